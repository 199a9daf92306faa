// The panel of charts by maturity, with a line for each scenario, and the same points as a table.

import { yearsTo } from "./dates.js";
import { byId, fill, h, table } from "./dom.js";
import { BY_MATURITY, RECOVERY, columns, heading, isSimulated, number } from "./figures.js";
import { draw, line, theme } from "./plots.js";
import { LETTERS, badge } from "./scenarios.js";
import { curveRequest, hasOptions } from "./terms.js";

const DASHES = ["solid", "6px,3px", "2px,2px", "8px,3px,2px,3px", "12px,4px", "2px,5px"];

const plots = BY_MATURITY.map((figure) => {
  const plot = h("div", {
    class: "plot",
    role: "img",
    "aria-label": `${figure.name} by maturity. The table below has its points.`,
  });
  byId("charts").append(h("figure", {}, h("figcaption", {}, heading(figure)), plot));
  return { figure, plot };
});

export const maturityPanel = {
  id: "maturity",
  async update({ job, scenario, scenarios }) {
    const chart = async (each) => (each.curve ??= (await job("Charting", "curve", curveRequest(each))).result);
    await chart(scenario);
    // Another scenario may have been left before its charts came. If they fail, that shows once it is selected.
    for (const other of scenarios)
      await chart(other).catch((error) => error.name === "AbortError" && Promise.reject(error));
    showCharts(scenarios.filter((each) => each.curve));
    const { curve, terms } = scenario;
    const limit = curve.short_spread_limit_bp;
    fill(
      byId("maturity-note"),
      hasOptions(terms) && "The bond without its calls and puts. ",
      limit != null && `As the maturity falls to zero, the spread tends to ${number(limit, 1)} bp. `,
      curve.points.some(isSimulated) && "Bars are two standard errors. A recovery's error is not estimated.",
    );
    return [...curve.warnings, ...pointWarnings(curve)].filter((text) => !scenario.result.warnings.includes(text));
  },
};

function showCharts(scenarios) {
  const curves = scenarios.map((scenario) =>
    scenario.curve.points
      .map((point) => ({ scenario, point, years: yearsTo(point.maturity, scenario.terms.valuation_date) }))
      .sort((a, b) => a.years - b.years),
  );
  for (const { figure, plot } of plots) {
    // With no firm, the recovery is the one that was typed.
    plot.parentElement.hidden = figure === RECOVERY && scenarios.every(({ terms }) => !terms.firm);
    draw(plot, () => ({
      traces: curves.map((curve) => trace(figure, curve)),
      x: { title: "Maturity (years)", rangemode: "tozero" },
      y: { rangemode: "tozero" },
    }));
  }
  const where = [
    ["Scenario", ({ scenario }) => badge(scenario)],
    ["Maturity", ({ point }) => String(point.maturity)],
  ];
  fill(byId("points"), table([...where, ...columns(BY_MATURITY, ({ point }) => point)], curves.flat()));
}

function trace(figure, curve) {
  const { letter } = curve[0].scenario;
  const points = curve.map(({ point, years }) => {
    const [y, error] = figure.of(point);
    return { x: years, y, error: isSimulated(point) && error };
  });
  return line(letter, points, {
    color: theme(`scenario-${letter}`),
    dash: DASHES[LETTERS.indexOf(letter)],
    digits: figure.digits,
  });
}

/** A warning that several points of the curve share is given once. */
function pointWarnings({ points, warnings }) {
  const maturities = new Map();
  for (const point of points) {
    for (const text of point.warnings) maturities.set(text, [...(maturities.get(text) ?? []), point.maturity]);
  }
  return [...maturities]
    .filter(([text]) => !warnings.includes(text))
    .map(([text, where]) => `At ${where.join(", ")}: ${text}`);
}
