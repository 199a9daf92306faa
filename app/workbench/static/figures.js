// The figures of a result, and how they are written.

import { h } from "./dom.js";

const percent = (value) => (value == null ? null : 100 * value);

/** Each `of` gives a result's value and its standard error. Either may be null. */
export const PRICE = { name: "Price", digits: 4, of: (result) => [result.price, result.standard_error] };
export const SPREAD = {
  name: "Spread",
  unit: "bp",
  digits: 2,
  of: (result) => [result.type === "cds" ? result.par_spread_bp : result.credit_spread_bp, result.spread_error_bp],
};
export const DEFAULT = {
  name: "Default probability",
  unit: "%",
  digits: 3,
  of: (result) => [percent(result.default_probability), percent(result.default_probability_error)],
};
export const RECOVERY = {
  name: "Recovery",
  unit: "% of face",
  digits: 2,
  of: (result) => [percent(result.expected_recovery), null],
};
export const BY_MATURITY = [SPREAD, DEFAULT, RECOVERY];

export const heading = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/** A value too small for its digits is written with an exponent, so that it does not pass for zero. */
export function number(value, digits, signDisplay = "auto") {
  if (value == null) return "n/a";
  const isTiny = value !== 0 && Math.abs(value) < 0.5 * 10 ** -digits;
  const options = isTiny
    ? { notation: "scientific", maximumFractionDigits: 1 }
    : { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return value.toLocaleString("en-US", { ...options, signDisplay }).replace("E", "e").replaceAll("-", "−");
}

export function withError([value, error], digits, signDisplay) {
  const plusMinus = value != null && error != null && h("small", {}, ` ± ${number(error, digits)}`);
  return h("span", {}, number(value, digits, signDisplay), plusMinus);
}

export const show = (figure, result) => withError(figure.of(result), figure.digits);

/** Columns of a table whose items hold a result, or none. */
export function columns(figures, resultOf) {
  return Object.fromEntries(figures.map((figure) => [heading(figure), (item) => resultOf(item) && show(figure, resultOf(item))]));
}
