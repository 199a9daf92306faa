// Editors of the parts of a request that hold other parts: objects, unions, optional objects and lists.

import { h } from "./dom.js";
import { input, row, select } from "./inputs.js";
import { label, singular } from "./labels.js";
import { describe, starter } from "./schema.js";

export function editor(schema, value, path, required = false) {
  if (schema.variants) return union(schema, value, path);
  if (schema.properties && schema.nullable) return optional(schema, value, path);
  if (schema.items?.properties) return list(schema, value, path);
  if (!schema.properties) return input(schema, value, path, required);
  const { element, read } = fields(schema, value, path);
  return { element: group(path, element), read };
}

const group = (path, ...children) =>
  h("fieldset", { "data-path": path }, h("legend", {}, label(path)), h("p", { class: "error", tabindex: -1 }), ...children);

/** The fields of an object. Those that only dated instruments have are folded away until one is set. */
export function fields(schema, value = {}, path = "") {
  const parts = Object.entries(schema.properties)
    .filter(([, field]) => !field.const)
    .map(([name, field]) => ({
      name,
      isDated: describe(field).startsWith("Dated "),
      ...editor(field, value[name], path ? `${path}.${name}` : name, schema.required?.includes(name)),
    }));
  const elements = (isDated) => parts.filter((part) => part.isDated === isDated).map((part) => part.element);
  const open = parts.some((part) => part.isDated && part.read() !== undefined);
  const dated = elements(true).length && h("details", { open }, h("summary", {}, "Dates and conventions"), elements(true));
  return {
    element: h("div", {}, elements(false), dated),
    read: () => Object.fromEntries(parts.map((part) => [part.name, part.read()]).filter(([, read]) => read !== undefined)),
  };
}

/** Fields that follow a control. What was typed is kept, so that trying another choice loses nothing. */
function switched(control, chosen, value, path) {
  const element = h("div");
  let current = chosen() && fields(chosen(), value, path);
  let shown = chosen();
  const kept = {};
  element.append(current ? current.element : "");
  control.addEventListener("input", () => {
    for (const name of Object.keys(shown?.properties ?? {})) delete kept[name];
    Object.assign(kept, current?.read());
    shown = chosen();
    current = shown && fields(shown, { ...starter(shown), ...kept }, path);
    element.replaceChildren(current ? current.element : "");
  });
  return { element, read: () => current?.read() };
}

function union(schema, value, path) {
  const control = select([...(schema.nullable ? [""] : []), ...Object.keys(schema.variants)], value?.type);
  const chosen = () => schema.variants[control.value];
  const body = switched(control, chosen, value, path);
  const head = row(`${path}.type`, control, "");
  const explain = () => (head.lastChild.textContent = describe(chosen() ?? schema));
  control.addEventListener("input", explain);
  explain();
  return { element: group(path, head, body.element), read: () => chosen() && { type: control.value, ...body.read() } };
}

function optional(schema, value, path) {
  const control = h("input", { type: "checkbox", checked: Boolean(value) });
  const body = switched(control, () => (control.checked ? schema : undefined), value, path);
  body.element.className = "nested";
  return { element: h("div", {}, row(path, control, describe(schema)), body.element), read: body.read };
}

function list(schema, value, path) {
  const body = h("div");
  let items;
  const read = () => items.map((item) => item.read());
  const button = (text, click) => h("button", { type: "button", class: "small", click }, text);
  const append = () => change([...read(), starter(schema.items)], ":scope > :last-child input");
  const add = button(`Add a ${singular(path).toLowerCase()}`, append);

  function show(values) {
    items = values.map((each, index) => editor(schema.items, each, `${path}.${index}`));
    items.forEach(({ element }, index) => {
      const remove = () => change(read().filter((_, other) => other !== index), "input");
      if (items.length > schema.minItems) element.append(button(`Remove ${label(`${path}.${index}`).toLowerCase()}`, remove));
    });
    body.replaceChildren(...items.map((item) => item.element));
    add.hidden = items.length >= schema.maxItems;
  }

  function change(values, focused) {
    show(values);
    body.querySelector(focused).focus();
    body.dispatchEvent(new Event("input", { bubbles: true }));
  }

  show(value);
  return { element: h("div", { "data-path": path }, h("p", { class: "error", tabindex: -1 }), body, add), read };
}
