// A scenario's terms, and the requests that are made from them. The terms are a price request, and also:
//
// - `maturities`, at which the charts have points;
// - `held`, one measure of the instrument's own market level that a request has no field for, such as a z-spread;
// - `quoted_recovery`, if the quotes are for debt of another rank;
// - `hazard` beside a firm, for the price that the firm's is compared with;
// - an empty `free`, for a firm that is priced as it stands and only compared with the quotes.

import { kindOf } from "./labels.js";
import { write } from "./reading.js";

/** A bond's spreads are named as in a result's `market`, and a swap's levels as in a quote. */
export const HELD = [
  ...["z_spread_bp", "i_spread_bp", "asset_swap_spread_bp", "oas_bp", "discount_margin_bp"],
  ...["quoted_spread_bp", "upfront", "spread_bp"],
];
const TENORS = ["3M", "6M", "1Y", "18M", "2Y", "3Y", "4Y", "5Y", "6Y", "8Y", "10Y"];

export const without = (object, ...names) =>
  Object.fromEntries(Object.entries(object).filter(([name]) => !names.includes(name)));

export const hasOptions = ({ instrument }) => Boolean(instrument.calls || instrument.puts);
export const sizeOf = ({ instrument }) => instrument.face ?? instrument.notional ?? 100;
/** Whether a swap is priced from a level of its own, in place of the issuer's quotes. */
export const isQuotedSwap = ({ instrument, held }) => instrument.type === "cds" && Boolean(held);
export const withoutLevel = (terms) => without(terms, "market_price", "market_yield", "held");

/** A bond's held spread is left out, since only a search turns it into a price. */
export function priceRequest(terms) {
  let request = without(terms, "maturities", "held", terms.firm && "hazard");
  if (terms.free?.length === 0) request = without(request, "quotes", "free");
  if (isQuotedSwap(terms)) {
    const level = { ...terms.held };
    if (typeof level.upfront === "number") level.upfront *= sizeOf(terms) / 100;
    request.quotes = [{ instrument: terms.instrument, ...level }];
  }
  return request.quotes ? request : without(request, "free", "quoted_recovery");
}

/** A call schedule belongs to one maturity, so the curve is that of the straight bond. */
export function curveRequest({ model, terms }) {
  const instrument = without(model.instrument, "calls", "puts", "call_style", "call_notice_days", "make_whole_call");
  return { ...model, instrument, maturities: terms.maturities ?? TENORS };
}

/** What a desk would call the instrument. */
export function described({ instrument: { type, coupon_rate, maturity = "", floating, calls }, firm }) {
  const ends = typeof maturity === "number" ? `${maturity}Y` : maturity;
  const coupon = floating ? "Floating" : coupon_rate ? write(coupon_rate, "rate") : "Zero coupon";
  const name = type === "cds" ? `${ends} CDS at ${write(coupon_rate ?? 0.01, "premium")}` : `${coupon} ${ends}`;
  return `${name}${calls ? " callable" : ""}${firm ? ", with a firm" : ""}`;
}

function flatten(value, path = []) {
  if (value == null) return [];
  if (typeof value !== "object") return [[path.join("."), value]];
  return Object.entries(value).flatMap(([name, part]) => flatten(part, [...path, name]));
}

/** The fields in which `terms` differ from `base`, each as text. */
export function differences(terms, base) {
  const [ours, theirs] = [terms, base].map((each) => new Map(flatten(without(each, "maturities"))));
  const changed = [...ours].filter(([path, value]) => theirs.get(path) !== value);
  const dropped = [...theirs.keys()].filter((path) => !ours.has(path));
  const text = ([path, value]) => `${path} = ${write(value, kindOf({}, path))}`;
  return [...changed.map(text), ...dropped.map((path) => `no ${path}`)];
}
