// Editors of single values. An editor is an `element` and a `read` function, which gives undefined if it is empty.

import { h } from "./dom.js";
import { label, unit, words } from "./labels.js";
import { describe } from "./schema.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
// A bare comma does not separate, or a decimal comma would turn one number into two.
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
  const text = (choice) => (choice ? words(choice) : "None");
  return h("select", {}, choices.map((choice) => h("option", { value: choice, selected: choice === value }, text(choice))));
}

export function input(schema, value, path, required) {
  const [control, read] = (schema.enum ? choice : schema.type === "boolean" ? flag : text)(schema, value);
  control.required = required;
  const hint = schema.items ? " Put spaces between the numbers." : "";
  const element = row(path, control, describe(schema) + hint);
  element.classList.toggle("wide", Boolean(schema.items));
  return { element, read };
}

const unlessDefault = (value, schema) => (value === schema.default ? undefined : value);

function choice(schema, value) {
  const control = select(schema.nullable ? ["", ...schema.enum] : schema.enum, value ?? schema.default);
  if (schema.nullable) control.options[0].text = "Default";
  return [control, () => unlessDefault(control.value || undefined, schema)];
}

function flag(schema, value) {
  const control = h("input", { type: "checkbox", checked: value ?? schema.default });
  return [control, () => unlessDefault(control.checked, schema)];
}

function text(schema, value) {
  const placeholder = schema.format === "date" ? "YYYY-MM-DD" : (schema.default ?? (schema.nullable && "optional"));
  const written = [value ?? []].flat().join(" ");
  const control = h("input", { type: "text", value: written, placeholder, autocomplete: "off", spellcheck: "false" });
  const read = () => {
    const typed = control.value.trim().replaceAll("−", "-");
    if (!typed) return undefined;
    return schema.items ? typed.split(SEPARATOR).filter(Boolean).map((each) => parse(each, schema.items)) : parse(typed, schema);
  };
  return [control, read];
}

/** What is not a number that survives the trip is sent as text, for the server to accept or to refuse. */
function parse(typed, schema) {
  const limit = schema.type === "integer" ? Number.MAX_SAFE_INTEGER : Number.MAX_VALUE;
  return NUMBER.test(typed) && Math.abs(Number(typed)) <= limit ? Number(typed) : typed;
}
