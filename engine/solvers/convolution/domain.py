"""Where on the line of x = ln(V / debt) the series must reach, and how x moves between payments."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.contracts.cashflows import Cashflows
from engine.model.jumps import CHERNOFF_POWERS, JumpLaw
from engine.model.process import Process
from engine.numerics.arrays import Complexes
from engine.numerics.progress import pulse
from engine.solvers.convolution.series import Circle

_LOG_ACCURACY = 28.0
"""Probabilities and Fourier terms below e^(−this) are left out."""
_EXPONENTIALS_BETWEEN_PULSES = 1_000_000
"""About 20 ms of work, so that a cancelled job stops promptly."""
_MARGIN = 0.1
"""Of x, between the furthest that the firm can go and the point where the circle's ends join."""


class PaymentPeriod(NamedTuple):
    """The time up to one payment."""

    end: float
    drift: float
    variance: float
    """With the drift, that of x over the whole period, without the jumps."""
    expected_jumps: float
    discount: float
    """Over the period."""
    payment: float
    coupon: float
    """The part of the payment that is taxed."""
    exposure: float
    ceiling: float
    """The default boundary lies between ln(payment) and this."""


class Domain(NamedTuple):
    periods: list[PaymentPeriod]
    jumps: JumpLaw | None
    """The law of the jumps' sizes. Each period has its own intensity."""
    circle: Circle
    safe: float
    """A firm above this has no chance of default, or no chance of being there."""

    def terms_needed(self) -> list[int]:
        """For each period, the length of series beyond which the diffusion leaves nothing."""
        highest = (math.sqrt(2 * _LOG_ACCURACY / period.variance) for period in self.periods)
        return [math.ceil(frequency * self.circle.period / (2 * math.pi)) + 8 for frequency in highest]

    def transitions(self, limit: int) -> Callable[[int], Complexes]:
        """Gives E[e^(iu · move)] over the period of an index, at no more than `limit` frequencies u."""
        needed = self.terms_needed()
        frequencies = self.circle.frequencies(min(max(needed), limit))
        jump_exponent = np.zeros(len(frequencies), np.complex128)
        if self.jumps:
            chunk = _EXPONENTIALS_BETWEEN_PULSES // self.jumps.transform_cost()
            for first in range(0, len(frequencies), chunk):
                part = slice(first, first + chunk)
                jump_exponent[part] = self.jumps.transform(frequencies[part] * np.complex128(1j)) - 1
                pulse()

        def transition(index: int) -> Complexes:
            period, size = self.periods[index], min(needed[index], limit)
            u = frequencies[:size]
            exponent = period.expected_jumps * jump_exponent[:size]
            exponent.real -= 0.5 * period.variance * u**2
            exponent.imag += period.drift * u
            if size < needed[index]:
                # A series that is cut short must fade out, or its ripples would reach everywhere.
                exponent.real -= _LOG_ACCURACY * (np.arange(size) / size) ** 8
            return np.exp(exponent)

        return transition


def domain(process: Process, flows: Cashflows, highest_boundary: float = -math.inf) -> Domain:
    """`highest_boundary` makes room for a boundary that was found under another process."""
    periods, jumps = _periods(process, flows), process.average(0.0, flows.times[-1]).jumps
    (fall, total_fall), (rise, total_rise) = (_reaches(periods, jumps, way) for way in (-1, 1))
    highest = max(highest_boundary, *(period.ceiling for period in periods))
    safe = max(process.start, min(highest + total_fall, max(process.start, highest) + total_rise))
    # One period's move past either end must not come round the circle.
    low = min(process.start, *(math.log(period.payment) for period in periods)) - fall - _MARGIN
    return Domain(periods, jumps, Circle(low, safe + rise + _MARGIN - low), safe)


def _periods(process: Process, flows: Cashflows) -> list[PaymentPeriod]:
    # A payment of nothing, as a day count can make a stub, brings no default.
    amounts, log_discount = flows.amounts, process.rates.log_discount
    paying = [index for index, amount in enumerate(amounts) if amount > 0]
    starts = [0.0, *(flows.times[index] for index in paying)]
    periods: list[PaymentPeriod] = []
    most = 0.0  # that the bond can be worth just after a payment
    for start, index in reversed(list(zip(starts, paying, strict=False))):
        end = flows.times[index]
        dynamics, decay = process.average(start, end), log_discount(end) - log_discount(start)
        delay = math.exp(log_discount(flows.payment_times[index]) - log_discount(end))
        payment = amounts[index] * delay
        period = PaymentPeriod(
            end=end,
            drift=dynamics.drift * (end - start) - (decay if process.earns_rate else 0.0),
            variance=process.variance(start, end),
            expected_jumps=dynamics.intensity * (end - start),
            discount=math.exp(decay),
            payment=payment,
            coupon=payment - flows.principals[index] * delay,
            exposure=flows.exposures[index],
            ceiling=math.log(payment + most),
        )
        periods.append(period)
        most = period.discount * max(payment + most, 1.0)
    return periods[::-1]


def _reaches(periods: list[PaymentPeriod], jumps: JumpLaw | None, direction: int) -> tuple[float, float]:
    """How far x can go in one direction, by Chernoff's bound: within one period, and over any run of them."""
    powers, moments = CHERNOFF_POWERS, np.ones_like(CHERNOFF_POWERS)
    if jumps:
        powers, moments = jumps.exponential_moments(direction)
    moves = np.array([(period.drift, period.variance, period.expected_jumps) for period in periods])
    drifts, variances, counts = moves.T[:, :, np.newaxis]
    cumulants = np.maximum(
        direction * drifts * powers + 0.5 * variances * powers**2 + counts * (moments - 1), 0.0
    )
    within_one = np.min((cumulants.max(axis=0) + _LOG_ACCURACY) / powers)
    over_a_run = np.min((cumulants.sum(axis=0) + _LOG_ACCURACY) / powers)
    return float(within_one), float(over_a_run)
