"""The tables that a result is made of. The first is its main one."""

from collections.abc import Iterator

from bondbridge.results.portfolio import changes, portfolio_tables
from bondbridge.results.rows import PRICE_COLUMNS, Line, Table, price_line, scalars, table
from engine.terms.batch import BatchItem, BatchResult
from engine.terms.portfolio_results import PortfolioResult
from engine.terms.results import Computed
from engine.terms.risk import RiskResult

_NOT_TABLES = ("warnings", "default_boundary")


def tables(result: Computed) -> Iterator[Table]:
    if isinstance(result, BatchResult):
        first = ("id", *PRICE_COLUMNS, "warnings", "error")
        yield table("items", result.items, _item, first=first, remarks_of=lambda item: item.remarks)
    elif isinstance(result, PortfolioResult):
        yield from portfolio_tables(result)
    else:
        yield from _by_fields(result)
    if isinstance(result, BatchResult | PortfolioResult) and result.columns:
        yield table("columns", result.columns, dict)
    if result.warnings:
        yield table("warnings", result.warnings, lambda warning: {"warning": warning})


def table_named(result: Computed, name: str | None) -> Table:
    """The main table if the name is None."""
    names = []
    for each in tables(result):
        if name in (None, each.name):
            return each
        names.append(each.name)
    raise ValueError(f"This result has no table {name!r}; it has {', '.join(names)}")


def _item(item: BatchItem) -> Line:
    return {
        "id": item.id,
        **price_line(vars(item.result) if item.result else {}),
        "warnings": " ".join(item.result.warnings) if item.result else "",
        "error": " | ".join(error.describe() for error in item.errors),
    }


def _by_fields(result: Computed) -> Iterator[Table]:
    """A table for each list, such as a curve's points, and then one of the result's own figures."""
    fields = result.model_dump()
    for name, part in fields.items():
        if name not in _NOT_TABLES and part and isinstance(part, list):
            yield table(name, part, price_line, first=["maturity"] if "maturity" in part[0] else ())
        elif name == "sensitivities":
            yield table(name, [{"name": key, **row} for key, row in part.items() if row], scalars)
    if isinstance(result, RiskResult) and result.risk:
        yield table("risk", [changes(result.risk, ())], dict)
    yield table("summary", [fields.get("base", {}) | fields | fields.get("parameters", {})], price_line)
