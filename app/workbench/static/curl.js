// A request as a curl command, for a POSIX shell.

import { apiKey } from "./api.js";
import { byId } from "./dom.js";

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key is left to a variable, as commands get pasted into chats and tickets. */
function command(request) {
  const parts = Object.entries(request).map(([name, part]) => `  "${name}": ${JSON.stringify(part)}`);
  return [
    `curl -sS ${quote(new URL("price", document.baseURI).href)}`,
    "-H 'Content-Type: application/json' -H 'Prefer: wait=30'",
    ...(apiKey() ? ['-H "Authorization: Bearer $BONDBRIDGE_KEY"'] : []),
    `-d ${quote(`{\n${parts.join(",\n")}}`)}`,
  ].join(" \\\n  ");
}

/** Returns what to tell the user. Browsers keep the clipboard from plain HTTP, so there the command is shown. */
export async function copyAsCurl(request) {
  const text = command(request);
  const reminder = apiKey() ? "Set BONDBRIDGE_KEY to your key before you run it." : "";
  try {
    await navigator.clipboard.writeText(text);
    return `Copied. ${reminder}`;
  } catch {
    byId("command").value = text;
    byId("close").onclick = () => byId("copy").close();
    byId("copy").showModal();
    byId("command").select();
    return reminder;
  }
}
