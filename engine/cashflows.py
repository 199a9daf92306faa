"""An instrument resolved into the payments that it promises."""

import math
from datetime import date
from typing import NamedTuple

from engine.terms.instrument import Bond, Cds
from engine.terms.request import PriceRequest

SAME_TIME = 1e-9
"""Times in years that are closer than this are one date."""


class Cashflows(NamedTuple):
    """Payments for each unit of face, or of a swap's notional × coupon rate.

    A payment is made only if the firm has not defaulted by its time, that time included.
    """

    times: list[float]
    """Rising, in years from today. The last is the model's maturity."""
    amounts: list[float]
    """A bond's last amount includes its face."""
    accrued: float
    """The part of the first amount that was earned before today."""
    accrues_at_default: bool
    """Whether default pays the running period's amount so far, which grows linearly from the payment
    before it. The first period grows from `accrued` today."""
    quoted_times: list[float]
    """The times as the instrument's day count measures them, for its street yield."""

    def accrual_lines(self) -> list[tuple[float, float]]:
        """For each period, (a, b) such that default at time t in it pays a + b · t."""
        lines = []
        start, earned = 0.0, self.accrued
        for end, amount in zip(self.times, self.amounts, strict=True):
            slope = (amount - earned) / (end - start)
            lines.append((earned - slope * start, slope) if self.accrues_at_default else (0.0, 0.0))
            start, earned = end, 0.0
        return lines


def cashflows(request: PriceRequest) -> Cashflows:
    """The payments of a request's instrument."""
    instrument = request.instrument
    if request.valuation_date and isinstance(instrument.maturity, date):
        # Imported here, so that only those who price dated instruments wait for QuantLib to load.
        from engine.dates import dated_cashflows

        return dated_cashflows(instrument, request.valuation_date)
    if instrument.type == "bond":
        return _bond(instrument, request.years())
    return _premiums(instrument, request.years())


def _payment_times(maturity: float, frequency: int) -> list[float]:
    count = max(1, math.ceil((maturity - SAME_TIME) * frequency))
    return [maturity - before / frequency for before in reversed(range(count))]


def _bond(bond: Bond, maturity: float) -> Cashflows:
    if not bond.coupon_rate:
        return Cashflows([maturity], [1.0], 0.0, False, [maturity])
    times = _payment_times(maturity, bond.frequency)
    coupon = bond.coupon_rate / bond.frequency
    elapsed = 1 - times[0] * bond.frequency
    accrued = coupon * elapsed if elapsed > SAME_TIME else 0.0
    return Cashflows(times, [coupon] * (len(times) - 1) + [1 + coupon], accrued, False, times)


def _premiums(cds: Cds, maturity: float) -> Cashflows:
    times = _payment_times(maturity, cds.frequency)
    return Cashflows(times, [times[0]] + [1 / cds.frequency] * (len(times) - 1), 0.0, True, times)
