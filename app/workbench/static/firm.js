// The panel that sets a firm's figures beside those of the hazard curve, to show what it and its covenant change.

import { byId, fill, table } from "./dom.js";
import { DEFAULT, SPREAD, change, heading, moneyDigits, priceOf, show } from "./figures.js";
import { hasHazardCurve, onHazardCurve } from "./pricing.js";

const BASIS = { name: "Cheap by", unit: "bp", digits: 1, of: (result) => [result.basis_bp, result.basis_error_bp] };

export const firmPanel = {
  id: "beside",
  applies: ({ terms }) => Boolean(terms.firm) && hasHazardCurve(terms),
  async update({ job, scenario }) {
    const { result, terms } = scenario;
    const curve = (await onHazardCurve(job, scenario)).result;
    const digits = moneyDigits(terms);
    const option = { name: "Option value", digits, of: (each) => [each.option_value, each.standard_error] };
    const figures = [{ ...priceOf([result]), digits }, SPREAD, BASIS, option, DEFAULT];
    const columns = [
      ["", heading],
      ["Hazard curve", (figure) => show(figure, curve)],
      ["Firm", (figure) => show(figure, result)],
      ["Change", (figure) => change(figure, result, curve)],
    ];
    fill(
      byId("changes"),
      table(
        columns,
        figures.filter((figure) => figure.of(result)[0] != null),
      ),
    );
    const remarks = curve.warnings.filter((text) => !result.warnings.includes(text));
    if (terms.recovery.proportional) remarks.push("The recovery is fixed, at the firm's mean one.");
    return remarks.map((text) => `On the hazard curve: ${text}`);
  },
};
