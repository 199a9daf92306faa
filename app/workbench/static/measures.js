// What a bond's market price means, whatever its issuer: its yields, its duration, and what it costs at settlement.

import { byId, fill, h, table, term } from "./dom.js";
import { day, moneyDigits, percent, rounded } from "./figures.js";
import { sizeOf } from "./terms.js";

export function showMeasures({ result: { market }, terms }) {
  byId("measures").hidden = !market;
  if (!market) return;
  const [digits, dirty] = [moneyDigits(terms), market.clean_price + market.accrued];
  const risk = market.modified_duration && (market.modified_duration * dirty) / sizeOf(terms);
  const ending = (each) => [
    each === market.yields.at(-1) ? "Maturity " : "Call ",
    day(each.date),
    each.date === market.worst_date && market.yields.length > 1 && h("span", { class: "tag" }, "worst"),
  ];
  const columns = [
    ["To", ending],
    ["At", (each) => rounded(each.price, 3)],
    ["Yield (%)", (each) => rounded(percent(each.yield), 3)],
  ];
  fill(byId("settles"), market.settlement_date && `settles ${market.settlement_date}`);
  fill(byId("yields"), table(columns, market.yields));
  fill(
    byId("durations"),
    term("Accrued", rounded(market.accrued, digits)),
    term("Dirty price", rounded(dirty, digits)),
    term("Modified duration", rounded(market.modified_duration, 3), "To the worst date"),
    term("Effective duration", rounded(market.effective_duration, 3), "With the option-adjusted spread held"),
    term("Convexity", rounded(market.convexity, 2), "To the worst date"),
    term("Risk per 1%", rounded(risk, 3), "The fall in price, in points, for a rise of 100 bp in the yield to worst"),
  );
}
