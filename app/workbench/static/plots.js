// Draws charts in the page's colours. The library reads markup in names and labels, so it gets no user's text.

import { h } from "./dom.js";

const CONFIG = { displayModeBar: false, showTips: false };
const DARK = matchMedia("(prefers-color-scheme: dark)");

export const theme = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

const charts = new Map();
// Drawing is slow, and so is loading the library. A chart therefore waits until it is in sight.
const inSight = new IntersectionObserver((entries) =>
  entries.filter((entry) => entry.isIntersecting).forEach(({ target }) => render(target)),
);
const sizes = new ResizeObserver((entries) => entries.forEach(({ target }) => inSight.observe(target)));
DARK.addEventListener("change", () => [...charts.keys()].forEach((element) => inSight.observe(element)));
let library;

/** `chart` gives the `traces`, and any settings of the axes `x` and `y`. It is called again for another theme. */
export function draw(element, chart) {
  charts.set(element, chart);
  element.ariaBusy = true;
  sizes.observe(element);
  inSight.observe(element);
}

async function render(element) {
  inSight.unobserve(element);
  await (library ??= new Promise((load) =>
    document.head.append(h("script", { src: "workbench/plotly.min.js", load })),
  ));
  const { clientWidth: width, clientHeight: height } = element;
  if (!width) return;
  const { traces, x = {}, y = {}, ...rest } = charts.get(element)();
  const axis = {
    gridcolor: theme("grid"),
    zerolinecolor: theme("line"),
    fixedrange: true,
    automargin: true,
    ticklabelstandoff: 4,
  };
  const titled = ({ title, ...settings }) => ({
    ...axis,
    title: { text: title, font: { size: 11 }, standoff: 6 },
    ...settings,
  });
  const layout = {
    width,
    height,
    margin: { l: 36, r: 10, t: 6, b: 24 },
    font: { family: theme("font"), size: 11, color: theme("muted") },
    paper_bgcolor: theme("panel"),
    plot_bgcolor: theme("panel"),
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "x unified",
    xaxis: titled({ spikethickness: 1, ...x }),
    yaxis: titled({ exponentformat: "none", separatethousands: true, ...y }),
    ...rest,
  };
  Plotly.react(element, traces, layout, CONFIG);
  element.ariaBusy = false;
}

/** A line through `points`, each with `x`, `y` and perhaps a standard `error`, of which a bar shows two. */
export function line(name, points, { color = theme("accent"), dash = "solid", digits, ...rest }) {
  const errors = points.map(({ error }) => 2 * (error || 0));
  return {
    name,
    x: points.map(({ x }) => x),
    y: points.map(({ y }) => y),
    error_y: { array: errors, visible: errors.some(Boolean), color, thickness: 1, width: 0 },
    mode: "lines+markers",
    line: { color, width: 1.8, dash },
    marker: { size: 4, color },
    hovertemplate: `${name}  %{y:,.${digits}f}<extra></extra>`,
    ...rest,
  };
}
