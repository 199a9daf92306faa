// The long table of a portfolio's positions or a book's rows: filtered, sorted, and shown a page at a time.

import { byId, fill, h, table } from "./dom.js";

const PAGE = 200;

export const opener = (text, click) => h("button", { class: "link", title: "Open in the form", click }, text);

export const remarks = ({ errors, warnings }) => [
  errors.map(({ column, field, message }) =>
    h("p", { class: "error" }, column || field ? `${column || field}: ${message}` : message),
  ),
  warnings.map((text) => h("p", { class: "warning" }, text)),
];

/** Each row has `errors`, `warnings`, and the `words` to search. A column's third member is its key to sort by. */
export function showRows(columns, rows) {
  let order = null;

  function sortBy(index) {
    order = { index, sign: order?.index === index ? -order.sign : 1 };
    show(PAGE);
    byId("rows").querySelector("[aria-sort] button").focus();
  }

  function show(count) {
    const sought = byId("search").value.trim().toLowerCase();
    const isWanted = (row) => !byId("only-faults").checked || row.errors.length || row.warnings.length;
    const chosen = rows.filter((row) => isWanted(row) && row.words.join("\n").toLowerCase().includes(sought));
    if (order) {
      const key = (row) => order.sign * (columns[order.index][2](row) ?? 0);
      chosen.sort((a, b) => key(a) - key(b));
    }
    const headed = columns.map(([name, cell, key], index) => [
      key ? h("button", { class: "link", click: () => sortBy(index) }, name) : name,
      cell,
    ]);
    fill(byId("rows"), table(headed, chosen.slice(0, count)));
    if (order)
      byId("rows").querySelectorAll("thead th")[order.index].ariaSort = order.sign > 0 ? "ascending" : "descending";
    byId("more").hidden = chosen.length <= count;
    byId("more").onclick = () => show(count + PAGE);
  }

  byId("search").value = "";
  byId("search").oninput = byId("only-faults").onchange = () => show(PAGE);
  show(PAGE);
}
