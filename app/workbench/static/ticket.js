// The instrument's market level, above the results. Type a price, a yield or a spread, and the others follow.

import { byId, fill, h } from "./dom.js";
import { moneyDigits, percent, rounded } from "./figures.js";
import { read, write } from "./reading.js";
import { sizeOf } from "./terms.js";

const spread = (key, name, help) => ({
  key,
  name,
  unit: "bp",
  kind: "bp",
  help,
  of: (result) => [result.market?.[key], 1],
});

/** Each `of` gives a result's value and its digits. A level with no `kind` cannot be typed. */
const LEVELS = {
  bond: [
    {
      key: "market_price",
      name: "Price",
      unit: "clean",
      kind: "price",
      help: "The market's clean price for settlement, such as 99.5, 99-16 or 99.25/99.75.",
      of: (result, terms) => [(result.market ?? result).clean_price, moneyDigits(terms)],
    },
    {
      key: "market_yield",
      name: "Yield to worst",
      unit: "%",
      kind: "rate",
      help: "The lowest street yield over the call dates and the maturity, such as 8.75.",
      of: (result) => [percent((result.market ?? result).yield_to_worst ?? (result.market ?? result).street_yield), 3],
    },
    spread(
      "z_spread_bp",
      "Z-spread",
      "The spread over the zero curve to maturity, compounded as often as the coupon is paid.",
    ),
    spread("i_spread_bp", "I-spread", "The yield to maturity, less the curve's par yield for the same dates."),
    spread("asset_swap_spread_bp", "Asset swap", "The spread of a par asset swap to maturity."),
    spread(
      "oas_bp",
      "OAS",
      "The continuous spread over the curve, with calls and puts valued under the rate volatility.",
    ),
    {
      ...spread("discount_margin_bp", "Discount margin", "The spread over each period's forward rate."),
      applies: (terms) => terms.instrument.floating,
    },
  ],
  cds: [
    {
      ...spread(
        "quoted_spread_bp",
        "Quoted spread",
        "The conventional spread, which the ISDA model turns into an upfront.",
      ),
      of: (result) => [result.quoted_spread_bp, 2],
    },
    {
      key: "upfront",
      name: "Upfront",
      unit: "points",
      kind: "price",
      help: "What the buyer pays for each 100 of notional, without accrued premium.",
      of: (result, terms) => [(100 * result.upfront) / sizeOf(terms), 4],
    },
    {
      key: "cash",
      name: "Cash",
      unit: "buyer pays",
      of: (result, terms) => [result.cash_amount ?? result.price, moneyDigits(terms)],
    },
    {
      ...spread("spread_bp", "Par spread", "The running premium at which there would be no upfront."),
      of: (result) => [result.par_spread_bp, 2],
    },
  ],
};
const REQUEST_FIELDS = ["market_price", "market_yield"];

export class Ticket {
  /** For each type of instrument, its cells, and the one that is held with its value. */
  #sides = {};
  #typedIn = null;

  constructor(onEdit) {
    for (const [type, levels] of Object.entries(LEVELS)) {
      const side = (this.#sides[type] = { cells: levels.map(cell), held: null });
      side.element = byId("levels").appendChild(
        h(
          "div",
          { hidden: type !== "bond" },
          side.cells.map((each) => each.element),
        ),
      );
      for (const each of side.cells)
        each.control.addEventListener("input", () => {
          const typed = each.control.value.trim();
          if (side.held && side.held !== each) side.held.control.value = "";
          fill(byId("source"));
          hold(side, typed && each, read(typed, each.kind));
          this.#typedIn = each;
          onEdit();
        });
    }
  }

  /** The market level of this type of instrument, as a part of the terms. Its cells come into view. */
  levelFor(type) {
    for (const [name, { element }] of Object.entries(this.#sides)) element.hidden = name !== type;
    const { held, value } = this.#sides[type];
    if (!held) return {};
    return REQUEST_FIELDS.includes(held.key) ? { [held.key]: value } : { held: { [held.key]: value } };
  }

  set terms(terms) {
    const given = { ...terms, ...terms.held };
    this.#typedIn = null;
    for (const [type, side] of Object.entries(this.#sides)) {
      const held = type === terms.instrument.type && side.cells.find(({ key }) => given[key] !== undefined);
      for (const { control } of side.cells) control.value = "";
      if (held) held.control.value = write(given[held.key], held.kind).replace("%", "");
      hold(side, held, given[held?.key]);
    }
  }

  /** The text of the held level is left as it was typed, and so is a cell that the user has just emptied. */
  show({ result, terms }) {
    const { cells, held } = this.#sides[result.type];
    for (const each of cells) {
      const { control, element, applies, of } = each;
      element.hidden = each !== held && Boolean(applies) && !applies(terms);
      const [value, digits] = of(result, terms);
      const text = value == null ? "" : rounded(value, digits);
      const hasFocus = control === document.activeElement;
      if (each === held || (hasFocus && each === this.#typedIn)) {
        control.placeholder = text;
        continue;
      }
      Object.assign(control, { value: text, placeholder: "–" });
      if (hasFocus) control.select();
    }
    fill(byId("source"), !held && "From the model. Type the market's level in any field.");
  }
}

function cell(level) {
  const { key, name, unit, kind, help, applies } = level;
  const described = `${key}:unit held:error ${key}:help`;
  const control = h("input", {
    id: key,
    readonly: !kind,
    autocomplete: "off",

    "aria-describedby": described,
  });
  const reading = h("span", { id: `${key}:unit`, class: "reading" });
  const element = h(
    "div",
    { hidden: Boolean(applies) },
    h("label", { for: key }, name, " ", h("small", {}, unit)),
    control,
    reading,
    help && h("span", { id: `${key}:help`, hidden: true }, help),
  );
  return { ...level, element, control, reading };
}

function hold(side, held, value) {
  Object.assign(side, { held, value });
  for (const each of side.cells) {
    each.control.classList.toggle("held", each === held);
    const isRespelled =
      typeof value === "number" && write(value, each.kind).replace("%", "") !== each.control.value.trim();
    fill(each.reading, each === held && (isRespelled ? `= ${write(value, each.kind)}` : "given"));
  }
}
