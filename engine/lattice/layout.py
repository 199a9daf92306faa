"""Where on the line of x = ln(V / debt) the lattice must reach, and how x moves between payments."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.analytic.tails import exponential_moments, transform_cost
from engine.arrays import Complexes, Floats
from engine.lattice.series import Circle
from engine.model import Model

LOG_ACCURACY = 28.0
"""Probabilities and Fourier terms below e^(−this) are left out."""

_EXPONENTIALS_BETWEEN_REPORTS = 1_000_000


class Period(NamedTuple):
    """The time up to one payment."""

    length: float
    drift: float
    """Of x over the whole period, without the jumps."""
    discount: float
    """Over the period."""
    payment: float
    coupon: float
    """The part of the payment that is taxed."""
    ceiling: float
    """The default boundary lies between ln(payment) and this."""


class Layout(NamedTuple):
    periods: list[Period]
    circle: Circle
    safe: float
    """A firm above this has no chance of default, or no chance of being there."""

    def terms_needed(self, volatility: float) -> list[int]:
        """For each period, the length of series beyond which the diffusion leaves nothing."""
        reach = math.sqrt(2 * LOG_ACCURACY) / volatility * self.circle.period / (2 * math.pi)
        return [math.ceil(reach / math.sqrt(period.length)) + 8 for period in self.periods]


def lay_out(model: Model) -> Layout:
    periods = _periods(model)
    lengths, drifts = np.array([period[:2] for period in periods]).T
    (fall, total_fall), (rise, total_rise) = (_reaches(model, lengths, drifts, way) for way in (-1, 1))
    highest = max(period.ceiling for period in periods)
    safe = max(model.start, min(highest + total_fall, max(model.start, highest) + total_rise))
    # One period's move past either end must not come round the circle.
    low = min(model.start, *(math.log(period.payment) for period in periods)) - fall - 0.1
    return Layout(periods, Circle(low, safe + rise + 0.1 - low), safe)


def yearly_exponent(model: Model, frequencies: Floats, alive: Callable[[], None]) -> Complexes:
    """ln E[e^(iu · move)] over a year, without the drift."""
    exponent = (-0.5 * (model.volatility * frequencies) ** 2).astype(np.complex128)
    if jumps := model.jumps:
        chunk = max(_EXPONENTIALS_BETWEEN_REPORTS // transform_cost(jumps), 500)
        for first in range(0, len(frequencies), chunk):
            part = slice(first, first + chunk)
            exponent[part] += jumps.intensity * (jumps.transform(frequencies[part] * np.complex128(1j)) - 1)
            alive()
    return exponent


def _periods(model: Model) -> list[Period]:
    flows = model.flows
    # A payment of nothing, as a day count can make a stub, brings no default.
    dates = [(time, amount) for time, amount in zip(flows.times, flows.amounts, strict=True) if amount > 0]
    periods: list[Period] = []
    most = 0.0  # that the bond can be worth just after a payment
    for (start, _), (end, payment) in reversed(list(pairwise([(0.0, 0.0), *dates]))):
        log_discount = model.curve.log_discount(end) - model.curve.log_discount(start)
        drift = model.drift * (end - start) - (log_discount if model.earns_rate else 0.0)
        coupon = payment if periods else payment - 1
        discount = math.exp(log_discount)
        periods.append(Period(end - start, drift, discount, payment, coupon, math.log(payment + most) + 0.01))
        most = discount * max(payment + most, 1.0)
    return periods[::-1]


def _reaches(model: Model, lengths: Floats, drifts: Floats, direction: int) -> tuple[float, float]:
    """How far x can go in one direction: within one period, and over any run of them."""
    powers, moments = exponential_moments(model.jumps, direction)
    yearly = 0.5 * (model.volatility * powers) ** 2 + (model.jumps.intensity if model.jumps else 0) * (
        moments - 1
    )
    cumulants = np.maximum(np.outer(lengths, yearly) + np.outer(direction * drifts, powers), 0.0)
    one, run = (
        np.min((worst + LOG_ACCURACY) / powers) for worst in (cumulants.max(axis=0), cumulants.sum(axis=0))
    )
    return float(one), float(run)
