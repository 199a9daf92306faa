// The menu of presets. Each paper in presets.json has a request, and cases that change some of its fields.

import { byId, h } from "./dom.js";

const MATURITIES = [0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10];

/** Fills the menu, and returns a function that gives the chosen preset's name and terms. */
export function presetMenu(papers) {
  const presets = [];
  const menu = byId("preset");
  for (const { authors, year, request, maturities = MATURITIES, cases } of papers) {
    const options = Object.entries(cases).map(([title, changes]) => {
      const name = `${authors}: ${title}`;
      presets.push({ name, terms: { ...changed(request, changes), maturities } });
      return h("option", {}, name);
    });
    menu.append(h("optgroup", { label: `${authors} (${year})` }, options));
  }
  return () => presets[menu.selectedIndex];
}

function changed(request, changes) {
  const copy = structuredClone(request);
  for (const [path, value] of Object.entries(changes)) {
    const names = path.split(".");
    const part = names.slice(0, -1).reduce((parent, name) => parent[name], copy);
    if (value === null) delete part[names.at(-1)];
    else part[names.at(-1)] = value;
  }
  return copy;
}
