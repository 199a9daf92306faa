"""How far a mesh must reach.

With K(θ) the most that ln E[e^(θ · move in y)] grows to, Doob's inequality bounds the chance of ever moving
up by a with e^(K(θ) − θa), for any θ ≥ 0, and likewise downwards. A mesh may end where the firm is unlikely
to go, or unlikely to come back from.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from engine.model.jumps import JumpLaw
from engine.model.jumps.law import CHERNOFF_POWERS, LARGEST_MOMENT
from engine.numerics.arrays import Floats
from engine.solvers.grid.motion import Stretch

NEGLIGIBLE = 1e-10
"""A bound on the probability that an end of the mesh changes the firm's fate."""

_POWERS = CHERNOFF_POWERS[(CHERNOFF_POWERS > 3e-3) & (CHERNOFF_POWERS < 1e6)]
"""The values of θ that are tried."""
_BOTH_WAYS = np.stack([_POWERS, -_POWERS])
_SUMS = _POWERS[:, None] + _POWERS
_RARITY = -math.log(NEGLIGIBLE)


class Cumulants(NamedTuple):
    """Bounds on K, upwards in the first row and downwards in the second."""

    total: Floats
    yearly: Floats
    """The fastest that it grows."""


def cumulants(firms: Iterable[Sequence[Stretch]]) -> Cumulants:
    """Bounds that hold for each of these firms."""
    total = yearly = np.zeros_like(_BOTH_WAYS)
    moments: dict[JumpLaw, Floats] = {}
    for stretches in firms:
        running = np.zeros_like(_BOTH_WAYS)
        for start, end, motion in stretches:
            rate = _BOTH_WAYS * (motion.drift + motion.volatility**2 / 2 * _BOTH_WAYS)
            if motion.jumps is not None:
                if motion.jumps not in moments:
                    moments[motion.jumps] = _moments(motion.jumps) - 1
                rate += motion.intensity * moments[motion.jumps]
            running += (end - start) * np.maximum(rate, 0.0)
            yearly = np.maximum(yearly, rate)
        total = np.maximum(total, running)
    return Cumulants(total, yearly)


def _moments(jumps: JumpLaw) -> Floats:
    """E[e^(θY)] is convex in θ, so a chord between the powers that a law offers lies above it."""
    return np.array(
        [np.interp(_POWERS, *jumps.exponential_moments(way), right=LARGEST_MOMENT) for way in (1, -1)]
    )


def top(bounds: Cumulants, start: float, level: float) -> float:
    """A height that a firm is unlikely to reach from `start` and then fall from to `level`."""
    rise, fall = bounds.total[0] + _POWERS * start + _RARITY, bounds.total[1] + _POWERS * level
    return float(min((rise / _POWERS).min(), ((rise[:, None] + fall) / _SUMS).min()))


def bottom(bounds: Cumulants, start: float, horizon: float, stay: float, worthless: float) -> float:
    """A depth below `start` that a firm is unlikely to reach, or where it is both doomed and `worthless`.

    A firm that has not defaulted has been below the barrier for no longer than `stay`.
    """
    rise, fall = np.minimum(bounds.total, stay * bounds.yearly)
    unreached = start - ((fall + _RARITY + math.log1p(horizon / stay)) / _POWERS).min()
    return float(max(unreached, min(worthless, -((rise + _RARITY) / _POWERS).min())))
