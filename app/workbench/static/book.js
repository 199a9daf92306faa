// Shows a plain book, which has one whole request in each row.

import { BY_MATURITY, heading, priceOf, show } from "./figures.js";
import { opener, remarks, showRows } from "./rows.js";

export function showBook({ items }, onOpen) {
  const rows = items.map((item) => ({
    ...item,
    warnings: item.result?.warnings ?? [],
    words: [item.id, ...Object.values(item.remarks)],
  }));
  const headers = new Set(items.flatMap((item) => Object.keys(item.remarks)));
  const figure = (each) => [
    heading(each),
    ({ result }) => result && show(each, result),
    ({ result }) => result && each.of(result)[0],
  ];
  showRows(
    [
      ["Id", (row) => (row.result ? opener(row.id, () => onOpen(row)) : row.id)],
      ["Row", (row) => String(row.row), (row) => row.row],
      ...[...headers].map((header) => [header, (row) => Object.hasOwn(row.remarks, header) && row.remarks[header]]),
      ...[priceOf(items.map((item) => item.result)), ...BY_MATURITY].map(figure),
      ["Remarks", remarks],
    ],
    rows,
  );
}
