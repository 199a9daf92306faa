// The charts by maturity, and the same points as a table. The library reads markup in names, so it gets only letters.

import { byId, h, table } from "./dom.js";
import { BY_MATURITY, columns, heading } from "./figures.js";
import { LETTERS, badge } from "./scenarios.js";
import { yearsTo } from "./terms.js";

const DASHES = ["solid", "6px,3px", "2px,2px", "8px,3px,2px,3px", "12px,4px", "2px,5px"];
const CONFIG = { displayModeBar: false, responsive: true, showTips: false };

const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

const plots = BY_MATURITY.map((figure) => {
  const plot = h("div", { class: "plot", role: "img", "aria-label": `${figure.name} by maturity. The table below has its points.` });
  byId("charts").append(h("figure", {}, h("figcaption", {}, heading(figure)), plot));
  return { figure, plot };
});

export function showCharts(scenarios) {
  const curves = scenarios.map((scenario) =>
    (scenario.curve?.points ?? [])
      .map((point) => ({ scenario, point, years: yearsTo(point.maturity, scenario.terms) }))
      .sort((a, b) => a.years - b.years),
  );
  for (const { figure, plot } of plots) {
    Plotly.react(plot, scenarios.map(({ letter }, index) => trace(figure, letter, curves[index])), layout(), CONFIG);
  }
  const where = { Scenario: ({ scenario }) => badge(scenario), Maturity: ({ point }) => String(point.maturity) };
  byId("points").replaceChildren(table({ ...where, ...columns(BY_MATURITY, ({ point }) => point) }, curves.flat()));
}

function trace(figure, letter, curve) {
  const values = curve.map(({ point }) => figure.of(point));
  const errors = values.map(([, error]) => 2 * (error ?? 0));
  const color = theme(`scenario-${letter}`);
  return {
    name: letter,
    x: curve.map(({ years }) => years),
    y: values.map(([value]) => value),
    error_y: { array: errors, visible: errors.some(Boolean), color, thickness: 1, width: 0 },
    mode: "lines+markers",
    line: { color, width: 1.8, dash: DASHES[LETTERS.indexOf(letter)] },
    marker: { size: 4 },
    hovertemplate: `${letter}  %{y:,.${figure.digits}f}<extra></extra>`,
  };
}

function layout() {
  const axis = { gridcolor: theme("grid"), zerolinecolor: theme("line"), rangemode: "tozero", fixedrange: true, automargin: true };
  return {
    margin: { l: 36, r: 8, t: 6, b: 38 },
    font: { family: theme("font"), size: 11, color: theme("muted") },
    paper_bgcolor: theme("panel"),
    plot_bgcolor: theme("panel"),
    showlegend: false,
    hovermode: "x unified",
    xaxis: { ...axis, title: { text: "Maturity (years)", font: { size: 11 }, standoff: 6 }, spikethickness: 1 },
    yaxis: { ...axis, exponentformat: "e" },
  };
}
