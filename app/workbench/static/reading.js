// Reads what a user types as a book reads a cell: 8.25%, 150bp, 6,000, 10mm, 30d, 5Y and 15 Jun 2031.
// tests/workbench/test_form.py holds this file to bondbridge/reader/cells.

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
  bp: ratios(4),
  price: spelled([{}, "% pct percent"]),
  amount: spelled(
    [{ power: 3 }, "k thousand"],
    [{ power: 6 }, "m mm mn mio mln mil million"],
    [{ power: 9 }, "b bn bln billion"],
  ),
  years: new Map([...TIMES, ["%", { power: -2 }]]),
  time: TIMES,
};
/** A number as large as this is an amount, which takes 10mm and refuses 80%. */
const LARGE = 1e6;
const QUANTITY = /^([-+]?)([\d.,][\d.,' ]*?)(?:e([-+]?\d{1,3}))? ?([a-z]+|[%‰‱])?$/;
const WITH_POINT = /^(\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?$/;
const WITH_COMMA = /^(\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,(\d*))?$/;

/** What a field measures, which decides the units that it takes. */
export function kindOf(schema, path) {
  if (schema.takesDate) return schema.type === "number" ? "time" : "date";
  if (path.endsWith("_time")) return "years";
  if (path.endsWith("_bp")) return "bp";
  if (path.endsWith(".price")) return "price";
  if (schema.type === "integer") return "count";
  return (schema.maximum ?? 0) < LARGE ? "decimal" : "amount";
}

/** The JSON value of a text. What cannot be read stays as it was typed, for the server to explain. */
export function read(typed, kind) {
  const text = typed.normalize("NFKC").trim().toLowerCase().replace(/[−–]/g, "-").replaceAll("’", "'");
  if (kind === "date") return readDate(text) ?? typed;
  if (kind === "time") return readDate(text) ?? quantity(text, kind) ?? typed;
  if (kind !== "count") return quantity(text, kind) ?? typed;
  const count = quantity(text, "amount");
  return Math.abs(count) <= Number.MAX_SAFE_INTEGER ? count : typed;
}

function quantity(text, kind) {
  const bare = text.replace(/ ?[$€£¥] ?/, "").replace(/^\((.*)\)$/, "-$1");
  const [, sign, digits = "", exponent = 0, name] = QUANTITY.exec(bare) ?? [];
  const unit = name ? UNITS[kind].get(name) : {};
  // The form writes decimal points, so 6,000 is six thousand. A comma is a decimal mark only where it must be.
  const [, whole, fraction] = WITH_POINT.exec(digits) ?? WITH_COMMA.exec(digits) ?? [];
  if (!unit || !(whole || fraction)) return undefined;
  // Moving the exponent keeps 5.1% equal to 0.051 to the last bit.
  const value = Number(`${sign}0${whole.replace(/\D/g, "")}.${fraction ?? ""}e${Number(exponent) + (unit.power ?? 0)}`);
  if (!Number.isFinite(value)) return undefined;
  return (kind === "time" && tenor(value, unit.tenor)) || value / (unit.per ?? 1);
}

/** A tenor is passed on as one, because with a valuation date it follows the calendar. */
function tenor(count, letter) {
  if (letter === "Y" && !Number.isInteger(count)) return tenor(12 * count, "M");
  return letter && count > 0 && Number.isInteger(count) && `${count}${letter}`;
}

/** A value as a quant would type it. Long ones are rounded, so the form keeps the value beside its text. */
export function write(value, kind, isPercent) {
  if (typeof value !== "number") return String(value);
  const rounded = (number, digits) => String(Number(number.toPrecision(digits)));
  if (isPercent) return `${rounded(100 * value, 6)}%`;
  const days = Math.round(365 * value);
  if (kind === "years" && days && days / 365 === value) return `${days}d`;
  const isLarge = (kind === "amount" || kind === "count") && value >= 1000;
  return isLarge ? value.toLocaleString("en-US", { maximumFractionDigits: 6 }) : rounded(value, 8);
}
