"""Calls and puts: the time of a whole call on one thread, and the true error beside the reported one."""

import math
import random
import statistics
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import QuantLib as ql  # noqa: N813

import engine
from benchmarks.grid import best
from engine.analytics.resolve import resolve
from engine.solvers.grid.backward.induction import BackwardSolver
from engine.solvers.grid.backward.mesher import LEVELS

Body = dict[str, Any]

KINDS = ("firm", "rates", "hazard", "rates and hazard", "rates and firm")
"""What moves."""
_DRAWS, _CHECKED = 40, 10
"""Of each kind."""
_TODAY = date(2026, 3, 23)
_ZEROS = {0.25: 0.053, 0.5: 0.052, 1: 0.05, 2: 0.044, 3: 0.041, 5: 0.04, 7: 0.0405, 10: 0.042}
_CURVE = {"type": "zero_curve", "points": [{"maturity": t, "rate": rate} for t, rate in _ZEROS.items()]}
_KOU = {"type": "double_exponential", "intensity": 0.5, "up_probability": 0.3, "up_rate": 15, "down_rate": 5}
_FIRST_PASSAGE = {"type": "first_passage", "rolling_debt": True}
_NAMED: Body = {
    "instrument": {
        "type": "bond",
        "maturity": 5,
        "coupon_rate": 0.08,
        "calls": [{"date": 2, "price": 104}, {"date": 3, "price": 102}, {"date": 4, "price": 100}],
    },
    "firm": {"value": 100, "debt": 55, "volatility": 0.22, "payout": 0.02, "jumps": _KOU},
    "covenant": _FIRST_PASSAGE,
    "recovery": {"fixed": 0.4},
    "rates": {"type": "flat", "rate": 0.04},
}
_NO_DEFAULT = {"hazard": {"points": [{"maturity": 10, "rate": 0}]}}


def ordinary(draw: random.Random, kind: str = "firm") -> Body:
    """A bond with three to ten years left, and a call that steps down to par. Most are American."""
    coupon, days = draw.uniform(0.045, 0.11), draw.randint(3 * 365, 10 * 365)
    first = draw.choice([3, 4, 5])
    calls = [
        {"date": _TODAY + timedelta(days - 365 * (first - step)), "price": 100 + 25 * (2 - step) * coupon}
        for step in range(3)
    ]
    bond = {"type": "bond", "maturity": _TODAY + timedelta(days), "coupon_rate": coupon, "calls": calls}
    bond |= draw.choice([{}, {"call_notice_days": 30}, {"call_style": "bermudan"}])
    rates: Body = draw.choice([_CURVE, {"type": "flat", "rate": draw.uniform(0.01, 0.07)}])
    rates = rates | {"volatility": draw.uniform(0.005, 0.013) * ("rates" in kind)}
    body = {"valuation_date": _TODAY, "instrument": bond, "rates": rates, "recovery": {"fixed": 0.4}}
    if "firm" not in kind:
        points = [{"maturity": years, "rate": draw.uniform(0.01, 0.08)} for years in (3, 7)]
        return body | {
            "hazard": {"points": points, "volatility": draw.uniform(0.3, 0.8) * ("hazard" in kind)}
        }

    kou = _KOU | {"intensity": draw.uniform(0.1, 1), "down_rate": draw.uniform(3, 12)}
    lognormal = {"type": "lognormal", "intensity": draw.uniform(0.1, 1), "mean": -0.15, "volatility": 0.2}
    firm: Body = {"value": 100, "debt": draw.uniform(30, 80), "volatility": draw.uniform(0.12, 0.4)}
    firm |= {"payout": draw.uniform(0, 0.04), "jumps": draw.choice([None, kou, lognormal])}
    if draw.random() < 0.3:
        firm["term_structure"] = [
            {"maturity": years, "volatility": firm["volatility"] * math.exp(draw.gauss(0, 0.2))}
            for years in (1, 2, 3, 5, 7)
        ]
    covenant: Body = {"type": "first_passage", "rolling_debt": draw.random() < 0.6}
    if draw.random() < 0.4:
        covenant |= {"type": "parisian", "caution_time": draw.choice([15 / 252, 30 / 365, 0.25])}
        covenant["liquidation_ratio"] = draw.choice([0, 0.8])
    if draw.random() < 0.3:
        covenant["barrier"] = firm["debt"] * draw.uniform(0.6, 0.95)
    recovery = draw.choice([{"fixed": 0.4}, {"fixed": 0.1, "proportional": 0.5}])
    return body | {"firm": firm, "covenant": covenant, "recovery": recovery}


def option_value(body: Body, level: int) -> float:
    """At one level of refinement, for 100 of face."""
    problem = resolve(engine.PriceRequest(**body))
    values = BackwardSolver(problem).induction(problem, level).run(problem).values()
    return 100 * float(values.straight[0, 0] - values.bond[0, 0])


def ten_years(style: str) -> Body:
    """Under Hull-White, and callable at par from its third year: on coupon dates, or at any time."""
    calls = [{"date": date(2029 + half // 2, 3 + half % 2 * 6, 23), "price": 100} for half in range(14)]
    bond = {"type": "bond", "maturity": date(2036, 3, 23), "coupon_rate": 0.055, "call_style": style}
    return {
        "valuation_date": _TODAY,
        "instrument": bond | {"calls": calls if style == "bermudan" else calls[:1]},
        "recovery": {"fixed": 0.4},
        "rates": {"type": "flat", "rate": 0.04, "volatility": 0.01, "mean_reversion": 0.03},
    }


def quantlib_price(steps: int) -> float:
    """Of the Bermudan `ten_years` with no default, on QuantLib's tree."""
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(_TODAY)
    dates = ql.MakeSchedule(today, today + ql.Period("10Y"), ql.Period("6M"), convention=ql.Unadjusted)
    par, day_count = ql.BondPrice(100, ql.BondPrice.Clean), ql.Thirty360(ql.Thirty360.BondBasis)
    calls = ql.CallabilitySchedule(
        [ql.Callability(par, ql.Callability.Call, day) for day in list(dates)[6:-1]]
    )
    bond = ql.CallableFixedRateBond(0, 100, dates, [0.055], day_count, ql.Unadjusted, 100, today, calls)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(ql.HullWhite(curve, 0.03, 0.01), steps))
    return float(bond.NPV())


def _milliseconds(run: Callable[[], object], repeats: int) -> float:
    """The least processor time of some runs."""
    return 1e3 * best(run, rounds=repeats)[0]


def _price(body: Body) -> Any:
    return engine.price(engine.PriceRequest(**body), threads=1)


def _report(name: str, body: Body, aim: str = "") -> None:
    result, time = _price(body), _milliseconds(lambda: _price(body), 5)
    risk = _milliseconds(lambda: engine.risk(engine.PriceRequest(**body), threads=1), 1)
    print(
        f"  {name}: {time:.1f} ms{aim and f' (aim: {aim})'}, price {result.price:.4f} "
        f"± {result.standard_error:.4f}, /risk {risk:.0f} ms"
    )


def main() -> None:
    cure = {"type": "parisian", "caution_time": 15 / 252}
    print("A five-year American callable, on a firm with Kou's jumps")
    _report("first passage", _NAMED, "3")
    _report("a cure period and a zero curve", _NAMED | {"covenant": cure, "rates": _CURVE}, "15")
    _report("15 failed daily checks", _NAMED | {"covenant": cure | {"checks_per_year": 252}})

    hazard = {"hazard": {"points": [{"maturity": 10, "rate": 0.02}], "volatility": 0.6}}
    firm = {"firm": {"value": 100, "debt": 45, "volatility": 0.22}, "covenant": _FIRST_PASSAGE}
    cured = firm | {"covenant": _FIRST_PASSAGE | {"type": "parisian", "caution_time": 30 / 365}}
    for style in ("bermudan", "american"):
        print(f"A ten-year {style.title()} callable under Hull-White")
        _report("no default", ten_years(style) | _NO_DEFAULT, "10, to 0.001")
        _report("a lognormal hazard rate", ten_years(style) | hazard, "50, to 0.005")
        _report("a firm", ten_years(style) | firm, "50, to 0.005")
        _report("a firm with a cure period", ten_years(style) | cured, "150, to 0.005")
    print("The Bermudan with no default, on QuantLib's tree")
    exact = _price(body := ten_years("bermudan") | _NO_DEFAULT)
    finest = exact.price + exact.option_value - option_value(body, len(LEVELS) - 1)
    for steps in (100, 400, 1600):
        time = _milliseconds(lambda steps=steps: quantlib_price(steps), 1)  # type: ignore[misc]
        print(f"  {steps} steps: {time:.0f} ms, error {abs(quantlib_price(steps) - finest):.4f}")

    print(f"{_DRAWS} drawn callables of each kind, and the first {_CHECKED} against a finer level")
    draw = random.Random(13)
    for kind in KINDS:
        bodies = [ordinary(draw, kind) for _ in range(_DRAWS)]
        times = [_milliseconds(lambda body=body: _price(body), 1) for body in bodies]  # type: ignore[misc]
        results, level = map(_price, bodies[:_CHECKED]), 2 if "and" in kind else 4
        errors = [
            (abs(result.option_value - option_value(body, level)), result.standard_error)
            for result, body in zip(results, bodies, strict=False)
        ]
        print(
            f"  {kind}: median {statistics.median(times):.1f} ms, worst {max(times):.0f} ms. Worst error "
            f"{max(errors)[0]:.4f}, and {sum(true <= given for true, given in errors)} within the estimate"
        )


if __name__ == "__main__":
    main()
