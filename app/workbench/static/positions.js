// The table of a portfolio's positions: their terms, their market measures, and their value and risk.

import { day, percent, rounded, signed } from "./figures.js";
import { nameColumn, showRows, textColumn } from "./rows.js";
import { sizeOf } from "./terms.js";

/** A column of plain numbers, which is left out if no position has one. */
const numbers = (name, of, write) => [name, (row) => of(row) != null && write(of(row)), of];
const decimals = (digits) => (value) => rounded(value, digits);
const amount = (value) => value.toLocaleString("en-US", { maximumFractionDigits: 2 }).replace("-", "−");

function kindOf({ instrument }) {
  if (instrument?.type !== "bond") return instrument && "CDS";
  const features = [instrument.floating && "floating", instrument.calls && "callable", instrument.puts && "puttable"];
  return ["Bond", ...features.filter(Boolean)].join(", ");
}

/** A bond's figures are those of its market price if it has one, and otherwise the model's. */
const measured = ({ result }) => result?.market ?? result;
const pricePer100 = (row) => row.result && (100 * (measured(row).clean_price ?? row.result.upfront)) / sizeOf(row);

/** A bond that is its own quote, or one of its issuer's, is neither cheap nor rich. */
const cheapness = ({ result }) => (Math.abs(result?.basis_bp) > 0.01 ? result.basis_bp : null);

function difference({ figure, file, ours }) {
  const write = (value) => (figure === "yield" ? `${rounded(percent(value), 3)}%` : rounded(value, 3));
  return `The file's ${figure.replace("_", " ")} is ${write(file)}, and ours is ${write(ours)}.`;
}

/** `measures` are the columns of value and risk that a group has too. */
export function showPositions({ positions, reading }, measures, onOpen) {
  const differences = new Map();
  for (const each of reading?.differences ?? [])
    differences.set(each.position, [...(differences.get(each.position) ?? []), each]);
  const rows = positions.map((position, index) => ({
    ...position,
    name: position.id.includes(position.issuer) ? position.id : `${position.issuer}: ${position.id}`,
    number: index + 1,
    warnings: [...(differences.get(index) ?? []).map(difference), ...(position.result?.warnings ?? [])],
    words: [position.id, position.issuer, ...Object.values(position.tags)],
  }));
  const columns = [
    textColumn("Issuer", (row) => row.issuer),
    textColumn("Type", kindOf),
    numbers("Coupon (%)", (row) => percent(row.instrument?.coupon_rate), decimals(3)),
    numbers("Maturity", (row) => row.instrument?.maturity, day),
    numbers("Par", (row) => row.instrument && row.quantity * row.factor * sizeOf(row), amount),
    numbers("Price or upfront", pricePer100, decimals(3)),
    numbers("YTW (%)", (row) => percent(measured(row)?.yield_to_worst ?? measured(row)?.street_yield), decimals(3)),
    numbers("Z-spread (bp)", (row) => row.result?.market?.z_spread_bp, decimals(1)),
    numbers("Quoted spread (bp)", (row) => row.result?.quoted_spread_bp, decimals(1)),
    numbers("Cheap by (bp)", cheapness, (value) => signed(value, 1)),
    ...measures,
  ];
  const filled = columns.filter(([, , key]) => rows.some((row) => key(row) != null));
  showRows([nameColumn("Position", onOpen), ...filled], rows);
}
