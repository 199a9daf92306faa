"""Default-free term structures: today's price of money to be paid later.

Every curve has the same four methods:

    log_discount(time)        the logarithm of today's price of 1 paid at that time
    short_rate()              today's instantaneous rate
    integral_variance(time)   the variance of ∫r up to that time, where r is Gaussian; otherwise zero
    shifted(spread)           the same rates, with a constant added to the short rate
"""

from datetime import date
from typing import assert_never

from engine.model.rates.deterministic import FlatCurve, ForwardCurve
from engine.model.rates.regime_cir import RegimeCurve
from engine.model.rates.vasicek import VasicekCurve
from engine.terms.rates import Rates

Curve = FlatCurve | ForwardCurve | VasicekCurve | RegimeCurve


def discount_curve(rates: Rates, today: date | None = None) -> Curve:
    """The curve that a request's rates imply. A zero curve's tenors and dates count from today."""
    match rates.type:
        case "flat":
            return FlatCurve(rates.rate)
        case "zero_curve":
            return ForwardCurve.through(rates.pillars(today))
        case "vasicek":
            return VasicekCurve(rates.rate, rates.speed, rates.mean, rates.volatility, rates.correlation)
        case "regime_switching_cir":
            return RegimeCurve.of(rates)
        case _:
            assert_never(rates)
