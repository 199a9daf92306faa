"""Times the exact fit, the search for constants and the estimates from an equity history, on one thread.

With --scipy it counts instead how often each least-squares method prices the quotes.
"""

import sys
import time
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import Any, TypeVar
from unittest.mock import patch

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

import engine
from engine.analytics.calibration import search
from engine.analytics.calibration.descent import LeastSquares, descend
from engine.analytics.calibration.objective import Objective
from engine.analytics.calibration.quotes import targets_of
from engine.numerics.arrays import Floats

Result = TypeVar("Result")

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
    print(f"  {name:48} {milliseconds:8.0f} {worst:12.2g}  {fit.matched}")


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
                3,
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


def by_scipy(problem: LeastSquares, start: Floats, steps: int, least_gain: float) -> Floats:
    """SciPy's trust-region method in place of `descend`. It has the same Jacobian, and stops as early."""

    def stop(moved: Floats) -> None:
        if problem.is_solved(start + moved):
            raise StopIteration

    def residuals(moved: Floats) -> Floats:
        return np.nan_to_num(problem.residuals(start + moved), nan=1e7)

    def jacobian(moved: Floats) -> Floats:
        return problem.jacobian(start + moved)

    if problem.is_solved(start):
        return start
    # Its first radius is the size of its start, so it is given the move from ours.
    found = least_squares(
        residuals,
        np.zeros_like(start),
        jacobian,
        bounds=(problem.lowest - start, problem.highest - start),
        ftol=least_gain / 10,
        max_nfev=4 * steps,
        callback=stop,
    )
    return np.asarray(start + found.x)


def compare_with_scipy() -> None:
    draw = np.random.default_rng(1).uniform
    requests = [
        kou_request(
            value=80 * np.exp(draw(0.1, 1.2)),
            volatility=draw(0.08, 0.35),
            jumps=JUMPS | {"intensity": np.exp(draw(-3, 0.5)), "down_rate": draw(2, 10)},
        )
        for _ in range(12)
    ]
    for name, method in {"bondbridge": descend, "SciPy": by_scipy}.items():
        solves = matches = 0
        for request in requests:
            objective = Objective(request, targets_of(request))
            with patch.object(search, "descend", method):
                best = search.search(objective)
            solves += objective.solves
            matches += bool(best and all(each.is_met() for each in best.comparisons))
        print(f"{name:12} priced the quotes {solves:,} times, and matched {matches} of {len(requests)} firms")


def main() -> None:
    if "--scipy" in sys.argv:
        compare_with_scipy()
        return
    exact_fits()
    constants()
    histories()


if __name__ == "__main__":
    main()
