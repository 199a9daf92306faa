"""The tables of a priced portfolio."""

from collections.abc import Container, Iterable, Iterator
from functools import partial

from bondbridge.errors import describe
from bondbridge.results.rows import Line, Table, price_line, scalars, table
from engine.terms.portfolio_results import (
    Group,
    IssuerItem,
    PortfolioResult,
    PortfolioRisk,
    PositionItem,
    ScenarioChange,
    TenorChange,
    Total,
)
from engine.terms.reading import Choice
from engine.terms.results import GivenTime

_MEASURES = ("cs01", "dv01", "jump_to_default", "delta", "vega")
_LATER_MEASURES = ("recovery01", "rate_vega", "hazard_vega")
_FOR_A_DESK = (
    *(
        "id",
        "issuer",
        "type",
        "coupon_rate",
        "maturity",
        "par",
        "market.clean_price",
        "clean_price",
        "upfront",
    ),
    *(
        "market.yield_to_worst",
        "market.z_spread_bp",
        "market.oas_bp",
        "par_spread_bp",
        "market_value",
        "value",
    ),
    *("cs01", "dv01", "jump_to_default", "error"),
)
_REMARKS = ("warnings", "error")


def portfolio_tables(result: PortfolioResult) -> Iterator[Table]:
    pooled = _maturities_of_own_quotes(result)
    # The total has every tenor and scenario, in order.
    figures = ["value", *changes(result.total.risk, result.total.scenarios, pooled)]
    yield table(
        "positions",
        result.positions,
        partial(_position, pooled=pooled),
        first=("id", "issuer", "quantity", *figures),
        last=_REMARKS,
        remarks_of=lambda position: position.tags,
        leading=_FOR_A_DESK,
    )
    first = ("by", "name", "positions", "left_out", *figures)
    yield table("groups", result.groups, partial(_sum, pooled=pooled), first=first, last=["warnings"])
    yield table("total", [result.total], partial(_sum, pooled=pooled), last=["warnings"])
    yield table("issuers", result.issuers, _issuer, last=_REMARKS)
    if (quotes := table("quotes", _Residuals(result.issuers), dict)).columns:
        yield quotes
    if result.reading:
        yield table("reading", list(result.reading.choices()), Choice._asdict)
    if result.reading and result.reading.differences:
        ids = [position.id for position in result.positions]
        yield table(
            "differences", result.reading.differences, lambda each: {"id": ids[each.position], **dict(each)}
        )


def _maturities_of_own_quotes(result: PortfolioResult) -> set[GivenTime]:
    """A bond that is its own quote has its CS01 at its own maturity. A fund's would make a column of each."""
    unfitted = {issuer.name for issuer in result.issuers if not issuer.fit}
    own, quoted = set[GivenTime](), set[GivenTime]()
    for position in result.positions if unfitted else ():
        tenors = position.risk.cs01_by_tenor if position.risk else ()
        (own if position.issuer in unfitted else quoted).update(each.maturity for each in tenors)
    return own - quoted


def changes(
    risk: PortfolioRisk | None, scenarios: Iterable[ScenarioChange], pooled: Container[GivenTime] = ()
) -> Line:
    """Each measure, tenor and scenario, followed by its standard error if it has one.

    The CS01 of the `pooled` maturities shares one column.
    """
    found = [(f"scenario {each.name}", each.change, each.standard_error) for each in scenarios]
    if risk:
        first, later = (
            [(name, getattr(risk, name), getattr(risk.standard_errors, name, None)) for name in names]
            for names in (_MEASURES, _LATER_MEASURES)
        )
        found = [
            *first,
            *_by_tenor("cs01", (each for each in risk.cs01_by_tenor if each.maturity not in pooled)),
            *found,
        ]
        if own := [each.change for each in risk.cs01_by_tenor if each.maturity in pooled]:
            found.append(("cs01 own price", sum(own), None))
        found += [*(each for each in later if each[1] is not None), *_by_tenor("dv01", risk.dv01_by_tenor)]
    line: Line = {}
    for name, change, error in found:
        line[name] = change
        if error is not None:
            line[f"{name} (error)"] = error
    return line


def _by_tenor(name: str, tenors: Iterable[TenorChange]) -> Iterator[tuple[str, float | None, float | None]]:
    for tenor in tenors:
        maturity = f"{tenor.maturity:g}" if isinstance(tenor.maturity, float) else tenor.maturity
        yield f"{name} {maturity}", tenor.change, tenor.standard_error


def _valued(item: PositionItem | Total, pooled: Container[GivenTime]) -> Line:
    error: Line = {} if item.standard_error is None else {"value (error)": item.standard_error}
    return (
        {"value": item.value}
        | error
        | changes(item.risk, item.scenarios, pooled)
        | {"market_value": item.market_value}
    )


def _position(position: PositionItem, pooled: Container[GivenTime]) -> Line:
    result = position.result
    failures = [f"Scenario {each.name}: {each.error}" for each in position.scenarios if each.error]
    return {
        "id": position.id,
        "issuer": position.issuer,
        "quantity": position.quantity,
        **_valued(position, pooled),
        **price_line(vars(result) if result else {}),
        **_terms(position),
        "warnings": " | ".join([*(result.warnings if result else ()), *failures]),
        "error": " | ".join(map(describe, position.errors)),
    }


def _terms(position: PositionItem) -> Line:
    """`par` is the original face or the notional that is held."""
    if not (terms := position.instrument) or position.quantity is None:
        return {}
    return {
        "type": terms.type,
        "coupon_rate": None
        if getattr(terms, "floating", None) and not terms.coupon_rate
        else terms.coupon_rate,
        "maturity": terms.maturity,
        "par": position.quantity * (terms.face if terms.type == "bond" else terms.notional),
        **({"factor": position.factor} if position.factor != 1 else {}),
    }


def _sum(total: Total, pooled: Container[GivenTime]) -> Line:
    key: Line = {"by": total.by, "name": total.name} if isinstance(total, Group) else {}
    counts: Line = {"positions": total.positions, "left_out": total.left_out}
    return key | counts | _valued(total, pooled) | {"warnings": " | ".join(total.warnings)}


def _issuer(issuer: IssuerItem) -> Line:
    fit = issuer.fit
    return {
        "name": issuer.name,
        **(scalars(vars(fit) | {"type": None} | fit.parameters) if fit else {}),
        "warnings": " | ".join([*(fit.warnings if fit else ()), *issuer.warnings]),
        "error": " | ".join(map(describe, issuer.errors)),
    }


class _Residuals:
    """A line for each quote of each issuer."""

    def __init__(self, issuers: Iterable[IssuerItem]) -> None:
        self._issuers = issuers

    def __iter__(self) -> Iterator[Line]:
        for issuer in self._issuers:
            for residual in issuer.fit.residuals if issuer.fit else ():
                yield {"issuer": issuer.name} | scalars(vars(residual))
