// A list whose items have only a few single values, such as calls or a curve, as lines of text. See lines.js.

import { kindOf, label } from "./labels.js";
import { split, valuesOf } from "./pasted.js";
import { columnUnit, read, write } from "./reading.js";
import { starter } from "./schema.js";

const MOST_COLUMNS = 3;
const BLANK = "-";

export function isTable({ items }) {
  const columns = Object.values(items?.properties ?? {});
  return (
    columns[0]?.takesDate &&
    columns.length <= MOST_COLUMNS &&
    columns.every((field) => !field.items && !field.properties)
  );
}

export function tableLines({ items }, path) {
  const columns = Object.entries(items.properties).map(([name, field]) => [name, kindOf(field, `${path}.${name}`)]);
  const names = columns.map(([name]) => label(name).toLowerCase()).join(", ");

  function writeItem(item) {
    const cells = columns.map(([name, kind]) => (item[name] == null ? BLANK : write(item[name], kind)));
    return cells.join(" ").replace(/( -)+$/, "");
  }

  function readText(text) {
    const { heading, lines } = split(text);
    // Under a heading that names only the last column, such as the discount factor, the one before it is blank.
    const [middle, last] = columns.slice(1).map(([name]) => heading.toLowerCase().includes(name.split("_")[0]));
    const padded = (cells) => [cells[0], ...(last && !middle ? [BLANK] : []), ...valuesOf(cells)];
    const table = lines.map(({ rows }) => rows.map(padded));
    const units = columns.map(([, kind], index) =>
      columnUnit(
        table.flat().map((cells) => cells[index] ?? ""),
        kind,
      ),
    );
    const value = (cell, index) => [
      columns[index][0],
      cell === BLANK ? undefined : read(cell, columns[index][1], units[index]),
    ];
    return lines.map(({ text }, line) => {
      if (table[line].some((cells) => cells.length > columns.length))
        return { text, fault: `This has too many values. A line has ${names}. Join a bid and an ask as in 3.74/3.76.` };
      const items = table[line].map((cells) => Object.fromEntries(cells.map(value)));
      const mid = /[\d+]\/[-\d]/.test(table[line][0]?.slice(1)) ? ", mid" : "";
      return { text, items, reading: items.map((item) => writeItem(item).replace(" ", ": ") + mid).join(", ") };
    });
  }

  return {
    placeholder: names,
    hint: `One to a line, typed or pasted: ${names}, as in ${writeItem(example(items))}.`,
    read: readText,
    write: writeItem,
  };
}

const example = ({ properties }) =>
  Object.fromEntries(Object.entries(properties).map(([name, field]) => [name, starter(field)]));
