// Splits text that is typed, or pasted from a screen or a spreadsheet, into rows of cells.

import { readDate } from "./dates.js";
import { read } from "./reading.js";

const CELLS = /\s*[\t;|=]\s*|:\s+|(?<=[a-z]):|,?\s+|(?<=[a-z]|-\d\d),/i;
/** A space inside one value: before a unit, or around the stroke between a bid and an ask. */
const INNER_SPACE =
  /(?<=\d)\s+(?=(?:%|bps?|pts?|points?|[dwmy]|days?|wks?|weeks?|mos?|months?|yrs?|years?)(?![a-z]))| *(\/) */gi;
const OVERNIGHT = /^(?:o\/?n|overnight)\b/i;
/** A ticker or a label, which has no bearing on a row's values. */
const LABEL = /^[a-z]{2}/i;

/**
 * Each line's `text` and its `rows`. A row's first cell is a time. A line with no digit has none, and is part of the
 * `heading`. A line of tenors above a line of values is taken for a table on its side.
 */
export function split(text) {
  const lines = text.split("\n").map((line) => line.trim().replace(OVERNIGHT, "1D"));
  const heading = lines.filter((line) => !/\d/.test(line)).join(" ");
  const parts = lines.map((line) => ({ text: line, rows: /\d/.test(line) ? [cellsOf(line)] : [] }));
  const filled = parts.filter(({ rows }) => rows.length);
  const [tenors, values] = filled.map(({ rows }) => rows[0].filter((cell) => /\d/.test(cell)));
  if (filled.length === 2 && tenors.length > 1 && tenors.length === values.length && tenors.every(isTenor)) {
    filled[0].rows = [];
    filled[1].rows = tenors.map((tenor, index) => [tenor, values[index]]);
  }
  for (const part of parts) part.rows = part.rows.map((cells) => withSidesJoined(fromTenor(cells), heading));
  return { heading, lines: parts };
}

const isTenor = (cell) => /^\d+[DWMY]$/.test(read(cell, "time"));

/** A row may begin with a ticker or a name. */
const fromTenor = (cells) => (LABEL.test(cells[0]) ? cells.slice(Math.max(cells.findIndex(isTenor), 0)) : cells);

export const valuesOf = (cells) => cells.slice(1).filter((cell) => !LABEL.test(cell));

function cellsOf(line) {
  const cells = line.replace(INNER_SPACE, "$1").split(CELLS).filter(Boolean);
  // A line of CSV has not been split yet between two numbers.
  if (!/[\s;]/.test(line)) return cells.flatMap((cell, index) => (index === cells.length - 1 ? cell.split(",") : cell));
  const date = cells.slice(0, 3).join(" ");
  return /[a-z]{3}/i.test(date) && readDate(date.toLowerCase()) ? [date, ...cells.slice(3)] : cells;
}

/** Columns that the heading calls a bid and an ask become one cell, as in 355/365. */
function withSidesJoined(cells, heading) {
  const sides =
    heading
      .toLowerCase()
      .replaceAll("offer", "ask")
      .match(/\b(bid|ask|mid)\b/g) ?? [];
  const values = valuesOf(cells);
  const [bid, ask] = ["bid", "ask"].map((side) => values[sides.indexOf(side)]);
  return bid && ask && values.length === sides.length ? [cells[0], `${bid}/${ask}`] : cells;
}
