// Uploads a portfolio or a plain book, and offers its results as files and its rows to the form.

import { Activity } from "./activity.js";
import { call, download, isJson, post } from "./api.js";
import { showBook } from "./book.js";
import { byId, fill, table, warnings } from "./dom.js";
import { writeQuotes } from "./pasted.js";
import { showPortfolio } from "./portfolio.js";
import { write } from "./reading.js";

const TEMPLATE = "portfolio/template.xlsx";
const READINGS = [
  ["Header", ({ sheet, header }) => (sheet ? `${sheet}: ${header}` : header)],
  ["Read as", ({ field }) => field ?? "a remark or a tag"],
  ["Unit", ({ unit }) => unit],
];

/** `open` puts a scenario in the form. */
export function startUploads(open) {
  const activity = new Activity(byId("booking"));
  const orSay = (action) => (argument) => action(argument).catch((error) => activity.fail(error));
  let upload = null;

  /** `route` is `portfolio` or `batch`. */
  function price(route, files) {
    upload = { route, files };
    const [body, query] = [bodyOf(files), options(route, files)];
    const name = files.map((file) => file.name).join(", ");
    byId("priced").hidden = true;
    activity.say();
    return activity.run(async ({ job }) => {
      const { id, result } = await job(`Pricing ${name}`, `${route}?${query}`, body);
      // A result does not repeat its rows' terms, so the server reads them from the file again.
      const terms = async (path, number) => (await post(`workbench/${path}/${number}?${query}`, body)).json();
      byId("priced").hidden = false;
      byId("summary").hidden = byId("totals").hidden = route !== "portfolio";
      if (route === "portfolio")
        showPortfolio(
          result,
          orSay(async (row) => open(position(row, await terms("positions", row.number)))),
        );
      else
        showBook(
          result,
          orSay(async (item) => open({ name: item.id, terms: await terms("rows", item.row) })),
        );
      fill(byId("book-title"), name);
      fill(byId("book-warnings"), warnings([...new Set([...result.warnings, ...(result.total?.warnings ?? [])])]));
      fill(byId("readings"), table(READINGS, result.columns));
      byId("readings").parentElement.hidden = !result.columns.length;
      const stem = files[0].name.replace(/\.[^.]*$/, "");
      for (const type of ["xlsx", "csv"])
        byId(type).onclick = orSay(() => download(`jobs/${id}/result.${type}`, `${stem}-results.${type}`));
    });
  }

  for (const route of ["portfolio", "batch"]) {
    byId(`${route}-file`).addEventListener(
      "change",
      orSay(async ({ target }) => {
        // A browser will not read a file again once it has been saved anew, so a copy is kept.
        const files = await Promise.all(
          [...target.files].map(async (file) => new File([await file.arrayBuffer()], file.name)),
        );
        target.value = ""; // Otherwise the same file, once mended, could not be chosen again.
        if (files.length) price(route, files);
      }),
    );
  }
  byId("template").onclick = orSay(() => download(TEMPLATE, "portfolio.xlsx"));
  byId("example").onclick = orSay(async () =>
    price("portfolio", [new File([await (await call(TEMPLATE)).blob()], "example.xlsx")]),
  );
  byId("options").addEventListener("change", () => upload && price(upload.route, upload.files));
}

function bodyOf(files) {
  if (files.length === 1) return files[0];
  const form = new FormData();
  for (const file of files) form.append("file", file);
  return form;
}

/** A request in JSON says all this for itself. */
function options(route, files) {
  if (files.length === 1 && isJson(files[0])) return "";
  const listed = (id, separator) =>
    byId(id)
      .value.split(separator)
      .map((each) => each.trim())
      .filter(Boolean);
  const pairs = listed("mapping", "\n").map((text) => ["column", text]);
  if (route === "portfolio") {
    pairs.push(...listed("as-of", "\n").map((date) => ["valuation_date", date]));
    pairs.push(...listed("tags", ",").map((tag) => ["group_by", tag]));
  }
  return new URLSearchParams(pairs);
}

/** A position opens with its issuer as fitted, so that the form gives the price in the table. */
function position({ id, fit }, { request, issuer }) {
  const fitted = fit && { firm: fit.request.firm, covenant: fit.request.covenant };
  const scenario = { name: `${issuer.name}: ${id}`, terms: { ...request, ...fitted } };
  const quotes = writeQuotes(issuer.quotes) ?? "";
  if (JSON.stringify(request.recovery) === JSON.stringify(issuer.recovery)) return { ...scenario, quotes };
  // The quotes go with the issuer's recovery, which the page can hold only if it is a fixed part of face.
  const { fixed, proportional, seniority, paid } = issuer.recovery;
  if (proportional || seniority || paid !== "at_default") return scenario;
  return { ...scenario, quotes, quotedRecovery: write(fixed, "decimal", true) };
}
