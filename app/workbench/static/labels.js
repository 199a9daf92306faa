// What stands on each side of a field: its name in words, and its unit in short.

const UNITS = {
  years: "maturity maturities caution_time",
  currency: "value debt barrier face notional spot strike",
  "a year": `coupon_rate frequency volatility payout log_drift intensity barrier_growth speed
    rate reference_rate mean start switch_rates`,
  "of ln V": "jumps.mean jumps.volatility sizes buffer",
  "log size": "market_mean market_volatility",
  "1 / size": "up_rate down_rate",
  "0 to 1": "up_probability tax_rate recovery",
  "−1 to 1": "correlation firm_correlation rate_correlation",
  "× barrier": "liquidation_ratio",
  "× debt": "debt_protection",
  "× calls": "protection",
  "of face": "fixed",
  "× V / debt": "proportional",
  bp: "target_error_bp",
};
const unitOf = new Map(Object.entries(UNITS).flatMap(([unit, names]) => names.split(/\s+/).map((name) => [name, unit])));

export function unit(path) {
  const names = path.split(".");
  return unitOf.get(names.slice(-2).join(".")) ?? unitOf.get(names.at(-1)) ?? "";
}

export function words(name) {
  const text = name.replace(/_bp$/, "").replaceAll("_", " ").replace(/\b(cds|cir)\b/, (short) => short.toUpperCase());
  return text[0].toUpperCase() + text.slice(1);
}

export const singular = (path) => words(path.split(".").at(-1)).replace(/s$/, "");

/** The items of a list are numbered from 0, as in the API's errors. */
export function label(path) {
  const [parent, name] = ["", ...path.split(".")].slice(-2);
  return /^\d+$/.test(name) ? `${singular(parent)} ${name}` : words(name);
}
