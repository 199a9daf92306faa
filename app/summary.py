"""Results for people to read."""

from rich.table import Column, Table
from rich.text import Text

from engine import BondResult, CdsResult
from engine.terms.batch import BatchResult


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


def printable(text: str) -> str:
    """A file's text must not drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def summary(result: BondResult | CdsResult) -> str:
    """A line for each figure. A simulated one is followed by its standard error."""
    lines = {"Price": _figure(result.price, ".6f", result.standard_error)}
    if isinstance(result, BondResult):
        if result.accrued:
            lines |= {"Clean price": f"{result.clean_price:,.6f}", "Accrued": f"{result.accrued:,.6f}"}
        lines |= {
            "Risk-free price": _figure(result.risk_free_price, ".6f"),
            "Yield (continuous)": _figure(result.yield_to_maturity, ".4%"),
            "Credit spread (bp)": _figure(result.credit_spread_bp, ".3f", result.spread_error_bp),
        }
    else:
        lines |= {
            "Upfront": _figure(result.upfront, ".6f"),
            "Protection leg": _figure(result.protection_leg, ".6f"),
            "Risky annuity": _figure(result.risky_annuity, ".6f"),
            "Par spread (bp)": _figure(result.par_spread_bp, ".3f", result.spread_error_bp),
        }
    effort = f", {result.paths:,} paths, seed {result.seed}" if result.paths else ""
    lines |= {
        "Default probability": _figure(result.default_probability, ".6g", result.default_probability_error),
        "Expected recovery": _figure(result.expected_recovery, ".2%"),
        "Method": f"{result.method}{effort}, {result.elapsed_ms:,.1f} ms",
    }
    warnings = [f"Warning: {warning}" for warning in result.warnings]
    return "\n".join([*(f"{name:<21}{value}" for name, value in lines.items()), *warnings])


def _figure(value: float | None, style: str, error: float | None = None) -> str:
    if value is None:
        return "none"
    return f"{value:,{style}}" + ("" if error is None else f" ± {error:.2g}")
