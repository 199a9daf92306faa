"""What the reproductions share: example requests to start from, tables and charts."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import engine
from engine.terms.results import BondPoint

ROOT = Path(__file__).parents[2]
Request = dict[str, Any]


def example(name: str, **parts: dict[str, Any]) -> Request:
    """An example request, with some fields of its parts replaced."""
    request: Request = json.loads((ROOT / "examples" / f"{name}.json").read_text())
    return request | {part: request.get(part, {}) | fields for part, fields in parts.items()}


def bond(request: Request) -> engine.BondResult:
    result = engine.price(engine.PriceRequest.model_validate(request))
    assert result.type == "bond"
    return result


def bonds(request: Request, maturities: Sequence[float]) -> list[BondPoint]:
    curve = engine.curve(engine.CurveRequest.model_validate(request | {"maturities": maturities}))
    return [point for point in curve.points if point.type == "bond"]


def spread(request: Request) -> str:
    """In basis points, with the standard error if it is simulated."""
    result = bond(request)
    error = f" ± {result.spread_error_bp:.2f}" if result.method == "monte_carlo" else ""
    return f"{result.credit_spread_bp:.2f}{error}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In Markdown, with columns that also line up on a terminal."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def chart(name: str, maturities: Sequence[float], panels: dict[str, dict[str, Request]]) -> None:
    """Draws docs/images/NAME.png: for each titled panel, a spread curve for each labelled request."""
    figure = Figure(figsize=(5.5 * len(panels), 3.8), layout="constrained")
    for column, (title, requests) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, len(panels), column)
        for label, request in requests.items():
            spreads = [point.credit_spread_bp or 0.0 for point in bonds(request, maturities)]
            axes.plot(maturities, spreads, label=label)
        axes.set(
            title=title, xlabel="Maturity (years)", ylabel="Credit spread (bp)", xlim=(0, maturities[-1])
        )
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "images" / f"{name}.png", dpi=90, metadata={"Software": None})
