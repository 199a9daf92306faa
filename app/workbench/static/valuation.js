// The model's value: whether a bond is cheap or rich, how the value was computed, and its warnings.

import { byId, fill, h, term, warnings } from "./dom.js";
import { DEFAULT, PRICE, RECOVERY, SPREAD, heading, isSimulated } from "./figures.js";
import { moneyDigits, number, percent, rounded, show, withError } from "./figures.js";
import { isQuotedSwap } from "./terms.js";

const METHODS = { closed_form: "Formula", transform: "Transform", lattice: "Grid", monte_carlo: "Simulation" };
/** A smaller basis is written as 0.0. */
const FAIR_BP = 0.05;

const figure = (name, unit, digits, field, scale = (value) => value, error = null) => ({
  name,
  unit,
  digits,
  of: (result) => [scale(result[field]), scale(result[error])],
});
const moneyFor = (terms) => (name, field, error) => figure(name, "", moneyDigits(terms), field, undefined, error);
const yearly = (name, field) => figure(name, "%", 3, field, percent);
const REAL = "real_world_default_probability";
const REAL_WORLD = figure("Real-world default probability", "%", 2, REAL, percent, `${REAL}_error`);

export function showValuation(scenario) {
  const { result, terms } = scenario;
  const { headline, more } = result.type === "cds" ? swapFigures(terms) : bondFigures(terms, result);
  const entries = (figures) => figures.map((each) => term(heading(each), show(each, result)));
  const given = [...more, RECOVERY, REAL_WORLD].filter((each) => each.of(result)[0] != null);

  fill(byId("valuation-title"), title(scenario));
  fill(byId("method"), method(result));
  fill(byId("verdict"), verdict(scenario));
  fill(byId("headline"), entries(headline));
  fill(byId("details"), entries(given), others(result));
  fill(byId("warnings"), warnings(result.warnings));
}

function title({ request: { firm, quotes }, result }) {
  const model = firm ? "Value with the firm" : "Value on the hazard curve";
  if (!(quotes && result.market)) return model;
  const source = quotes.some(({ instrument }) => instrument?.type === "bond") ? "the quotes" : "CDS";
  return `Against ${source}${firm ? ", with the firm" : ""}`;
}

/** A simulated basis within two standard errors of zero is no signal. */
function verdict({ request, result, terms }) {
  if (isQuotedSwap(terms))
    return "The swap is its own only quote, so the curve is flat. Empty its field to price it from the CDS quotes.";
  if (result.fit && !request.quotes)
    return "The bond is its own quote. Give CDS quotes to see whether it is cheap or rich.";
  if (result.basis_bp == null) return null;
  const error = isSimulated(result) ? result.basis_error_bp : 0;
  const size = withError(rounded(Math.abs(result.basis_bp), 1), error, 1);
  if (Math.abs(result.basis_bp) < Math.max(FAIR_BP, 2 * error))
    return [h("strong", {}, "Fair"), " The basis is ", size, " bp."];
  const [side, than] = result.basis_bp > 0 ? ["Cheap", "more"] : ["Rich", "less"];
  const source = request.firm ? "the firm implies" : request.quotes ? "the quotes imply" : "the hazard curve implies";
  return [
    h("strong", { class: side.toLowerCase() }, `${side} by `, size, " bp"),
    ` The bond pays ${than} than ${source}.`,
  ];
}

function bondFigures(terms, result) {
  const money = moneyFor(terms);
  return {
    headline: [money("Model price", "clean_price", "standard_error"), { ...SPREAD, name: "Model spread" }, DEFAULT],
    more: [
      money("Model dirty price", "price", "standard_error"),
      money("Risk-free dirty price", "risk_free_price"),
      money("Option value", "option_value"),
      yearly("Model street yield", "street_yield"),
      // With a market price, the accrued and the z-spread that are shown are the market's.
      ...(result.market
        ? []
        : [
            money("Accrued", "accrued"),
            yearly("Continuous yield", "yield_to_maturity"),
            figure("Model z-spread, continuous", "bp", 1, "z_spread_bp"),
          ]),
    ],
  };
}

function swapFigures(terms) {
  const money = moneyFor(terms);
  return {
    headline: [
      money("Principal", "upfront", "standard_error"),
      money("Accrued", "accrued"),
      { ...SPREAD, name: "Par spread" },
      DEFAULT,
    ],
    more: [
      money("Value today to the buyer", "price", "standard_error"),
      money("Protection leg", "protection_leg"),
      figure("Risky annuity", "", 3, "risky_annuity"),
    ],
  };
}

function others({ cash_settlement_date, claims }) {
  const claim = (name, field) =>
    claims?.[field] != null &&
    term(name, withError(number(claims[field], PRICE.digits), claims[`${field}_error`], PRICE.digits));
  return [
    cash_settlement_date && term("Cash settles", cash_settlement_date),
    claim("Debt value", "debt_value"),
    claim("Written call's value", "call_value"),
  ];
}

function method(result) {
  const parts = [METHODS[result.method], `${rounded(result.elapsed_ms, result.elapsed_ms < 10 ? 1 : 0)} ms`];
  if (isSimulated(result))
    parts.push(`${rounded(result.paths, 0)} paths, seed ${result.seed}`, "± is one standard error");
  else if (result.standard_error) parts.push(`numerical error ${number(result.standard_error, PRICE.digits)}`);
  return parts.join(" · ");
}
