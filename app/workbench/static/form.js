// The form: the instrument, its issuer's credit and the rates, and then, as a second step, a firm and a covenant.

import { byId, fill, h } from "./dom.js";
import { fields, group, optional } from "./editors.js";
import { unit } from "./labels.js";

const CHARTED = "The maturities at which the charts by maturity have points. If absent, they run up to ten years.";
const ADDING =
  "Models the issuer as a firm that defaults under a covenant, and sets its price beside the hazard curve's.";
const FITS = [
  [null, "Volatility by tenor"],
  [["firm.term_structure.intensity"], "Jump intensity by tenor"],
  [["firm.value", "firm.volatility"], "One value and volatility"],
  [["firm.volatility"], "One volatility"],
  [[], "Nothing: the firm as typed"],
];
const FIRST_INSTRUMENTS = { bond: { maturity: "5Y" }, cds: { maturity: "5Y", notional: 10_000_000 } };
/** The firm that the second step starts from. With no jumps, it can meet tight quotes as well as wide ones. */
const FIRST_FIRM = {
  firm: { value: 100, debt: 55, volatility: 0.25 },
  covenant: { type: "parisian", caution_time: 30 / 365, rolling_debt: true },
};

export class Form {
  #element = byId("fields");
  #schemas;
  #parts;

  constructor(schema, onEdit) {
    this.#schemas = arranged(schema.properties);
    this.#element.addEventListener("input", () => {
      this.#markUnused();
      onEdit();
    });
  }

  /** All of a scenario's terms but the instrument's market level. */
  get terms() {
    const terms = Object.assign({}, ...this.#parts.map((part) => part.read()));
    if (terms.method && !Object.keys(terms.method).length) delete terms.method;
    return terms;
  }

  set terms(terms) {
    const { instrument, credit, rates, firm, charts } = this.#schemas;
    const titled = (path, { element, read }) => ({ element: group(path, element), read });
    this.#parts = [
      fields(instrument, terms),
      titled("credit", fields(credit, { recovery: { fixed: 0.4 }, ...terms })),
      fields(rates, terms),
      titled(
        "second_step",
        optional(firm, (terms.firm || terms.covenant) && terms, "", "has_firm", "Add a firm and a covenant"),
      ),
      fields(charts, terms),
    ];
    fill(
      this.#element,
      this.#parts.map((part) => part.element),
    );
    this.#markUnused();
  }

  /** Says so beside a constant that a term structure replaces, since typing into it would change nothing. */
  #markUnused() {
    const { firm, quotes, free = ["firm.term_structure.volatility"] } = this.terms;
    for (const [name, path] of [
      ["volatility", "firm.volatility"],
      ["intensity", "firm.jumps.intensity"],
    ]) {
      const place = byId(`${path}:unit`);
      if (!place) continue;
      const isFitted = quotes && (free.includes(`firm.term_structure.${name}`) || free.includes(path));
      const isReplaced = firm.term_structure?.every((period) => period[name] !== undefined);
      byId(path).classList.toggle("muted", Boolean(isFitted || isReplaced));
      if (!place.matches(".reading")) fill(place, isFitted ? "fitted" : isReplaced ? "not used" : unit(path));
    }
  }
}

/** Below the form, explains the field in focus. */
export function explain({ target }) {
  const help = byId(`${target.id}:help`);
  if (help) fill(byId("help"), h("code", {}, target.id), " ", help.textContent);
}

/** The schemas of the form's sections. */
function arranged({ valuation_date, instrument, quotes, quoted_recovery, recovery, hazard, rates, ...rest }) {
  const inside = (name, { properties }) =>
    Object.fromEntries(Object.entries(properties).map(([inner, field]) => [`${name}.${inner}`, field]));
  const variant = ([type, { properties, ...own }]) => {
    const coupon_rate = { ...properties.coupon_rate, kind: type === "cds" ? "premium" : "rate" };
    const ordered = Object.assign({ maturity: null, coupon_rate }, type === "bond" && { calls: null }, properties, {
      coupon_rate,
    });
    return [type, { ...own, apart: true, examples: [FIRST_INSTRUMENTS[type]], properties: ordered }];
  };
  const variants = Object.fromEntries(Object.entries(instrument.variants).map(variant));
  // The default of 0 holds only beside a recovery of assets.
  const fixed = { ...recovery.properties.fixed, default: undefined };
  const needed = (schema) => ({ ...schema, nullable: false });
  const firm = {
    firm: needed(rest.firm),
    covenant: needed(rest.covenant),
    free: { ...rest.free, choices: FITS },
    method: rest.method,
  };
  return {
    instrument: { properties: { valuation_date, instrument: { ...instrument, variants } } },
    credit: {
      properties: {
        quotes,
        ...inside("recovery", recovery),
        "recovery.fixed": fixed,
        quoted_recovery,
        ...inside("hazard", hazard),
      },
    },
    rates: { properties: { rates } },
    firm: { description: ADDING, examples: [FIRST_FIRM], properties: firm },
    charts: { properties: { maturities: { ...rest.maturities, description: CHARTED, nullable: true } } },
  };
}
