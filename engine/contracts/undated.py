"""Instruments whose maturity is a number of years. Their payments count back from maturity."""

import math

from engine.contracts.cashflows import Cashflows
from engine.contracts.schedule import CouponPeriod, Schedule
from engine.terms.base import SAME_TIME


def undated_premiums(maturity: float, frequency: int) -> Cashflows:
    """A swap's premiums. The first period starts today, so it may be short."""
    times = _payment_times(maturity, frequency)
    return Cashflows.premiums(times, [times[0]] + [1 / frequency] * (len(times) - 1), accrued=0.0)


def undated_schedule(maturity: float, frequency: int) -> Schedule:
    """A bond's periods. They are all regular, so the first may have begun before today."""
    ends = _payment_times(maturity, frequency)
    begun = ends[0] - 1 / frequency
    starts = [begun if begun < -SAME_TIME else 0.0, *ends[:-1]]
    periods = [CouponPeriod(start, end, end, 1 / frequency) for start, end in zip(starts, ends, strict=True)]
    return Schedule(periods, year_fraction=lambda start, end: end - start, payment_time=lambda due: due)


def level_cashflows(maturity: float, frequency: int, coupon_rate: float) -> Cashflows:
    """The payments of a plain fixed-coupon bond, which is common enough to be spared a schedule."""
    if not coupon_rate:
        times = [maturity]
        return Cashflows.bullet(times, [0.0], 0.0, times)
    times = _payment_times(maturity, frequency)
    coupon, elapsed = coupon_rate / frequency, 1 - times[0] * frequency
    accrued = coupon * elapsed if elapsed > SAME_TIME else 0.0
    return Cashflows.bullet(times, [coupon] * len(times), accrued, times)


def _payment_times(maturity: float, frequency: int) -> list[float]:
    count = max(1, math.ceil((maturity - SAME_TIME) * frequency))
    return [maturity - before / frequency for before in reversed(range(count))]
