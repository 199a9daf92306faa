"""Warnings for numbers that are legal, but were more likely meant in another unit."""

import math
from collections.abc import Sequence
from datetime import date

from engine.terms.base import DAYS_A_YEAR
from engine.terms.calibration import SpreadsRequest
from engine.terms.covenant import BarrierCovenant
from engine.terms.instrument import Bond, Cds
from engine.terms.provisions import Call, Put
from engine.terms.request import PriceRequest

_HIGH_RATE = 0.25
"""Few coupons, margins or interest rates reach 25% a year, and many are quoted as 0.25 to 1 per cent."""
_HIGH_RATE_VOLATILITY = 0.2
"""A short rate moves by about 0.01 a year, which is quoted as 1 per cent."""
_LONG_CAUTION = 4.0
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


def unit_warnings(request: PriceRequest) -> list[str]:
    """Each warning names the field and its likely meaning."""
    instrument = request.instrument
    slips = _rates(request) + _covenant(request)
    if instrument.type == "cds":
        return _premium(instrument) + slips
    return _bond(instrument) + _market_price(request.market_price, instrument, request.valuation_date) + slips


def quote_warnings(request: SpreadsRequest) -> list[str]:
    """The same for a calibration, whose quotes may have prices and instruments of their own."""
    slips = unit_warnings(request)
    for index, quote in enumerate(request.quotes):
        place, instrument = f"quotes.{index}", quote.instrument or request.instrument
        if quote.instrument:
            own = _premium(instrument) if instrument.type == "cds" else _bond(instrument)
            slips += [f"{place}.{slip}" for slip in own]
        if instrument.type == "bond":
            slips += _market_price(
                quote.clean_price, instrument, request.valuation_date, f"{place}.clean_price"
            )
        elif quote.upfront and abs(quote.upfront) <= 100 and instrument.notional >= _LARGE_NOTIONAL:
            slips.append(
                f"{place}.upfront is {quote.upfront:g} on a notional of {instrument.notional:,.10g}, in the "
                f"same units. If points were meant, give {quote.upfront * instrument.notional / 100:.10g}."
            )
    spreads = [quote.spread_bp for quote in request.quotes if quote.spread_bp is not None]
    if spreads and 0 < (widest := max(spreads)) < _TINY_SPREAD_BP:
        slips.append(
            f"quotes has no spread_bp above {widest:g} bp. "
            f"If that is a decimal, and {1e4 * widest:,.6g} bp was meant, give {1e4 * widest:.6g}."
        )
    return slips


def windfall(change: float, face: float) -> list[str]:
    """The warning, if one is due, for a bond whose price moves by `change` if the firm defaults today."""
    if change <= _ROUNDING * face:
        return []
    return [
        f"jump_to_default is a gain of {change:.6g}: the recovery is worth more than the bond's price. That "
        f"can happen to a long bond with a low coupon, as recovery is a part of face. If it is "
        "not meant, check recovery.fixed, recovery.proportional and recovery.paid."
    ]


def _percent(field: str, value: float | None, high: float = _HIGH_RATE) -> list[str]:
    if value is None or abs(value) < high:
        return []
    return [
        f"{field} is {value:g}, which is {100 * value:g}% a year. "
        f"If {value:g}% was meant, give {value / 100:g}."
    ]


def _premium(cds: Cds) -> list[str]:
    if (rate := cds.coupon_rate) < _HIGH_RATE:
        return []
    return [
        f"instrument.coupon_rate is {rate:g}, which is {1e4 * rate:,g} bp a year. "
        f"If {rate:g}%, or {100 * rate:g} bp, was meant, give {rate / 100:g}."
    ]


def _bond(bond: Bond) -> list[str]:
    slips = _percent("instrument.coupon_rate", bond.coupon_rate)
    if floating := bond.floating:
        slips += _percent("instrument.floating.margin", floating.margin)
        slips += _percent("instrument.floating.current_rate", floating.current_rate)
        if bond.coupon_rate and floating.start is None:
            slips.append(
                "instrument.coupon_rate is not used, as every coupon floats. "
                "If it is paid for a time first, give instrument.floating.start."
            )
    if bond.calls:
        slips += _exercise_prices("instrument.calls", bond.calls, bond.face)
    if bond.puts:
        slips += _exercise_prices("instrument.puts", bond.puts, bond.face)
    return slips


def _exercise_prices(field: str, rights: Sequence[Call | Put], face: float) -> list[str]:
    for index, right in enumerate(rights):
        if right.price <= _RATIOS[1]:
            meant = 100 * right.price
        elif right.price > _PRICES_PER_100[1] and _RATIOS[0] <= right.price / face <= _RATIOS[1]:
            meant = 100 * right.price / face
        else:
            continue
        return [
            f"{field}.{index}.price is {right.price:g} per 100 of face. "
            f"If {meant:g}% of face was meant, give {meant:g}."
        ]
    return []


def _market_price(
    price: float | None, bond: Bond, today: date | None, field: str = "market_price"
) -> list[str]:
    if price is None:
        return []
    face = bond.face
    if _FAR_BELOW < price / face < 1 / _FAR_BELOW:
        # The market quotes a bond that is partly repaid for each 100 that is left.
        left = 1 - sum(
            each.fraction for each in bond.redemptions or () if bond.years_to(each.date, today) <= 0
        )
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
    return [
        f"{field} is {price:g} on a face of {face:,.10g}, in the same units. "
        f"If {100 * share:g}% of face was meant, give {share * face:.10g}."
    ]


def _rates(request: PriceRequest) -> list[str]:
    rates, slips = request.rates, []
    if rates.type == "flat" or rates.type == "vasicek":
        slips += _percent("rates.rate", rates.rate)
    if rates.type == "vasicek":
        slips += _percent("rates.mean", rates.mean)
        slips += _percent("rates.volatility", rates.volatility, _HIGH_RATE_VOLATILITY)
    if rates.type == "zero_curve":
        sizes = [abs(point.rate) for point in rates.points]
        index = sizes.index(max(sizes))
        slips += _percent(f"rates.points.{index}.rate", rates.points[index].rate)
    return slips + _percent("firm.payout", request.firm.payout)


def _covenant(request: PriceRequest) -> list[str]:
    covenant, debt = request.covenant, request.firm.debt
    if not isinstance(covenant, BarrierCovenant):
        return []
    slips = _percent("covenant.barrier_growth", covenant.barrier_growth)
    if (barrier := covenant.barrier) and barrier < _FAR_BELOW * debt:
        is_ratio = _RATIOS[0] <= barrier <= _RATIOS[1]
        # A percentage of the debt is told from a low barrier only where the debt is large.
        if is_ratio or (_RATIOS[0] <= barrier / 100 <= _RATIOS[1] and barrier < _FAR_BELOW * debt / 2):
            share = barrier if is_ratio else barrier / 100
            slips.append(
                f"covenant.barrier is {barrier:g} in the firm's unit, beside a debt of {debt:,.10g}. "
                f"If {100 * share:g}% of the debt was meant, give {share * debt:.10g}."
            )
    if covenant.type == "parisian" and (caution := covenant.caution_time) > _LONG_CAUTION:
        slips.append(
            f"covenant.caution_time is {caution:g} years. "
            f"If {caution:g} days were meant, give {caution / DAYS_A_YEAR:.4g}."
        )
    return slips
