"""Default-free term structures: today's price of money to be paid later.

Every curve has the same methods:

    log_discount(time)        the logarithm of today's price of 1 paid at that time
    log_discounts(times)      the same for an array of times, none of them before today
    short_rate()              today's instantaneous rate
    integral_variance(time)   the variance of ∫r up to that time, where r is Gaussian; otherwise zero
    shifted(spread)           the same rates, with a constant added to the short rate
"""

import math
from datetime import date

from engine.model.rates.bootstrap import bootstrap
from engine.model.rates.deterministic import ForwardCurve
from engine.model.rates.regime_cir import RegimeCurve
from engine.model.rates.vasicek import VasicekCurve
from engine.terms.base import cached_by_value
from engine.terms.errors import RequestError
from engine.terms.rates import PointCurve, Rates
from engine.terms.times import Time, to_years

Curve = ForwardCurve | VasicekCurve | RegimeCurve


def discount_curve(rates: Rates, today: date | None = None) -> Curve:
    """The curve that a request's rates imply. Tenors and dates count from today."""
    return shifted_curve(rates, today, 0.0)


def shifted_curve(rates: Rates, today: date | None, shift: float, index: int | None = None) -> Curve:
    """The curve after `shift` is added to every point as it was given, or only to the point at `index`.

    A discount factor moves as its continuous zero rate. Rates that have no points move in parallel.
    """
    match rates.type:
        case "flat":
            return ForwardCurve.flat(rates.rate + shift)
        case "vasicek":
            curve = VasicekCurve(rates.rate, rates.speed, rates.mean, rates.volatility, rates.correlation)
            return curve.shifted(shift)
        case "regime_switching_cir":
            return RegimeCurve.of(rates).shifted(shift)
    return _through_points(rates, today, shift, index)


def rate_tenors(rates: Rates, today: date | None) -> list[tuple[Time, float]]:
    """Each point's maturity as it was given, and in years, in the order given. Empty if there are none."""
    points = rates.points if isinstance(rates, PointCurve) else ()
    return [(point.maturity, to_years(point.maturity, today)) for point in points]


@cached_by_value(512)  # Every issuer of a portfolio asks for the same curve, and the same shifts of it.
def _through_points(rates: PointCurve, today: date | None, shift: float, index: int | None) -> ForwardCurve:
    shifts = [shift if index in (None, each) else 0.0 for each in range(len(rates.points))]
    if rates.type != "zero_curve":
        return bootstrap(rates, today, shifts)
    times, zeros = zip(*rates.pillars(today, shifts), strict=True)
    if math.isinf(min(zeros)):
        message = f"Shifted by {shift:g}, a rate is too low to have a discount factor"
        raise RequestError("rates.compounding", message)
    return ForwardCurve.through(times, [-time * zero for time, zero in zip(times, zeros, strict=True)])
