// A scenario's terms are a price request and the `maturities` of its charts. These are made from them.

import { isPercent } from "./labels.js";
import { kindOf, write } from "./reading.js";

const TENORS = ["3M", "6M", "1Y", "18M", "2Y", "3Y", "4Y", "5Y", "6Y", "8Y", "10Y"];

export function priceRequest({ maturities, ...request }) {
  return request;
}

/** A market price adds only the basis, which takes several more prices to find. */
export function modelRequest({ maturities, market_price, ...request }) {
  return request;
}

export const hasOptions = ({ instrument }) => Boolean(instrument.calls || instrument.puts);

/** A call schedule belongs to one maturity, so the curve is that of the straight bond. */
export function curveRequest(terms) {
  const { calls, puts, call_style, ...instrument } = terms.instrument;
  return { ...modelRequest(terms), instrument, maturities: terms.maturities ?? TENORS };
}

function flatten(value, path = []) {
  if (value === undefined) return [];
  if (typeof value !== "object") return [[path.join("."), value]];
  return Object.entries(value).flatMap(([name, part]) => flatten(part, [...path, name]));
}

/** The fields in which `terms` differ from `base`, each as text. */
export function differences(terms, base) {
  const [ours, theirs] = [terms, base].map((each) => new Map(flatten(priceRequest(each))));
  const changed = [...ours].filter(([path, value]) => theirs.get(path) !== value);
  const dropped = [...theirs.keys()].filter((path) => !ours.has(path));
  const text = ([path, value]) => `${path} = ${write(value, kindOf({}, path), isPercent(path))}`;
  return [...changed.map(text), ...dropped.map((path) => `no ${path}`)];
}
