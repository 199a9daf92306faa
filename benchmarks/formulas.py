"""Times the deterministic methods: Merton beside QuantLib, Kou's transform and the convolution.

Every call builds its request and has a firm value of its own, so nothing is read from a cache.
"""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import QuantLib as ql  # noqa: N813

import engine

ROUNDS = 15
KOU = {"type": "double_exponential", "intensity": 2, "up_probability": 0.5, "up_rate": 20, "down_rate": 20}
LOGNORMAL = {"type": "lognormal", "intensity": 0.05, "mean": -0.13, "volatility": 0.25}
TENORS = (0.5, 1, 2, 3, 4, 5, 7, 10)
TODAY = ql.Date(1, 1, 2100)  # later than QuantLib's global date, which therefore need not be set


def price(
    value: float, instrument: dict[str, Any], covenant: str, jumps: dict[str, Any] | None = None
) -> float:
    request = {
        "instrument": instrument,
        "firm": {"value": value, "debt": 70, "volatility": 0.25, "jumps": jumps},
        "covenant": {"type": covenant},
        "recovery": {"proportional": 1},
        "rates": {"type": "flat", "rate": 0.05},
    }
    return engine.price(engine.PriceRequest.model_validate(request)).price


def merton(value: float) -> float:
    return price(value, {"type": "bond", "maturity": 5, "face": 70}, "at_maturity")


def quantlib_merton(value: float) -> float:
    """The debt is the firm less a call on it."""
    days = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(value)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.05, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.25, days)),
    )
    equity = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 70), ql.EuropeanExercise(TODAY + 5 * 365))
    equity.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return value - float(equity.NPV())


def zhou(value: float) -> float:
    return price(value, {"type": "bond", "maturity": 2}, "at_maturity", LOGNORMAL)


def kou(value: float) -> float:
    return price(value, {"type": "bond", "maturity": 5}, "first_passage", KOU)


def kou_swaps(value: float) -> float:
    return sum(price(value, {"type": "cds", "maturity": tenor}, "first_passage", KOU) for tenor in TENORS)


def convolution(value: float) -> float:
    return price(value, {"type": "bond", "maturity": 30, "coupon_rate": 0.05}, "coupon_dates", LOGNORMAL)


WORK: dict[str, tuple[Callable[[float], float], int]] = {
    "Merton": (merton, 500),
    "Merton in QuantLib": (quantlib_merton, 500),
    "Zhou's formula": (zhou, 500),
    "Kou, zero-coupon bond": (kou, 30),
    "Kou, eight CDS tenors": (kou_swaps, 3),
    "convolution, 60 coupons": (convolution, 1),
}


def main() -> None:
    if not math.isclose(merton(100), quantlib_merton(100), rel_tol=1e-12):
        raise SystemExit("The two Merton prices differ, so their times cannot be compared.")
    values = (100 + 1e-4 * step for step in itertools.count())
    best = dict.fromkeys(WORK, math.inf)
    for _ in range(ROUNDS):
        for name, (work, calls) in WORK.items():
            started = time.perf_counter()
            for value in itertools.islice(values, calls):
                work(value)
            best[name] = min(best[name], (time.perf_counter() - started) / calls)
    print(f"{f'best of {ROUNDS} rounds':30} {'ms a call':>10}")
    for name, seconds in best.items():
        print(f"{name:30} {1e3 * seconds:10.4f}")
    print(f"Merton runs at {best['Merton in QuantLib'] / best['Merton']:.2f}× QuantLib's speed")


if __name__ == "__main__":
    main()
