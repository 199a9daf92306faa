"""Default-free term structures: today's price of money to be paid later.

Every curve has the same methods:

    log_discount(time)        the logarithm of today's price of 1 paid at that time
    log_discounts(times)      the same for an array of times, none of them before today
    short_rate()              today's instantaneous rate
    integral_variance(time)   the variance of ∫r up to that time, where r is Gaussian; otherwise zero
    shifted(spread)           the same rates, with a constant added to the short rate
"""

import math
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

from engine.model.rates.bootstrap import ParInstruments, par_bond
from engine.model.rates.deterministic import ForwardCurve
from engine.model.rates.regime_cir import RegimeCurve
from engine.model.rates.vasicek import VasicekCurve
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
        case "zero_curve":
            key = rates.compounding, *[(at.maturity, at.rate, at.discount_factor) for at in rates.points]
            return _through_points(_Keyed(key, rates), today, shift, index)
        case _:
            convention = rates.index if rates.type == "swap_curve" else rates.frequency
            quotes = convention, *[(at.maturity, at.rate) for at in rates.points]
            return _through_points(_Keyed(quotes, rates), today, shift, index)


def rate_tenors(rates: Rates, today: date | None) -> list[tuple[Time, float]]:
    """Each point's maturity as it was given, and in years, in the order given. Empty if there are none."""
    points = rates.points if isinstance(rates, PointCurve) else ()
    return [(point.maturity, to_years(point.maturity, today)) for point in points]


@dataclass(unsafe_hash=True, slots=True)
class _Keyed:
    """Terms hold lists, so their values stand for them in a cache."""

    key: tuple[object, ...]
    rates: PointCurve = field(compare=False)


@lru_cache(maxsize=512)  # Every issuer of a portfolio asks for the same curve, and the same shifts of it.
def _through_points(keyed: _Keyed, today: date | None, shift: float, index: int | None) -> ForwardCurve:
    rates = keyed.rates
    shifts = [shift if index in (None, each) else 0.0 for each in range(len(rates.points))]
    if rates.type == "zero_curve":
        times, zeros = zip(*rates.pillars(today, shifts), strict=True)
        if math.isinf(min(zeros)):
            raise RequestError(
                "rates.compounding", f"Shifted by {shift:g}, a rate is too low to have a discount factor"
            )
        return ForwardCurve.through(times, [-time * zero for time, zero in zip(times, zeros, strict=True)])
    convention = rates.index if rates.type == "swap_curve" else rates.frequency
    instruments = _instruments(convention, tuple(point.maturity for point in rates.points), today)
    return instruments.curve([point.rate + move for point, move in zip(rates.points, shifts, strict=True)])


@lru_cache(maxsize=16)
def _instruments(convention: str | int, maturities: tuple[Time, ...], today: date | None) -> ParInstruments:
    """The swaps of an index, or bonds of a frequency. They stay the same when their rates move."""
    if isinstance(convention, int):
        return ParInstruments([par_bond(maturity, convention, today) for maturity in maturities])
    from engine.model.rates.swaps import overnight_swaps  # Only swaps wait for QuantLib to load.

    assert today is not None
    return ParInstruments(overnight_swaps(convention, maturities, today))
