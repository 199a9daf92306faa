// Prices an uploaded book, shows its rows and downloads its table.

import { Activity } from "./activity.js";
import { call } from "./api.js";
import { byId, h, table } from "./dom.js";
import { BY_MATURITY, PRICE, columns } from "./figures.js";

const PAGE = 200;
const COLUMNS = {
  Id: (item) => item.id,
  Row: (item) => String(item.row),
  ...columns([PRICE, ...BY_MATURITY], (item) => item.result),
  Remarks: ({ result, errors }) => [
    ...errors.map(({ column, message }) => h("p", { class: "error" }, column ? `${column}: ${message}` : message)),
    ...(result?.warnings ?? []).map((text) => h("p", { class: "warning" }, text)),
  ],
};

export function startBook() {
  const activity = new Activity(byId("booking"), [byId("file")]);
  let book = null;

  function show(count) {
    const isFaulty = (item) => item.errors.length || item.result.warnings.length;
    const items = (book?.items ?? []).filter((item) => !byId("only-faults").checked || isFaulty(item));
    byId("rows").replaceChildren(table(COLUMNS, items.slice(0, count)));
    for (const id of ["rows", "download", "filter"]) byId(id).hidden = !book;
    byId("more").hidden = items.length <= count;
    byId("more").onclick = () => show(count + PAGE);
  }

  async function price(file, runJob) {
    book = null;
    show(PAGE);
    const { id, result } = await runJob(`Pricing ${file.name}`, "batch", file);
    book = { id, name: file.name, items: result.items };
    show(PAGE);
    return `${file.name}: ${result.warnings.join("; ") || "every row is priced"}.`;
  }

  // A plain link could not carry the API key.
  async function download({ id, name }) {
    const href = URL.createObjectURL(await (await call(`jobs/${id}/result.csv`)).blob());
    h("a", { href, download: `${name.replace(/\.[^.]*$/, "")}-prices.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  byId("file").addEventListener("click", (event) => activity.isBusy && event.preventDefault());
  byId("file").addEventListener("change", ({ target }) => {
    const [file] = target.files;
    target.value = ""; // or the same file, once mended, could not be chosen again
    if (file) activity.run((runJob) => price(file, runJob));
  });
  byId("only-faults").addEventListener("change", () => show(PAGE));
  byId("download").addEventListener("click", () => download(book).catch((error) => activity.fail(error)));
}
