// The panel of the issuer's quotes, beside the model's spreads.

import { yearsTo } from "./dates.js";
import { byId, fill, h, table } from "./dom.js";
import { SPREAD, isSimulated, percent, rounded, signed, withError } from "./figures.js";
import { draw, line, theme } from "./plots.js";
import { write } from "./reading.js";
import { isQuotedSwap, sizeOf } from "./terms.js";

/** The table shows tenths of a basis point, so a smaller miss is none. */
const MET_BP = 0.05;

export const creditPanel = {
  id: "credit",
  applies: ({ terms }) => Boolean(terms.quotes) && !isQuotedSwap(terms),
  async update({ job, scenario: { model, result, terms } }) {
    const { fit } = result;
    const residuals = fit
      ? fit.residuals.map((each) => ({ ...each, method: fit.method }))
      : await unfitted(job, model, terms);
    const rows = residuals.map((each) => {
      const error = (isSimulated(each) && each.spread_error_bp) || 0;
      const miss =
        each.spread_bp == null || each.model_spread_bp == null ? null : each.model_spread_bp - each.spread_bp;
      const isMet = miss != null && Math.abs(miss) <= Math.max(MET_BP, 2 * error);
      return { ...each, error, miss, isMet, years: yearsTo(each.maturity, terms.valuation_date) };
    });
    show(
      rows.sort((a, b) => a.years - b.years),
      Object.entries(fit?.parameters ?? {}),
    );
    return [];
  },
};

/** What a fit would report, for a firm that is priced as it stands. An upfront is a spread on the model's annuity. */
async function unfitted(job, model, { quotes, quoted_recovery }) {
  const recovery = quoted_recovery ?? model.recovery;
  const requests = quotes.map(({ maturity = "5Y", instrument = { type: "cds", maturity } }) => ({
    ...model,
    instrument,
    recovery,
  }));
  const { items } = (await job("The model's spreads", "batch", { requests })).result;
  return items.map(({ result, errors }, index) => {
    const [{ spread_bp, quoted_spread_bp, upfront }, { instrument }] = [quotes[index], requests[index]];
    if (!result) throw new Error(`The quote at ${instrument.maturity}: ${errors[0].message}`);
    const running = upfront && upfront / sizeOf({ instrument }) / result.risky_annuity;
    return {
      ...result,
      maturity: instrument.maturity,
      spread_bp: upfront == null ? (spread_bp ?? quoted_spread_bp) : 1e4 * ((instrument.coupon_rate ?? 0.01) + running),
      model_spread_bp: quoted_spread_bp ? result.quoted_spread_bp : SPREAD.of(result)[0],
    };
  });
}

/** `parameters` are the fit's. Those of a curve have a period for each quote, in order. */
function show(rows, parameters) {
  const byTenor = parameters.filter(([name]) => /\.\d+\./.test(name));
  const fitted = { rate: "Hazard rate", volatility: "Volatility", intensity: "Intensity" }[
    byTenor[0]?.[0].split(".").at(-1)
  ];
  const columns = [
    ["Tenor", (row) => String(row.maturity)],
    ["Quote (bp)", (row) => rounded(row.spread_bp, 1)],
    ["Model", (row) => withError(rounded(row.model_spread_bp, 1), row.error, 1)],
    ["Miss", (row) => h("span", { class: row.isMet ? "muted" : "missed" }, signed(row.miss, 1))],
    ...(byTenor.length === rows.length
      ? [[`${fitted} (%)`, (row) => rounded(percent(byTenor[rows.indexOf(row)][1]), 2)]]
      : []),
  ];
  fill(byId("residuals"), table(columns, rows));
  const missed = rows.filter((row) => !row.isMet).length;
  const state = missed ? `The model misses ${missed} of ${rows.length} quotes` : "The model meets every quote";
  const constants = byTenor.length ? [] : parameters.map(([name, value]) => `${name} = ${write(value, "decimal")} · `);
  fill(byId("fit-state"), constants, h("span", { class: missed ? "warning" : "good" }, state));
  const marker = () => ({ size: 9, symbol: "circle-open", color: theme("market"), line: { width: 2 } });
  const points = (field) =>
    rows.map((row) => ({ x: row.years, y: row[field], error: field !== "spread_bp" && row.error }));
  draw(byId("credit-plot"), () => ({
    traces: [
      line("Model", points("model_spread_bp"), { digits: 1 }),
      line("Quotes", points("spread_bp"), { digits: 1, mode: "markers", marker: marker() }),
    ],
    x: { title: "Maturity (years)", rangemode: "tozero" },
    y: { title: "Spread (bp)" },
    showlegend: true,
  }));
}
