"""The tables of a priced portfolio."""

from collections.abc import Iterable, Iterator

from bondbridge.errors import describe
from bondbridge.results.rows import Line, Table, scalars, table
from engine.terms.portfolio_results import (
    IssuerItem,
    PortfolioResult,
    PortfolioRisk,
    PositionItem,
    ScenarioChange,
    Total,
)


def portfolio_tables(result: PortfolioResult) -> Iterator[Table]:
    # The total has every tenor and scenario, in order.
    figures = ["value", *_changes(result.total.risk, result.total.scenarios)]
    lines = [_position(position) for position in result.positions]
    tags = [position.tags for position in result.positions]
    yield table("positions", lines, ("id", "issuer", "quantity", *figures), tags, last=("warnings", "error"))
    groups = [{"by": group.by, "name": group.name} | _sum(group) for group in result.groups]
    yield table("groups", groups, ("by", "name", "positions", "left_out", *figures), last=["warnings"])
    yield table("total", [_sum(result.total)], last=["warnings"])
    yield table("issuers", [_issuer(issuer) for issuer in result.issuers], last=("warnings", "error"))
    residuals = [
        {"issuer": issuer.name} | scalars(vars(residual))
        for issuer in result.issuers
        for residual in (issuer.fit.residuals if issuer.fit else ())
    ]
    if residuals:
        yield table("quotes", residuals)


def _changes(risk: PortfolioRisk | None, scenarios: Iterable[ScenarioChange]) -> Line:
    """Each measure, tenor and scenario, followed by its standard error if it has one."""
    found = []
    if risk:
        for name in ("cs01", "dv01", "jump_to_default", "delta", "vega"):
            found.append((name, getattr(risk, name), getattr(risk.standard_errors, name, None)))
        for tenor in risk.cs01_by_tenor:
            maturity = f"{tenor.maturity:g}" if isinstance(tenor.maturity, float) else tenor.maturity
            found.append((f"cs01 {maturity}", tenor.change, tenor.standard_error))
    found += [(f"scenario {each.name}", each.change, each.standard_error) for each in scenarios]
    line: Line = {}
    for name, change, error in found:
        line |= {name: change} if error is None else {name: change, f"{name} (error)": error}
    return line


def _valued(item: PositionItem | Total) -> Line:
    error: Line = {} if item.standard_error is None else {"value (error)": item.standard_error}
    return {"value": item.value} | error | _changes(item.risk, item.scenarios)


def _scenario_errors(scenarios: Iterable[ScenarioChange]) -> list[str]:
    return [f"Scenario {each.name}: {each.error}" for each in scenarios if each.error]


def _position(position: PositionItem) -> Line:
    result = position.result
    return {
        "id": position.id,
        "issuer": position.issuer,
        "quantity": position.quantity,
        **_valued(position),
        **scalars(vars(result) if result else {}),
        "warnings": " | ".join([*(result.warnings if result else ()), *_scenario_errors(position.scenarios)]),
        "error": " | ".join(map(describe, position.errors)),
    }


def _sum(total: Total) -> Line:
    counts: Line = {"positions": total.positions, "left_out": total.left_out}
    return counts | _valued(total) | {"warnings": " | ".join(total.warnings)}


def _issuer(issuer: IssuerItem) -> Line:
    fit = issuer.fit
    return {
        "name": issuer.name,
        **(scalars(vars(fit) | {"type": None} | fit.parameters) if fit else {}),
        "warnings": " | ".join([*(fit.warnings if fit else ()), *issuer.warnings]),
        "error": " | ".join(map(describe, issuer.errors)),
    }
