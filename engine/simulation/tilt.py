"""Importance sampling by an Esscher transform, which makes the firm fall faster and jump down more often.

With L the diffusion and jumps so far, a path is sampled e^(−kL − ψ(k)t) times as often, where
ψ(k) = σ²k²/2 + λ(E[e^(−kY)] − 1), and a default is weighted by the inverse. Since x is at or below a known
level on default, its weight has a known bound. The k that minimises that bound keeps every weight at or
under 1, so the variance can only fall, and no rare path with a huge weight can hide from the error.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.jumps import DoubleExponential
from engine.model import Model
from engine.simulation.stops import Stops

_STRONGEST = 1e4
_EXTRA_JUMPS = 30.0
_GOLDEN = (math.sqrt(5) - 1) / 2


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
    horizon, jumps = float(stops.times[-1]), model.jumps

    def tilt(strength: float) -> Tilt:
        growth = 0.5 * (model.volatility * strength) ** 2
        if jumps:
            growth += jumps.intensity * (jumps.moment(-strength) - 1)
        return Tilt(strength, growth, float(np.max(growth * times - strength * margins)))

    # The logarithm of the bound is convex in k, so a golden-section search finds its minimum.
    low, high = 0.0, _limit(model, horizon)
    for _ in range(30):
        inner, outer = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        low, high = (
            (low, outer) if tilt(inner).largest_weight <= tilt(outer).largest_weight else (inner, high)
        )
    best = tilt(low)
    return best._replace(largest_weight=math.exp(best.largest_weight)) if best.largest_weight < 0 else NO_TILT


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
