// Shows a batch, which has one whole request in each row.

import { byId, fill } from "./dom.js";
import { BY_MATURITY, priceOf } from "./figures.js";
import { figureColumn, nameColumn, showRows, textColumn } from "./rows.js";

export function showBatch({ items }, onOpen) {
  const rows = items.map((item) => ({
    ...item,
    name: item.id,
    number: item.row,
    warnings: item.result?.warnings ?? [],
    words: [item.id, ...Object.values(item.remarks)],
  }));
  const headers = [...new Set(items.flatMap((item) => Object.keys(item.remarks)))];
  byId("summary").hidden = byId("issuers").parentElement.hidden = true;
  fill(byId("totals"));
  fill(byId("portfolio-title"), `${items.filter((item) => item.result).length} of ${items.length} rows are priced`);
  showRows(
    [
      nameColumn("Id", onOpen),
      ["Row", (row) => String(row.row), (row) => row.row],
      ...headers.map((header) =>
        textColumn(header, (row) => (Object.hasOwn(row.remarks, header) ? row.remarks[header] : null)),
      ),
      ...[priceOf(items.map((item) => item.result)), ...BY_MATURITY].map(figureColumn),
    ],
    rows,
  );
}
