"""A firm's process as the grid sees it.

The grid follows y = ln(V / H), the firm's height above its barrier, so that the barrier stands still at 0.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.model.default_rules import Barrier
from engine.model.jumps import JumpLaw
from engine.model.process import Process
from engine.model.rates import Curve
from engine.model.rates.deterministic import FlatCurve, ForwardCurve
from engine.numerics.arrays import Floats


class Motion(NamedTuple):
    """Constant dynamics of y."""

    volatility: float
    drift: float
    """Between jumps, with the short rate and the barrier's growth in it."""
    intensity: float
    jumps: JumpLaw | None
    """At an intensity of 1."""


class Stretch(NamedTuple):
    """A time over which neither the dynamics nor the short rate changes."""

    start: float
    end: float
    motion: Motion


class Firm(NamedTuple):
    """One of the processes that a mesh must serve."""

    height: float
    stretches: Sequence[Stretch]
    rule: Barrier
    maturities: Sequence[float]
    first_payment: float = math.inf
    kinks: Sequence[float] = ()
    """The heights below the barrier at which its first recovery has a kink, today and at maturity."""


def debt_level(rule: Barrier, maturity: float) -> float:
    """The y at which V equals the debt. It is rounded, so that a barrier that ends at the debt gives 0."""
    return round(-rule.level_at(maturity), 12) + 0.0


def height(process: Process, rule: Barrier) -> float:
    """The value of y today."""
    return process.start - rule.start


def stretches(process: Process, rule: Barrier, start: float, end: float) -> list[Stretch]:
    """The stretches from one time to another."""
    curve = forward_curve(process.rates)
    found: list[Stretch] = []
    for period in process.periods:
        last = end if period.end >= end - SAME_TIME else period.end
        if last <= start + SAME_TIME:
            continue
        intensity, jumps = period.intensity, period.jumps and period.jumps.with_intensity(1.0)
        for stop in [*(knot for knot in curve.knots if start + SAME_TIME < knot < last - SAME_TIME), last]:
            rate = curve.forwards[bisect_right(curve.knots, (start + stop) / 2) - 1]
            drift = period.drift + (rate if process.earns_rate else 0.0) - rule.growth
            found.append(Stretch(start, stop, Motion(period.volatility, drift, intensity, jumps)))
            start = stop
    return found


def forward_curve(rates: Curve) -> ForwardCurve:
    """Rates that are known in advance, as the grid needs them to be."""
    if isinstance(rates, FlatCurve):
        return ForwardCurve((0.0,), (rates.rate,), (0.0,))
    assert isinstance(rates, ForwardCurve)
    return rates


def discounts(curve: ForwardCurve, times: Floats) -> Floats:
    """The discount factor of each time."""
    if len(curve.knots) == 1:
        return np.exp(-curve.forwards[0] * times)
    beyond = np.maximum(times - curve.knots[-1], 0.0)
    return np.exp(np.interp(times, curve.knots, curve.knot_logs) - curve.forwards[-1] * beyond)
