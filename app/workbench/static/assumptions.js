// Shows how the files were read and what was assumed, with a field for each column in which to correct it.

import { json } from "./api.js";
import { byId, fill, h, table } from "./dom.js";
import { rounded } from "./figures.js";

const TAG = "#";
const counted = (count) => count != null && h("small", {}, ` × ${rounded(count, 0)}`);
const prefixed = (sheet, text) => (sheet ? `${sheet}: ${text}` : text);

/** `correct` takes a column, as `sheet!header`, and its field. */
export async function showReading({ columns, reading, type }, correct) {
  const { tables = [], joins = [], unmatched = [], assumptions = [] } = reading ?? {};
  const item = (...parts) => h("li", {}, parts);
  byId("reading").hidden = !columns.length && !tables.length;
  fill(
    byId("assumed"),
    assumptions.map(({ message, count }) => item(message, counted(count))),
    !assumptions.length && item("Nothing."),
  );
  fill(
    byId("tables"),
    tables.map(({ sheet, kind, rows, date, error }) => {
      const taken = kind
        ? `${kind}, ${rounded(rows, 0)} ${rows === 1 ? "row" : "rows"}${date ? ` of ${date}` : ""}`
        : "not read";
      return item(prefixed(sheet, taken), error && h("p", { class: "error" }, error));
    }),
    joins.map(({ sheet, to, on, matched, of }) =>
      item(prefixed(sheet, `matched ${matched} of ${of} ${to} on ${on.join(" and ")}`)),
    ),
    unmatched.map(({ sheet, reason, count, names }) =>
      item(
        h("span", { class: "missed" }, prefixed(sheet, reason)),
        counted(count),
        " ",
        h("span", { class: "muted" }, names.join(", ")),
      ),
    ),
  );
  byId("choices").hidden = !reading;
  showColumns(
    columns,
    (column) => (type === "batch" ? "requests" : tables.find(({ sheet }) => sheet === column.sheet)?.kind),
    correct,
  );
  await (suggestions ??= suggestFields());
}

function showColumns(columns, kindOf, correct) {
  const focused = byId("columns").contains(document.activeElement) && document.activeElement.id;
  function field(column) {
    const { sheet, header, field, unit } = column;
    const name = sheet && kindOf(column) !== "requests" ? `${sheet}!${header}` : header;
    return h("input", {
      id: `column ${name}`,
      value: field ? (unit ? `${field} (${unit})` : field) : TAG,
      list: `fields-of-${kindOf(column)}`,
      "aria-label": `Read ${prefixed(sheet, header)} as`,
      autocomplete: "off",
      change: ({ target }) => correct(name, target.value.trim()),
    });
  }
  const shown = [
    ["Column", ({ header }) => header],
    ["In", ({ sheet }) => sheet],
    ["Read as", field],
  ];
  fill(byId("columns"), table(shown, columns));
  byId(focused)?.focus();
}

let suggestions;

async function suggestFields() {
  const fields = await json("workbench/fields");
  const list = ([kind, names]) =>
    h(
      "datalist",
      { id: `fields-of-${kind}` },
      [TAG, ...names].map((value) => h("option", { value })),
    );
  document.body.append(...Object.entries(fields).map(list));
}
