// Prices a bond under a Parisian covenant, with the types that `make clients` generates.

import type { components } from "../../build/clients/bondbridge.js";

type Schemas = components["schemas"];

const url = process.argv[2] ?? "http://127.0.0.1:8000";
const key = process.env.BONDBRIDGE_KEY;

async function call(path: string, request?: Schemas["PriceRequest"]): Promise<Schemas["Job"]> {
  const response = await fetch(url + path, {
    method: request ? "POST" : "GET",
    headers: { "Content-Type": "application/json", Prefer: "wait=30", ...(key && { Authorization: `Bearer ${key}` }) },
    body: JSON.stringify(request),
  });
  if (!response.ok) throw new Error(((await response.json()) as Schemas["Problem"]).detail);
  return (await response.json()) as Schemas["Job"];
}

let job = await call("/price", {
  instrument: { type: "bond", maturity: 5 },
  firm: { value: 100, debt: 80, volatility: 0.25 },
  covenant: { type: "parisian", caution_time: 0.0595 },
  recovery: { proportional: 0.6 },
  rates: { type: "flat", rate: 0.05 },
});
while (!job.finished_at) job = await call(`/jobs/${job.id}`);

// The tag narrows the result to a bond's.
if (job.result?.type !== "bond") throw new Error(job.error?.message ?? `The job was ${job.status}`);
console.log(`${job.result.price} ± ${job.result.standard_error}, a spread of ${job.result.credit_spread_bp} bp`);
