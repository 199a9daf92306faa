"""The coupon rates of a floating or fixed-to-float bond, projected on today's curve."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

from engine.contracts.schedule import CouponPeriod
from engine.model.rates import Curve
from engine.terms.base import DAYS_A_YEAR, SAME_TIME
from engine.terms.provisions import Floating

_NEAR_DAYS = 5
"""Holidays, or leap days in a count of years, move a date by no more than this."""


class FloatingCoupon(NamedTuple):
    """Pays face × fraction × (index + margin), where 1 + fraction × index = 1 / P(reset, end)."""

    reset: float
    end: float
    paid: float
    fraction: float
    margin: float
    face: float
    """A part of the original face."""
    projected: float
    """The amount that the bond's cash flows hold for it, from today's forward rate."""


class CouponRates(NamedTuple):
    rates: list[float]
    """The yearly rate of each period."""
    estimated_fixing: float | None
    """The index of the running period, if it was fixed before today and the request does not give it."""
    warnings: tuple[str, ...]


def projected_rates(
    periods: list[CouponPeriod], fixed_rate: float, floating: Floating, start: float, curve: Curve
) -> CouponRates:
    """Periods that begin on or after `start` float, and the others pay the fixed rate."""
    first = bisect_left(periods, start - SAME_TIME, key=lambda period: period.start)
    # A new issue's first coupon is fixed before its period begins.
    unfixed = max(bisect_right(periods, 0.0, key=lambda period: period.start), 1)
    indices = [_forward_rate(period, curve) for period in periods[first:]]
    fixing, estimate, warnings = floating.current_rate, None, []
    if (count := unfixed - first) > 0:
        if fixing is None and periods[first].start < 0:
            fixing = estimate = indices[count - 1]
            warnings.append(
                "instrument.floating.current_rate is absent, so the index of the running period is "
                f"estimated from today's curve, at {estimate:.4%}."
            )
        if fixing is not None:
            indices[:count] = [fixing] * count
    if first and 0 < (late := round(DAYS_A_YEAR * min(start - periods[first - 1].start, 1))) <= _NEAR_DAYS:
        warnings.append(
            f"instrument.floating.start is {late} day{'s' * (late > 1)} after a coupon period begins, so all "
            "of that period pays coupon_rate. If it should float, give its first day, unmoved by holidays."
        )
    if any(index + floating.margin < 0 for index in indices):
        warnings.append(
            "The index plus instrument.floating.margin is negative for some coupons, which pay 0."
        )
    rates = [fixed_rate] * first + [max(index + floating.margin, 0.0) for index in indices]
    return CouponRates(rates, estimate, tuple(warnings))


def _forward_rate(period: CouponPeriod, curve: Curve) -> float:
    """The simple rate that the period earns. Its past is taken to have earned the same as what is left."""
    if not period.fraction:
        return 0.0
    start, end = max(period.start, 0.0), period.end
    rate = (
        (curve.log_discount(start) - curve.log_discount(end)) / (end - start)
        if end > 0
        else curve.short_rate()
    )
    return math.expm1(rate * (end - period.start)) / period.fraction
