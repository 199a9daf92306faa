"""The shortest lengths in y over which prices bend, for all the firms that share a mesh."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.numerics.distributions import Atoms
from engine.solvers.grid.motion import Firm

_COUPONS = 2.0
"""A coupon is a small part of a price, so it needs elements only this many times its own deviation."""
_APPROACH = 0.3
"""Before the deviation reaches this share of the firm's height, default is too rare to cost a coupon."""
_HEAVY_ATOM = 0.02
"""A jump size that is expected this often in the horizon leaves a kink that is worth an edge."""
_MOST_ATOMS = 6
"""Only so many of the likeliest jump sizes get an edge, which bounds the size of the mesh."""


class Front(NamedTuple):
    """Drift in one direction carries the bend in prices at a level upstream, as the time to go grows."""

    upstream: int
    speed: float = 0.0
    reach: float = 0.0
    length: float = math.inf
    """σ² / |μ|. At a distance d from its level, the front's deviation is the root of d times this."""


class Scales(NamedTuple):
    deviation: float
    """Of the diffusion, up to the first payment that matters, or while a later volatility lasts."""
    least_volatility: float
    most_volatility: float
    layer: float
    """The width of the boundary layer that drift and jumps leave beside a level."""
    fronts: list[Front]
    front_time: float
    """The least σ / |μ|."""


def scales(firms: Sequence[Firm]) -> Scales:
    deviation = layer = front_time = math.inf
    fronts = [Front(upstream=1), Front(upstream=-1)]
    volatilities: list[float] = []
    for firm in firms:
        variance, travels, first = 0.0, [0.0, 0.0], firm.maturities[0]
        durations: dict[float, float] = {}
        for start, end, (volatility, drift, intensity, _) in firm.stretches:
            square, speed = volatility**2, abs(drift)
            variance += square * max(min(end, first) - start, 0.0)
            durations[volatility] = durations.get(volatility, 0.0) + end - start
            # Between jumps, prices vary as e^(βy). This is the steeper root of σ²β²/2 + μβ = λ.
            if steepness := (speed + math.sqrt(speed**2 + 2 * intensity * square)) / square:
                layer = min(layer, 2 / steepness)
            if speed:
                side = drift > 0
                travels[side] += speed * (end - start)
                upstream, fastest, reach, length = fronts[side]
                fronts[side] = Front(
                    upstream, max(fastest, speed), max(reach, travels[side]), min(length, square / speed)
                )
                front_time = min(front_time, volatility / speed)
        later = (volatility * math.sqrt(max(lasts, first)) for volatility, lasts in durations.items())
        soonest = firm.stretches[0].motion.volatility * math.sqrt(firm.first_payment)
        early = max(_COUPONS * soonest, _APPROACH * abs(firm.height))
        deviation = min(deviation, math.sqrt(variance), early, *later)
        volatilities += durations
    return Scales(deviation, min(volatilities), max(volatilities), layer, fronts, front_time)


class JumpScales(NamedTuple):
    detail: float
    """The shortest length over which the density of the jumps changes."""
    sharp: list[float]
    """The likeliest sizes that are given exactly, or nearly so."""


def jump_scales(firms: Sequence[Firm], horizon: float, width: float) -> JumpScales:
    """What elements of a width would miss of the jumps, where those are most frequent."""
    motions = (stretch.motion for firm in firms for stretch in firm.stretches)
    motion = max(motions, key=lambda each: each.intensity)
    if motion.jumps is None:
        return JumpScales(math.inf, [])
    shape = motion.jumps.shape()
    if isinstance(shape, Atoms):
        likeliest = np.argsort(-shape.probabilities, kind="stable")[:_MOST_ATOMS]
        is_heavy = shape.probabilities[likeliest] * min(motion.intensity * horizon, 1.0) >= _HEAVY_ATOM
        return JumpScales(math.inf, shape.sizes[likeliest[is_heavy]].tolist())
    knots = shape.knots().tolist()
    detail = min(high - low for low, high in pairwise(knots))
    middle = knots[len(knots) // 2]
    return JumpScales(detail, [middle] if detail < min(width, abs(middle)) else [])
