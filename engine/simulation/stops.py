"""The times at which every path halts: maturities, checks, the knots of a zero curve, and time steps.

Only stochastic rates and stationary leverage need time steps. docs/simulation.md measures their bias.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats
from engine.cashflows import SAME_TIME
from engine.model import Model
from engine.terms.errors import RequestError

MAX_STOPS = 100_000
_LONGEST_STEP = 1 / 12
_SHORTEST_RATE_STEP = 1 / 768


class Stops(NamedTuple):
    times: Floats
    """Rising, from zero."""
    is_check: NDArray[np.bool_]


def longest_step(model: Model) -> float:
    """How far apart stops may be: a month, halved some times so that similar models share their stops."""
    rates, covenant = model.request.rates, model.request.covenant
    step = math.inf
    if rates.type == "vasicek":
        step = min(_LONGEST_STEP, 0.1 / max(rates.speed, 1e-9))
        if model.barrier and not model.barrier.checks_per_year:
            # The bridge between two stops leaves out the rate's share of the variance.
            step = min(step, 0.01 * model.volatility / max(rates.volatility, 1e-9))
    elif rates.type == "regime_switching_cir":
        regimes = [regime for factor in rates.factors for regime in factor.regimes]
        fastest = max(
            1e-9, *rates.switch_rates, *(max(regime.speed, regime.volatility**2) for regime in regimes)
        )
        step = min(_LONGEST_STEP / 4, 0.1 / fastest)
    step = max(step, _SHORTEST_RATE_STEP)
    if covenant.type == "stationary_leverage" and covenant.speed > 0:
        step = min(step, _LONGEST_STEP, 0.02 / covenant.speed)
    return step if step == math.inf else _LONGEST_STEP / 2 ** math.ceil(math.log2(_LONGEST_STEP / step))


def stops(models: Sequence[Model], step: float) -> Stops:
    """The stops of models that differ only in their instruments."""
    request = models[0].request
    covenant = request.covenant
    call = covenant.written_call if covenant.type == "stationary_leverage" else None
    expiries = [call.maturity] if call else []
    maturities = [model.maturity for model in models]
    horizon = max(maturities + expiries)

    per_year = getattr(covenant, "checks_per_year", None)
    if per_year and per_year * horizon > MAX_STOPS:
        raise RequestError(
            "covenant.checks_per_year", f"This makes more than the limit of {MAX_STOPS:,} checks"
        )
    if per_year and step < math.inf:
        step = 1 / per_year / math.ceil(1 / per_year / step - SAME_TIME)
    if horizon / step > MAX_STOPS:
        raise RequestError(
            "covenant.speed", f"This speed needs more than the limit of {MAX_STOPS:,} time steps"
        )
    checks = np.concatenate(
        [np.arange(1, (horizon + SAME_TIME) * per_year) / per_year if per_year else [], expiries]
    )
    steps = np.arange(step, horizon, step) if step < math.inf else np.zeros(0)
    if request.rates.type == "vasicek":
        # Finer steps only up to a short maturity, or one such point would slow a whole curve.
        short = [maturity for maturity in maturities if maturity < 4 * step]
        steps = np.append(steps, np.outer(short, (0.25, 0.5, 0.75)))
    knots = [point.maturity for point in request.rates.points] if request.rates.type == "zero_curve" else []

    times = np.unique(np.concatenate([[0.0], maturities, checks, steps, np.minimum(knots, horizon)]))
    times = times[np.diff(times, prepend=-1.0) > SAME_TIME]
    is_check = np.zeros(len(times), np.bool_)
    is_check[stop_at(times, checks)] = True
    return Stops(times, is_check)


def stop_at(times: Floats, moments: Floats | Sequence[float]) -> NDArray[np.int64]:
    """The index of the stop that stands for each moment."""
    return np.searchsorted(times, moments, side="right") - 1
