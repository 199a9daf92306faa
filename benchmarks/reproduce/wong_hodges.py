"""Wong and Hodges (2001): spreads at one total variance (Figure 2), and with tax (Figure 4)."""

import math

from benchmarks.reproduce.common import Request, chart, example

_JUMP_VOLATILITY = 0.25
_JUMP_MEAN = -0.1 - 0.5 * _JUMP_VOLATILITY**2  # their γ* is ln E[e^Y]
_JUMP_SQUARE = _JUMP_MEAN**2 + _JUMP_VOLATILITY**2
_TOTAL_VARIANCE = 0.2**2 + 0.05 * _JUMP_SQUARE


def firm(debt: float, intensity: float, tax_rate: float = 0.0) -> Request:
    jumps = {"type": "lognormal", "intensity": intensity, "mean": _JUMP_MEAN, "volatility": _JUMP_VOLATILITY}
    volatility = math.sqrt(_TOTAL_VARIANCE - intensity * _JUMP_SQUARE)
    return example(
        "wong-hodges",
        instrument={"coupon_rate": 0.05 / (1 - tax_rate)},
        firm={"debt": debt, "volatility": volatility, "jumps": jumps},
        covenant={"tax_rate": tax_rate},
    )


def draw() -> None:
    by_jumps = {f"{intensity:g} jumps a year": firm(70, intensity) for intensity in (0.3, 0.05, 0)}
    by_tax = {"tax 4.875%": firm(50, 0.05, 0.04875), "no tax": firm(50, 0.05)}
    maturities = [0.5 * half for half in range(1, 41)]
    chart("wong-hodges", maturities, {"Debt 70, one total variance": by_jumps, "Debt 50": by_tax})
