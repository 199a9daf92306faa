// Takes a scenario out of the page, as a link or a curl command, and brings a link or a request in.

import { apiKey } from "./api.js";
import { byId } from "./dom.js";
import { posting } from "./pricing.js";
import { quoteLines } from "./quotes.js";
import { read } from "./reading.js";

// A browser does not send a link's fragment to the server, so the terms stay out of its logs.
const PREFIX = "#scenario=";

export function link(state) {
  const bytes = new TextEncoder().encode(JSON.stringify(state));
  const text = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return new URL(PREFIX + text.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", ""), location).href;
}

/** The scenario in the page's address, if it has one. */
export function linked() {
  if (!location.hash.startsWith(PREFIX)) return null;
  try {
    const text = atob(location.hash.slice(PREFIX.length).replaceAll("-", "+").replaceAll("_", "/"));
    const state = JSON.parse(new TextDecoder().decode(Uint8Array.from(text, (each) => each.charCodeAt(0))));
    return { name: String(state.name), ...(state.quotes ? withQuotesApart(state) : { terms: state.terms ?? null }) };
  } catch {
    throw new Error("The link is damaged. It may have been cut short.");
  }
}

/**
 * An older link has its quotes as text beside the terms, and a firm that is priced as it stands. Lines that were no
 * quotes then are passed on as `unread`.
 */
function withQuotesApart({ terms, quotes, quotedRecovery }) {
  const lines = quoteLines.read(String(quotes));
  return {
    terms: {
      ...terms,
      quotes: lines.flatMap((line) => line.items ?? []),
      free: [],
      quoted_recovery: quotedRecovery ? { fixed: read(String(quotedRecovery), "share") } : undefined,
    },
    unread: lines.filter((line) => line.fault).map((line) => line.text),
  };
}

/** The key is left to a variable, as commands get pasted into chats and tickets. */
export function curl(request) {
  const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const [path, body] = posting(request);
  const given = Object.entries(body).filter(([, part]) => part !== undefined);
  const parts = given.map(([name, part]) => `  "${name}": ${JSON.stringify(part)}`);
  return [
    `curl -sS ${quote(new URL(path, document.baseURI).href)}`,
    "-H 'Content-Type: application/json' -H 'Prefer: wait=30'",
    ...(apiKey() ? ['-H "Authorization: Bearer $BONDBRIDGE_KEY"'] : []),
    `-d ${quote(`{\n${parts.join(",\n")}}`)}`,
  ].join(" \\\n  ");
}

/** Returns whether it could. Browsers keep the clipboard from plain HTTP, so there the text is shown instead. */
export async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    byId("copied").value = text;
    byId("copy").showModal();
    byId("copied").select();
    return false;
  }
}

/** The scenario in a request for a price, a curve or a fit, in a curl command, or in a result that holds a request. */
export function imported(text) {
  let given;
  try {
    given = JSON.parse(text.slice(text.indexOf("{"), text.lastIndexOf("}") + 1));
  } catch (error) {
    throw new Error(`This is not a request in JSON: ${error.message}`);
  }
  const { result = given } = given;
  return { name: "Imported request", terms: result.request ?? (result.base ?? result).fit?.request ?? given };
}
