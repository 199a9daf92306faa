// Prices a scenario's terms through the API. `job` is that of an activity.

import { ApiError } from "./api.js";
import { priceRequest, sizeOf, without, withoutLevel } from "./terms.js";

const MOST_TRIALS = 25;
/** A hundredth of the last digit that a spread is shown to. */
const MET_BP = 0.001;
/** In the logarithm of the price. */
const LONGEST_STEP = 0.5;

/** Returns the `request`, its `result`, and the `model`: a request with the issuer as fitted, and no market level. */
export async function price(job, terms) {
  const request = priceRequest(terms);
  if (terms.held && terms.instrument.type === "bond")
    request.market_price = await priceAtSpread(job, request, terms.held);
  return priced(job, request);
}

/** The route and the body. Only a portfolio lets an instrument and its issuer's quotes differ in their recovery. */
export function posting(request) {
  const { valuation_date, rates, quoted_recovery, instrument, recovery, market_price, market_yield, ...issuer } =
    request;
  if (quoted_recovery === undefined) return ["price", request];
  const issuers = [{ name: "issuer", ...issuer, recovery: quoted_recovery }];
  const positions = [
    { issuer: "issuer", instrument, recovery: recovery ?? { fixed: 0.4 }, market_price, market_yield },
  ];
  return ["portfolio", { valuation_date, rates, issuers, positions }];
}

/** A portfolio's answer also has the `risk`. */
async function priced(job, request) {
  const [path, body] = posting(request);
  const answer = (await job("Pricing", path, body)).result;
  const { result, risk } = path === "price" ? { result: answer } : onlyPosition(answer);
  const model = without(withoutLevel(request), "quotes", "free", "quoted_recovery");
  for (const name of result.fit ? ["firm", "covenant", "hazard"] : [])
    model[name] = result.fit.request[name] ?? undefined;
  return { request, result, risk, model };
}

function onlyPosition({ issuers: [issuer], positions: [{ result, risk, errors }] }) {
  const own = issuer.errors.map((error) => ({ ...error, field: error.field.replace(/^recovery/, "quoted_recovery") }));
  const faults = own.length ? own : errors;
  if (result) return { result: { ...result, fit: issuer.fit }, risk };
  throw new ApiError(faults.map(({ field, message }) => `${field}: ${message}`).join(" "), { errors: faults });
}

/** The clean price at which one of a bond's spreads has the held value, by the secant method. */
async function priceAtSpread(job, request, held) {
  const [[name, target]] = Object.entries(held);
  const refusal = (message) => new ApiError(message, { errors: [{ field: "held", message }] });
  if (typeof target !== "number") throw refusal("Type a spread in basis points, such as 450 or 445/455.");
  const trial = forMeasures(request, name);
  let [at, last] = [Math.log(sizeOf(request))];
  for (let count = 0; count < MOST_TRIALS; count++) {
    const market_price = Number(Math.exp(at).toPrecision(12));
    const { market } = (await job("Finding the price", "price", { ...trial, market_price })).result;
    if (market[name] == null) break;
    const miss = market[name] - target;
    if (Math.abs(miss) < MET_BP) return market_price;
    const slope = last ? (miss - last.miss) / (at - last.at) : -1e4 / (market.modified_duration || 1);
    if (!(slope < 0)) break;
    last = { at, miss };
    at -= Math.max(-LONGEST_STEP, Math.min(miss / slope, LONGEST_STEP));
  }
  throw refusal(`No price was found that has a spread of ${target} bp.`);
}

/** The market's measures depend on no issuer, so the search takes the quickest that the rates allow. */
function forMeasures({ valuation_date, instrument, rates, ...issuer }, name) {
  const bond = { valuation_date, instrument, rates };
  if (["vasicek", "regime_switching_cir"].includes(rates.type))
    return { ...bond, ...without(issuer, "quoted_recovery") };
  const hazard = { points: [{ maturity: 1, rate: 0 }] };
  return { ...bond, hazard, rates: name === "oas_bp" ? rates : without(rates, "volatility") };
}

/** Whether the terms say enough of a firm's credit to price it on a hazard curve too. */
export const hasHazardCurve = ({ quotes, hazard, rates }) =>
  Boolean(quotes || hazard?.points) && !["vasicek", "regime_switching_cir"].includes(rates.type);

/** The scenario as it is priced with no firm. A recovery that depends on the assets gives way to its mean. */
export async function onHazardCurve(job, scenario) {
  const { terms, request, result } = scenario;
  if (!terms.firm) return scenario;
  const curve = without(terms, "firm", "covenant", "free", "method");
  if (terms.recovery.proportional) curve.recovery = { fixed: result.expected_recovery, paid: terms.recovery.paid };
  const level = request.market_price === undefined ? {} : { market_price: request.market_price };
  return (scenario.onCurve ??= await priced(job, { ...priceRequest(curve), ...level }));
}
