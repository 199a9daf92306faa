// Editors of the parts of a request that hold other parts: objects, unions and optional objects.

import { fill, h } from "./dom.js";
import { input, row, select } from "./inputs.js";
import { isRare, label } from "./labels.js";
import { lines } from "./lines.js";
import { list } from "./lists.js";
import { quoteLines } from "./quotes.js";
import { describe, starter } from "./schema.js";
import { isTable, tableLines } from "./tables.js";
import { without } from "./terms.js";

function editor(schema, value, path, required = false) {
  if (path === "quotes") return lines(schema, value, path, quoteLines);
  if (schema.variants) return union(schema, value, path);
  if (schema.properties && schema.nullable) return optional(schema, value, path);
  if (isTable(schema)) return lines(schema, value, path, tableLines(schema, path));
  if (schema.items?.properties) return list(schema, value, path, editor);
  if (!schema.properties) return input(schema, value, path, required);
  const { element, read } = fields(schema, value, path);
  return { element: group(path, element), read };
}

export const group = (path, ...children) =>
  h(
    "fieldset",
    { "data-path": path },
    h("legend", {}, label(path)),
    h("p", { class: "error", tabindex: -1 }),
    ...children,
  );

/** The fields of an object. A name such as `recovery.fixed` is that of a field in one of the object's parts. */
export function fields(schema, value = {}, path = "") {
  const parts = Object.entries(schema.properties)
    .filter(([, field]) => !field.const)
    .map(([name, field]) => {
      const own = path ? `${path}.${name}` : name;
      const given = name.split(".").reduce((part, key) => part?.[key], value);
      const part = editor(field, given, own, schema.required?.includes(name));
      return { name, isFolded: isRare(own) && (part.read() ?? field.default) === field.default, ...part };
    });
  const elements = (isFolded) => parts.filter((part) => part.isFolded === isFolded).map((part) => part.element);
  const folded = parts.filter((part) => part.isFolded).map((part) => label(part.name).toLowerCase());
  const more = folded.length && h("details", {}, h("summary", {}, `More: ${folded.join(", ")}`), elements(true));
  function read() {
    const object = {};
    for (const part of parts) {
      const [[name, inner], own] = [part.name.split("."), part.read()];
      if (own !== undefined) object[name] = inner ? { ...object[name], [inner]: own } : own;
    }
    return object;
  }
  return { element: h("div", {}, elements(false), more), read };
}

/**
 * Fields that follow a control. What was typed is kept, so that trying another choice loses nothing. Choices share
 * the fields that have one name, unless they are `apart`, as a bond's coupon and a swap's are.
 */
function switched(control, chosen, value, path) {
  let shown = chosen();
  let current = shown && fields(shown, value ?? starter(shown), path);
  const element = h("div", {}, current?.element);
  const kept = new Map();
  const keptFor = (schema) => kept.get(schema.apart && schema) ?? {};
  control.addEventListener("input", () => {
    if (shown)
      kept.set(shown.apart && shown, {
        ...without(keptFor(shown), ...Object.keys(shown.properties)),
        ...current.read(),
      });
    shown = chosen();
    current = shown && fields(shown, { ...starter(shown), ...keptFor(shown) }, path);
    fill(element, current?.element);
  });
  return { element, read: () => current?.read() };
}

function union(schema, value, path) {
  const control = select([...(schema.nullable ? [""] : []), ...Object.keys(schema.variants)], value?.type);
  const chosen = () => schema.variants[control.value];
  const body = switched(control, chosen, value, path);
  const head = row(`${path}.type`, control, "", schema.nullable ? label(path) : "Type");
  const explain = () => (head.lastChild.textContent = describe(chosen() ?? schema));
  control.addEventListener("input", explain);
  explain();
  body.element.classList.toggle("nested", Boolean(schema.nullable));
  const element = schema.nullable ? h("div", {}, head, body.element) : group(path, head, body.element);
  return { element, read: () => chosen() && { type: control.value, ...body.read() } };
}

/** `id` is that of the check box, if the fields are the request's own and so have no `path`. */
export function optional(schema, value, path, id = path, text = label(id)) {
  const control = h("input", { type: "checkbox", checked: Boolean(value) });
  const body = switched(control, () => (control.checked ? schema : undefined), value, path);
  body.element.className = "nested";
  return { element: h("div", {}, row(id, control, describe(schema), text), body.element), read: body.read };
}
