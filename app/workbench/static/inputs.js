// Editors of single values. An editor is an `element` and a `read` function, which gives undefined if it is empty.

import { h } from "./dom.js";
import { isPercent, label, unit, words } from "./labels.js";
import { kindOf, read, write } from "./reading.js";
import { describe } from "./schema.js";

// A bare comma does not separate, or 6,000 would be two numbers.
const SEPARATOR = /\s*;\s*|,?\s+/;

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

export function select(choices, value) {
  const text = (choice) => (choice ? words(String(choice)) : "None");
  return h(
    "select",
    {},
    choices.map((choice) => h("option", { value: choice, selected: choice === value }, text(choice))),
  );
}

export function input(schema, value, path, required) {
  const [control, readControl] = (schema.enum ? choice : schema.type === "boolean" ? flag : text)(schema, value, path);
  control.required = required;
  const hint = schema.items ? " Put spaces between the values." : "";
  const element = row(path, control, describe(schema) + hint);
  element.classList.toggle("wide", Boolean(schema.items));
  if (unit(path) === "years") {
    // A date, a tenor and 30d speak for themselves.
    const showUnit = () => (element.querySelector(".unit").hidden = Number.isNaN(Number(control.value)));
    control.addEventListener("input", showUnit);
    showUnit();
  }
  return { element, read: readControl };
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
  const show = (each) => write(each, kind, isPercent(path));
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
