// The menu of presets: a made-up issuer, and the papers. Each paper has a request, and cases that change it.

import { byId, h } from "./dom.js";
import { examples } from "./examples.js";

/** Fills the menu, and returns a function that gives the chosen preset. */
export function presetMenu(papers) {
  const groups = [
    ["A made-up issuer", examples()],
    ...papers.map((paper) => [`${paper.authors} (${paper.year})`, presetsOf(paper)]),
  ];
  const menu = byId("preset");
  menu.append(
    h("option", { value: "", hidden: true, disabled: true }, "Your own terms"),
    ...groups.map(([label, presets]) =>
      h(
        "optgroup",
        { label },
        presets.map(({ name }) => h("option", {}, name)),
      ),
    ),
  );
  menu.selectedIndex = 1;
  return () => groups.flatMap(([, presets]) => presets)[menu.selectedIndex - 1];
}

function presetsOf({ authors, request, maturities, cases }) {
  return Object.entries(cases).map(([title, changes]) => ({
    name: `${authors}: ${title}`,
    terms: { ...changed(request, changes), maturities },
  }));
}

function changed(request, changes) {
  const copy = structuredClone(request);
  for (const [path, value] of Object.entries(changes)) {
    const names = path.split(".");
    names.slice(0, -1).reduce((parent, name) => parent[name], copy)[names.at(-1)] = value;
  }
  return copy;
}
