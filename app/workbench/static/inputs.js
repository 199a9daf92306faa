// Editors of single values. An editor is an `element` and a `read` function, which gives undefined if it is empty.

import { h } from "./dom.js";
import { kindOf, label, unit, words } from "./labels.js";
import { read, write } from "./reading.js";
import { describe } from "./schema.js";

// A bare comma does not separate, or 6,000 would be two numbers.
const SEPARATOR = /\s*;\s*|,?\s+/;
/** The API's descriptions speak of decimals, and the form takes more. */
const HINTS = {
  rate: "Type 7.875 or 0.07875 for 7.875%.",
  premium: "Type 100, 1% or 0.01 for 100 bp.",
  share: "Type 40 or 0.4 for 40%.",
};

/** A label, a control, a unit and a place for an error. */
export function row(path, control, description, text = label(path)) {
  control.id = path;
  control.setAttribute("aria-describedby", `${path}:unit ${path}:error ${path}:help`);
  return h(
    "div",
    { class: "field", "data-path": path },
    h("label", { for: path, title: description }, text),
    control,
    h("span", { id: `${path}:unit`, class: "unit" }, unit(path)),
    h("p", { id: `${path}:error`, class: "error" }),
    h("span", { id: `${path}:help`, hidden: true }, description),
  );
}

export function select(choices, value, text = (choice) => (choice ? words(String(choice)) : "None")) {
  return h(
    "select",
    {},
    choices.map((choice) => h("option", { value: choice, selected: choice === value }, text(choice))),
  );
}

export function input(schema, value, path, required) {
  const make = schema.choices ? menu : schema.enum ? choice : schema.type === "boolean" ? flag : text;
  const [control, readControl] = make(schema, value, path);
  control.required = required;
  const isList = make === text && Boolean(schema.items);
  const hint = isList ? "Put spaces between the values." : HINTS[kindOf(schema, path)];
  const element = row(path, control, [hint, describe(schema)].filter(Boolean).join(" "));
  element.classList.toggle("wide", isList);
  if (make === text && !isList) echo(control, readControl, element.querySelector(".unit"), kindOf(schema, path));
  return { element, read: readControl };
}

/** Shows how a text was read in place of the unit, unless it is spelled as the form would spell it. */
function echo(control, readControl, place, kind) {
  const unit = place.textContent;
  function show() {
    const [typed, value] = [control.value.trim(), readControl()];
    const reading = value === undefined || value === typed ? typed : write(value, kind);
    // A date, a tenor and 30d speak for themselves.
    const hasUnit = unit !== "years" || !Number.isNaN(Number(reading));
    place.textContent =
      reading !== typed ? `= ${reading}${hasUnit && unit === "years" ? " years" : ""}` : hasUnit ? unit : "";
    place.classList.toggle("reading", reading !== typed);
  }
  control.addEventListener("input", show);
  show();
}

/** A list that is picked whole from `choices`, which pair each list with its name. The first is no list. */
function menu(schema, value) {
  const key = (list) => JSON.stringify(list ?? null);
  const names = new Map(schema.choices.map(([list, name]) => [key(list), name]));
  if (!names.has(key(value))) names.set(key(value), value.join(", "));
  const control = select([...names.keys()], key(value), (each) => names.get(each));
  return [control, () => JSON.parse(control.value) ?? undefined];
}

const unlessDefault = (value, schema) => (value === schema.default ? undefined : value);

/** An imported request may spell a choice in another way, which the server also takes. */
function choice(schema, value) {
  const choices = new Set([...(schema.nullable ? [""] : []), ...schema.enum, value ?? schema.enum[0]]);
  const control = select([...choices], value ?? schema.default);
  if (schema.nullable) control.options[0].text = "Default";
  return [control, () => unlessDefault(control.value || undefined, schema)];
}

function flag(schema, value) {
  if (schema.nullable) {
    const control = select(["default", "yes", "no"], { true: "yes", false: "no" }[value]);
    return [control, () => ({ yes: true, no: false })[control.value]];
  }
  const control = h("input", { type: "checkbox", checked: value ?? schema.default });
  return [control, () => unlessDefault(control.checked, schema)];
}

function text(schema, value, path) {
  const kind = kindOf(schema.items ?? schema, path);
  const show = (each) => write(each, kind);
  const placeholder =
    kind === "date" ? "YYYY-MM-DD" : schema.default != null ? show(schema.default) : schema.nullable && "optional";
  const written = [value ?? []].flat().map(show).join(" ");
  const control = h("input", { type: "text", value: written, placeholder, autocomplete: "off", spellcheck: "false" });

  function readControl() {
    const typed = control.value.trim();
    if (!typed) return undefined;
    if (typed === written) return value; // It has all its digits, which the text may not.
    return schema.items
      ? typed
          .split(SEPARATOR)
          .filter(Boolean)
          .map((each) => read(each, kind))
      : read(typed, kind);
  }
  return [control, readControl];
}
