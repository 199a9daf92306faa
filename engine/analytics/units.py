"""Warnings for numbers that are legal, but were more likely meant in another unit."""

import math
from collections.abc import Sequence
from datetime import date

from engine.terms.base import DAYS_A_YEAR
from engine.terms.covenant import FirstPassage, Parisian
from engine.terms.instrument import Bond, Call, Cds, Put
from engine.terms.quotes import Hazard
from engine.terms.rates import Rates
from engine.terms.request import PriceRequest

_HIGH_RATE = 0.25
"""Few coupons, margins or interest rates reach 25% a year, and many are quoted as 0.25 to 1 per cent."""
_HIGH_YIELD = 0.5
_HIGH_HAZARD_RATE = 1.0
"""Only an issuer close to default yields 50% a year, or has a hazard rate of 100%."""
_HIGH_VASICEK_VOLATILITY, _HIGH_RATE_VOLATILITY = 0.2, 0.05
"""A short rate moves by about 0.01 a year, which is quoted as 1 per cent."""
_FAST_REVERSION = 2.0
"""A half-life of four months. Rates and hazard rates revert by a few per cent a year."""
_LOW_HAZARD_VOLATILITY = 0.03
"""A hazard rate moves by tens of per cent of itself, so a smaller number is likely a normal volatility."""
_LONG_CURE = 4.0
"""In years. Cure periods are days or months, and even a reorganisation seldom lasts four years."""
_RATIOS = (0.1, 1.5)
"""A barrier, or a price per 100, that lies in this range looks like a fraction."""
_FAR_BELOW = 0.1
"""A barrier under a tenth of the debt is hardly ever reached, and a price under a tenth of face is rare."""
_PRICES_PER_100 = (1.5, 200.0)
_TINY_SPREAD_BP = 0.25
"""No issuer trades this tight, and as a decimal it covers spreads up to 2,500 bp."""
_LARGE_NOTIONAL = 1e5
"""On this much, an upfront of up to 100 is at most a tenth of a point, and looks like a count of points."""
_ROUNDING = 1e-9
"""Of face. A bond that is already in default gains no more than this by defaulting."""


def unit_warnings(request: PriceRequest, *, is_fitted: bool = False) -> list[str]:
    """Each warning names the field and its likely meaning. Hazard rates that a fit gave get none."""
    instrument, firm, covenant = request.instrument, request.firm, request.covenant
    warnings = _instrument(instrument)
    if instrument.type == "bond" and request.has_market_quote():
        warnings += _market_price("market_price", request.market_price, instrument, request.valuation_date)
        warnings += _percent("market_yield", request.market_yield, _HIGH_YIELD)
    warnings += _rates(request.rates)
    if request.hazard:
        warnings += _hazard(request.hazard, is_fitted or bool(request.quotes))
    if firm:
        warnings += _percent("firm.payout", firm.payout)
        if covenant and (covenant.type == "first_passage" or covenant.type == "parisian"):
            warnings += _covenant(covenant, firm.debt)
    return warnings


def quote_warnings(request: PriceRequest) -> list[str]:
    """The same, and those of the quotes, which may have prices and instruments of their own."""
    warnings, quotes = unit_warnings(request), request.quotes or []
    for index, quote in enumerate(quotes):
        if quote.instrument:
            warnings += [f"quotes.{index}.{warning}" for warning in _instrument(quote.instrument)]
        warnings += _percent(f"quotes.{index}.yield_to_worst", quote.yield_to_worst, _HIGH_YIELD)
        if not (quote.clean_price or quote.upfront):
            continue
        instrument = request.quoted_instrument(quote)
        if instrument.type == "bond":
            field = f"quotes.{index}.clean_price"
            warnings += _market_price(field, quote.clean_price, instrument, request.valuation_date)
        elif quote.upfront and abs(quote.upfront) <= 100 and instrument.notional >= _LARGE_NOTIONAL:
            meant = quote.upfront * instrument.notional / 100
            warnings.append(
                f"quotes.{index}.upfront is {quote.upfront:g} on a notional of {instrument.notional:,.10g}, "
                f"in the same units. If points were meant, give {meant:.10g}."
            )
    for name in ("spread_bp", "quoted_spread_bp"):
        widest = max((getattr(quote, name) or 0.0 for quote in quotes), default=0.0)
        if 0 < widest < _TINY_SPREAD_BP:
            warnings.append(
                f"quotes has no {name} above {widest:g} bp. "
                f"If that is a decimal, and {1e4 * widest:,.6g} bp was meant, give {1e4 * widest:.6g}."
            )
    return warnings


def windfall(change: float, face: float) -> list[str]:
    """The warning, if one is due, for a bond whose price moves by `change` if the firm defaults today."""
    if change <= _ROUNDING * face:
        return []
    return [
        f"jump_to_default is a gain of {change:.6g}: the recovery is worth more than the bond's price. That "
        f"can happen to a long bond with a low coupon, as recovery is a part of face. If it is "
        "not meant, check recovery.fixed, recovery.proportional and recovery.paid."
    ]


def _misread(field: str, given: str, meant: str, advice: str) -> list[str]:
    return [f"{field} is {given}. If {meant} was meant, give {advice}."]


def _percent(field: str, value: float | None, high: float = _HIGH_RATE) -> list[str]:
    if value is None or abs(value) < high:
        return []
    return _misread(field, f"{value:g}, which is {100 * value:g}% a year", f"{value:g}%", f"{value / 100:g}")


def _largest(field: str, rates: Sequence[float | None], high: float = _HIGH_RATE) -> list[str]:
    """One warning serves a whole list. `field` has a place for the index."""
    largest = max(filter(None, rates), key=abs, default=0.0)
    return _percent(field.format(rates.index(largest)), largest, high) if abs(largest) >= high else []


def _instrument(instrument: Bond | Cds) -> list[str]:
    if instrument.type == "bond":
        return _bond(instrument)
    if (rate := instrument.coupon_rate) < _HIGH_RATE:
        return []
    given, meant = f"{rate:g}, which is {1e4 * rate:,g} bp a year", f"{rate:g}%, or {100 * rate:g} bp,"
    return _misread("instrument.coupon_rate", given, meant, f"{rate / 100:g}")


def _bond(bond: Bond) -> list[str]:
    warnings = _percent("instrument.coupon_rate", bond.coupon_rate)
    if bond.coupon_steps:
        rates = [step.coupon_rate for step in bond.coupon_steps]
        warnings += _largest("instrument.coupon_steps.{}.coupon_rate", rates)
    if floating := bond.floating:
        warnings += _percent("instrument.floating.margin", floating.margin)
        warnings += _percent("instrument.floating.current_rate", floating.current_rate)
        if (bond.coupon_rate or bond.coupon_steps) and floating.start is None:
            warnings.append(
                f"instrument.{'coupon_rate' if bond.coupon_rate else 'coupon_steps'} is not used, as every "
                "coupon floats. If it is paid for a time first, give instrument.floating.start."
            )
    if bond.calls:
        warnings += _exercise_prices("instrument.calls", bond.calls, bond.face)
    if bond.puts:
        warnings += _exercise_prices("instrument.puts", bond.puts, bond.face)
    return warnings


def _exercise_prices(field: str, rights: Sequence[Call | Put], face: float) -> list[str]:
    for index, right in enumerate(rights):
        if right.price <= _RATIOS[1]:
            meant = 100 * right.price
        elif right.price > _PRICES_PER_100[1] and _RATIOS[0] <= right.price / face <= _RATIOS[1]:
            meant = 100 * right.price / face
        else:
            continue
        given = f"{right.price:g} per 100 of face"
        return _misread(f"{field}.{index}.price", given, f"{meant:g}% of face", f"{meant:g}")
    return []


def _market_price(field: str, price: float | None, bond: Bond, today: date | None) -> list[str]:
    if price is None:
        return []
    face = bond.face
    if _FAR_BELOW < price / face < 1 / _FAR_BELOW:
        # The market quotes a bond that is partly repaid for each 100 that is left.
        repaid = [each.fraction for each in bond.redemptions or () if bond.years_to(each.date, today) <= 0]
        left = 1 - sum(repaid)
        if left < 1 and price / face > math.sqrt(left):
            return [
                f"{field} is {price:g} on the original face, of which {100 * left:g}% is outstanding. "
                f"If it is quoted on the face outstanding, give {price * left:.10g}."
            ]
        return []
    per_100 = _PRICES_PER_100[0] < price <= _PRICES_PER_100[1]
    if per_100 and face != 100:
        share = price / 100
    elif _RATIOS[0] <= price <= _RATIOS[1]:
        share = price
    else:
        return []
    given = f"{price:g} on a face of {face:,.10g}, in the same units"
    return _misread(field, given, f"{100 * share:g}% of face", f"{share * face:.10g}")


def _rates(rates: Rates) -> list[str]:
    if rates.type == "regime_switching_cir":
        return []
    if rates.type == "flat" or rates.type == "vasicek":
        warnings = _percent("rates.rate", rates.rate)
    else:
        warnings = _largest("rates.points.{}.rate", [point.rate for point in rates.points])
    if rates.type == "vasicek":
        warnings += _percent("rates.mean", rates.mean)
        return warnings + _percent("rates.volatility", rates.volatility, _HIGH_VASICEK_VOLATILITY)
    warnings += _percent("rates.volatility", rates.volatility, _HIGH_RATE_VOLATILITY)
    return warnings + _percent("rates.mean_reversion", rates.mean_reversion, _FAST_REVERSION)


def _hazard(hazard: Hazard, is_fitted: bool) -> list[str]:
    rates = [] if is_fitted else [point.rate for point in hazard.points or ()]
    warnings = _largest("hazard.points.{}.rate", rates, _HIGH_HAZARD_RATE)
    if 0 < (volatility := hazard.volatility) < _LOW_HAZARD_VOLATILITY:
        warnings.append(
            f"hazard.volatility is {volatility:g}, so the hazard rate moves by {volatility:.2%} of itself in "
            "a year. It is the volatility of the rate's logarithm: for 50%, give 0.5."
        )
    return warnings + _percent("hazard.mean_reversion", hazard.mean_reversion, _FAST_REVERSION)


def _covenant(covenant: FirstPassage | Parisian, debt: float) -> list[str]:
    warnings = _percent("covenant.barrier_growth", covenant.barrier_growth)
    if (barrier := covenant.barrier) and barrier < _FAR_BELOW * debt:
        is_ratio = _RATIOS[0] <= barrier <= _RATIOS[1]
        # A percentage of the debt is told from a low barrier only where the debt is large.
        if is_ratio or (_RATIOS[0] <= barrier / 100 <= _RATIOS[1] and barrier < _FAR_BELOW * debt / 2):
            share = barrier if is_ratio else barrier / 100
            given = f"{barrier:g} in the firm's unit, beside a debt of {debt:,.10g}"
            meant = f"{100 * share:g}% of the debt"
            warnings += _misread("covenant.barrier", given, meant, f"{share * debt:.10g}")
    if covenant.type == "parisian" and (cure := covenant.caution_time) > _LONG_CURE:
        advice = f"If {cure:g} days were meant, give {cure / DAYS_A_YEAR:.4g}."
        warnings.append(f"covenant.caution_time is {cure:g} years. {advice}")
    return warnings
