// The user's word on how to read the files. It is kept as lines of NAME=VALUE, which the user can also edit.

import { isJson } from "./api.js";
import { byId } from "./dom.js";

const listed = (id, separator = "\n") =>
  byId(id)
    .value.split(separator)
    .map((each) => each.trim())
    .filter(Boolean);
const pairs = (lines) =>
  Object.fromEntries(
    lines.map((line) =>
      /^(.*?)\s*(?:=\s*([^=]*))?$/
        .exec(line)
        .slice(1, 3)
        .map((part) => part ?? ""),
    ),
  );
/** A column that was corrected in its table goes by `sheet!header`. */
const hasSheet = (line) => line.includes("!");

/** `part` is `columns` or `tables`. An empty value takes the correction back. */
export function correct(part, name, value) {
  const others = listed(`own-${part}`).filter((line) => !line.startsWith(`${name}=`));
  byId(`own-${part}`).value = [...others, ...(value ? [`${name}=${value}`] : [])].join("\n");
}

const mapping = (columns) => ({
  columns: pairs(columns),
  tables: pairs(listed("own-tables")),
  aliases: pairs(listed("own-aliases")),
});

/** The corrections as a file to drop with tomorrow's. It keeps those of any such file among today's. */
export async function mappingFile(files) {
  const parsed = (file) =>
    file
      .text()
      .then(JSON.parse)
      .catch(() => null);
  const all = [...(await Promise.all(files.filter(isJson).map(parsed))), mapping(listed("own-columns"))];
  const merged = (part) => [part, Object.assign({}, ...all.map((each) => each?.[part]))];
  return new Blob([JSON.stringify(Object.fromEntries(["columns", "tables", "aliases"].map(merged)), null, 2)]);
}

/** The query of an upload. A header that was typed by hand must be in the files, so that a slip is reported. */
export function query(route) {
  const columns = listed("own-columns");
  const parameters = columns.filter((line) => !hasSheet(line)).map((line) => ["column", line]);
  if (route === "portfolio")
    parameters.push(
      ["mapping", JSON.stringify(mapping(columns.filter(hasSheet)))],
      ...listed("as-of").map((date) => ["valuation_date", date]),
      ...listed("tags", ",").map((tag) => ["group_by", tag]),
    );
  return new URLSearchParams(parameters);
}
