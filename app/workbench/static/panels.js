// The panels below the price. Each has an `id`, an `update` that draws it and returns its warnings, and
// perhaps an `applies` that says whether a scenario has it at all.

import { boundaryPanel } from "./boundary.js";
import { callPanel } from "./calls.js";
import { creditPanel } from "./credit.js";
import { curePanel } from "./cure.js";
import { byId, fill, h, warnings } from "./dom.js";
import { firmPanel } from "./firm.js";
import { maturityPanel } from "./maturity.js";
import { riskPanel, sensitivityPanel } from "./risk.js";

const PANELS = [
  boundaryPanel,
  firmPanel,
  riskPanel,
  sensitivityPanel,
  callPanel,
  creditPanel,
  curePanel,
  maturityPanel,
];

for (const { id } of PANELS)
  byId(id).append(h("ul", { id: `${id}-remarks`, class: "remarks", "aria-label": "Warnings" }));

/** Figures that no longer belong to the form are dimmed until their successors come. */
export function dimPanels() {
  for (const { id } of PANELS) byId(id).classList.add("stale");
}

export function choosePanels(scenario) {
  for (const { id, applies } of PANELS) byId(id).hidden = applies?.(scenario) === false;
}

/** The panels take turns, so that the page has one job at most. A fault in one is shown there, and stops no other. */
export async function updatePanels(context) {
  for (const { id, update } of PANELS.filter(({ id }) => !byId(id).hidden)) {
    let remarks;
    let hasFailed = false;
    try {
      remarks = warnings(await update(context));
    } catch (error) {
      if (error.name === "AbortError") throw error;
      remarks = h("li", { class: "error" }, error.message);
      hasFailed = true;
    }
    fill(byId(`${id}-remarks`), remarks);
    byId(id).classList.toggle("failed", hasFailed);
    byId(id).classList.remove("stale");
  }
}
