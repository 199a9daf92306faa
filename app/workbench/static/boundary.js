// The panel of the firm values above which the issuer calls. It needs no job, as the price comes with them.

import { byId } from "./dom.js";
import { draw, line, theme } from "./plots.js";

export const boundaryPanel = {
  id: "boundary",
  applies: ({ result }) => Boolean(result.call_boundary?.length),
  async update({ scenario: { model, result } }) {
    const isDated = Boolean(result.call_boundary[0].date);
    const points = result.call_boundary.map(({ time, date, firm_value }) => ({ x: date ?? time, y: firm_value }));
    const level = [isDated ? model.valuation_date : 0, points.at(-1).x].map((x) => ({ x, y: model.firm.value }));
    // The boundary leaps between its dates, as an issuer waits for the call price to step down, so no line joins them.
    draw(byId("boundary-plot"), () => ({
      traces: [
        line("Calls above", points, { digits: 1, mode: "markers", marker: { size: 7, color: theme("accent") } }),
        line("Today", level, { digits: 1, mode: "lines", color: theme("market"), dash: "4px,3px" }),
      ],
      x: isDated ? { type: "date" } : { type: "linear", title: "Years", zeroline: false },
      y: { title: "Asset value" },
      showlegend: true,
    }));
    return points.some(({ y }) => y != null) ? [] : ["The issuer would not call on any of these dates."];
  },
};
