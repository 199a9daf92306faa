// The form: the terms of a scenario, the help on the field in focus, and errors beside their fields.

import { byId, fill, h } from "./dom.js";
import { fields } from "./editors.js";
import { unit } from "./labels.js";

const CHARTED = "The maturities at which the charts by maturity have points. If absent, they run up to ten years.";

export class Form {
  #element = byId("fields");
  #schema;
  #editor;

  constructor(schema, onEdit) {
    this.#schema = arranged(schema);
    this.#element.addEventListener("input", () => {
      this.#markReplaced();
      onEdit();
    });
    for (const type of ["focusin", "input"]) {
      this.#element.addEventListener(type, ({ target }) => {
        const help = byId(`${target.id}:help`);
        if (help) fill(byId("help"), h("code", {}, target.id), " ", help.textContent);
      });
    }
  }

  /** The terms are a price request, and the `maturities` of its charts. */
  get terms() {
    const {
      instrument: { valuation_date, market_price, ...instrument },
      ...rest
    } = this.#editor.read();
    return { valuation_date, instrument, market_price, ...rest };
  }

  set terms({ valuation_date, market_price, instrument, ...rest }) {
    this.#editor = fields(this.#schema, { ...rest, instrument: { ...instrument, valuation_date, market_price } });
    fill(this.#element, this.#editor.element);
    this.#markReplaced();
  }

  /** After a fit by tenor, typing into the constant that the fit replaces would change nothing. */
  #markReplaced() {
    const periods = this.terms.firm.term_structure;
    for (const [name, path] of [
      ["volatility", "firm.volatility"],
      ["intensity", "firm.jumps.intensity"],
    ]) {
      const isReplaced = Boolean(periods?.every((period) => period[name] !== undefined));
      if (!byId(path)) continue;
      byId(path).classList.toggle("muted", isReplaced);
      byId(`${path}:unit`).textContent = isReplaced ? "not used" : unit(path);
    }
  }

  /** Puts each error at its field, or else at the nearest part that holds it. The focus stays with the user. */
  showErrors(errors) {
    for (const message of this.#element.querySelectorAll(".error")) message.textContent = "";
    for (const control of this.#element.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
    const places = new Map(
      [...this.#element.querySelectorAll("[data-path]")].map((place) => [place.dataset.path, place]),
    );
    for (const { field, message } of errors) {
      const names = field.split(".");
      const rest = [];
      while (names.length && !places.has(names.join("."))) rest.unshift(names.pop());
      const place = places.get(names.join("."));
      if (!place) continue;
      const which = /^\d+$/.test(rest[0]) ? `Value ${Number(rest[0]) + 1}` : rest.join(".");
      place.querySelector(":scope > .error").append(which ? `${which}: ${message}\n` : `${message}\n`);
      for (let part = place; (part = part.parentElement.closest("details"));) part.open = true;
      byId(place.dataset.path)?.setAttribute("aria-invalid", "true");
    }
  }

  focusFirstError() {
    const first = this.#element.querySelector("[aria-invalid], .error[tabindex]:not(:empty)");
    first?.focus();
    first?.scrollIntoView({ block: "center" });
  }
}

/** The valuation date goes beside the maturity, and a bond's market price beside its coupon. */
function arranged(schema) {
  const { valuation_date, market_price, instrument, maturities, ...rest } = schema.properties;
  const variant = ([type, { properties, ...own }]) => {
    const first = {
      valuation_date: { ...valuation_date, path: "valuation_date" },
      maturity: properties.maturity,
      coupon_rate: properties.coupon_rate,
      ...(type === "bond" && { market_price: { ...market_price, path: "market_price" } }),
    };
    return [type, { ...own, properties: { ...first, ...properties } }];
  };
  const variants = Object.fromEntries(Object.entries(instrument.variants).map(variant));
  const charted = { ...maturities, description: CHARTED, nullable: true };
  return { properties: { instrument: { ...instrument, variants }, ...rest, maturities: charted } };
}
