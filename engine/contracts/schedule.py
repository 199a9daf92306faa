"""Coupon periods in model time, and the schedules of instruments whose maturity is a number of years."""

import math
from collections.abc import Callable
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from engine.contracts.cashflows import Cashflows
from engine.terms.base import SAME_TIME
from engine.terms.instrument import Bond
from engine.terms.times import months_after


class CouponPeriod(NamedTuple):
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


class Schedule(NamedTuple):
    """A bond's unpaid periods, and its conventions. The defaults are those of a bond with no calendar."""

    periods: list[CouponPeriod]
    today: date | None = None
    settlement: float = 0.0
    payment_time: Callable[[float], float] = float
    """When a payment that falls due at a time is made."""
    ex_dividend_time: Callable[[float], float] = float
    """From when a coupon that is paid at a time goes to the seller."""


def cycle(anchor: date, months: int, start: date, end: date, *, month_ends: bool = False) -> list[int]:
    """The ordinals of the dates whole periods from the anchor, from `start` or before to `end` or after.

    With `month_ends`, if the anchor is the end of a month then so are they all.
    """
    first, last = (
        (12 * (day.year - anchor.year) + day.month - anchor.month) // months for day in (start, end)
    )
    first -= months_after(anchor, first * months, month_ends=month_ends) > start
    last += months_after(anchor, last * months, month_ends=month_ends) < end
    steps = range(first * months, last * months + 1, months)
    if (day := anchor.day) < 28:  # Every month has this day, so the dates need no care.
        month = 12 * anchor.year + anchor.month - 1
        return [date((month + step) // 12, (month + step) % 12 + 1, day).toordinal() for step in steps]
    return [months_after(anchor, step, month_ends=month_ends).toordinal() for step in steps]


def undated_premiums(maturity: float, frequency: int) -> Cashflows:
    """A swap's premiums. The first period starts today, so it may be short."""
    times = counted_back(maturity, frequency)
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


def counted_back(maturity: float, frequency: int) -> list[float]:
    """The times after today that are whole periods before the maturity."""
    count = max(1, math.ceil((maturity - SAME_TIME) * frequency))
    return [maturity - before / frequency for before in reversed(range(count))]


def _periods(maturity: float, frequency: int, since: float = -math.inf) -> list[CouponPeriod]:
    whole = 1 / frequency
    ends = [end for end in counted_back(maturity, frequency) if end > since + SAME_TIME]
    if not ends:
        return []
    begun = max(ends[0] - whole, since)
    bounds = pairwise([begun if abs(begun) > SAME_TIME else 0.0, *ends])
    periods = [CouponPeriod(start, end, end, whole, _elapsed, start) for start, end in bounds]
    if begun == since:
        periods[0] = periods[0]._replace(fraction=ends[0] - since)
    return periods


def _elapsed(start: float, end: float) -> float:
    return end - start
