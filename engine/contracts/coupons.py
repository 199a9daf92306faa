"""The rate of each coupon period: fixed, stepped, or floating and projected on today's curve."""

import math
from bisect import bisect_left, bisect_right
from datetime import date
from operator import attrgetter
from typing import NamedTuple

from engine.contracts.schedule import CouponPeriod
from engine.model.rates import Curve
from engine.terms.base import DAYS_A_YEAR, SAME_TIME
from engine.terms.instrument import Bond, Floating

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
    unfixed: int
    """The first period whose index is still to be fixed."""
    warnings: tuple[str, ...] = ()
    rate_so_far: float | None = None
    """What the running period has earned up to today, as a yearly rate, if it compounds in arrears."""
    estimated_fixing: float | None = None
    """What stands for `current_rate`, if that is needed and the request does not give it."""
    margin: float = 0.0


def fixed_rates(periods: list[CouponPeriod], bond: Bond, today: date | None) -> CouponRates:
    """The bond's `coupon_rate`, and then each of its steps."""
    rates, warnings = [bond.coupon_rate] * len(periods), []
    steps = enumerate(bond.coupon_steps or ())
    for time, index, rate in sorted([(bond.years_to(at.date, today), i, at.coupon_rate) for i, at in steps]):
        first = first_period_from(periods, time)
        rates[first:] = [rate] * (len(periods) - first)
        warnings += _if_just_missed(periods, time, f"coupon_steps.{index}.date", "the rate before", "step")
    return CouponRates(rates, len(periods), tuple(warnings))


def floating_rates(
    periods: list[CouponPeriod], fixed: CouponRates, floating: Floating, start: float, curve: Curve
) -> CouponRates:
    """Periods that begin on or after `start` float, and the others keep their fixed rates."""
    first, margin = first_period_from(periods, start), floating.margin
    indices = [_forward_rate(period, period.end, curve) for period in periods[first:]]
    warnings = [*fixed.warnings, *_if_just_missed(periods, start, "floating.start", "coupon_rate", "float")]
    # A new issue's first coupon is fixed before its period begins, unless it compounds in arrears.
    begun = max(bisect_right(periods, 0.0, key=attrgetter("start")), int(not floating.in_arrears))
    fixing, estimate, so_far, unfixed = floating.current_rate, None, None, first
    if begun > first and (fixing is not None or periods[first].start < 0):
        running, unfixed = periods[begun - 1], begun
        if fixing is None:
            is_under_way = floating.in_arrears and running.year_fraction(running.start, 0.0) > 0
            fixing = estimate = _forward_rate(running, 0.0 if is_under_way else running.end, curve)
            warnings.append(
                "instrument.floating.current_rate is absent, so the index of the running period is "
                f"estimated from today's curve, at {estimate:.4%}."
            )
        indices[: begun - first] = [fixing] * (begun - first)
        if floating.in_arrears and running.end > 0 and running.fraction:
            earned = fixing * running.year_fraction(running.start, 0.0)
            growth = (1 + earned) * math.exp(-curve.log_discount(running.end))
            indices[begun - first - 1], so_far = (growth - 1) / running.fraction, max(fixing + margin, 0.0)
    if indices and min(indices) + margin < 0:
        warnings.append(
            "The index plus instrument.floating.margin is negative for some coupons, which pay 0."
        )
    rates = fixed.rates[:first] + [max(index + margin, 0.0) for index in indices]
    return CouponRates(rates, unfixed, tuple(warnings), so_far, estimate, margin)


def first_period_from(periods: list[CouponPeriod], time: float) -> int:
    """The index of the first period that begins on or after a time."""
    return bisect_left(periods, time - SAME_TIME, key=attrgetter("begins"))


def _if_just_missed(
    periods: list[CouponPeriod], time: float, field: str, rate: str, change: str
) -> list[str]:
    """A warning if a change of rate is put off for a whole period by a few days."""
    first = first_period_from(periods, time)
    late = round(DAYS_A_YEAR * min(time - periods[first - 1].begins, 1)) if first else 0
    if not 0 < late <= _NEAR_DAYS:
        return []
    return [
        f"instrument.{field} is {late} day{'s' * (late > 1)} after a coupon period begins, so all of that "
        f"period pays {rate}. If it should {change}, give its first day, unmoved by holidays."
    ]


def _forward_rate(period: CouponPeriod, until: float, curve: Curve) -> float:
    """The simple rate that a period earns up to a time. Its past is taken to earn as what is left does."""
    fraction = period.fraction if until == period.end else period.year_fraction(period.start, until)
    if not fraction:
        return 0.0
    start, end = max(period.start, 0.0), period.end
    rate = curve.short_rate()
    if end > 0:
        rate = (curve.log_discount(start) - curve.log_discount(end)) / (end - start)
    return math.expm1(rate * (until - period.start)) / fraction
