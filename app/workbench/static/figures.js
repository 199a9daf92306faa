// The figures of a result, and how they are written.

import { h } from "./dom.js";
import { sizeOf } from "./terms.js";

/** A figure as large as this needs no decimals. */
const LARGE = 1e4;

export const percent = (value) => (value == null ? null : 100 * value);

/** Each `of` gives a result's value and its error. Either may be null. */
export const PRICE = {
  name: "Clean price or upfront",
  digits: 3,
  of: (result) => [result.type === "cds" ? result.upfront : result.clean_price, result.standard_error],
};
export const SPREAD = {
  name: "Spread",
  unit: "bp",
  digits: 1,
  of: (result) => [result.type === "cds" ? result.par_spread_bp : result.credit_spread_bp, result.spread_error_bp],
};
export const DEFAULT = {
  name: "Default probability",
  unit: "%",
  digits: 2,
  of: (result) => [percent(result.default_probability), percent(result.default_probability_error)],
};
export const RECOVERY = {
  name: "Recovery",
  unit: "% of face",
  digits: 1,
  of: (result) => [percent(result.expected_recovery), null],
};
export const BY_MATURITY = [SPREAD, DEFAULT, RECOVERY];

export const heading = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/** The price is named for what the results hold. */
export function priceOf(results) {
  const types = new Set(results.filter(Boolean).map((result) => result.type));
  return types.size === 1 ? { ...PRICE, name: types.has("cds") ? "Upfront" : "Clean price" } : PRICE;
}

/** Money is written to a hundred-thousandth of the face or notional, or to the unit if that is large. */
export const moneyDigits = (terms) => Math.min(Math.max(5 - Math.floor(Math.log10(sizeOf(terms))), 0), 15);

/** A date or a tenor as it is, or a number of years. */
export const day = (time) => (typeof time === "number" ? `${rounded(time, 2)} years` : time);

/** Only a simulation has standard errors. The grid reports estimates of its own error in the same fields. */
export const isSimulated = (result) => result.method === "monte_carlo";

export function rounded(value, digits, signDisplay = "negative") {
  if (value == null) return "n/a";
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay };
  return value.toLocaleString("en-US", options).replace("-", "−");
}

/** A value too small for its digits is written with an exponent, so that it does not pass for zero. */
export function number(value, digits, signDisplay = "negative") {
  if (!value || Math.abs(value) >= 0.5 * 10 ** -digits) return rounded(value, digits, signDisplay);
  const options = { notation: "scientific", maximumFractionDigits: 1, signDisplay };
  return value.toLocaleString("en-US", options).replace("E", "e").replaceAll("-", "−");
}

export const signed = (value, digits) => rounded(value, digits, "exceptZero");

/** A figure that is already written, and its standard error if it has one. */
export function withError(text, error, digits) {
  return h("span", {}, text, error && h("small", {}, ` ± ${number(error, digits)}`));
}

export function show(figure, result) {
  const [value, error] = figure.of(result);
  const digits = Math.abs(value) < LARGE ? figure.digits : 0;
  return withError(number(value, digits), value != null && isSimulated(result) && error, digits);
}

/** Runs with one seed are correlated, by an amount that is not known. The sum of their errors is always a bound. */
export function change(figure, result, base) {
  const [value, from] = [result, base].map((each) => figure.of(each)[0]);
  const [error, fromError] = [result, base].map((each) => (isSimulated(each) && figure.of(each)[1]) || 0);
  const difference = value == null || from == null ? null : value - from;
  return withError(signed(difference, figure.digits), error + fromError, figure.digits);
}

/** Columns of a table whose items hold a result, or none. */
export function columns(figures, resultOf) {
  return figures.map((figure) => [heading(figure), (item) => resultOf(item) && show(figure, resultOf(item))]);
}
