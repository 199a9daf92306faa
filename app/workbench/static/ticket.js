// The instrument's market level, above the results. Type a price, a yield or a spread, and the others follow.

import { byId, fill, h } from "./dom.js";
import { rounded } from "./figures.js";
import { LEVELS } from "./levels.js";
import { read, write } from "./reading.js";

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
      if (held) held.control.value = write(given[held.key], held.kind);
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
    const [reading, typed] = [write(value, each.kind), each.control.value.trim()];
    const isRespelled = typeof value === "number" && reading !== typed && reading !== `${typed}%`;
    fill(each.reading, each === held && (isRespelled ? `= ${reading}` : "given"));
  }
}
