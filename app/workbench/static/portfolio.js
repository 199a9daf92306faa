// Shows a portfolio: its totals, groups, CS01 by tenor, scenarios and positions.

import { byId, fill, h, table, term } from "./dom.js";
import { PRICE, SPREAD, heading, priceOf, rounded, show, signed, withError } from "./figures.js";
import { opener, remarks, showRows } from "./rows.js";

const RISKS = [
  ["cs01", "CS01", "For a rise of 1 bp in the issuers' quotes"],
  ["dv01", "DV01", "For a rise of 1 bp in all interest rates, with the quotes held"],
  ["delta", "Delta", "For a rise of 1% in the firms' values"],
  ["vega", "Vega", "For a rise of one point in the firms' volatilities"],
  ["jump_to_default", "Jump to default", "If every issuer in the sum defaults today"],
];
/** A book with a position as large as this is shown in whole units of money. */
const LARGE = 1e5;

export function showPortfolio({ total, groups, issuers, positions }, onOpen) {
  const digits = positions.some(({ value }) => Math.abs(value) >= LARGE) ? 0 : PRICE.digits;
  // The grid's estimates of its error come in the same fields, and are no standard errors.
  const hasNoise = positions.some(({ result }) => result?.method === "monte_carlo");
  const money = (write) => (value, error) =>
    withError(write(value, digits), value != null && hasNoise && error, digits);
  const [amount, change] = [money(rounded), money(signed)];
  const value = (item) => amount(item.value, item.standard_error);
  const risk = (name) => (item) => item.risk && change(item.risk[name], item.risk.standard_errors?.[name]);
  const measures = [
    ["Value", (item) => item.value != null && value(item), (item) => item.value],
    ...RISKS.map(([name, title]) => [title, risk(name), (item) => item.risk?.[name]]),
  ];
  const count = ({ positions: priced, left_out }) =>
    left_out ? `${rounded(priced, 0)} of ${rounded(priced + left_out, 0)}` : rounded(priced, 0);

  /** The tables of CS01 and scenarios are those of the whole book, or of the group that was picked. */
  function pick(group) {
    const name = group === total ? "the whole book" : `${group.by} ${group.name ?? "(none)"}`;
    for (const label of document.querySelectorAll(".picked")) label.textContent = name;
    const tenors = group.risk.cs01_by_tenor.map((each) => ({ ...each, name: String(each.maturity) }));
    fill(byId("tenors"), bars(["Tenor", "CS01"], tenors, change, "No issuer here has quotes."));
    fill(
      byId("shocks"),
      bars(["Scenario", "Change in value"], group.scenarios, change, "The portfolio has no scenarios."),
    );
  }

  function showGroups() {
    const name = (group) =>
      h(
        "label",
        {},
        h("input", { type: "radio", name: "group", checked: group === total, change: () => pick(group) }),
        group === total ? "Total" : (group.name ?? "(none)"),
      );
    const by = byId("group-by").value;
    fill(
      byId("groups"),
      table([[by, name], ["Positions", count], ...measures], [total, ...groups.filter((group) => group.by === by)]),
    );
    pick(total);
  }

  fill(
    byId("totals"),
    term("Value", value(total), "Quantity × dirty price"),
    RISKS.map(([name, title, move]) => term(title, risk(name)(total), move)),
  );
  fill(
    byId("group-by"),
    [...new Set(groups.map((group) => group.by))].map((by) => h("option", { value: by }, by)),
  );
  byId("group-by").onchange = showGroups;
  showGroups();
  showPositions(positions, issuers, measures, onOpen);
  const faulty = issuers.map((issuer) => ({
    ...issuer,
    warnings: [...new Set([...issuer.warnings, ...(issuer.fit?.warnings ?? [])])],
  }));
  const remarked = faulty.filter(({ errors, warnings }) => errors.length || warnings.length);
  byId("issuers").parentElement.hidden = !remarked.length;
  fill(
    byId("issuers"),
    table(
      [
        ["Issuer", ({ name }) => name],
        ["Remarks", remarks],
      ],
      remarked,
    ),
  );
}

function showPositions(positions, issuers, measures, onOpen) {
  const fits = new Map(issuers.map(({ name, fit }) => [name, fit]));
  const rows = positions.map((position, index) => ({
    ...position,
    number: index + 1,
    fit: fits.get(position.issuer),
    warnings: position.result?.warnings ?? [],
    words: [position.id, position.issuer, ...Object.values(position.tags)],
  }));
  const figure = (each) => [
    heading(each),
    ({ result }) => result && show(each, result),
    ({ result }) => result && each.of(result)[0],
  ];
  const basis = ({ result }) => result?.basis_bp;
  showRows(
    [
      ["Position", (row) => (row.result ? opener(row.id, () => onOpen(row)) : row.id)],
      [h("p", { class: "text" }, "Issuer"), (row) => h("p", { class: "text" }, row.issuer)],
      [
        "Quantity",
        (row) => row.quantity?.toLocaleString("en-US", { maximumFractionDigits: 6 }).replace("-", "−"),
        (row) => row.quantity,
      ],
      ...[priceOf(positions.map(({ result }) => result)), SPREAD].map(figure),
      ...(rows.some((row) => basis(row) != null)
        ? [["Basis (bp)", (row) => basis(row) != null && signed(basis(row), 1), basis]]
        : []),
      ...measures,
      ["Remarks", remarks],
    ],
    rows,
  );
}

/** A table of changes, each with a bar to the left for a loss or to the right for a gain. */
function bars([what, howMuch], items, write, otherwise) {
  if (!items.length) return h("p", { class: "muted" }, otherwise);
  const most = Math.max(...items.map(({ change }) => Math.abs(change))) || 1;
  function bar({ change }) {
    const filled = h("span", { class: change < 0 ? "loss" : "gain" });
    filled.style.width = `${(50 * Math.abs(change)) / most}%`;
    return h("div", { class: "bar" }, filled);
  }
  const name = (item) => [item.name, item.error && h("p", { class: "warning" }, item.error)];
  return table(
    [
      [what, name],
      ["", bar],
      [howMuch, (item) => write(item.change, item.standard_error)],
    ],
    items,
  );
}
