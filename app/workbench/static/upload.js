// Takes a desk's files, dropped or chosen, prices them, and offers the results as files and their rows to the form.

import { Activity } from "./activity.js";
import { call, download, isJson, post } from "./api.js";
import { showReading } from "./assumptions.js";
import { showBatch } from "./batch.js";
import { byId, fill, h, warnings } from "./dom.js";
import { showPortfolio } from "./portfolio.js";

const TEMPLATE = "portfolio/template.xlsx";

/** `open` puts a scenario in the form, and `showFiles` brings this view up. */
export function startUploads(open, showFiles) {
  const activity = new Activity(byId("booking"));
  const orSay = (action) => (argument) => action(argument).catch((error) => activity.fail(error));
  /** `route` is `portfolio` or `batch`. */
  let upload = { route: "portfolio", files: [] };

  function price(route, files) {
    upload = { route, files, hasFailed: true };
    listFiles(files, (gone) =>
      price(
        route,
        files.filter((file) => file !== gone),
      ),
    );
    activity.say();
    byId("priced").classList.add("stale");
    byId("priced").hidden ||= !files.length;
    if (!files.length) return activity.stop();
    const [current, body, query] = [upload, bodyOf(files), options(route, files)];
    return activity.run(async ({ job }) => {
      const { id, result } = await job("Pricing the files", `${route}?${query}`, body).catch((error) => {
        if (upload === current) [byId("priced").hidden, byId("corrections").open] = [true, true];
        throw error;
      });
      // A result does not repeat all its rows' terms, so the server reads them from the files again.
      const terms = async (path, number) => (await post(`workbench/${path}/${number}?${query}`, body)).json();
      const opening = (path) => orSay(async ({ name, number }) => open({ name, terms: await terms(path, number) }));
      if (route === "portfolio") showPortfolio(result, opening("positions"));
      else showBatch(result, opening("rows"));
      current.hasFailed = result.total?.positions === 0;
      fill(byId("book-warnings"), warnings([...new Set([...result.warnings, ...(result.total?.warnings ?? [])])]));
      Object.assign(byId("priced"), { hidden: false, className: "" });
      await showReading(result, correct);
      const stem = files[0].name.replace(/\.[^.]*$/, "");
      for (const type of ["xlsx", "csv"])
        byId(type).onclick = orSay(() => download(`jobs/${id}/result.${type}`, `${stem}-results.${type}`));
    });
  }

  /** Adds a line to the user's corrections, in place of any for the same column. */
  function correct(column, field) {
    const others = listed("mapping", "\n").filter((line) => !line.startsWith(`${column}=`));
    byId("mapping").value = [...others, ...(field ? [`${column}=${field}`] : [])].join("\n");
    price(upload.route, upload.files);
  }

  /** New files join those that gave no price, as they are likely what was missing. Otherwise they start afresh. */
  async function take(route, chosen, isAdded = upload.hasFailed && route === "portfolio") {
    // A browser will not read a file again once it has been saved anew, so a copy is kept.
    const files = await Promise.all([...chosen].map(async (file) => new File([await file.arrayBuffer()], file.name)));
    if (!files.length) return;
    const kept = isAdded && route === upload.route ? upload.files : [];
    if (
      !files.some(({ name }) => upload.files.some((file) => file.name === name)) &&
      !kept.length &&
      upload.files.length
    )
      byId("mapping").value = "";
    price(route, [...kept.filter(({ name }) => files.every((file) => file.name !== name)), ...files]);
  }

  for (const [id, route, isAdded] of [
    ["portfolio-file", "portfolio"],
    ["added-file", "portfolio", true],
    ["batch-file", "batch"],
  ])
    byId(id).onchange = orSay(async ({ target }) => {
      await take(route, target.files, isAdded);
      target.value = ""; // Otherwise the same file, once mended, could not be chosen again.
    });
  onDrop(orSay((files) => (showFiles(), take("portfolio", files))));
  byId("template").onclick = orSay(() => download(TEMPLATE, "portfolio.xlsx"));
  byId("example").onclick = orSay(async () =>
    take("portfolio", [new File([await (await call(TEMPLATE)).blob()], "example.xlsx")], false),
  );
  byId("options").onsubmit = (event) => {
    event.preventDefault();
    price(upload.route, upload.files);
  };
}

/** Files may be dropped anywhere on the page. */
function onDrop(action) {
  for (const type of ["dragover", "dragleave", "drop"])
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop") action(event.dataTransfer.files);
    });
}

function listFiles(files, onRemove) {
  const remove = (file) =>
    h("button", { class: "small", "aria-label": `Remove ${file.name}`, click: () => onRemove(file) }, "×");
  fill(
    byId("files"),
    files.map((file) => h("li", {}, file.name, remove(file))),
  );
  byId("files").parentElement.hidden = !files.length;
}

function bodyOf(files) {
  if (files.length === 1) return files[0];
  const form = new FormData();
  for (const file of files) form.append("file", file);
  return form;
}

const listed = (id, separator) =>
  byId(id)
    .value.split(separator)
    .map((each) => each.trim())
    .filter(Boolean);

/** A request in JSON says all this for itself. */
function options(route, files) {
  if (files.length === 1 && isJson(files[0])) return "";
  const pairs = (name, id, separator = "\n") => listed(id, separator).map((text) => [name, text]);
  const ofPortfolio = [
    ...pairs("valuation_date", "as-of"),
    ...pairs("group_by", "tags", ","),
    ...pairs("alias", "aliases"),
  ];
  return new URLSearchParams([...pairs("column", "mapping"), ...(route === "portfolio" ? ofPortfolio : [])]);
}
