// The panel that prices the instrument under cure periods of several lengths, with all else held.

import { byId } from "./dom.js";
import { SPREAD, isSimulated } from "./figures.js";
import { draw, line, theme } from "./plots.js";

/** With no cure period, a Parisian covenant is first passage. */
const DAYS = [0, 10, 30, 60, 90, 180, 365];

export const curePanel = {
  id: "cure",
  applies: ({ terms }) => ["first_passage", "parisian"].includes(terms.covenant?.type),
  async update({ job, scenario: { model, result } }) {
    const covenant = (days) => ({ ...model.covenant, type: "parisian", caution_time: days / 365 });
    const requests = DAYS.map((days) => ({ ...model, covenant: covenant(days) }));
    const { items } = (await job("Cure periods", "batch", { requests })).result;
    const point = (x, priced) => {
      const [y, error] = SPREAD.of(priced);
      return { x, y, error: isSimulated(priced) && error };
    };
    const points = items.flatMap((item, index) => (item.result ? [point(DAYS[index], item.result)] : []));
    const own = point(365 * (model.covenant.caution_time ?? 0), result);
    draw(byId("cure-plot"), () => ({
      traces: [
        line("Spread", points, { digits: 1 }),
        line("This covenant", [own], { digits: 1, mode: "markers", marker: { size: 9, color: theme("market") } }),
      ],
      x: { title: "Cure period (days)", zeroline: false, hoverformat: ".0f" },
      y: { title: "Spread (bp)" },
    }));
    return items.flatMap(({ errors }, index) => errors.map(({ message }) => `At ${DAYS[index]} days: ${message}`));
  },
};
