"""How far a mesh must reach.

With K(θ) the most that ln E[e^(θ · move in y)] grows to, Doob's inequality bounds the chance of ever moving
up by a with e^(K(θ) − θa), for any θ ≥ 0, and likewise downwards. A mesh may end where the firm is unlikely
to go, or unlikely to come back from.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.model.jumps import JumpLaw
from engine.model.jumps.law import CHERNOFF_POWERS, LARGEST_MOMENT
from engine.numerics.arrays import Floats
from engine.solvers.grid.motion import Firm

NEGLIGIBLE = 1e-10
"""A bound on the probability that an end of the mesh changes the firm's fate."""

_RARITY = -math.log(NEGLIGIBLE)
_SELDOM = 6.0
"""A rarity, as minus the logarithm of a bound, beyond which prices need fewer digits."""
_HEADROOM = 1.15
"""The upper end reflects, which gives a firm there more than one try at falling. This margin covers them."""
_POWERS = CHERNOFF_POWERS[(CHERNOFF_POWERS > 3e-3) & (CHERNOFF_POWERS < 1e6)]
"""The values of θ that are tried."""
_BOTH_WAYS = np.stack([_POWERS, -_POWERS])
_PAIRS = 1 / (_POWERS[:, None] + _POWERS)


class Span(NamedTuple):
    low: float
    high: float
    likely: float
    """The height above which a firm seldom goes and then defaults."""
    stay: float
    """The longest that a firm can be below the barrier without defaulting."""


def span(firms: Sequence[Firm], levels: Sequence[float], inner: Sequence[float], margin: float) -> Span:
    """The ends of a mesh. A firm's fate is decided at `levels`, and `inner` points lie `margin` below the
    top."""
    rule, heights = firms[0].rule, [firm.height for firm in firms]
    total, yearly = _cumulants(firms)
    highest, least = max(heights), max([0.0, *heights, *inner])
    rise, fall = total[0] + _POWERS * highest, total[1] + _POWERS * max(levels)
    round_trips = (rise[:, None] + fall) * _PAIRS
    high, likely = (
        float(min(((rise + rarity) / _POWERS).min(), (round_trips + rarity * _PAIRS).min()))
        for rarity in (_RARITY, _SELDOM)
    )
    high, likely = max(highest + _HEADROOM * (high - highest), least + margin), max(likely, least)

    stay = max(firm.rule.caution_time for firm in firms) + 2 / (rule.checks_per_year or math.inf)
    low = -math.inf if rule.checks_per_year else 0.0 - rule.liquidation_depth
    if low < 0:
        horizon, lowest = max(firm.maturities[-1] for firm in firms), min(0.0, *heights)
        rise, fall = np.minimum(total, stay * yearly)
        unreached = lowest - float(((fall + _RARITY + math.log1p(horizon / stay)) / _POWERS).min())
        doomed = -float(((rise + _RARITY) / _POWERS).min())
        worthless = -_RARITY - max(0.0, rule.level_at(0.0), rule.level_at(horizon))
        low = max(low, unreached, min(doomed, worthless, lowest - margin))
    return Span(low, high, likely, stay)


def _cumulants(firms: Sequence[Firm]) -> tuple[Floats, Floats]:
    """Bounds on K for each of the firms, and on its yearly growth. Each has a row for up and one for down."""
    total = yearly = np.zeros(_BOTH_WAYS.shape)
    moments: dict[JumpLaw, Floats] = {}
    for firm in firms:
        running = np.zeros(_BOTH_WAYS.shape)
        for start, end, motion in firm.stretches:
            rate = _BOTH_WAYS * (motion.drift + motion.volatility**2 / 2 * _BOTH_WAYS)
            if motion.jumps is not None:
                if motion.jumps not in moments:
                    moments[motion.jumps] = _moments(motion.jumps) - 1
                rate += motion.intensity * moments[motion.jumps]
            running += (end - start) * np.maximum(rate, 0.0)
            yearly = np.maximum(yearly, rate)
        total = np.maximum(total, running)
    return total, yearly


def _moments(jumps: JumpLaw) -> Floats:
    """E[e^(θY)] is convex in θ, so a chord between the powers that a law offers lies above it."""
    return np.array(
        [np.interp(_POWERS, *jumps.exponential_moments(way), right=LARGEST_MOMENT) for way in (1, -1)]
    )
