// How the form presents each field: its name in words, what it measures, its unit in short, and whether it is in view at first.

const names = (text) => text.trim().split(/\s+/);
const byName = (lists) =>
  new Map(Object.entries(lists).flatMap(([value, text]) => names(text).map((name) => [name, value])));

const UNITS = {
  years: "maturity caution_time",
  currency: "value debt barrier face notional spot strike",
  "a year": `coupon_rate frequency volatility payout log_drift intensity barrier_growth speed expected_return
    rate reference_rate mean factors.start switch_rates margin current_rate`,
  "of ln V": "jumps.mean jumps.volatility sizes buffer",
  "log size": "market_mean market_volatility",
  "1 / size": "up_rate down_rate",
  "0 to 1": "up_probability tax_rate recovery",
  "−1 to 1": "correlation firm_correlation rate_correlation",
  "× barrier": "liquidation_ratio",
  "× debt": "debt_protection",
  "× calls": "protection",
  "of face": "fixed",
  "of debt": "ahead share",
  "× V / debt": "proportional",
  bp: "target_error_bp",
};
const UNIT_OF = byName(UNITS);

const LABELS = new Map([
  ["caution_time", "Cure period"],
  ["coupon_rate", "Coupon"],
  ["firm.value", "Asset value"],
  ["firm.volatility", "Asset volatility"],
  ["firm.term_structure", "Term structure"],
  ["business_day_convention", "Business day rule"],
  ["ex_dividend_days", "Ex-dividend days"],
  ["maturities", "Maturities to chart"],
  ["quotes", "CDS quotes"],
  ["quoted_recovery", "Quotes' own recovery"],
  ["recovery.fixed", "Recovery"],
  ["recovery.proportional", "Recovery of assets"],
  ["recovery.paid", "Recovery is paid"],
  ["hazard.points", "Hazard rates"],
  ["hazard.volatility", "Credit volatility"],
  ["rates.points", "Curve"],
  ["rates.volatility", "Rate volatility"],
  ["free", "Fit to quotes"],
  ["second_step", "Second step"],
]);

/** The kinds are those of reading.js. Any other field's kind follows from its schema. */
const KIND_OF = byName({
  rate: `coupon_rate payout log_drift barrier_growth expected_return rate reference_rate rates.mean regimes.mean
    current_rate`,
  premium: "margin rates.volatility",
  share: "volatility fraction fixed ahead share tax_rate",
  price: "price",
  years: "caution_time",
  bp: "target_error_bp",
});
/** A number as large as this is an amount, which takes 10mm and refuses 80%. */
const LARGE = 1e6;

/** These stay folded away until they are set. */
const RARE = new Set(
  names(`face issue_date calendar business_day_convention frequency day_count first_coupon_date
  last_coupon_date end_of_month ex_dividend_days floating redemptions call_style puts log_drift term_structure
  expected_return payout systematic weights checks_per_year barrier_growth liquidation_ratio paid floor_at_zero
  seniority target_error_bp seed discounting maturities call_notice_days make_whole_call coupon_steps
  adjusted_accrual settlement_days mean_reversion hazard.points recovery.proportional quoted_recovery`),
);

/** A field is known by its own name, or by that and its parent's. */
function keys(path) {
  const parts = path.split(".").filter((name) => !/^\d+$/.test(name));
  return [parts.slice(-2).join("."), parts.at(-1)];
}

const lookUp = (map, path) =>
  keys(path)
    .map((key) => map.get(key))
    .find(Boolean);

export const unit = (path) => lookUp(UNIT_OF, path) ?? "";
export const isRare = (path) => keys(path).some((key) => RARE.has(key));

/** What a field measures, which decides the units that it takes. */
export function kindOf(schema, path) {
  if (schema.takesDate) return schema.type === "number" ? "time" : "date";
  if (schema.type === "integer") return "count";
  return schema.kind ?? lookUp(KIND_OF, path) ?? ((schema.maximum ?? 0) < LARGE ? "decimal" : "amount");
}

export function words(name) {
  const text = name
    .replace(/_bp$/, "")
    .replaceAll("_", " ")
    .replace(/(?<=[a-z])(?=[A-Z])/g, " ")
    .replace(/\b(cds|cir)\b/, (short) => short.toUpperCase());
  return text.charAt(0).toUpperCase() + text.slice(1).replace("onte carlo", "onte Carlo");
}

/** What one item of a list is called. */
export const singular = (path) => keys(path)[1].replace(/s$/, "");

/** The items of a list are numbered from 0, as in the API's errors. */
export function label(path) {
  const name = path.split(".").at(-1);
  return /^\d+$/.test(name) ? `${words(singular(path))} ${name}` : (lookUp(LABELS, path) ?? words(name));
}
