"""Importance sampling by an Esscher transform, which makes the firm fall faster and jump down more often.

With L the diffusion and jumps so far, a path is sampled e^(−kL − ψ(k)t) times as often, where
ψ(k) = σ²k²/2 + λ(E[e^(−kY)] − 1), and a default is weighted by the inverse. Since x is at or below a known
level on default, its weight has a known bound. k is chosen to keep that bound low, and never above 1.
So the variance can only fall, and no rare path with a huge weight can hide from the error.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from engine.arrays import Floats
from engine.jumps import DoubleExponential
from engine.model import Model
from engine.simulation.stops import Stops

_STRONGEST = 1e4
_EXTRA_JUMPS = 30.0
_HASTY_JUMPS = 0.15
_SLACK = 0.12
"""Few defaults come near the bound, so the variance is least a little beyond the tilt that minimises it."""


class Tilt(NamedTuple):
    strength: float
    """k."""
    growth: float
    """ψ(k)."""
    largest_weight: float


NO_TILT = Tilt(0.0, 0.0, 1.0)


def best_tilt(model: Model, stops: Stops, maturities: list[float], centre: Floats) -> Tilt:
    """`centre` is x at each stop, had the firm only drifted."""
    times, margins = _nearest_defaults(model, stops, maturities, centre)
    jumps, limit = model.jumps, _limit(model, float(stops.times[-1]))

    def growth(strength: float) -> float:
        from_jumps = jumps.intensity * (jumps.moment(-strength) - 1) if jumps else 0.0
        return 0.5 * (model.volatility * strength) ** 2 + from_jumps

    def log_bound(strength: float) -> float:
        return float((growth(strength) * times - strength * margins).max())

    least = optimize.minimize_scalar(log_bound, bounds=(0, limit), method="bounded")  # it is convex
    if least.fun >= 0:
        return NO_TILT
    strength, allowed = limit, min(least.fun + _SLACK, 0.0)
    if log_bound(limit) > allowed:
        strength = optimize.brentq(lambda k: log_bound(k) - allowed, least.x, limit, xtol=1e-6, disp=False)
    return Tilt(strength, growth(strength), math.exp(log_bound(strength)))


def haste(model: Model, expected_jumps: float, horizon: float) -> float:
    """How many times as likely to make a first jump, where jumps are rare and little else brings default.

    A tilt cannot do this for a heavy tail, which it only lengthens. It raises no weight by more than 16%.
    """
    level = (
        max(model.barrier.start, model.barrier.start + model.barrier.growth * horizon, 0)
        if model.barrier
        else 0
    )
    is_remote = model.start - level > 2 * model.volatility * math.sqrt(horizon)
    return max(_HASTY_JUMPS / max(expected_jumps, 1e-100), 1.0) if is_remote else 1.0


def _nearest_defaults(
    model: Model, stops: Stops, maturities: list[float], centre: Floats
) -> tuple[Floats, Floats]:
    """The corners of the region of default: their times, and how far L must have fallen by each."""
    times = np.array(maturities)
    margins = np.interp(times, stops.times, centre)
    if barrier := model.barrier:
        watched = np.append(stops.times[stops.is_check] if barrier.checks_per_year else stops.times, times)
        above = np.interp(watched, stops.times, centre) - barrier.start - barrier.growth * watched
        return np.append(times, watched), np.append(margins, above)
    return times, margins


def _limit(model: Model, horizon: float) -> float:
    """The strongest tilt that exists, and that does not multiply the number of jumps to simulate."""
    jumps = model.jumps
    if jumps is None:
        return _STRONGEST
    strength = min(_STRONGEST, 0.99 * jumps.down_rate) if isinstance(jumps, DoubleExponential) else _STRONGEST
    most = 2 + _EXTRA_JUMPS / max(jumps.intensity * horizon, 1e-100)
    while True:
        try:
            with np.errstate(over="raise"):
                if 1e-100 < jumps.moment(-strength) <= most:
                    return strength
        except ArithmeticError:
            pass
        strength *= 0.8
