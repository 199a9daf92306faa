// The scenarios on the page: prices the form into one of them, and keeps the views in step.

import { showCharts } from "./charts.js";
import { byId } from "./dom.js";
import { SPREAD, number } from "./figures.js";
import { showQuote } from "./quote.js";
import { LETTERS, showScenarios } from "./scenarios.js";
import { curveRequest, differences, priceRequest } from "./terms.js";

export class Bench {
  #scenarios = [];
  #selected = null;
  #form;
  #origin;

  constructor(form) {
    this.#form = form;
    byId("fields").addEventListener("input", () => this.#markEdits());
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#selected && this.#show());
  }

  /** Fills the form from a preset or a scenario. */
  load({ name, terms, typedName = "" }) {
    this.#form.terms = terms;
    this.#origin = { name, terms: this.#form.terms };
    byId("name").value = typedName;
    this.#markEdits();
  }

  /** The price is shown as soon as it comes, and stays if the charts then fail or are cancelled. */
  async price(runJob, asOverlay) {
    const free = LETTERS.find((letter) => this.#scenarios.every((scenario) => scenario.letter !== letter));
    const letter = asOverlay || !this.#selected ? free : this.#selected.letter;
    if (!letter) throw new Error(`There is room for ${LETTERS.length} scenarios. Remove one first.`);
    const { terms } = this.#form;
    const typedName = byId("name").value.trim();
    const scenario = { letter, terms, typedName, name: typedName || byId("name").placeholder };
    this.#form.clearErrors();
    try {
      scenario.result = (await runJob("Pricing", "price", priceRequest(terms))).result;
      const index = this.#scenarios.findIndex((other) => other.letter === letter);
      this.#scenarios[index < 0 ? this.#scenarios.length : index] = this.#selected = scenario;
      this.#show();
      scenario.curve = (await runJob("Charting", "curve", curveRequest(terms))).result;
      this.#show();
    } catch (error) {
      this.#form.showErrors(error.errors ?? []);
      throw error;
    }
    return `Priced ${letter} at ${number(scenario.result.price, 4)}, a spread of ${number(SPREAD.of(scenario.result)[0], 2)} bp.`;
  }

  #select(scenario) {
    this.#selected = scenario;
    this.load(scenario);
    this.#show();
  }

  #remove(scenario) {
    this.#scenarios = this.#scenarios.filter((other) => other !== scenario);
    if (scenario === this.#selected) this.#select(this.#scenarios.at(-1));
    else this.#show();
  }

  #show() {
    byId("comparison").hidden = false;
    showQuote(this.#selected);
    showScenarios(this.#scenarios, this.#selected, {
      onSelect: (scenario) => this.#select(scenario),
      onRemove: (scenario) => this.#remove(scenario),
    });
    showCharts(this.#scenarios);
    this.#markEdits();
  }

  /** Edited terms must pass neither for the paper's, nor for those of the price on show. */
  #markEdits() {
    const differsFrom = ({ terms }) => differences(this.#form.terms, terms).length > 0;
    const { name } = this.#origin;
    byId("name").placeholder = differsFrom(this.#origin) ? `${name.replace(/, edited$/, "")}, edited` : name;
    if (this.#selected) byId("stale").hidden = !differsFrom(this.#selected);
  }
}
