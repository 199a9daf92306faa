// How the form presents each field: its name in words, its unit in short, and whether it is in view at first.

const names = (text) => text.trim().split(/\s+/);

const UNITS = {
  years: "maturity caution_time",
  currency: "value debt barrier face notional spot strike",
  clean: "market_price",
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
const UNIT_OF = new Map(Object.entries(UNITS).flatMap(([unit, text]) => names(text).map((name) => [name, unit])));

const LABELS = new Map([
  ["caution_time", "Cure period"],
  ["coupon_rate", "Coupon"],
  ["firm.value", "Asset value"],
  ["firm.volatility", "Asset volatility"],
  ["firm.term_structure", "Term structure"],
  ["business_day_convention", "Business day rule"],
  ["ex_dividend_days", "Ex-dividend days"],
  ["maturities", "Maturities to chart"],
]);
const ITEMS = new Map([["term_structure", "period"]]);

const PERCENTAGES = new Set(
  names(`coupon_rate volatility payout log_drift barrier_growth expected_return rate
  reference_rate rates.mean regimes.mean margin current_rate fraction fixed ahead share tax_rate`),
);

/** These stay folded away until they are set. */
const RARE = new Set(
  names(`face issue_date calendar business_day_convention frequency day_count first_coupon_date
  last_coupon_date end_of_month ex_dividend_days floating redemptions call_style puts log_drift term_structure
  expected_return payout systematic weights checks_per_year barrier_growth liquidation_ratio paid floor_at_zero
  seniority target_error_bp seed discounting maturities`),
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
export const isPercent = (path) => keys(path).some((key) => PERCENTAGES.has(key));
export const isRare = (path) => keys(path).some((key) => RARE.has(key));

export function words(name) {
  const text = name
    .replace(/_bp$/, "")
    .replaceAll("_", " ")
    .replace(/\b(cds|cir)\b/, (short) => short.toUpperCase());
  return text.charAt(0).toUpperCase() + text.slice(1).replace("onte carlo", "onte Carlo");
}

/** What one item of a list is called. */
export const singular = (path) => lookUp(ITEMS, path) ?? keys(path)[1].replace(/s$/, "");

/** The items of a list are numbered from 0, as in the API's errors. */
export function label(path) {
  const name = path.split(".").at(-1);
  return /^\d+$/.test(name) ? `${words(singular(path))} ${name}` : (lookUp(LABELS, path) ?? words(name));
}
