// The panel of what a bond's calls and puts are worth as rates move, as credit moves, and as both do.

import { byId, fill, h, table } from "./dom.js";
import { moneyDigits, rounded } from "./figures.js";
import { hasHazardCurve, onHazardCurve } from "./pricing.js";
import { write } from "./reading.js";
import { without } from "./terms.js";

const withStillRates = (model) => ({ ...model, rates: without(model.rates, "volatility") });
const withStillCredit = (model) => ({ ...model, hazard: without(model.hazard, "volatility") });

export const callPanel = {
  id: "option",
  applies: ({ result }) => result.option_value != null,
  async update({ job, scenario }) {
    const { model, result, terms } = scenario;
    // A firm's credit always moves. Only the hazard curve of its quotes can stand still.
    const curve = (!terms.firm || hasHazardCurve(terms)) && (await onHazardCurve(job, scenario).catch(unlessAborted));
    const still = curve && withStillCredit(curve.model);
    const ofCredit = terms.firm ? "the firm's" : write(model.hazard.volatility ?? 0, "share");
    const cases = [
      ["Neither", "", still && withStillRates(still)],
      ["Rates", `${write(model.rates.volatility ?? 0, "premium")} a year`, still],
      ["Credit", ofCredit, withStillRates(model)],
    ].filter(([, , request]) => request);
    const { items } = (await job("Calls and puts", "batch", { requests: cases.map(([, , request]) => request) }))
      .result;
    const rows = [...cases.map(([name, size], index) => [name, size, items[index].result]), ["Both", "", result]];
    const figure = (field) => (row) => rounded(row[2]?.[field], moneyDigits(terms));
    const columns = [
      ["What moves", ([name, size]) => [name, " ", h("small", {}, size)]],
      ["Option value", figure("option_value")],
      ["Clean price", figure("clean_price")],
    ];
    fill(byId("option-title"), terms.instrument.puts ? "The value of calls and puts" : "The call's value");
    fill(byId("option-values"), table(columns, rows));
    return items.flatMap(({ errors }, index) => errors.map(({ message }) => `${cases[index][0]}: ${message}`));
  },
};

const unlessAborted = (error) => (error.name === "AbortError" ? Promise.reject(error) : null);
