// Reads the request's schema from the API's specification, so that no field is described twice.

import { HELD } from "./terms.js";

const QUOTED = "The recovery of the debt that the quotes refer to, if this instrument ranks elsewhere.";

/** The schema of a scenario's terms, which terms.js describes, in the shape of `simplify`. */
export function requestSchema(specification) {
  const { schemas } = specification.components;

  /** Follows references, turns a choice of null into `nullable`, and a tagged union into `variants`. */
  function simplify({ $ref, anyOf, discriminator, ...own }) {
    if ($ref) return { ...simplify(schemas[$ref.split("/").pop()]), ...own };
    if (discriminator) {
      const variants = own.oneOf.map(simplify).map((variant) => [variant.properties.type.const, variant]);
      return { variants: Object.fromEntries(variants) };
    }
    if (anyOf) {
      const others = anyOf.filter((choice) => choice.type !== "null").map(simplify);
      const takesDate = others.some((choice) => choice.takesDate);
      return { ...others[0], ...own, takesDate, nullable: others.length < anyOf.length };
    }
    if (own.items) return { ...own, items: simplify(own.items) };
    if (!own.properties) return { ...own, takesDate: own.format === "date" };
    const properties = Object.entries(own.properties).map(([name, field]) => [name, simplify(field)]);
    return { ...own, properties: Object.fromEntries(properties) };
  }

  const request = simplify(schemas.CurveRequest);
  const held = { properties: Object.fromEntries(HELD.map((name) => [name, { type: "number" }])) };
  const quoted_recovery = { ...request.properties.recovery, description: QUOTED, nullable: true };
  return { ...request, properties: { ...request.properties, held, quoted_recovery } };
}

/** A value to start from, with each required field at its example. */
export function starter(schema) {
  if (schema.examples) return schema.examples[0];
  if (schema.items) return Array.from({ length: schema.minItems }, () => starter(schema.items));
  if (!schema.properties) return schema.const;
  return Object.fromEntries((schema.required ?? []).map((name) => [name, starter(schema.properties[name])]));
}

/** A value from outside, without its nulls. It is refused if the form would have to drop or alter any part of it. */
export function conform(schema, value, path = "") {
  const refuse = (reason, field = path) => {
    throw new Error(`${field || "The request"} ${reason}.`);
  };
  const inner = (name) => (path ? `${path}.${name}` : name);
  if (schema.variants) {
    const types = Object.keys(schema.variants);
    if (!types.includes(value?.type)) refuse(`should be one of ${types.join(", ")}`, inner("type"));
    return conform(schema.variants[value.type], value, path);
  }
  if (schema.items) {
    if (!Array.isArray(value)) refuse("should be a list");
    return value.map((item, index) => conform(schema.items, item, inner(index)));
  }
  if (!schema.properties) {
    if (typeof value === "object") refuse("should be a single value");
    if (schema.type === "boolean" && typeof value !== "boolean") refuse("should be true or false");
    if (schema.type === "integer" && value > Number.MAX_SAFE_INTEGER)
      refuse("is too large for a browser to hold exactly");
    return value;
  }
  if (value?.constructor !== Object) refuse("should be a JSON object");
  for (const name of schema.required ?? [])
    if (schema.properties[name].variants && !value[name]) refuse("is missing", inner(name));
  const given = Object.entries(value).filter(([, part]) => part !== null);
  for (const [name] of given)
    if (!Object.hasOwn(schema.properties, name)) refuse("is not a field of a price request", inner(name));
  return Object.fromEntries(given.map(([name, part]) => [name, conform(schema.properties[name], part, inner(name))]));
}

export const describe = (schema) => (schema.description ?? "").replaceAll("`", "").replace(/\s+/g, " ");
