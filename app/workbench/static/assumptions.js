// Shows how the files were read and what was assumed, with a field for each table and column in which to correct it.

import { json } from "./api.js";
import { byId, fill, h, table } from "./dom.js";
import { rounded } from "./figures.js";

const UNREAD = "#";
/** The kind of table that a batch is. */
const REQUESTS = "requests";

const counted = (count) => count != null && h("small", {}, ` × ${rounded(count, 0)}`);
const prefixed = (sheet, text) => (sheet ? `${sheet}: ${text}` : text);
const item = (...parts) => h("li", {}, parts);

/** `onCorrect` takes the arguments of `correct` in corrections.js, and what to do if the files are then refused. */
export function showReading({ columns, reading, type }, onCorrect) {
  const { tables = [], joins = [], unmatched = [], assumptions = [] } = reading ?? {};
  byId("reading").hidden = !columns.length && !tables.length;
  byId("choices").hidden = !reading;
  const assumed = assumptions.map(({ message, count }) => item(message, counted(count)));
  fill(byId("assumed"), assumed.length ? assumed : item("Nothing."));
  fill(byId("tables"), tables.map(tableItem), joins.map(joinItem), unmatched.map(unmatchedItem));

  const kinds = new Map(tables.map(({ sheet, kind }) => [sheet, kind]));
  const field = (part, name, value, list, label) =>
    h("input", {
      id: `${part} ${name}`,
      value,
      list,
      "aria-label": `Read ${label} as`,
      autocomplete: "off",
      change: ({ target }) => onCorrect([part, name, target.value.trim()], (error) => showRefusal(target, error)),
    });
  const tableRow = ({ sheet, kind }) => [
    sheet,
    h("em", {}, "the table"),
    field("tables", sheet, kind ?? UNREAD, "kinds", sheet),
  ];
  function columnRow({ sheet, header, field: own, unit }) {
    const [name, kind] = type === "batch" ? [header, REQUESTS] : [`${sheet}!${header}`, kinds.get(sheet)];
    const value = own && unit ? `${own} (${unit})` : (own ?? UNREAD);
    return [sheet, header, field("columns", name, value, `fields-of-${kind}`, prefixed(sheet, header))];
  }
  const rows = [...new Set([...tables, ...columns].map(({ sheet }) => sheet))].flatMap((sheet) => [
    ...tables.filter((each) => each.sheet === sheet).map(tableRow),
    ...columns.filter((each) => each.sheet === sheet).map(columnRow),
  ]);
  const focused = byId("columns").contains(document.activeElement) && document.activeElement.id;
  fill(
    byId("columns"),
    table(
      ["In", "Column", "Read as"].map((name, index) => [name, (row) => row[index]]),
      rows,
    ),
  );
  byId(focused)?.focus();
}

function showRefusal(control, { message }) {
  for (const earlier of byId("columns").querySelectorAll(".error")) earlier.remove();
  control.after(h("p", { class: "error" }, message));
}

function tableItem({ sheet, kind, rows, date, error }) {
  const size = `${rounded(rows, 0)} ${rows === 1 ? "row" : "rows"}${date ? ` of ${date}` : ""}`;
  return item(prefixed(sheet, kind ? `${kind}, ${size}` : "not read"), error && h("p", { class: "error" }, error));
}

const joinItem = ({ sheet, to, on, matched, of }) =>
  item(prefixed(sheet, `matched ${matched} of ${of} ${to} on ${on.join(" and ")}`));

const unmatchedItem = ({ sheet, reason, count, names }) =>
  item(
    h("span", { class: "missed" }, prefixed(sheet, reason)),
    counted(count),
    " ",
    h("span", { class: "muted" }, names.join(", ")),
  );

/** Fetches what the fields for corrections suggest, if the page does not have it yet. */
export async function loadSuggestions() {
  if (byId("kinds")) return;
  const fields = await json("workbench/fields");
  const list = (id, names) =>
    h(
      "datalist",
      { id },
      [UNREAD, ...names].map((value) => h("option", { value })),
    );
  document.body.append(
    list(
      "kinds",
      Object.keys(fields).filter((kind) => kind !== REQUESTS),
    ),
    ...Object.entries(fields).map(([kind, names]) => list(`fields-of-${kind}`, names)),
  );
}
