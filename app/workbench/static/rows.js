// The long table of a portfolio's positions or a batch's rows: filtered, sorted, and shown a page at a time.

import { byId, fill, h, table } from "./dom.js";
import { heading, show as showFigure } from "./figures.js";

const PAGE = 200;
const COLLATOR = new Intl.Collator("en", { numeric: true });

export const textColumn = (name, of) => [
  h("p", { class: "text" }, name),
  (row) => h("p", { class: "text" }, of(row)),
  of,
];

export function nameColumn(name, onOpen) {
  const opener = (row) => h("button", { class: "link", title: "Open in the form", click: () => onOpen(row) }, row.id);
  return [name, (row) => (row.result ? opener(row) : row.id), (row) => row.id];
}

export const figureColumn = (figure) => [
  heading(figure),
  ({ result }) => result && showFigure(figure, result),
  ({ result }) => result && figure.of(result)[0],
];

/** A column's heading is an element that one table owns, so each table makes its own. */
export const remarksColumn = () => [
  h("p", { class: "text" }, "Remarks"),
  ({ errors, warnings }) => [
    errors.map(({ column, field, message }) =>
      h("p", { class: "error" }, column || field ? `${column || field}: ${message}` : message),
    ),
    // Warnings are long and often alike, so they would bury the figures.
    warnings.length &&
      h(
        "details",
        {},
        h("summary", {}, warnings.length > 1 ? `${warnings.length} warnings` : "1 warning"),
        warnings.map((text) => h("p", { class: "warning" }, text)),
      ),
  ],
  ({ errors, warnings }) => (errors.length ? 0 : warnings.length ? 1 : null),
];

/** Rows with no value come last, in either direction. */
function compare(a, b, sign) {
  if (a == null || b == null) return (a == null) - (b == null);
  return sign * (typeof a === "number" && typeof b === "number" ? a - b : COLLATOR.compare(a, b));
}

/**
 * Each row has `errors`, `warnings`, and the `words` to search. A column's third member is its key to sort by. Any
 * remarks follow the first column, where they are seen without scrolling.
 */
export function showRows([first, ...others], rows) {
  const columns = [
    first,
    ...(rows.some((row) => row.errors.length || row.warnings.length) ? [remarksColumn()] : []),
    ...others,
  ];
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
      const key = columns[order.index][2];
      chosen.sort((a, b) => compare(key(a), key(b), order.sign));
    }
    const headed = columns.map(([name, cell], index) => [
      h("button", { class: "link", click: () => sortBy(index) }, name),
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
