// One piece of work at a time, with its progress bar, cancel button and status line. New work replaces old.

import { runJob } from "./api.js";
import { byId, h } from "./dom.js";

/** Quicker work shows no progress bar, which would only flicker. */
const QUIET_MS = 700;

export class Activity {
  #controller = null;
  #ended = Promise.resolve();
  #bar = h("progress", { "aria-label": "Progress" });
  #label = h("span", { class: "muted" });
  #cancel = h("button", { type: "button", class: "small", click: () => this.#controller?.abort() }, "Cancel");
  #running = h("div", { class: "running", hidden: true }, this.#label, this.#bar, this.#cancel);
  #status = h("p", { role: "status", class: "status" });
  #element;

  constructor(element) {
    this.#element = element;
    element.append(this.#running, this.#status);
  }

  say(text = "", isError = false) {
    if (text !== this.#status.textContent) this.#status.textContent = text;
    this.#status.classList.toggle("error", isError);
  }

  fail(error) {
    const isCancelled = error.name === "AbortError";
    this.say(isCancelled ? "Cancelled." : error.message, !isCancelled);
    if (error.status === 401) byId("key").focus();
  }

  /** Stops the work in hand, without a word. */
  stop() {
    this.#controller?.abort();
    this.#setController(null);
  }

  /**
   * Runs `work`, and says what it returns. It is handed `job(label, path, body)` and `pause(ms)`. Both throw
   * once the work has been replaced or cancelled, so that a stale answer is never shown.
   */
  run(work) {
    this.stop();
    const controller = new AbortController();
    const { signal } = controller;
    const tools = { job: (...request) => this.#job(signal, ...request), pause: (ms) => pause(ms, signal) };
    this.#setController(controller);
    // The old work first cancels its job, whose id the new work may be about to use.
    this.#ended = this.#ended.then(async () => {
      try {
        signal.throwIfAborted();
        const words = await work(tools);
        if (this.#controller === controller) this.say(words);
      } catch (error) {
        if (this.#controller === controller) this.fail(error);
      }
      if (this.#controller === controller) this.#setController(null);
    });
    return this.#ended;
  }

  #setController(controller) {
    this.#controller = controller;
    this.#running.hidden = true;
    this.#element.dataset.busy = Boolean(controller);
  }

  async #job(signal, label, path, body) {
    this.#bar.removeAttribute("value");
    this.#label.textContent = label;
    const onProgress = (job) => {
      if (job.progress) this.#bar.value = job.progress;
      this.#label.textContent = job.status === "queued" ? `${label}: waiting for a worker` : label;
    };
    const timer = setTimeout(() => (this.#running.hidden = signal.aborted), QUIET_MS);
    try {
      return await runJob(path, body, { signal, onProgress });
    } finally {
      clearTimeout(timer);
      signal.throwIfAborted(); // A refusal that comes late is stale too.
    }
  }
}

function pause(ms, signal) {
  return new Promise((resolve, reject) => {
    setTimeout(resolve, ms);
    signal.addEventListener("abort", () => reject(signal.reason));
  });
}
