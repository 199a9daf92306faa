// The form: the terms of a scenario, the help on the field in focus, and errors beside their fields.

import { byId } from "./dom.js";
import { fields } from "./editors.js";

export class Form {
  #element = byId("fields");
  #schema;
  #editor;

  constructor(schema) {
    const maturities = { ...schema.properties.maturities, description: "The years at which the charts have points." };
    this.#schema = { ...schema, properties: { ...schema.properties, maturities } };
    for (const type of ["focusin", "input"]) {
      this.#element.addEventListener(type, ({ target }) => {
        const help = byId(`${target.id}:help`);
        if (help) byId("help").textContent = `${target.id}: ${help.textContent}`;
      });
    }
  }

  /** The terms are a price request, and the `maturities` of its charts. */
  get terms() {
    return this.#editor.read();
  }

  set terms(terms) {
    this.#editor = fields(this.#schema, terms);
    this.#element.replaceChildren(this.#editor.element);
  }

  clearErrors() {
    for (const message of this.#element.querySelectorAll(".error")) message.textContent = "";
    for (const control of this.#element.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
  }

  /** Puts each error at its field, or else at the nearest part that holds it, and moves to the first. */
  showErrors(errors) {
    const places = new Map([...this.#element.querySelectorAll("[data-path]")].map((place) => [place.dataset.path, place]));
    const marked = errors.map(({ field, message }) => {
      const names = field.split(".");
      const rest = [];
      while (names.length && !places.has(names.join("."))) rest.unshift(names.pop());
      const place = places.get(names.join("."));
      if (!place) return null;
      const note = place.querySelector(":scope > .error");
      const which = /^\d+$/.test(rest[0]) ? `Value ${Number(rest[0]) + 1}` : rest.join(".");
      note.append(which ? `${which}: ${message}\n` : `${message}\n`);
      place.closest("details")?.setAttribute("open", "");
      const control = byId(place.dataset.path);
      control?.setAttribute("aria-invalid", "true");
      return control ?? note;
    });
    const first = marked.find(Boolean);
    first?.focus();
    first?.scrollIntoView({ block: "center" });
  }
}
