// Puts each error beside its field, or else at the nearest part of the form that holds it.

import { ApiError } from "./api.js";
import { byId } from "./dom.js";
import { isQuotedSwap } from "./terms.js";

const all = (selector) => [...document.querySelectorAll(`:is(#ticket, #fields) ${selector}`)];

/** Throws if a list has a line that could not be read, since the terms then lack that line. */
export function checkLines() {
  const errors = all("textarea:invalid").map(({ id, validationMessage }) => ({
    field: id,
    message: validationMessage,
  }));
  if (errors.length) throw new ApiError(errors.map(({ message }) => message).join(" "), { errors });
}

/** The focus stays with the user. */
export function showErrors(errors, terms) {
  for (const message of all(".error")) message.textContent = "";
  for (const control of all("[aria-invalid]")) control.removeAttribute("aria-invalid");
  const places = new Map(all("[data-path]").map((place) => [place.dataset.path, place]));
  for (const { field, message } of errors) {
    const names = formPath(field, terms).split(".");
    const rest = [];
    while (names.length && !places.has(names.join("."))) rest.unshift(names.pop());
    const place = places.get(names.join("."));
    if (!place) continue;
    const line = place.lineOf?.(rest[0]);
    const which = line ? `“${line}”` : /^\d+$/.test(rest[0]) ? `Value ${Number(rest[0]) + 1}` : rest.join(".");
    place.querySelector(":scope > .error").append(which ? `${which}: ${message}\n` : `${message}\n`);
    for (let part = place; (part = part.parentElement.closest("details"));) part.open = true;
    (place.querySelector(":not([hidden]) > div > .held") ?? byId(place.dataset.path))?.setAttribute(
      "aria-invalid",
      "true",
    );
  }
}

/** Where the form shows a field of the request that was posted. */
function formPath(field, terms) {
  if (/^market_(price|yield)$/.test(field)) return "held";
  // The swap's own quote repeats the instrument, and with it the instrument's faults.
  if (isQuotedSwap(terms) && field.startsWith("quotes")) return field.includes(".instrument.") ? "" : "held";
  if (field === "firm" && !terms.firm) return "quotes";
  return field === "recovery" ? "recovery.fixed" : field;
}

export function focusFirstError() {
  const [first] = all(":is([aria-invalid], .error[tabindex]:not(:empty))");
  first?.focus();
  first?.scrollIntoView({ block: "center" });
}
