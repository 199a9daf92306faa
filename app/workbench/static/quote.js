// The selected scenario's price, with how it was computed and its warnings.

import { byId, fill, term, warnings } from "./dom.js";
import {
  DEFAULT,
  PRICE,
  RECOVERY,
  SPREAD,
  heading,
  isSimulated,
  moneyDigits,
  number,
  percent,
  rounded,
  show,
  withError,
} from "./figures.js";
import { badge } from "./scenarios.js";

const METHODS = { closed_form: "Formula", transform: "Transform", lattice: "Grid", monte_carlo: "Simulation" };

const figure = (name, unit, digits, field, scale = (value) => value, error = null) => ({
  name,
  unit,
  digits,
  of: (result) => [scale(result[field]), scale(result[error])],
});
const moneyFor = (terms) => (name, field, error) => figure(name, "", moneyDigits(terms), field, undefined, error);
const yearly = (name, field) => figure(name, "%", 3, field, percent);

export function showQuote(scenario) {
  const { name, result, terms } = scenario;
  const { headline, more } = result.type === "cds" ? swapFigures(terms) : bondFigures(terms);
  const realWorld = figure(
    "Real-world default probability",
    "%",
    2,
    "real_world_default_probability",
    percent,
    "real_world_default_probability_error",
  );
  const entries = (figures) => figures.map((each) => term(heading(each), show(each, result)));
  const given = [...more, RECOVERY, realWorld].filter((each) => each.of(result)[0] != null);

  fill(byId("quote-title"), badge(scenario), name);
  fill(byId("method"), method(result));
  fill(byId("headline"), entries(headline));
  fill(byId("ticker"), entries(headline.slice(0, 3)));
  fill(byId("details"), entries(given), others(result, terms));
  fill(byId("warnings"), warnings(result.warnings));
}

function bondFigures(terms) {
  const money = moneyFor(terms);
  const worst = terms.instrument.calls ? [yearly("Yield to worst", "yield_to_worst")] : [];
  return {
    headline: [
      money("Clean price", "clean_price", "standard_error"),
      yearly("Street yield", "street_yield"),
      ...worst,
      { ...SPREAD, name: "Credit spread" },
      DEFAULT,
    ],
    more: [
      money("Dirty price", "price", "standard_error"),
      money("Accrued", "accrued"),
      money("Option value", "option_value"),
      money("Risk-free dirty price", "risk_free_price"),
      yearly("Continuous yield", "yield_to_maturity"),
      figure("Z-spread", "bp", 1, "z_spread_bp"),
    ],
  };
}

function swapFigures(terms) {
  const money = moneyFor(terms);
  return {
    headline: [
      { ...SPREAD, name: "Par spread" },
      money("Upfront", "upfront", "standard_error"),
      DEFAULT,
      figure("Risky annuity", "", 3, "risky_annuity"),
    ],
    more: [
      money("Dirty value to the buyer", "price", "standard_error"),
      money("Accrued", "accrued"),
      money("Protection leg", "protection_leg"),
      money("Cash amount", "cash_amount"),
    ],
  };
}

function others({ worst_date, cash_settlement_date, claims }, terms) {
  const claim = (name, field) =>
    claims?.[field] != null &&
    term(name, withError(number(claims[field], PRICE.digits), claims[`${field}_error`], PRICE.digits));
  return [
    terms.instrument.calls &&
      worst_date != null &&
      term("Worst date", typeof worst_date === "number" ? `${rounded(worst_date, 2)} years` : worst_date),
    cash_settlement_date && term("Cash settles", cash_settlement_date),
    claim("Debt value", "debt_value"),
    claim("Written call's value", "call_value"),
  ];
}

function method(result) {
  const parts = [METHODS[result.method], `${rounded(result.elapsed_ms, result.elapsed_ms < 10 ? 1 : 0)} ms`];
  if (isSimulated(result))
    parts.push(`${rounded(result.paths, 0)} paths, seed ${result.seed}`, "± is one standard error");
  else if (result.standard_error)
    parts.push(`estimated numerical error ${number(result.standard_error, PRICE.digits)} in price`);
  return parts.join(" · ");
}
