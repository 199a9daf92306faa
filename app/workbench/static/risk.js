// The panels of risk: to what is traded, with the issuer refitted, and to a firm's own inputs, with the others held.

import { tenorBars } from "./bars.js";
import { byId, fill, h, table, term } from "./dom.js";
import { isSimulated, moneyDigits, rounded, signed, withError } from "./figures.js";
import { sizeOf, withoutLevel } from "./terms.js";

/** Each measure's field, its name on a desk, and the move that it is for. */
export const TRADED = [
  ["cs01", "CS01", "spreads +1 bp"],
  ["dv01", "DV01", "rates +1 bp"],
  ["recovery01", "Recovery01", "+1 point"],
  ["jump_to_default", "Jump to default", ""],
];
const VEGAS = [
  ["rate_vega", "Rate vega", "+1 bp"],
  ["hazard_vega", "Credit vega", "+1 point"],
];
const OF_FIRM = [
  ["delta", "Delta", "assets +1%"],
  ["gamma", "Gamma", "over 1%"],
  ["volatility", "Vega", "+1 point"],
  ["dv01", "Rates", "+1 bp, assets held"],
  ["jump_intensity", "Jumps", "+0.01 a year"],
  ["barrier", "Barrier", "+1%"],
  ["caution_time", "Cure period", "+1 day"],
  ["recovery", "Recovery", "+1 point"],
];
/** The risk of an instrument that is priced per 100 is shown on this much of it, as screens do. */
const USUAL_SIZE = 1e6;

export const named = ([, name, move]) => [name, " ", h("small", {}, move)];

export const riskPanel = {
  id: "risk",
  async update({ job, scenario }) {
    const { request, model, result, terms } = scenario;
    // A market price adds nothing to the risk, unless it is the issuer's only quote.
    const asked = scenario.risk || !result.fit ? model : request.quotes ? withoutLevel(request) : request;
    const answer = (await job("Risk", "risk", asked)).result;
    const risk = scenario.risk ?? answer.risk;
    const size = sizeOf(terms) <= 1000 ? USUAL_SIZE : sizeOf(terms);
    const digits = size < USUAL_SIZE ? 2 : 0;
    const scaled = (value) => value && (value * size) / sizeOf(terms);
    const money = (value, error) => withError(signed(scaled(value), digits), scaled(error), digits);
    const measures = [...TRADED.filter(([field]) => risk[field] != null), ...VEGAS.filter(([field]) => risk[field])];
    const holding = result.type === "cds" ? "bought protection" : "face, held long";
    const held = result.fit ? "with the quotes held" : "with the model held, as nothing is fitted";
    fill(byId("risk-note"), `The gain on ${rounded(size, 0)} of ${holding}, ${held}`);
    fill(
      byId("risk-totals"),
      measures.map((each) => term(named(each), money(risk[each[0]], risk.standard_errors?.[each[0]]))),
    );
    fill(byId("risk-tenors"), tenorBars(risk, money));
    scenario.sensitivities = answer;
    return answer.warnings.filter((text) => !result.warnings.includes(text));
  },
};

/** It needs no job, as the panel of risk comes before it. */
export const sensitivityPanel = {
  id: "sensitivity",
  applies: ({ terms }) => Boolean(terms.firm),
  async update({ scenario: { terms, sensitivities: answer } }) {
    if (!answer) throw new Error("The sensitivities could not be computed. The panel of risk says why.");
    const { base, sensitivities } = answer;
    const cell =
      (field, errorField, digits) =>
      ([name]) => {
        const { [field]: value, [errorField]: error } = sensitivities[name];
        return value == null ? "" : withError(signed(value, digits), isSimulated(base) && error, digits);
      };
    const columns = [
      ["Change in", named],
      [base.type === "cds" ? "Value" : "Price", cell("price", "standard_error", moneyDigits(terms) + 1)],
      ["Spread (bp)", cell("spread_bp", "spread_error_bp", 2)],
    ];
    fill(
      byId("sensitivities"),
      table(
        columns,
        OF_FIRM.filter(([name]) => sensitivities[name]),
      ),
    );
    return [];
  },
};
