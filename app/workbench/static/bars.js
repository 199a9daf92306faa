// A table of changes, each with a bar to the left for a loss or to the right for a gain.

import { h, table } from "./dom.js";

/** Each item has a `name` or a `maturity`, and a `change`. `write` takes that and its standard error. */
export function bars([what, howMuch], items, write, otherwise) {
  if (!items.length) return h("p", { class: "muted" }, otherwise);
  const most = Math.max(...items.map(({ change }) => Math.abs(change))) || 1;
  function bar({ change }) {
    const filled = h("span", { class: change < 0 ? "loss" : "gain" });
    filled.style.width = `${(50 * Math.abs(change)) / most}%`;
    return h("div", { class: "bar" }, filled);
  }
  const name = (item) => [item.name ?? String(item.maturity), item.error && h("p", { class: "warning" }, item.error)];
  const columns = [
    [what, name],
    ["", bar],
    [howMuch, (item) => write(item.change, item.standard_error)],
  ];
  return table(columns, items);
}

/** Leaves out the tenors that lie beyond all the payments, of which a long curve has many. */
const felt = (tenors) => tenors.slice(0, tenors.findLastIndex(({ change }) => change !== 0) + 1 || 1);

/** The CS01 and the DV01 of a `risk`, by tenor. */
export const tenorBars = (risk, write) => [
  bars(["CDS tenor", "CS01"], felt(risk.cs01_by_tenor), write, "Nothing is fitted to quotes, so there is no CS01."),
  bars(["Curve tenor", "DV01"], felt(risk.dv01_by_tenor), write, "These rates have no tenors."),
];
