// The scenarios on the page. The selected one follows what the user types, and the views follow it.

import { Activity } from "./activity.js";
import { byId, fill } from "./dom.js";
import { checkLines, focusFirstError, showErrors } from "./errors.js";
import { isSimulated } from "./figures.js";
import { Form } from "./form.js";
import { showMeasures } from "./measures.js";
import { choosePanels, dimPanels, updatePanels } from "./panels.js";
import { price } from "./pricing.js";
import { LETTERS, badge, showScenarios } from "./scenarios.js";
import { conform } from "./schema.js";
import { described, differences, priceRequest, withoutLevel } from "./terms.js";
import { Ticket } from "./ticket.js";
import { showValuation } from "./valuation.js";

/** Longer than the gap between two keys, and too short to feel like waiting. */
const TYPING_MS = 200;
/** The panels take some fifty prices between them, so they wait until the user has really stopped. */
const RESTING_MS = 300;
/** After a simulation that took longer than this, the panels are computed only on request. */
const SLOW_MS = 2000;

export class Bench {
  #scenarios = [];
  #selected = { letter: LETTERS[0] };
  #pricing = new Activity(byId("pricing"));
  #ticket = new Ticket(() => this.refresh({ isTyping: true }));
  #schema;
  #form;
  #origin;

  constructor(schema) {
    this.#schema = schema;
    this.#form = new Form(schema, () => this.refresh({ isTyping: true }));
    byId("name").addEventListener("input", () => this.#rename());
  }

  get #name() {
    return byId("name").value.trim() || byId("name").placeholder;
  }

  get #terms() {
    const { terms } = this.#form;
    return { ...terms, ...this.#ticket.levelFor(terms.instrument.type) };
  }

  /** What a link carries, and `open` takes. */
  get state() {
    checkLines();
    return { name: this.#name, terms: this.#terms };
  }

  /** The request that the page posts. A bond's spread has to be turned into a price first. */
  get request() {
    const { terms } = this.state;
    if (!terms.held || terms.instrument.type === "cds") return priceRequest(terms);
    if (differences(terms, this.#selected.terms ?? {}).length)
      throw new Error("The price of this spread is not known yet.");
    return this.#selected.request;
  }

  /** Fills the form and prices it. Terms that do not fit the form are refused, and leave it as it was. */
  open({ name, terms }) {
    const checked = conform(this.#schema, JSON.parse(JSON.stringify(terms)));
    const levels = ["market_price", "market_yield", "held"].filter((field) => field in checked);
    if (levels.length > 1) throw new Error(`Give only one of ${levels.join(" and ")}.`);
    if (levels[0]?.startsWith("market") && checked.instrument.type === "cds")
      throw new Error(`${levels[0]} is for a bond, not a swap.`);
    this.#form.terms = this.#ticket.terms = checked;
    this.#origin = { name, terms: this.#form.terms };
    byId("name").value = "";
    return this.refresh();
  }

  /** Prices the terms, and then brings the panels up to date. */
  refresh({ isTyping = false, isWanted = false } = {}) {
    const terms = this.#terms;
    this.#nameAfter(terms);
    document.body.classList.add("outdated");
    byId("slow").hidden = true;
    dimPanels();
    return this.#pricing.run(async ({ job, pause }) => {
      if (isTyping) await pause(TYPING_MS);
      const scenario = await this.#price(job, terms, isWanted);
      if (isSimulated(scenario.result) && scenario.result.elapsed_ms > SLOW_MS && !isWanted) {
        byId("slow").hidden = false;
        return;
      }
      if (isTyping) await pause(RESTING_MS);
      await updatePanels({ job, scenario, scenarios: this.#scenarios });
    });
  }

  /** Keeps the selected scenario as it is, and goes on with a copy. */
  compare() {
    const letter = LETTERS.find((each) => this.#scenarios.every((scenario) => scenario.letter !== each));
    if (!letter) throw new Error(`There is room for ${LETTERS.length} scenarios. Remove one first.`);
    this.#selected = { letter };
    return this.refresh();
  }

  async #price(job, terms, isWanted) {
    let priced;
    try {
      checkLines();
      priced = await price(job, terms);
    } catch (error) {
      if (error.name !== "AbortError") showErrors(error.errors ?? [], terms);
      if (isWanted) focusFirstError();
      throw error;
    }
    showErrors([], terms);
    this.#pricing.say();
    const scenario = Object.assign(this.#selected, priced, {
      name: this.#name,
      terms,
      curve: null,
      onCurve: null,
      sensitivities: null,
    });
    if (!this.#scenarios.includes(scenario)) this.#scenarios.push(scenario);
    document.body.classList.remove("outdated");
    this.#ticket.show(scenario);
    showMeasures(scenario);
    showValuation(scenario);
    choosePanels(scenario);
    this.#showNames();
    return scenario;
  }

  #select(scenario) {
    this.#selected = scenario;
    byId("preset").value = "";
    this.open(scenario);
  }

  #remove(scenario) {
    this.#scenarios = this.#scenarios.filter((other) => other !== scenario);
    if (scenario === this.#selected) this.#select(this.#scenarios.at(-1));
    else this.refresh();
    this.#showNames();
  }

  #rename() {
    this.#selected.name = this.#name;
    this.#showNames();
  }

  #showTitle() {
    fill(byId("title"), this.#scenarios.length > 1 && badge(this.#selected), this.#name);
  }

  #showNames() {
    this.#showTitle();
    showScenarios(this.#scenarios, this.#selected, {
      onSelect: (scenario) => this.#select(scenario),
      onRemove: (scenario) => this.#remove(scenario),
    });
  }

  /** Edited terms must not pass for a preset's, so they go by what they are. A new price leaves the bond the same. */
  #nameAfter(terms) {
    const isEdited = differences(withoutLevel(terms), this.#origin.terms).length > 0;
    byId("name").placeholder = isEdited ? described(terms) : this.#origin.name;
    if (isEdited) byId("preset").value = "";
    this.#showTitle();
  }
}
