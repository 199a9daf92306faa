// The progress bar, cancel button and status line of one piece of work at a time.

import { runJob } from "./api.js";
import { byId, h } from "./dom.js";

export class Activity {
  #controller = null;
  #bar = h("progress", { "aria-label": "Progress" });
  #cancel = h("button", { type: "button", click: () => this.#controller.abort() }, "Cancel");
  #running = h("div", { class: "running", hidden: true }, this.#bar, this.#cancel);
  #status = h("p", { role: "status", class: "status" });
  #starters;

  /** `starters` are the controls that start the work. */
  constructor(element, starters) {
    element.append(this.#running, this.#status);
    this.#starters = starters;
  }

  get isBusy() {
    return this.#controller !== null;
  }

  say(text, isError = false) {
    if (text !== this.#status.textContent) this.#status.textContent = text;
    this.#status.classList.toggle("error", isError);
  }

  fail(error) {
    this.say(error.name === "AbortError" ? "Cancelled." : error.message, error.name !== "AbortError");
    if (error.status === 401) byId("key").focus();
  }

  /** Runs `work`, which is handed a function to run jobs with, and returns what to say at the end. */
  async run(work) {
    if (this.isBusy) return;
    this.#setController(new AbortController());
    try {
      this.say(await work((label, path, request) => this.#job(label, path, request)));
    } catch (error) {
      this.fail(error);
    } finally {
      if (document.activeElement === this.#cancel) this.#starters[0].focus();
      this.#setController(null);
    }
  }

  #setController(controller) {
    this.#controller = controller;
    this.#running.hidden = !controller;
    // A control that is truly disabled would drop the keyboard's focus.
    for (const starter of this.#starters) starter.setAttribute("aria-disabled", Boolean(controller));
  }

  #job(label, path, request) {
    this.#bar.removeAttribute("value");
    this.say(`${label}…`);
    const onProgress = (job) => {
      this.#bar.value = job.progress;
      this.say(job.status === "queued" ? `${label}: waiting for a worker…` : `${label}…`);
    };
    return runJob(path, request, { signal: this.#controller.signal, onProgress });
  }
}
