"""The coupon rates of a floating or fixed-to-float bond, projected on today's curve."""

import math
from typing import NamedTuple

from engine.contracts.schedule import CouponPeriod
from engine.model.rates import Curve
from engine.terms.base import SAME_TIME
from engine.terms.provisions import Floating


class CouponRates(NamedTuple):
    rates: list[float]
    """The yearly rate of each period."""
    warnings: tuple[str, ...] = ()


def projected_rates(
    periods: list[CouponPeriod], fixed_rate: float, floating: Floating, start: float, curve: Curve
) -> CouponRates:
    """Periods that begin on or after `start` float, and the others pay the fixed rate."""
    rates, warnings = [], {}
    for index, period in enumerate(periods):
        if period.start < start - SAME_TIME:
            rates.append(fixed_rate)
            continue
        # A new issue's first coupon is fixed before its period begins.
        is_fixed = index == 0 or period.start <= 0
        if is_fixed and floating.current_rate is not None:
            index_rate = floating.current_rate
        else:
            index_rate = _forward_rate(period, curve)
            if period.start < 0:
                warnings["running"] = (
                    "instrument.floating.current_rate is absent, so the index of the running period is "
                    f"estimated from today's curve, at {index_rate:.4%}."
                )
        if index_rate + floating.margin < 0:
            warnings["floor"] = (
                "The index plus instrument.floating.margin is negative for some coupons, which pay 0."
            )
        rates.append(max(index_rate + floating.margin, 0.0))
    return CouponRates(rates, tuple(warnings.values()))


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
