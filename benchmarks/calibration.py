"""Times fits to quotes, beside QuantLib's where it has one, and estimates from equity, on one thread."""

import time
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from statistics import median
from typing import Any, TypeVar

import numpy as np
import QuantLib as ql  # noqa: N813
from scipy.special import ndtr

import bondbridge
import engine

Result = TypeVar("Result")

TODAY = date(2026, 3, 23)
TENORS = (1, 2, 3, 4, 5, 7, 10)
CURVES = {
    "sound": (4, 10, 17, 24, 31, 45, 60),
    "speculative": (180, 240, 300, 350, 390, 430, 450),
    "distressed": (5000, 4600, 4300, 4100, 3900, 3650, 3400),
}
ZERO_CURVE = {"type": "zero_curve", "points": [{"maturity": at, "rate": 0.03 + at / 800} for at in TENORS]}
PASSAGE = {"type": "first_passage", "rolling_debt": True}
PARISIAN = {"type": "parisian", "caution_time": 30 / 365, "rolling_debt": True}
JUMPS = {"type": "double_exponential", "intensity": 0.4, "up_probability": 0.3, "up_rate": 15, "down_rate": 5}
GUESS = {"value": 150, "debt": 80, "volatility": 0.3, "jumps": JUMPS | {"intensity": 1, "down_rate": 10}}
FOUR = ["firm.value", "firm.volatility", "firm.jumps.intensity", "firm.jumps.down_rate"]
SWAP: dict[str, Any] = {
    "instrument": {"type": "cds", "maturity": 5},
    "covenant": {"type": "first_passage"},
    "recovery": {"fixed": 0.4},
    "rates": {"type": "flat", "rate": 0.04},
}


def best_of(runs: int, run: Callable[[], Result]) -> tuple[float, Result]:
    """The least CPU time in milliseconds, and the result."""
    times = []
    for _ in range(runs):
        started = time.process_time()
        result = run()
        times.append(1e3 * (time.process_time() - started))
    return min(times), result


def spreads_request(spreads: Any, free: list[str], **parts: Any) -> engine.SpreadsRequest:
    quotes = [{"maturity": at, "spread_bp": each} for at, each in zip(TENORS, spreads, strict=True)]
    return engine.SpreadsRequest.model_validate(SWAP | parts | {"quotes": quotes, "free": free})


def kou_request(**firm: Any) -> engine.SpreadsRequest:
    """Quotes that a Kou firm meets exactly, to be found again from a poor guess."""
    truth = {"debt": 80, "volatility": 0.15, "jumps": JUMPS} | firm
    points = engine.curve(
        engine.CurveRequest.model_validate(SWAP | {"firm": truth, "maturities": TENORS})
    ).points
    return spreads_request([point.par_spread_bp for point in points if point.type == "cds"], FOUR, firm=GUESS)


def show(name: str, request: engine.SpreadsRequest, runs: int) -> None:
    milliseconds, fit = best_of(runs, lambda: engine.calibrate_spreads(request, threads=1))
    worst = max(abs(each.residual_bp) for each in fit.residuals)
    print(f"  {name:48} {milliseconds:8.1f} {worst:12.2g}  {fit.matched}")


def our_hazard_curve(spreads: list[float]) -> float:
    """The last period's hazard rate."""
    fit = bondbridge.calibrate_spreads(
        _desk_fields(spreads) | {"instrument": {"type": "cds", "maturity": "5Y"}}
    )
    return list(fit.parameters.values())[-1]


def quantlib_hazard_curve(spreads: list[float]) -> float:
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
    dates = 0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360()
    isda = True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
    helpers = [
        ql.SpreadCdsHelper(spread / 1e4, ql.Period(years, ql.Years), *dates, 0.4, rates, *isda)
        for years, spread in zip(TENORS, spreads, strict=True)
    ]
    return float(ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed()).nodes()[-1][1])


def bond_from_quotes(spreads: list[float]) -> object:
    """The coupon follows the quotes, so that no bond comes from a cache."""
    bond = {"type": "bond", "maturity": "2033-08-15", "coupon_rate": 0.04 + spreads[-1] / 1e4}
    return bondbridge.price(_desk_fields(spreads) | {"instrument": bond, "market_price": 99.5})


def _desk_fields(spreads: list[float]) -> dict[str, Any]:
    quotes = [{"maturity": f"{at}Y", "spread_bp": each} for at, each in zip(TENORS, spreads, strict=True)]
    return {"valuation_date": TODAY, "quotes": quotes, "recovery": SWAP["recovery"], "rates": SWAP["rates"]}


def from_quotes() -> None:
    levels = np.exp(np.random.default_rng(1).uniform(-2, 1, 200))
    curves = np.outer(levels, CURVES["speculative"]).tolist()
    print(f"{'No firm, 7 tenors: the median of 200 drawn curves':50} {'ms':>8}")
    rows: dict[str, Callable[[list[float]], object]] = {
        "a hazard curve": our_hazard_curve,
        "the same in QuantLib": quantlib_hazard_curve,
        "a bond from its quotes, with market": bond_from_quotes,
    }
    for name, run in rows.items():
        print(f"  {name:48} {median(best_of(1, partial(run, each))[0] for each in curves):8.2f}")
    gap = max(abs(our_hazard_curve(each) / quantlib_hazard_curve(each) - 1) for each in curves)
    print(f"  The two curves' last hazard rates differ by {gap:.0e} of themselves at most")


def exact_fits() -> None:
    print(f"{'Exact fit, 7 tenors on a zero curve':50} {'ms':>8} {'worst, bp':>12}  matched")
    firm = {"value": 100, "debt": 50, "volatility": 0.1}
    kinds = {
        "volatility, first passage": ("volatility", PASSAGE, firm),
        "volatility, Parisian": ("volatility", PARISIAN, firm),
        "intensity, first passage": ("intensity", PASSAGE, firm | {"jumps": JUMPS}),
        "intensity, Parisian": ("intensity", PARISIAN, firm | {"jumps": JUMPS}),
    }
    for kind, (field, covenant, own) in kinds.items():
        for name, spreads in CURVES.items():
            free = [f"firm.term_structure.{field}"]
            show(
                f"{kind}, {name}",
                spreads_request(spreads, free, firm=own, covenant=covenant, rates=ZERO_CURVE),
                7,
            )


def constants() -> None:
    print("Four constants of a Kou firm, 7 tenors")
    for name, value in {"sound": 220, "speculative": 130, "distressed": 88}.items():
        show(f"its own quotes, flat rate, {name}", kou_request(value=value), 3)
    show(
        "market quotes, zero curve",
        spreads_request(CURVES["speculative"], FOUR, firm=GUESS, rates=ZERO_CURVE),
        1,
    )


def histories() -> None:
    print("Equity history")
    for days, volatility in (1000, 0.25), (50_000, 0.04):
        values = 100 * np.exp(
            np.cumsum(np.random.default_rng(1).normal(0.05 / 365, volatility / np.sqrt(365), days))
        )
        d1 = (np.log(values / 70) + 0.03) / volatility + volatility / 2
        equities = values * ndtr(d1) - 70 * np.exp(-0.03) * ndtr(d1 - volatility)
        history = [
            {"date": date(1880, 1, 1) + timedelta(day), "equity": each} for day, each in enumerate(equities)
        ]
        for estimator in "maximum_likelihood", "iterative":
            fields = {"history": history, "debt": 70, "rate": 0.03, "maturity": 1, "estimator": estimator}
            request = engine.EquityHistoryRequest.model_validate(fields)
            milliseconds, _ = best_of(3, partial(engine.calibrate_equity_history, request))
            print(f"  {f'{days:,} days, {estimator}':48} {milliseconds:8.0f}")


def main() -> None:
    from_quotes()
    exact_fits()
    constants()
    histories()


if __name__ == "__main__":
    main()
