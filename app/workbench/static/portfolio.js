// Shows a portfolio: its totals, groups, risk by tenor, scenarios and issuers.

import { bars, tenorBars } from "./bars.js";
import { byId, fill, h, table, term } from "./dom.js";
import { PRICE, isSimulated, rounded, signed, withError } from "./figures.js";
import { showPositions } from "./positions.js";
import { TRADED, named } from "./risk.js";
import { remarksColumn } from "./rows.js";

const RISKS = [...TRADED, ["delta", "Delta", "assets +1%"], ["vega", "Vega", "+1 point"]];
/** A portfolio with a position as large as this is shown in whole units of money. */
const LARGE = 1e5;

const count = ({ positions, left_out }) =>
  left_out ? `${rounded(positions, 0)} of ${rounded(positions + left_out, 0)}` : rounded(positions, 0);

export function showPortfolio(portfolio, onOpen) {
  const { total, issuers, positions } = portfolio;
  const digits = positions.some(({ value }) => Math.abs(value) >= LARGE) ? 0 : PRICE.digits;
  // The grid's estimates of its error come in the same fields, and are no standard errors.
  const hasNoise = positions.some(({ result }) => result && isSimulated(result));
  const money = (write) => (value, error) =>
    withError(write(value, digits), value != null && hasNoise && error, digits);
  const [amount, change] = [money(rounded), money(signed)];
  // A sum over nothing is no figure, though it comes as 0.
  const column = (name, of, write) => {
    const key = (item) => (item.positions === 0 ? null : of(item));
    return [name, (item) => key(item) != null && write(key(item), item), key];
  };
  const risks = RISKS.filter(([field]) => total.risk[field] != null);
  const measures = [
    column(
      "Market value",
      (item) => item.market_value,
      (value) => amount(value),
    ),
    column(
      "Model value",
      (item) => item.value,
      (value, item) => amount(value, item.standard_error),
    ),
    ...risks.map(([field, name]) =>
      column(
        name,
        (item) => item.risk?.[field],
        (value, item) => change(value, item.risk.standard_errors?.[field]),
      ),
    ),
  ];
  const title = (name) =>
    risks.some((each) => each[1] === name) ? named(risks.find((each) => each[1] === name)) : name;

  byId("summary").hidden = !total.positions;
  fill(byId("portfolio-title"), total.positions ? `Positions priced: ${count(total)}` : "Nothing was priced");
  fill(byId("totals"), total.positions && measures.map(([name, cell]) => term(title(name), cell(total))));
  showGroups(portfolio, measures, change);
  showPositions(portfolio, measures, onOpen);
  showIssuers(issuers);
}

function showGroups({ total, groups }, measures, change) {
  /** The tables of risk and scenarios are those of the whole portfolio, or of the group that was picked. */
  function pick(group) {
    const name = group === total ? "the whole portfolio" : `${group.by} ${group.name ?? "(none)"}`;
    for (const label of document.querySelectorAll(".picked")) label.textContent = name;
    fill(byId("tenors"), tenorBars(group.risk, change));
    fill(byId("shocks"), bars(["Scenario", "Change in value"], group.scenarios, change));
    byId("shocks").parentElement.hidden = !group.scenarios.length;
  }

  function show() {
    const radio = (group) =>
      h("input", { type: "radio", name: "group", checked: group === total, change: () => pick(group) });
    const name = (group) => h("label", {}, radio(group), group === total ? "Total" : (group.name ?? "(none)"));
    const by = byId("group-by").value;
    fill(
      byId("groups"),
      table([[by, name], ["Positions", count], ...measures], [total, ...groups.filter((group) => group.by === by)]),
    );
    pick(total);
  }

  fill(
    byId("group-by"),
    [...new Set(groups.map((group) => group.by))].map((by) => h("option", { value: by }, by)),
  );
  byId("group-by").onchange = show;
  show();
}

function showIssuers(issuers) {
  const remarked = issuers
    .map((issuer) => ({ ...issuer, warnings: [...new Set([...issuer.warnings, ...(issuer.fit?.warnings ?? [])])] }))
    .filter(({ errors, warnings }) => errors.length || warnings.length);
  byId("issuers").parentElement.hidden = !remarked.length;
  fill(byId("issuers"), table([["Issuer", ({ name }) => name], remarksColumn()], remarked));
}
