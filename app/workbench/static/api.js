// Calls the public API. Paths are relative, so the page also works under a proxy's prefix.

import { byId } from "./dom.js";

const ATTEMPTS = 4;

/** A refused request or a failed job. `errors` lists the fields at fault. */
export class ApiError extends Error {
  constructor(message, { errors = [], status } = {}) {
    super(message);
    Object.assign(this, { errors, status });
  }
}

export const apiKey = () => byId("key").value.trim();

export async function call(path, { headers = {}, ...options } = {}) {
  if (/[^ -~]/.test(apiKey())) throw new ApiError("The key has a character that cannot be sent.", { status: 401 });
  if (apiKey()) headers = { ...headers, Authorization: `Bearer ${apiKey()}` };
  const response = await fetch(path, { ...options, headers }).catch(() => {
    throw new ApiError("The server cannot be reached.");
  });
  if (response.ok) return response;
  const { status } = response;
  const problem = await response.json().catch(() => ({}));
  if (status === 401) throw new ApiError("Enter a valid API key at the top of the page.", { status });
  throw new ApiError(problem.detail ?? `The server answered ${status}.`, { errors: problem.errors, status });
}

export const json = async (path, options) => (await call(path, options)).json();

/** Posts a request or a file, and follows its job until it succeeds. Aborting `signal` cancels the job. */
export async function runJob(path, request, { signal, onProgress }) {
  signal.throwIfAborted();
  const [type, body] = request instanceof Blob ? ["text/csv", request] : ["application/json", JSON.stringify(request)];
  // The POST is never aborted: without its answer there would be no id to cancel.
  let job = await json(path, { method: "POST", headers: { "Content-Type": type }, body });
  while (!job.finished_at) {
    onProgress(job);
    job = signal.aborted ? await json(`jobs/${job.id}`, { method: "DELETE" }) : await poll(job, signal);
  }
  signal.throwIfAborted();
  if (job.status === "succeeded") return job;
  throw new ApiError(job.error?.message ?? "Another client cancelled this job.", { errors: job.error?.errors });
}

/** A long job is not given up for a short break in the service. */
async function poll(job, signal) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await json(`jobs/${job.id}`, { headers: { Prefer: "wait=1" }, signal });
    } catch (error) {
      if (signal.aborted) return job;
      if (error.status < 500 || attempt === ATTEMPTS) throw error;
      await new Promise((resolve) => setTimeout(resolve, 1000 * attempt));
    }
  }
}
