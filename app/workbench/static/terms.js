// A scenario's terms, which are a price request and the years of its charts: what to post, and what differs.

const DAY = 86_400_000;

export function priceRequest({ maturities, ...request }) {
  return request;
}

/** An instrument with dates is charted at dates, so that it keeps its conventions. */
export function curveRequest(terms) {
  if (typeof terms.instrument.maturity === "number") return terms;
  const date = (years) => new Date(Date.parse(terms.valuation_date) + Math.round(365 * years) * DAY).toJSON()?.slice(0, 10);
  return { ...terms, maturities: terms.maturities?.map((years) => (typeof years === "number" && date(years)) || years) };
}

export function yearsTo(maturity, terms) {
  return typeof maturity === "number" ? maturity : (Date.parse(maturity) - Date.parse(terms.valuation_date)) / (365 * DAY);
}

function flatten(value, path = []) {
  if (typeof value !== "object") return [[path.join("."), value]];
  return Object.entries(value).flatMap(([name, part]) => flatten(part, [...path, name]));
}

/** The fields in which `terms` differ from `base`, each as text. */
export function differences(terms, base) {
  const [ours, theirs] = [terms, base].map((each) => new Map(flatten(priceRequest(each))));
  const changed = [...ours].filter(([path, value]) => theirs.get(path) !== value);
  const dropped = [...theirs.keys()].filter((path) => !ours.has(path));
  return [...changed.map(([path, value]) => `${path} = ${value}`), ...dropped.map((path) => `no ${path}`)];
}
