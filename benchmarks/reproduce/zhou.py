"""Zhou (1997): the two-year spreads that its text quotes, and its Figure 6."""

import math

from benchmarks.reproduce.common import Request, chart, example, spread, table

QUOTED = {0.0: 7, 0.25: 32, 0.5: 57}
"""Spreads by the variance of a jump."""

_TOTAL_VARIANCE, _INTENSITY = 0.035, 0.05


def firm(jump_variance: float, checks_per_year: int | None = None) -> Request:
    jumps = {"type": "lognormal", "intensity": _INTENSITY, "mean": 0, "volatility": math.sqrt(jump_variance)}
    return example(
        "zhou-first-passage",
        firm={
            "volatility": math.sqrt(_TOTAL_VARIANCE - _INTENSITY * jump_variance),
            "jumps": jumps if jump_variance else None,
        },
        covenant={"checks_per_year": checks_per_year},
    )


def spreads() -> str:
    rows = [
        [variance, quoted, *(spread(firm(variance, checks)) for checks in (12, 50, None))]
        for variance, quoted in QUOTED.items()
    ]
    return table(["Jump variance", "Paper (bp)", "12 tests a year", "50 tests a year", "Continuous"], rows)


def draw() -> None:
    curves = {f"jump variance {variance:g}": firm(variance) for variance in QUOTED}
    chart(
        "zhou", [0.25 * quarter for quarter in range(1, 61)], {"First passage, total variance 0.035": curves}
    )
