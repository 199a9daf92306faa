// Calls the public API. Paths are relative, so the page also works under a proxy's prefix.

import { byId } from "./dom.js";

const ATTEMPTS = 4;
/** A job that is older than this when our POST is answered was started by another client. */
const NEW_JOB_MS = 1000;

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

export const isJson = (file) => /\.json$/i.test(file.name);

/** Posts a request, a file, or a form of several files. */
export function post(path, body) {
  const send = (type, data) =>
    call(path, { method: "POST", headers: type ? { "Content-Type": type } : {}, body: data });
  if (body instanceof FormData) return send(null, body);
  if (!(body instanceof File)) return send("application/json", JSON.stringify(body));
  return send(isJson(body) ? "application/json" : "application/octet-stream", body);
}

/**
 * Posts a request and follows its job until it succeeds.
 *
 * Clients that post the same request share one job. So aborting `signal` cancels the job only if this page
 * started it, and a job that another client cancels is posted again.
 */
export async function runJob(path, body, { signal, onProgress }) {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    signal.throwIfAborted();
    // The POST is never aborted: without its answer there would be no id to cancel.
    const response = await post(path, body);
    let job = await response.json();
    const age = Date.parse(response.headers.get("Date")) - Date.parse(job.created_at);
    const wasJoined = job.progress > 0 || age > NEW_JOB_MS;
    while (!job.finished_at && !signal.aborted) {
      onProgress(job);
      job = await poll(job, signal);
    }
    if (!job.finished_at && !wasJoined) await call(`jobs/${job.id}`, { method: "DELETE" });
    signal.throwIfAborted();
    if (job.status === "succeeded") return job;
    if (job.status === "failed") throw new ApiError(job.error.message, { errors: job.error.errors });
  }
  throw new ApiError("Another client keeps cancelling this job.");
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

/** Saves what a route answers as a file. A plain link could not carry the API key. */
export const download = async (path, name) => save(await (await call(path)).blob(), name);

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
