// The selected scenario's price, with its errors and warnings.

import { byId, h } from "./dom.js";
import { BY_MATURITY, PRICE, heading, number, show, withError } from "./figures.js";
import { words } from "./labels.js";
import { badge } from "./scenarios.js";

const term = (name, value) => h("div", {}, h("dt", {}, name), h("dd", {}, value));

export function showQuote(scenario) {
  const { name, result, curve } = scenario;
  const paths = result.paths ? `, ${number(result.paths, 0)} paths, seed ${result.seed}` : "";
  byId("quote").replaceChildren(
    h(
      "div",
      { class: "title" },
      h("h2", {}, badge(scenario), name),
      h("span", { id: "stale", class: "warning", hidden: true }, "The form has changed since this price"),
      h("span", { class: "muted" }, `${words(result.method).replace("carlo", "Carlo")}${paths}, ${number(result.elapsed_ms, 1)} ms`),
    ),
    h("dl", { class: "headline" }, [PRICE, ...BY_MATURITY].map((figure) => term(heading(figure), show(figure, result)))),
    h("dl", { class: "more" }, details(result, curve).map(([label, value]) => term(label, value))),
    h("ul", { "aria-label": "Warnings" }, warnings(scenario).map((text) => h("li", { class: "warning" }, text))),
  );
}

function details(result, curve) {
  const money = (...names) => names.map((name) => [words(name).replace("Risk free", "Risk-free"), number(result[name], 4)]);
  const yearly = result.yield_to_maturity;
  const rows =
    result.type === "cds"
      ? money("upfront", "accrued", "protection_leg", "risky_annuity")
      : [...money("clean_price", "accrued", "risk_free_price"), ["Yield (%)", number(yearly && 100 * yearly, 3)]];
  for (const name of ["debt_value", "call_value"]) {
    const value = result.claims?.[name];
    if (value != null) rows.push([words(name), withError([value, result.claims[`${name}_error`]], 4)]);
  }
  if (curve) rows.push(["Short-end spread (bp)", number(curve.short_spread_limit_bp, 2)]);
  return rows;
}

/** A warning that several points of the curve share is given once. */
function warnings({ result, curve }) {
  const maturities = new Map();
  for (const point of curve?.points ?? []) {
    for (const text of point.warnings) maturities.set(text, [...(maturities.get(text) ?? []), point.maturity]);
  }
  const ofPoints = [...maturities].map(([text, where]) => `Charts, at ${where.join(", ")}: ${text}`);
  return [...result.warnings, ...(curve?.warnings ?? []).map((text) => `Charts: ${text}`), ...ofPoints];
}
