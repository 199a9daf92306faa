// Makes elements. Strings become text nodes, so nothing that a user or a file says is ever read as markup.

export const byId = (id) => document.getElementById(id);

/** An attribute that is a function is a listener, such as `click`. One that is false or absent is left out. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

/** Replaces an element's children. Lists are flattened, and what is false or absent is left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** `columns` pairs each heading with the cell that it gives an item. The first column heads its row. */
export function table(columns, items) {
  const cells = (item) =>
    columns.map(([, cell], index) => (index ? h("td", {}, cell(item)) : h("th", { scope: "row" }, cell(item))));
  return h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        columns.map(([heading]) => h("th", { scope: "col" }, heading)),
      ),
    ),
    h(
      "tbody",
      {},
      items.map((item) => h("tr", {}, cells(item))),
    ),
  );
}

/** One entry of a description list. */
export const term = (name, value, title) => h("div", { title }, h("dt", {}, name), h("dd", {}, value));

export const warnings = (texts) => texts.map((text) => h("li", { class: "warning" }, text));
