// Makes elements. Strings become text nodes, so nothing that a user or a file says is ever read as markup.

export const byId = (id) => document.getElementById(id);

/** An attribute that is a function is a listener, such as `click`. One that is false or absent is left out. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

/** `columns` maps each heading to the cell that it gives an item. The first column heads its row. */
export function table(columns, items) {
  const cells = (item) =>
    Object.values(columns).map((cell, index) => (index ? h("td", {}, cell(item)) : h("th", { scope: "row" }, cell(item))));
  return h(
    "table",
    {},
    h("thead", {}, h("tr", {}, Object.keys(columns).map((heading) => h("th", { scope: "col" }, heading)))),
    h("tbody", {}, items.map((item) => h("tr", {}, cells(item)))),
  );
}
