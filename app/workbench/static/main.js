// Starts the page, and joins its controls to what they do.

import { apiKey, json } from "./api.js";
import { Bench } from "./bench.js";
import { byId } from "./dom.js";
import { explain } from "./form.js";
import { presetMenu } from "./presets.js";
import { requestSchema } from "./schema.js";
import { copy, curl, imported, link, linked } from "./sharing.js";
import { startUploads } from "./upload.js";

const NOTICE_MS = 5000;
const VIEWS = [...document.querySelectorAll("nav [data-view]")];
let noticeTimer;

function notify(text, isError = false) {
  Object.assign(byId("notice"), { textContent: text, className: isError ? "error" : "" });
  clearTimeout(noticeTimer);
  if (!isError) noticeTimer = setTimeout(() => (byId("notice").textContent = ""), NOTICE_MS);
}

/** A phone shows the results, the terms or the portfolio. A desktop shows the first two together. */
function showView(view) {
  document.body.dataset.view = view;
  for (const button of VIEWS) button.setAttribute("aria-current", button.dataset.view === view);
  scrollTo(0, 0);
}

/** The skip links' targets, each with the view in which a phone shows it. */
const TARGETS = {
  price: ["results", "#levels > :not([hidden]) input"],
  quotes: ["terms", "#quotes"],
  firm: ["terms", "#has_firm"],
  results: ["results", "#results"],
};

function jumpTo(target) {
  const [view, selector] = TARGETS[target];
  const control = document.querySelector(selector);
  if (!control.checkVisibility()) showView(view);
  control.focus();
  control.select?.();
}

const guarded = (action) => async (event) => {
  notify("");
  try {
    await action(event);
  } catch (error) {
    notify(error.message, true);
  }
};
const on = (id, type, action) => byId(id).addEventListener(type, guarded(action));

async function start() {
  const [specification, papers] = await Promise.all([json("openapi.json"), json("workbench/papers.json")]);
  const bench = new Bench(requestSchema(specification));
  const preset = presetMenu(papers);

  function open(state) {
    bench.open(state);
    byId("preset").value = "";
    showView("results");
    if (state.unread?.length) notify(`These lines of the link are not quotes: ${state.unread.join("; ")}`, true);
  }

  function openLink() {
    try {
      const state = linked();
      if (state) open(state);
    } finally {
      // The address would no longer describe the page after the first edit.
      if (location.hash) history.replaceState(null, "", location.pathname + location.search);
    }
  }

  on("preset", "change", () => void bench.open(preset()));
  for (const id of ["ticket", "fields"]) {
    on(
      id,
      "keydown",
      (event) => event.key === "Enter" && event.target.matches("input") && bench.refresh({ isWanted: true }),
    );
    for (const type of ["focusin", "input"]) byId(id).addEventListener(type, explain);
  }
  on("key", "change", () => bench.refresh());
  on("compute", "click", () => bench.refresh({ isWanted: true }));
  on("compare", "click", () => bench.compare());
  on("share", "click", async () => (await copy(link(bench.state))) && notify("The link is copied."));
  on("curl", "click", async () => {
    const reminder = apiKey() ? " Set BONDBRIDGE_KEY to your key before you run it." : "";
    if (await copy(curl(bench.request))) notify(`The command is copied.${reminder}`);
  });
  startImports(open);
  startUploads(
    (state) => {
      open(state);
      jumpTo("price");
    },
    () => showView("portfolio"),
  );
  addEventListener("hashchange", guarded(openLink));

  bench.open(preset());
  openLink();
}

function startImports(open) {
  on("import", "click", () => byId("importing").showModal());
  on("request-file", "change", async ({ target }) => {
    byId("pasted").value = await target.files[0].text();
    target.value = "";
  });
  on("open-request", "click", () => {
    byId("import-error").textContent = "";
    try {
      open(imported(byId("pasted").value));
      byId("importing").close();
    } catch (error) {
      byId("import-error").textContent = error.message;
    }
  });
}

for (const button of VIEWS) button.addEventListener("click", () => showView(button.dataset.view));
for (const button of byId("skips").children) button.addEventListener("click", () => jumpTo(button.value));
for (const button of document.querySelectorAll("dialog .close"))
  button.addEventListener("click", () => button.closest("dialog").close());
byId("notice").addEventListener("click", () => notify(""));
guarded(start)();
