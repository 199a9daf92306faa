// Reads the request's schema from the API's specification, so that no field is described twice.

/** The schema of a curve request, which is a price request and its `maturities`, in the shape of `simplify`. */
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
      const others = anyOf.filter((choice) => choice.type !== "null");
      return { ...simplify(others[0]), ...own, nullable: others.length < anyOf.length };
    }
    if (own.items) return { ...own, items: simplify(own.items) };
    if (!own.properties) return own;
    const properties = Object.entries(own.properties).map(([name, field]) => [name, simplify(field)]);
    return { ...own, properties: Object.fromEntries(properties) };
  }

  return simplify(schemas.CurveRequest);
}

/** A value to start from, with each required field at its example. */
export function starter(schema) {
  if (schema.examples) return schema.examples[0];
  if (schema.items) return Array.from({ length: schema.minItems }, () => starter(schema.items));
  if (!schema.properties) return schema.const;
  return Object.fromEntries((schema.required ?? []).map((name) => [name, starter(schema.properties[name])]));
}

export const describe = (schema) => (schema.description ?? "").replaceAll("`", "").replace(/\s+/g, " ");
