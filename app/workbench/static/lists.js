// The editor of a list. Items that have only a few single values, such as calls, are the rows of a table.

import { fill, h } from "./dom.js";
import { input } from "./inputs.js";
import { label, singular } from "./labels.js";
import { kindOf, read as readText } from "./reading.js";
import { describe, starter } from "./schema.js";

const MOST_COLUMNS = 3;

const button = (text, name, click) => h("button", { type: "button", class: "small", "aria-label": name, click }, text);

/** `editor` makes the editor of an item that is too large for a row. */
export function list(schema, value, path, editor) {
  const columns = Object.entries(schema.items.properties);
  const isTable = columns.length <= MOST_COLUMNS && columns.every(([, field]) => !field.items && !field.properties);
  const headings =
    isTable &&
    h(
      "div",
      { class: "cells", "aria-hidden": "true" },
      columns.map(([name]) => h("span", {}, label(name))),
    );
  const body = h("div", { class: "nested", paste: (event) => isTable && paste(event) });
  const append = () => change([...values(), starter(schema.items)], body, ":scope > :last-child input");
  const add = button("Add", `Add a ${singular(path)}`, append);
  const head = h("div", { class: "list-head" }, h("span", { title: describe(schema) }, label(path)), add);
  let items;
  const values = () => items.map((item) => item.read());

  function show(given) {
    items = given.map((each, index) => (isTable ? cells : editor)(schema.items, each, `${path}.${index}`));
    items.forEach(({ element }, index) => {
      const name = `Remove ${label(`${path}.${index}`).toLowerCase()}`;
      const remove = () =>
        change(
          values().filter((_, other) => other !== index),
          head,
          "button",
        );
      if (items.length > (schema.minItems ?? 0)) element.append(button(isTable ? "×" : name, name, remove));
    });
    fill(
      body,
      items.length && headings,
      items.map((item) => item.element),
    );
    add.hidden = items.length >= schema.maxItems;
  }

  function change(given, within, focused) {
    show(given);
    within.querySelector(focused).focus();
    body.dispatchEvent(new Event("input", { bubbles: true }));
  }

  /** Rows that are copied from a spreadsheet replace the table, from the row in focus on. */
  function paste(event) {
    const text = event.clipboardData.getData("text");
    const lines = text.split(/\r?\n/).filter((line) => /\d/.test(line));
    if (!text.includes("\t") || !lines.length || lines.some((line) => line.trim().split("\t").length > columns.length))
      return;
    event.preventDefault();
    const item = (line) => {
      const texts = line.split("\t").map((each) => each.trim());
      const typed = ([name, field], index) => [
        name,
        texts[index] ? readText(texts[index], kindOf(field, `${path}.${name}`)) : undefined,
      ];
      return Object.fromEntries(columns.map(typed));
    };
    const first = items.findIndex(({ element }) => element.contains(event.target));
    change([...values().slice(0, first), ...lines.map(item)], body, ":scope > :last-child input");
  }

  show(value ?? []);
  const element = h("div", { "data-path": path }, head, h("p", { class: "error", tabindex: -1 }), body);
  return { element, read: () => (items.length ? values() : undefined) };
}

function cells(schema, value, path) {
  const parts = Object.entries(schema.properties).map(([name, field]) => {
    const part = input(field, value[name], `${path}.${name}`, schema.required.includes(name));
    part.element.querySelector("label").prepend(`${label(path)}: `);
    return [name, part];
  });
  return {
    element: h(
      "div",
      { class: "cells" },
      parts.map(([, part]) => part.element),
    ),
    read: () =>
      Object.fromEntries(parts.map(([name, part]) => [name, part.read()]).filter(([, read]) => read !== undefined)),
  };
}
