// The editor of a list that is typed or pasted as text, an item to a line. Beside each line is how it was read.

import { fill, h } from "./dom.js";
import { row } from "./inputs.js";
import { describe } from "./schema.js";

/**
 * A `format` has a `placeholder`, a `hint`, `write(item)`, and `read(text)`. That gives each line's `text`, with its
 * `items` and their `reading`, or else a `fault`.
 */
export function lines(schema, value = [], path, format) {
  // A line that is not touched keeps its item, which has all the digits that its text may not.
  const given = new Map(value.map((item) => [format.write(item), item]));
  const control = h("textarea", { placeholder: format.placeholder, wrap: "off", spellcheck: "false" });
  control.value = value.map(format.write).join("\n");
  const element = row(path, control, `${format.hint} ${describe(schema)}`);
  const readings = element.querySelector(".unit");
  let entries;

  function show() {
    const all = format.read(control.value);
    entries = all.flatMap(({ text, items = [] }) => items.map((item) => ({ text, item: given.get(text) ?? item })));
    control.rows = (control.value ? all : format.placeholder.split("\n")).length;
    control.setCustomValidity(all.flatMap(({ text, fault }) => (fault ? `“${text}”: ${fault}` : [])).join("\n"));
    const said = ({ text, fault, reading }) => (fault ? "not understood" : reading || (text && "heading"));
    fill(
      readings,
      all.map((line) => h("span", { class: line.fault && "missed", title: line.reading }, said(line))),
    );
  }

  element.classList.add("lines");
  element.lineOf = (index) => entries[index]?.text;
  control.addEventListener("input", show);
  show();
  return { element, read: () => (entries.length ? entries.map(({ item }) => item) : undefined) };
}
