"""Coupon periods in model time, and the schedules of instruments whose maturity is a number of years."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from engine.contracts.cashflows import Cashflows
from engine.terms.base import SAME_TIME
from engine.terms.instrument import Bond
from engine.terms.times import counted_back


@dataclass(slots=True)
class CouponPeriod:
    """Interest accrues from `start` to `end`."""

    start: float
    end: float
    paid: float
    fraction: float
    """The part of a year's interest that the whole period earns."""
    year_fraction: Callable[[float, float], float]
    """Its day count's measure from one time to another."""
    begins: float
    """The later of `start` and the date that was scheduled for it, which differ under adjusted accrual."""

    def elapsed(self, time: float) -> float:
        """The part of a year from its start to a time. It is negative before the start."""
        return self.fraction if time > self.end - SAME_TIME else self.year_fraction(self.start, time)

    def quoted_elapsed(self, time: float) -> float:
        """A 30/360 count from February's end can use up a level period, whose last days a yield counts."""
        elapsed = self.elapsed(time)
        if elapsed < self.fraction or time > self.end - SAME_TIME:
            return elapsed
        return self.fraction - (self.year_fraction(self.start, self.end) - elapsed)


class Schedule(NamedTuple):
    """A bond's unpaid periods, and its conventions. The defaults are those of a bond with no calendar."""

    periods: list[CouponPeriod]
    today: date | None = None
    settlement: float = 0.0
    payment_time: Callable[[float], float] = float
    """When a payment that falls due at a time is made."""
    ex_dividend_time: Callable[[float], float] = float
    """From when a coupon that is paid at a time goes to the seller."""


def undated_premiums(maturity: float, frequency: int) -> Cashflows:
    """A CDS's premiums. The first period starts today, so it may be short."""
    times = counted_back(maturity, frequency)[1:]
    return Cashflows.premiums(times, [times[0]] + [1 / frequency] * (len(times) - 1), times, accrued=0.0)


def undated_schedule(bond: Bond, maturity: float, floats_from: float) -> Schedule:
    """A bond's periods count back from maturity, so the first may have begun before today."""
    fixed = bond.frequency
    floating = (bond.floating and bond.floating.frequency) or fixed
    if floating == fixed or floats_from > maturity - SAME_TIME:
        return Schedule(_periods(maturity, fixed))
    # The fixed coupons end at the start of a floating period, or else with their own running period.
    switch = max(floats_from, -1.0)
    if abs(math.remainder((maturity - switch) * floating, 1)) > SAME_TIME:
        switch = maturity - math.floor((maturity - switch) * fixed + SAME_TIME) / fixed
    before = _periods(switch, fixed) if switch > SAME_TIME else []
    return Schedule(before + _periods(maturity, floating, switch))


def _periods(maturity: float, frequency: int, since: float = -math.inf) -> list[CouponPeriod]:
    ends = [end for end in counted_back(maturity, frequency)[1:] if end > since + SAME_TIME]
    if not ends:
        return []
    begun = max(ends[0] - 1 / frequency, since)
    bounds = pairwise([begun if abs(begun) > SAME_TIME else 0.0, *ends])
    periods = [CouponPeriod(start, end, end, 1 / frequency, _years_between, start) for start, end in bounds]
    if begun == since:
        periods[0].fraction = ends[0] - since
    return periods


def _years_between(start: float, end: float) -> float:
    return end - start
