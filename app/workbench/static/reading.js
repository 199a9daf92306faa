// Reads what a desk types: 7.875, 150bp, 99-16, 355/365, 6,000, 10mm, 30d, 5Y and 15 Jun 2031.
// tests/workbench/test_form.py holds this file to the way in which a file's cells are read.

import { readDate } from "./dates.js";

const spelled = (...units) => new Map(units.flatMap(([unit, names]) => names.split(" ").map((name) => [name, unit])));

/** A number in a unit is multiplied by 10 to the `power`, and divided by `per`. */
const ratios = (power) =>
  spelled([{ power: power - 2 }, "% pct percent"], [{ power: power - 3 }, "‰"], [{ power: power - 4 }, "‱ bp bps"]);
const TIMES = spelled(
  [{ tenor: "Y" }, "y yr yrs year years"],
  [{ tenor: "M", per: 12 }, "m mo mos month months"],
  [{ tenor: "W", per: 365 / 7 }, "w wk wks week weeks"],
  [{ tenor: "D", per: 365 }, "d day days"],
);
const UNITS = {
  decimal: ratios(0),
  rate: ratios(0),
  premium: ratios(0),
  share: ratios(0),
  bp: ratios(4),
  price: spelled([{}, "% pct percent pt pts point points"]),
  amount: spelled(
    [{ power: 3 }, "k thousand"],
    [{ power: 6 }, "m mm mn mio mln mil million"],
    [{ power: 9 }, "b bn bln billion"],
  ),
  years: new Map([...TIMES, ["%", { power: -2 }]]),
  time: TIMES,
};
/** The unit of a plain number, by its size. A rate of 7.875 is in percent, and one of 0.07875 is a decimal. */
const PLAIN_UNITS = {
  rate: (size) => size >= 0.2 && "%",
  premium: (size) => (size > 12 ? "bp" : size >= 0.2 && "%"),
  share: (size) => size >= 2 && "%",
};
/** The kinds that the market quotes with a bid and an ask, or in fractions. */
const QUOTED = ["price", "bp", "rate", "premium"];
/** The widest gap between a bid and an ask that are rates or yields. */
const WIDEST_RATES = 0.05;
const THIRTY_SECONDS = /^(\d+)[-:']([0-2]\d|3[01])([+0-7]?)$/;
const FRACTION = /^(\d+) (\d+)[/⁄](2|4|8|16|32|64)( ?%)?$/;
const QUANTITY = /^([-+]?)([\d.,][\d.,' ]*?)(?:e([-+]?\d{1,3}))? ?([a-z]+|[%‰‱])?$/;
const WITH_POINT = /^(\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?$/;
const WITH_COMMA = /^(\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,(\d*))?$/;

/**
 * The JSON value of a text. What cannot be read stays as it was typed, for the server to explain.
 * `plainUnit` is that of a number with none of its own, if the rest of its column has settled that.
 */
export function read(typed, kind, plainUnit) {
  const text = typed
    .replace(/[¼-¾⅛-⅞]/, " $&")
    .normalize("NFKC")
    .trim()
    .toLowerCase()
    .replace(/\s+/g, " ")
    .replace(/[−–]/g, "-")
    .replaceAll("’", "'");
  if (QUOTED.includes(kind)) return level(text, kind, plainUnit) ?? mid(text, kind, plainUnit) ?? typed;
  if (kind === "date") return readDate(text) ?? typed;
  if (kind === "time") return readDate(text) ?? quantity(text, kind) ?? typed;
  if (kind !== "count") return quantity(text, kind) ?? typed;
  const count = quantity(text, "amount");
  return Math.abs(count) <= Number.MAX_SAFE_INTEGER ? count : typed;
}

/** The unit that the largest plain number of a column shows, so that 0.1 above 0.5 and 1.2 is in percent too. */
export function columnUnit(texts, kind) {
  const sizes = texts.map((text) => Math.abs(read(text.split("/")[0], "amount"))).filter(Boolean);
  return (kind === "rate" && PLAIN_UNITS.rate(Math.max(0, ...sizes))) || undefined;
}

/** A third digit of a price in 32nds counts eighths of one, and + is a half. */
function level(text, kind, plainUnit) {
  const [, points, ticks, eighths] = (kind === "price" && THIRTY_SECONDS.exec(text)) || [];
  if (points) return Number(points) + (Number(ticks) + (eighths === "+" ? 4 : Number(eighths)) / 8) / 32;
  const [, whole, part, parts, percent = ""] = FRACTION.exec(text) ?? [];
  return quantity(whole ? `${Number(whole) + part / parts}${percent}` : text, kind, plainUnit);
}

/** A unit after the ask is the bid's too. An ask may leave out the bid's first digits, as in 355/65 and 99-14/16. */
function mid(text, kind, plainUnit) {
  const [bid, ask, ...rest] = text.split(/ ?\/ ?/);
  if (!ask || rest.length) return undefined;
  const unit = /[a-z%]+$/.exec(ask)?.[0] ?? plainUnit;
  const isShort =
    /^(\d+-)?\d+\/\d+$/.test(text) && ask.length < bid.length && (!bid.includes("-") || /-\d\d\/\d\d$/.test(text));
  const [first, second] = [bid, isShort ? bid.slice(0, -ask.length) + ask : ask].map((side) => level(side, kind, unit));
  // Prices and spreads are bid below the ask, so a lower second one is a slip. A yield is bid above it.
  const isPlausible = kind === "rate" ? Math.abs(second - first) < WIDEST_RATES : second >= first;
  return isPlausible ? Number(((first + second) / 2).toPrecision(15)) : undefined;
}

function quantity(text, kind, plainUnit) {
  const bare = text.replace(/ ?[$€£¥] ?/, "").replace(/^\((.*)\)$/, "-$1");
  const [, sign, digits = "", exponent = 0, name] = QUANTITY.exec(bare) ?? [];
  // The form writes decimal points, so 6,000 is six thousand. A comma is a decimal mark only where it must be.
  const [, whole, fraction] = WITH_POINT.exec(digits) ?? WITH_COMMA.exec(digits) ?? [];
  if (!(whole || fraction)) return undefined;
  // Moving the exponent keeps 5.1% equal to 0.051 to the last bit.
  const scaled = (power = 0) =>
    Number(`${sign}0${whole.replace(/\D/g, "")}.${fraction ?? ""}e${Number(exponent) + power}`);
  const unitName = name ?? plainUnit ?? PLAIN_UNITS[kind]?.(Math.abs(scaled()));
  const unit = unitName ? UNITS[kind].get(unitName) : {};
  const value = unit && scaled(unit.power);
  if (!Number.isFinite(value)) return undefined;
  return (kind === "time" && tenor(value, unit.tenor)) || value / (unit.per ?? 1);
}

/** A tenor is passed on as one, because with a valuation date it follows the calendar. */
function tenor(count, letter) {
  if (letter === "Y" && !Number.isInteger(count)) return tenor(12 * count, "M");
  return letter && count > 0 && Number.isInteger(count) && `${count}${letter}`;
}

/** A value as a quant would type it. Long ones are rounded, so the form keeps the value beside its text. */
export function write(value, kind) {
  if (typeof value !== "number") return String(value);
  const rounded = (number, digits) => String(Number(number.toPrecision(digits)));
  if (kind === "rate" || kind === "share") return `${rounded(100 * value, 6)}%`;
  if (kind === "premium") return `${rounded(1e4 * value, 6)}bp`;
  const days = Math.round(365 * value);
  if (kind === "years" && days && days / 365 === value) return `${days}d`;
  const isLarge = ["amount", "count", "price"].includes(kind) && value >= 1000;
  return isLarge ? value.toLocaleString("en-US", { maximumFractionDigits: 6 }) : rounded(value, 8);
}
