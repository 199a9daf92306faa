// The editor of a list whose items are too large for a line of text, such as the factors of a short rate.

import { fill, h } from "./dom.js";
import { label, singular } from "./labels.js";
import { describe, starter } from "./schema.js";

const button = (text, click) => h("button", { type: "button", class: "small", click }, text);

/** `editor` makes the editor of an item. */
export function list(schema, value, path, editor) {
  const body = h("div", { class: "nested" });
  const add = button(`Add a ${singular(path)}`, () => change([...values(), starter(schema.items)]));
  const head = h("div", { class: "list-head" }, h("span", { title: describe(schema) }, label(path)), add);
  let items;
  const values = () => items.map((item) => item.read());

  function show(given) {
    items = given.map((each, index) => editor(schema.items, each, `${path}.${index}`));
    items.forEach(({ element }, index) => {
      const remove = () => change(values().filter((_, other) => other !== index));
      if (items.length > (schema.minItems ?? 0))
        element.append(button(`Remove ${label(`${path}.${index}`).toLowerCase()}`, remove));
    });
    fill(
      body,
      items.map((item) => item.element),
    );
    add.hidden = items.length >= schema.maxItems;
  }

  function change(given) {
    show(given);
    (body.querySelector(":scope > :last-child input") ?? add).focus();
    body.dispatchEvent(new Event("input", { bubbles: true }));
  }

  show(value ?? []);
  const element = h("div", { "data-path": path }, head, h("p", { class: "error", tabindex: -1 }), body);
  return { element, read: () => (items.length ? values() : undefined) };
}
