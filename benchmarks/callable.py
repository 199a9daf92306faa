"""Calls and puts: the time of a whole call on one thread, and the true error beside the reported one."""

import math
import random
import statistics
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import engine
from benchmarks.grid import best
from engine.analytics.resolve import resolve
from engine.solvers.grid.backward.induction import Induction
from engine.solvers.grid.backward.plan import LEVELS, Plan
from engine.solvers.problem import Problem

Body = dict[str, Any]

_DRAWS = 200
_CHECKED = 40
_TODAY = date(2026, 3, 23)
_PILLARS = (0.25, 0.5, 1, 2, 3, 5, 7, 10)
_RATES = (0.053, 0.052, 0.05, 0.044, 0.041, 0.04, 0.0405, 0.042)
_CURVE = {
    "type": "zero_curve",
    "points": [{"maturity": years, "rate": rate} for years, rate in zip(_PILLARS, _RATES, strict=True)],
}
_KOU = {"type": "double_exponential", "intensity": 0.5, "up_probability": 0.3, "up_rate": 15, "down_rate": 5}
_NAMED: Body = {
    "instrument": {
        "type": "bond",
        "maturity": 5,
        "coupon_rate": 0.08,
        "calls": [{"date": 2, "price": 104}, {"date": 3, "price": 102}, {"date": 4, "price": 100}],
    },
    "firm": {"value": 100, "debt": 55, "volatility": 0.22, "payout": 0.02, "jumps": _KOU},
    "covenant": {"type": "first_passage", "rolling_debt": True},
    "recovery": {"fixed": 0.4},
    "rates": {"type": "flat", "rate": 0.04},
}


def ordinary(draw: random.Random) -> Body:
    """A high-yield bond with three to seven years left, and an American call that steps down to par."""
    coupon, days = draw.uniform(0.045, 0.11), draw.randint(3 * 365, 7 * 365)
    is_dated, protected = draw.random() < 0.7, draw.choice([3, 4, 5])

    def before_maturity(years: int) -> float | date:
        left = days - 365 * years
        return _TODAY + timedelta(days=left) if is_dated else max(left / 365, 0.0)

    premiums = [(protected, 50 * coupon), (protected - 1, 25 * coupon), (protected - 2, 0.0)]
    calls = {before_maturity(years): 100 + premium for years, premium in premiums}
    firm: Body = {
        "value": 100,
        "debt": draw.uniform(30, 80),
        "volatility": draw.uniform(0.12, 0.4),
        "payout": draw.uniform(0, 0.04),
        "jumps": draw.choice(
            [
                None,
                _KOU | {"intensity": draw.uniform(0.1, 1), "down_rate": draw.uniform(3, 12)},
                {"type": "lognormal", "intensity": draw.uniform(0.1, 1), "mean": -0.15, "volatility": 0.2},
            ]
        ),
    }
    if draw.random() < 0.3:
        firm["term_structure"] = [
            {"maturity": years, "volatility": firm["volatility"] * math.exp(draw.gauss(0, 0.2))}
            for years in (1, 2, 3, 5, 7)
        ]
    covenant: Body = {"type": "first_passage", "rolling_debt": draw.random() < 0.6}
    if draw.random() < 0.4:
        covenant |= {
            "type": "parisian",
            "caution_time": draw.choice([15 / 252, 30 / 365, 0.25]),
            "liquidation_ratio": draw.choice([0, 0.8]),
        }
    if draw.random() < 0.3:
        covenant["barrier"] = firm["debt"] * draw.uniform(0.6, 0.95)
    return {
        "valuation_date": _TODAY if is_dated else None,
        "instrument": {
            "type": "bond",
            "maturity": before_maturity(0),
            "coupon_rate": coupon,
            "calls": [{"date": when, "price": price} for when, price in calls.items()],
        },
        "firm": firm,
        "covenant": covenant,
        "recovery": draw.choice([{"fixed": 0.4}, {"fixed": 0.1, "proportional": 0.5}]),
        "rates": draw.choice([_CURVE, {"type": "flat", "rate": draw.uniform(0.01, 0.05)}]),
    }


def _milliseconds(run: Callable[[], object], repeats: int) -> float:
    """The least processor time of some runs."""
    return 1e3 * best(run, rounds=repeats)[0]


def _price_time(body: Body, repeats: int) -> float:
    return _milliseconds(lambda: engine.price(engine.PriceRequest(**body), threads=1), repeats)


def option_value(problem: Problem, level: int) -> float:
    """At one level of refinement, as a part of face."""
    values = Induction(Plan(problem), problem, LEVELS[level]).run(problem).values()
    return float(values.straight[0, 0] - values.bond[0, 0])


def _errors(body: Body) -> tuple[float, float]:
    """The error against a far finer solve, and the reported error, both as parts of face."""
    request = engine.PriceRequest(**body)
    result, problem = engine.price(request), resolve(request)
    assert isinstance(result, engine.BondResult)
    finer = option_value(problem, 3)
    return abs((result.option_value or 0.0) / 100 - finer), (result.standard_error or 0.0) / 100


def main() -> None:
    parisian = _NAMED | {"covenant": {"type": "parisian", "caution_time": 15 / 252}, "rates": _CURVE}
    daily = _NAMED | {"covenant": {"type": "parisian", "caution_time": 15 / 252, "checks_per_year": 252}}
    print(f"Five-year American callable, Kou's jumps: {_price_time(_NAMED, 5):.1f} ms (aim: 50)")
    print(f"  with 15 days of caution and a zero curve: {_price_time(parisian, 3):.1f} ms")
    print(f"  with 15 failed daily checks: {_price_time(daily, 3):.1f} ms")
    print(
        f"  /risk of the first: {_milliseconds(lambda: engine.risk(engine.PriceRequest(**_NAMED)), 3):.0f} ms"
    )

    draw = random.Random(13)
    bodies = [ordinary(draw) for _ in range(_DRAWS)]
    times = sorted(_price_time(body, 2) for body in bodies)
    print(
        f"{_DRAWS} drawn callables: median {statistics.median(times):.1f} ms, worst {times[-1]:.1f} ms, "
        f"{sum(each <= 50 for each in times)} within 50 ms"
    )
    errors = [_errors(body) for body in bodies[:_CHECKED]]
    print(
        f"The first {_CHECKED} against a solve that is two levels finer, in parts of face: median error "
        f"{statistics.median(true for true, _ in errors):.1e}, worst {max(errors)[0]:.1e} (aim: 5e-5), "
        f"{sum(true <= reported for true, reported in errors)} within the reported error"
    )


if __name__ == "__main__":
    main()
