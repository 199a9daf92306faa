"""Where on the line of x = ln(V / debt) the series must reach, and how x moves between payments."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.contracts.cashflows import Cashflows
from engine.model.jumps import JumpLaw
from engine.model.jumps.law import CHERNOFF_POWERS
from engine.model.process import Process
from engine.numerics.arrays import Complexes, Floats
from engine.solvers.convolution.series import Circle

LOG_ACCURACY = 28.0
"""Probabilities and Fourier terms below e^(−this) are left out."""

_EXPONENTIALS_BETWEEN_REPORTS = 1_000_000
"""About 20 ms of work, so that a cancelled job stops promptly."""
_MARGIN = 0.1
"""Of x, between the furthest that the firm can go and the point where the circle's ends join."""


class Period(NamedTuple):
    """The time up to one payment."""

    end: float
    length: float
    drift: float
    """Of x over the whole period, without the jumps."""
    volatility: float
    intensity: float
    discount: float
    """Over the period."""
    payment: float
    coupon: float
    """The part of the payment that is taxed."""
    exposure: float
    ceiling: float
    """The default boundary lies between ln(payment) and this."""


class Domain(NamedTuple):
    periods: list[Period]
    jumps: JumpLaw | None
    """The law of the jumps' sizes. Each period has its own intensity."""
    circle: Circle
    safe: float
    """A firm above this has no chance of default, or no chance of being there."""

    def terms_needed(self) -> list[int]:
        """For each period, the length of series beyond which the diffusion leaves nothing."""
        reaches = (
            math.sqrt(2 * LOG_ACCURACY) / period.volatility * self.circle.period / (2 * math.pi)
            for period in self.periods
        )
        return [
            math.ceil(reach / math.sqrt(period.length)) + 8
            for reach, period in zip(reaches, self.periods, strict=True)
        ]

    def jump_exponent(self, frequencies: Floats, alive: Callable[[], None]) -> Complexes:
        """E[e^(iuY)] − 1 at each frequency u."""
        exponent = np.zeros(len(frequencies), np.complex128)
        if jumps := self.jumps:
            chunk = max(_EXPONENTIALS_BETWEEN_REPORTS // jumps.transform_cost(), 500)
            for first in range(0, len(frequencies), chunk):
                part = slice(first, first + chunk)
                exponent[part] = jumps.transform(frequencies[part] * np.complex128(1j)) - 1
                alive()
        return exponent


def domain(process: Process, flows: Cashflows, highest_boundary: float = -math.inf) -> Domain:
    """`highest_boundary` makes room for a boundary that was found under another process."""
    periods, jumps = _periods(process, flows), process.average(0.0, flows.times[-1]).jumps
    (fall, total_fall), (rise, total_rise) = (_reaches(periods, jumps, way) for way in (-1, 1))
    highest = max(highest_boundary, *(period.ceiling for period in periods))
    safe = max(process.start, min(highest + total_fall, max(process.start, highest) + total_rise))
    # One period's move past either end must not come round the circle.
    low = min(process.start, *(math.log(period.payment) for period in periods)) - fall - _MARGIN
    return Domain(periods, jumps, Circle(low, safe + rise + _MARGIN - low), safe)


def _periods(process: Process, flows: Cashflows) -> list[Period]:
    # A payment of nothing, as a day count can make a stub, brings no default.
    amounts, log_discount = flows.amounts, process.rates.log_discount
    paying = [index for index, amount in enumerate(amounts) if amount > 0]
    starts = [0.0, *(flows.times[index] for index in paying)]
    periods: list[Period] = []
    most = 0.0  # that the bond can be worth just after a payment
    for start, index in reversed(list(zip(starts, paying, strict=False))):
        end = flows.times[index]
        dynamics, decay = process.average(start, end), log_discount(end) - log_discount(start)
        delay = math.exp(log_discount(flows.payment_times[index]) - log_discount(end))
        payment = amounts[index] * delay
        period = Period(
            end=end,
            length=end - start,
            drift=dynamics.drift * (end - start) - (decay if process.earns_rate else 0.0),
            volatility=dynamics.volatility,
            intensity=dynamics.intensity,
            discount=math.exp(decay),
            payment=payment,
            coupon=payment - flows.principals[index] * delay,
            exposure=flows.exposures[index],
            ceiling=math.log(payment + most) + 0.01,
        )
        periods.append(period)
        most = period.discount * max(payment + most, 1.0)
    return periods[::-1]


def _reaches(periods: list[Period], jumps: JumpLaw | None, direction: int) -> tuple[float, float]:
    """How far x can go in one direction, by Chernoff's bound: within one period, and over any run of them."""
    powers, moments = CHERNOFF_POWERS, np.ones_like(CHERNOFF_POWERS)
    if jumps:
        powers, moments = jumps.exponential_moments(direction)
    lengths, drifts, volatilities, intensities = np.array(
        [(period.length, period.drift, period.volatility, period.intensity) for period in periods]
    ).T[:, :, np.newaxis]
    yearly = 0.5 * (volatilities * powers) ** 2 + intensities * (moments - 1)
    cumulants = np.maximum(lengths * yearly + direction * drifts * powers, 0.0)
    one, run = (
        np.min((worst + LOG_ACCURACY) / powers) for worst in (cumulants.max(axis=0), cumulants.sum(axis=0))
    )
    return float(one), float(run)
