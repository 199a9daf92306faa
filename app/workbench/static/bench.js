// The scenarios on the page. The selected one follows the form as the user types, and the views follow it.

import { Activity } from "./activity.js";
import { byId } from "./dom.js";
import { isSimulated } from "./figures.js";
import { Form } from "./form.js";
import { fit } from "./market.js";
import { choosePanels, dimPanels, updatePanels } from "./panels.js";
import { showQuote } from "./quote.js";
import { LETTERS, showScenarios } from "./scenarios.js";
import { conform } from "./schema.js";
import { differences, modelRequest } from "./terms.js";

/** Longer than the gap between two keys, and too short to feel like waiting. */
const TYPING_MS = 200;
/** The panels take some fifty prices between them, so they wait until the user has really stopped. */
const RESTING_MS = 300;
/** After a simulation that took longer than this, the panels are computed only on request. */
const SLOW_MS = 2000;

const suffixed = (name, word) => `${name.replace(/, (edited|fitted)$/, "")}, ${word}`;

export class Bench {
  #scenarios = [];
  #selected = { letter: LETTERS[0] };
  #pricing = new Activity(byId("pricing"));
  #fitting = new Activity(byId("fitting"));
  #schema;
  #form;
  #origin;
  #beforeFit;

  constructor(schema) {
    this.#schema = schema;
    this.#form = new Form(schema, () => this.#edited());
    byId("name").addEventListener("input", () => this.#rename());
    for (const id of ["quotes", "quoted-recovery"]) byId(id).addEventListener("input", () => this.#edited());
  }

  /** What a link carries, and `open` takes. */
  get state() {
    const name = byId("name").value.trim() || byId("name").placeholder;
    return {
      name,
      terms: this.#form.terms,
      quotes: byId("quotes").value,
      quotedRecovery: byId("quoted-recovery").value,
    };
  }

  /** Fills the form and prices it. Terms that do not fit the form are refused, and leave it as it was. */
  open({ name, terms, quotes = "", quotedRecovery = "" }) {
    this.#form.terms = conform(this.#schema, JSON.parse(JSON.stringify(terms)));
    this.#origin = { name, terms: this.#form.terms };
    byId("name").value = "";
    byId("quotes").value = quotes;
    byId("quoted-recovery").value = quotedRecovery;
    this.#forgetFit();
    return this.refresh();
  }

  /** Prices the form, and then brings the panels up to date. */
  refresh({ isTyping = false, isWanted = false } = {}) {
    const { terms } = this.#form;
    this.#nameAfter(terms);
    for (const id of ["quote", "ticker"]) byId(id).classList.add("stale");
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
      await updatePanels({
        job,
        scenario,
        scenarios: this.#scenarios,
        showErrors: (errors) => this.#form.showErrors(errors),
      });
    });
  }

  /** Keeps the selected scenario as it is, and goes on with a copy. */
  compare() {
    const letter = LETTERS.find((each) => this.#scenarios.every((scenario) => scenario.letter !== each));
    if (!letter) throw new Error(`There is room for ${LETTERS.length} scenarios. Remove one first.`);
    this.#selected = { letter };
    return this.refresh();
  }

  /** Fits the firm to the quotes, puts it in the form, and prices with it. */
  fit() {
    const { terms } = this.#form;
    return this.#fitting.run(async ({ job }) => {
      const { firm, words } = await fit(job, terms);
      this.#form.terms = { ...terms, firm: conform(this.#schema.properties.firm, firm) };
      this.#beforeFit = { terms, origin: this.#origin };
      this.#origin = { name: suffixed(byId("name").placeholder, "fitted"), terms: this.#form.terms };
      byId("undo").hidden = false;
      this.refresh();
      return words;
    });
  }

  undoFit() {
    this.#form.terms = this.#beforeFit.terms;
    this.#origin = this.#beforeFit.origin;
    this.#edited();
  }

  #edited() {
    this.#forgetFit();
    this.refresh({ isTyping: true });
  }

  /** A fit that ended after an edit would overwrite it, and so would an undo. */
  #forgetFit() {
    this.#fitting.stop();
    this.#fitting.say();
    byId("undo").hidden = true;
  }

  async #price(job, terms, isWanted) {
    const { result } = await job("Pricing", "price", modelRequest(terms)).catch((error) => {
      if (error.name !== "AbortError") this.#form.showErrors(error.errors ?? []);
      if (isWanted) this.#form.focusFirstError();
      throw error;
    });
    this.#form.showErrors([]);
    this.#pricing.say();
    const scenario = Object.assign(this.#selected, this.state, { result, curve: null });
    if (!this.#scenarios.includes(scenario)) this.#scenarios.push(scenario);
    for (const id of ["quote", "ticker"]) byId(id).classList.remove("stale");
    choosePanels(scenario);
    this.#show();
    return scenario;
  }

  #select(scenario) {
    this.#selected = scenario;
    this.open(scenario);
  }

  #remove(scenario) {
    this.#scenarios = this.#scenarios.filter((other) => other !== scenario);
    if (scenario === this.#selected) this.#select(this.#scenarios.at(-1));
    else this.refresh();
    this.#show();
  }

  #rename() {
    this.#selected.name = this.state.name;
    this.#show();
  }

  #show() {
    if (this.#selected.result) showQuote(this.#selected);
    showScenarios(this.#scenarios, this.#selected, {
      onSelect: (scenario) => this.#select(scenario),
      onRemove: (scenario) => this.#remove(scenario),
    });
  }

  /** Edited terms must not pass for a paper's. */
  #nameAfter(terms) {
    const { name } = this.#origin;
    const isEdited = differences(terms, this.#origin.terms).length > 0;
    byId("name").placeholder = isEdited ? suffixed(name, "edited") : name;
  }
}
