// Reads CDS quotes as they are pasted from a screen or a spreadsheet, and writes them back.

import { read } from "./reading.js";

/** The standard running coupon of a name that trades in points upfront. */
const COUPON_BP = 500;
const CELLS = /\s*[\t;:|=]\s*|,?\s+|(?<=[a-z]|-\d\d),/i;
const UNIT = /(?<=\d) +(?=(?:%|bps?|pts?|points?|y|yrs?|years?|mo?|months?)(?![a-z]))/gi;
const POINTS = /(?:pts?|points?)$/i;

/**
 * Each line is a maturity and a spread, as in `5Y 410`, or points upfront and a running coupon, as in
 * `5Y 12.5pts 500`. Headings are skipped, and a row of tenors above a row of spreads is also understood.
 */
export function readQuotes(text) {
  const lines = text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
  const isUpfront = lines.some((line) => !/\d/.test(line) && /upfront/i.test(line));
  const rows = lines
    .filter((line) => /\d/.test(line))
    .map((line) => line.replace(UNIT, "").split(CELLS).filter(Boolean));
  return (transposed(rows) ?? rows).map((cells) => quote(cells, isUpfront));
}

function transposed(rows) {
  const [tenors, spreads] = rows.map((cells) => cells.filter((cell) => /\d/.test(cell)));
  const isTenor = (cell) => /^\d+[DWMY]$/.test(read(cell, "time"));
  if (rows.length !== 2 || tenors.length < 2 || !tenors.every(isTenor) || tenors.length !== spreads.length) return null;
  return tenors.map((tenor, index) => [tenor, spreads[index]]);
}

function quote(cells, isUpfront) {
  // A line of CSV whose maturity is a plain number has not been split yet.
  const [when, level = "", ...rest] = cells.length === 1 ? cells[0].split(",") : cells;
  const maturity = read(when, "time");
  if (isUpfront || POINTS.test(level)) {
    const [upfront, coupon] = [read(level.replace(POINTS, ""), "price"), read(rest[0] ?? `${COUPON_BP}`, "bp")];
    if (typeof upfront === "number" && typeof coupon === "number" && rest.length < 2) {
      return { instrument: { type: "cds", maturity, coupon_rate: coupon / 1e4 }, upfront };
    }
  } else if (typeof read(level, "bp") === "number" && !rest.length) {
    return { maturity, spread_bp: read(level, "bp") };
  }
  throw new Error(
    `“${cells.join(" ")}” is not a quote. Give a maturity and one spread, such as 5Y 410, or an upfront, such as 5Y 12.5pts 500.`,
  );
}

export const maturityOf = (quote) => quote.maturity ?? quote.instrument.maturity;

/** The text of the API's quotes, or null if any is more than a standard swap's spread or upfront. */
export function writeQuotes(quotes) {
  const lines = quotes.map(({ maturity, spread_bp, upfront, instrument }) => {
    if (!instrument) return spread_bp != null && `${maturity} ${spread_bp}`;
    const { type, maturity: own, coupon_rate = 0.01, notional = 100, frequency = 4, ...rest } = instrument;
    if (type !== "cds" || frequency !== 4 || Object.values(rest).some((value) => value != null)) return false;
    const short = (value) => Number(value.toPrecision(12));
    if (spread_bp != null) return `${own} ${spread_bp}`;
    return `${own} ${short((100 * upfront) / notional)}pts ${short(1e4 * coupon_rate)}`;
  });
  return lines.every(Boolean) ? lines.join("\n") : null;
}
