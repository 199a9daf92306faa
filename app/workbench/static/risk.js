// The panel of sensitivities.

import { byId, fill, h, table } from "./dom.js";
import { isSimulated, moneyDigits, signed, withError } from "./figures.js";
import { modelRequest } from "./terms.js";

/** Each sensitivity's name on a desk, and the move that it is for. */
const MOVES = {
  delta: ["Delta", "assets +1%"],
  gamma: ["Gamma", "over 1%"],
  volatility: ["Vega", "+1 point"],
  dv01: ["DV01", "rates +1 bp"],
  jump_intensity: ["Jumps", "+0.01 a year"],
  barrier: ["Barrier", "+1%"],
  caution_time: ["Cure period", "+1 day"],
  recovery: ["Recovery", "+1 point"],
  jump_to_default: ["Jump to default", ""],
};

export const riskPanel = {
  id: "risk",
  async update({ job, scenario: { terms, result } }) {
    const { base, sensitivities, warnings } = (await job("Sensitivities", "risk", modelRequest(terms))).result;
    const rows = Object.entries(MOVES).filter(([name]) => sensitivities[name]);
    const digits = moneyDigits(terms) + 1;
    const cell =
      (field, errorField, places) =>
      ([name]) => {
        const { [field]: value, [errorField]: error } = sensitivities[name];
        return value == null ? "" : withError(signed(value, places), isSimulated(base) && error, places);
      };
    const columns = [
      ["Change in", ([, [name, move]]) => [name, " ", h("small", {}, move)]],
      [result.type === "cds" ? "Value" : "Price", cell("price", "standard_error", digits)],
      ["Spread (bp)", cell("spread_bp", "spread_error_bp", 2)],
    ];
    fill(byId("sensitivities"), table(columns, rows));
    return warnings.filter((text) => !result.warnings.includes(text));
  },
};
