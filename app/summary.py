"""Results for people to read."""

from rich.table import Column, Table
from rich.text import Text

from engine import BondResult
from engine.terms.batch import BatchResult
from engine.terms.display import printable


def book_summary(batch: BatchResult) -> Table:
    """A line for each row that was priced."""
    figures = (Column(name, justify="right", no_wrap=True) for name in ("Price", "Spread (bp)", "Default"))
    table = Table(Column("Id", overflow="fold"), *figures, "Method", box=None, pad_edge=False)
    for item in batch.items:
        if result := item.result:
            spread = result.credit_spread_bp if isinstance(result, BondResult) else result.par_spread_bp
            table.add_row(
                Text(printable(item.id)),
                _figure(result.price, ".4f", result.standard_error),
                _figure(spread, ".2f", result.spread_error_bp),
                _figure(result.default_probability, ".4g"),
                result.method,
            )
    return table


def _figure(value: float | None, style: str, error: float | None = None) -> str:
    if value is None:
        return "none"
    return f"{value:,{style}}" + ("" if error is None else f" ± {error:.2g}")
