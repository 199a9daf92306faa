"""The tables that a result is made of. The first is its main one."""

from collections.abc import Iterator

from bondbridge.results.portfolio import portfolio_tables
from bondbridge.results.rows import PRICE_COLUMNS, Line, Table, scalars, table
from engine.terms.batch import BatchItem, BatchResult
from engine.terms.portfolio_results import PortfolioResult
from engine.terms.results import Computed

_NOT_TABLES = ("base", "request", "warnings", "claims", "default_boundary", "parameters")


def tables(result: Computed) -> Iterator[Table]:
    if isinstance(result, BatchResult):
        lines = [_item(item) for item in result.items]
        remarks = [item.remarks for item in result.items]
        yield table("items", lines, ("id", *PRICE_COLUMNS, "warnings", "error"), remarks)
    elif isinstance(result, PortfolioResult):
        yield from portfolio_tables(result)
    else:
        yield from _by_fields(result)
    if isinstance(result, BatchResult | PortfolioResult) and result.columns:
        yield table("columns", [column.model_dump() for column in result.columns])
    if result.warnings:
        yield table("warnings", [{"warning": warning} for warning in result.warnings])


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
        **scalars(vars(item.result) if item.result else {}),
        "warnings": " ".join(item.result.warnings) if item.result else "",
        "error": " | ".join(error.describe() for error in item.errors),
    }


def _by_fields(result: Computed) -> Iterator[Table]:
    """A table for each list, such as a curve's points, and then one of the result's own figures."""
    fields = result.model_dump()
    for name, part in fields.items():
        if name not in _NOT_TABLES and part and isinstance(part, list):
            lines = [scalars(row) for row in part]
            yield table(name, lines, first=["maturity"] if "maturity" in lines[0] else ())
        elif name not in _NOT_TABLES and isinstance(part, dict):
            yield table(name, [{"name": key, **scalars(row)} for key, row in part.items() if row])
    yield table("summary", [scalars(fields.get("base", {}) | fields | fields.get("parameters", {}))])
