// Takes a desk's files, dropped or chosen, prices them, and offers the results as files and their rows to the form.

import { Activity } from "./activity.js";
import { call, download, isJson, post, save } from "./api.js";
import { loadSuggestions, showReading } from "./assumptions.js";
import { showBatch } from "./batch.js";
import { correct, mappingFile, query } from "./corrections.js";
import { byId, fill, h, warnings } from "./dom.js";
import { showPortfolio } from "./portfolio.js";

const TEMPLATE = "portfolio/template.xlsx";

/** `open` puts a scenario in the form, and `showFiles` brings this view up. */
export function startUploads(open, showFiles) {
  const activity = new Activity(byId("uploading"));
  const orSay = (action) => (argument) => action(argument).catch((error) => activity.fail(error));
  /** `route` is `portfolio` or `batch`. */
  let upload = { route: "portfolio", files: [] };

  /** `onRefusal` takes the error, if the last result should stay in sight for the user to try again. */
  function price(route, files, onRefusal = hideResult) {
    upload = { route, files };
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
    const [body, parameters] = bodyAndQuery(route, files);
    return activity.run(async ({ job }) => {
      const { id, result } = await job("Pricing the files", `${route}?${parameters}`, body).catch((error) => {
        if (error.name !== "AbortError") onRefusal(error);
        throw error;
      });
      upload.isUnpriced = result.total?.positions === 0;
      byId("corrections").open ||= upload.isUnpriced;
      // A result does not repeat all its rows' terms, so the server reads them from the files again.
      const terms = async (path, number) => (await post(`workbench/${path}/${number}?${parameters}`, body)).json();
      const opening = (path) => orSay(async ({ name, number }) => open({ name, terms: await terms(path, number) }));
      if (route === "portfolio") showPortfolio(result, opening("positions"));
      else showBatch(result, opening("rows"));
      fill(byId("portfolio-warnings"), warnings([...new Set([...result.warnings, ...(result.total?.warnings ?? [])])]));
      Object.assign(byId("priced"), { hidden: false, className: "" });
      showReading(result, (correction, onRefusal) => {
        correct(...correction);
        price(route, files, onRefusal);
      });
      const stem = files[0].name.replace(/\.[^.]*$/, "");
      for (const type of ["xlsx", "csv"])
        byId(type).onclick = orSay(() => download(`jobs/${id}/result.${type}`, `${stem}-results.${type}`));
      await loadSuggestions();
    });
  }

  function hideResult({ status }) {
    upload.isUnpriced = status === 422;
    byId("priced").hidden = byId("corrections").open = true;
  }

  /** New files join those that gave no price, as they are likely what was missing. Otherwise they start afresh. */
  async function take(route, chosen, isAdded = upload.isUnpriced) {
    // A browser will not read a file again once it has been saved anew, so a copy is kept.
    const files = await Promise.all([...chosen].map(async (file) => new File([await file.arrayBuffer()], file.name)));
    const kept = isAdded && route === upload.route ? upload.files : [];
    if (files.length) price(route, [...kept.filter(({ name }) => files.every((file) => file.name !== name)), ...files]);
  }

  for (const [id, route, isAdded] of [
    ["portfolio-file", "portfolio"],
    ["added-file", "portfolio", true],
    ["batch-file", "batch", false],
  ])
    byId(id).onchange = orSay(async ({ target }) => {
      await take(route, target.files, isAdded);
      target.value = ""; // Otherwise the same file, once mended, could not be chosen again.
    });
  onDrop(
    orSay(async (files) => {
      showFiles();
      await take("portfolio", files);
    }),
  );
  byId("template").onclick = orSay(() => download(TEMPLATE, "portfolio.xlsx"));
  byId("example").onclick = orSay(async () =>
    take("portfolio", [new File([await (await call(TEMPLATE)).blob()], "example.xlsx")], false),
  );
  byId("save-mapping").onclick = orSay(async () => save(await mappingFile(upload.files), "mapping.json"));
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

/** A request in JSON needs no word on how to read it. A form keeps the files' names, by which tables are known. */
function bodyAndQuery(route, files) {
  if (files.length === 1 && isJson(files[0])) return [files[0], ""];
  const form = new FormData();
  for (const file of files) form.append("file", file);
  return [route === "batch" ? files[0] : form, query(route)];
}
