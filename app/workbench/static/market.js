// The panel of CDS quotes: the model against the market, and the fit that brings them together.

import { ApiError } from "./api.js";
import { yearsTo } from "./dates.js";
import { byId, fill, h, table } from "./dom.js";
import { isSimulated, rounded, signed, withError } from "./figures.js";
import { maturityOf, readQuotes } from "./pasted.js";
import { draw, line, theme } from "./plots.js";
import { read } from "./reading.js";
import { modelRequest } from "./terms.js";

/** The table shows tenths of a basis point, so a smaller miss is none. */
const MET_BP = 0.05;

/** The swaps may refer to other debt than the instrument in the form, and so have a recovery of their own. */
function swapRequest(terms) {
  const typed = byId("quoted-recovery").value.trim();
  const recovery = typed ? { fixed: read(typed, "decimal") } : terms.recovery;
  return { ...modelRequest(terms), instrument: { type: "cds", maturity: "5Y" }, recovery };
}

/** The model's side is always priced from the form, so it shows when an edit has undone the fit. */
export const marketPanel = {
  id: "market",
  async update({ job, scenario: { terms } }) {
    fill(byId("caveat"));
    const quotes = readQuotes(byId("quotes").value);
    if (!quotes.length) {
      byId("against").hidden = true;
      fill(byId("fit-state"), "Paste quotes, one to a line, to see the model against them.");
      return [];
    }
    const request = { ...swapRequest(terms), maturities: quotes.map(maturityOf) };
    const { points } = (await job("The model's CDS curve", "curve", request).catch(namingQuotes(quotes))).result;
    const rows = quotes.map((quote, index) => compare(quote, points[index], terms)).sort((a, b) => a.years - b.years);
    byId("against").hidden = false;
    show(rows);
    return [];
  },
};

/** Fits the terms to the quotes. Returns the fitted firm, and any warnings. */
export async function fit(job, terms) {
  const quotes = readQuotes(byId("quotes").value);
  if (!quotes.length) throw new Error("There are no quotes to fit. Paste them one to a line, such as 5Y 410.");
  const request = { ...swapRequest(terms), quotes, free: byId("free").value.split(" ") };
  const isExact = request.free[0].startsWith("firm.term_structure");
  // A term structure from an earlier fit would override the one volatility that is sought.
  if (!isExact) request.firm = { ...terms.firm, term_structure: undefined };
  const { result } = await job("Fitting", "calibrate/spreads", request).catch(namingQuotes(quotes));
  if (!(isExact ? result.matched : result.converged))
    throw new Error(`There is no fit, so the form is unchanged. ${result.warnings.join(" ")}`);
  return { firm: result.request.firm, words: result.warnings.join(" ") };
}

/** The API numbers the quotes, and the user knows them by their maturities. */
const namingQuotes = (quotes) => (error) => {
  if (!error.errors?.length) throw error;
  const where = (field) => {
    const [, index] = /^(?:quotes|maturities)\.(\d+)/.exec(field) ?? [];
    return index ? `The quote at ${maturityOf(quotes[index])}` : field;
  };
  throw new ApiError(error.errors.map(({ field, message }) => `${where(field)}: ${message}`).join(" "));
};

/** An upfront is shown as the running spread that is worth the same, on the model's annuity. */
function compare(quote, point, terms) {
  const market = quote.spread_bp ?? 1e4 * (quote.instrument.coupon_rate + quote.upfront / (100 * point.risky_annuity));
  const error = (isSimulated(point) && point.spread_error_bp) || 0;
  const model = point.par_spread_bp;
  const miss = model == null ? null : model - market;
  const isMet = miss != null && Math.abs(miss) <= Math.max(MET_BP, 2 * error);
  return {
    maturity: String(point.maturity),
    years: yearsTo(point.maturity, terms.valuation_date),
    market,
    model,
    error,
    miss,
    isMet,
  };
}

function show(rows) {
  const columns = [
    ["bp", (row) => row.maturity],
    ["Market", (row) => rounded(row.market, 1)],
    ["Model", (row) => withError(rounded(row.model, 1), row.error, 1)],
    ["Miss", (row) => h("span", { class: row.isMet ? "muted" : "missed" }, signed(row.miss, 1))],
  ];
  fill(byId("residuals"), table(columns, rows));
  const missed = rows.filter((row) => !row.isMet).length;
  const state = missed ? `The model misses ${missed} of ${rows.length} quotes` : "The model meets every quote";
  fill(byId("fit-state"), h("span", { class: missed ? "warning" : "good" }, state));
  fill(byId("caveat"), missed && "The model does not meet the CDS quotes.");
  const marker = () => ({ size: 9, symbol: "circle-open", color: theme("market"), line: { width: 2 } });
  draw(byId("market-plot"), () => ({
    traces: [
      line(
        "Model",
        rows.map((row) => ({ x: row.years, y: row.model, error: row.error })),
        { digits: 1 },
      ),
      line(
        "Market",
        rows.map((row) => ({ x: row.years, y: row.market })),
        { digits: 1, mode: "markers", marker: marker() },
      ),
    ],
    x: { title: "Maturity (years)", rangemode: "tozero" },
    y: { title: "Par spread (bp)" },
    showlegend: true,
  }));
}
