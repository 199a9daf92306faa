// The table that compares scenarios. A scenario has a `letter`, a `name`, `terms`, a `result` and a `curve`.

import { byId, fill, h, table } from "./dom.js";
import { DEFAULT, SPREAD, change, columns, priceOf } from "./figures.js";
import { differences } from "./terms.js";

/** Each has a colour in the style sheet. */
export const LETTERS = [..."ABCDEF"];
const SHOWN_DIFFERENCES = 3;

export const badge = ({ letter }) => h("span", { class: `badge scenario-${letter}` }, letter);

export function showScenarios(scenarios, selected, { onSelect, onRemove }) {
  const [base] = scenarios;

  function name(scenario) {
    const id = `scenario-${scenario.letter}`;
    const radio = h("input", {
      id,
      type: "radio",
      name: "scenario",
      checked: scenario === selected,
      change: () => onSelect(scenario),
    });
    const all = differences(scenario.terms, base.terms);
    const rest = all.length > SHOWN_DIFFERENCES ? `, and ${all.length - SHOWN_DIFFERENCES} more` : "";
    const warning = scenario.result.warnings.length && h("span", { class: "warning" }, "warnings");
    return [
      h("label", {}, radio, badge(scenario), scenario.name),
      h("p", { class: "note", title: all.join("\n") }, warning, all.slice(0, SHOWN_DIFFERENCES).join(", ") + rest),
    ];
  }

  const fromBase = (figure) => (scenario) =>
    scenario !== base && scenario.result.type === base.result.type && change(figure, scenario.result, base.result);
  const remove = (scenario) =>
    h("button", { class: "small", "aria-label": `Remove ${scenario.letter}`, click: () => onRemove(scenario) }, "×");
  const price = priceOf(scenarios.map(({ result }) => result));
  const figures = columns([price, SPREAD, { ...DEFAULT, name: "Default" }], (scenario) => scenario.result);
  const comparisons = [
    ["Δ price", fromBase(price)],
    ["Δ spread (bp)", fromBase(SPREAD)],
    ["Remove", remove],
  ];

  const hadFocus = byId("scenarios").contains(document.activeElement);
  byId("scenarios").parentElement.hidden = scenarios.length < 2;
  fill(byId("scenarios"), table([["Scenario", name], ...figures, ...comparisons], scenarios));
  if (hadFocus) byId(`scenario-${selected.letter}`)?.focus();
}
