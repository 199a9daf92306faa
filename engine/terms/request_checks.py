"""The checks of a request that span its parts."""

import math
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, assert_never

from pydantic import ValidationError

from engine.terms.base import refuse
from engine.terms.covenant import BarrierCovenant, Covenant, StationaryLeverage
from engine.terms.errors import field_errors
from engine.terms.firm import Firm, FirmPeriod
from engine.terms.instrument import Bond, Cds
from engine.terms.instrument_checks import check_instrument
from engine.terms.quotes import (
    PERIOD_FIELDS,
    FreeField,
    HazardPoint,
)
from engine.terms.rates import Rates, Vasicek, check_rates
from engine.terms.times import check_maturity, spelled, to_years

if TYPE_CHECKING:
    from engine.terms.request import PriceRequest

_STOCHASTIC = ("vasicek", "regime_switching_cir")


def check_request(request: "PriceRequest") -> None:
    """Refuses a request whose parts are each valid, but do not agree."""
    _check_issuer(request)
    check_holding(request)
    _check_times(request)
    _check_quotes(request)
    covenant = request.covenant
    if request.firm is None or covenant is None:
        return
    if request.firm.log_drift is not None and request.rates.type in _STOCHASTIC:
        refuse("firm.log_drift", "log_drift needs flat rates or a zero curve; use payout instead")
    if request.method.discounting == "taylor" and not (
        covenant.type == "first_passage" and covenant.checks_per_year is None and request.rates.type == "flat"
    ):
        refuse("method.discounting", "taylor needs first_passage without checks_per_year, and flat rates")
    if covenant.type == "coupon_dates":
        _check_coupon_dates(request)
    elif covenant.type == "stationary_leverage":
        _check_correlations(covenant, request.rates)


def check_holding(request: "PriceRequest") -> None:
    """Those checks of a request that read its instrument, its recovery or its market quote."""
    check_instrument(request.instrument, request.valuation_date)
    _check_market(request)
    _check_priceable(request, request.instrument)


def _check_issuer(request: "PriceRequest") -> None:
    """The issuer is a firm with a covenant, or else a hazard curve."""
    firm, hazard = request.firm, request.hazard
    if firm or request.covenant:
        for name in ("firm", "covenant", "recovery"):
            if getattr(request, name) is None or name not in request.model_fields_set:
                refuse(name, "Field required")
        if hazard:
            refuse("hazard", "An issuer is a firm or a hazard curve. Leave out hazard, or firm and covenant")
        return
    if not (request.quotes or (hazard and hazard.points) or request.has_market_quote()):
        refuse(
            "firm",
            "The request says nothing of the issuer. Give its quotes, a firm and a covenant, hazard.points, "
            "or a bond's market_price",
        )
    if request.free:
        refuse(
            "free", "These are a firm's fields, and there is no firm. A hazard curve is fitted without them"
        )
    if request.rates.type in _STOCHASTIC:
        refuse(
            "rates.type",
            "A hazard curve needs flat rates or a curve. For rates that move, give that curve a volatility",
        )


def _check_quotes(request: "PriceRequest") -> None:
    today, seen = request.valuation_date, list[object]()
    if request.free and not request.quotes:
        refuse("quotes", "The fields in free are fitted to quotes, and there are none")
    # A curve has one value to spend on each maturity, whatever the instruments are.
    is_curve = request.firm is None or request.term_structure_field()
    for index, quote in enumerate(request.quotes or ()):
        field = f"quotes.{index}.{'instrument.maturity' if quote.instrument else 'maturity'}"
        try:
            instrument = request.quoted_instrument(quote)
            if quote.instrument:
                check_instrument(instrument, today)
            _check_priceable(request, instrument)
        except ValidationError as error:
            fault = field_errors(error)[0]
            is_own = fault.field.startswith("instrument" if quote.instrument else "instrument.type")
            refuse(f"quotes.{index}.{fault.field}" if is_own else field, fault.message)
        quote.check_form(f"quotes.{index}", instrument.type)
        key = to_years(instrument.end(today), today) if is_curve else instrument
        if key in seen:
            refuse(field, f"The maturity is repeated: it is that of quotes.{seen.index(key)}")
        seen.append(key)
    for index, name in enumerate(free := request.free or []):
        if name in free[:index]:
            refuse(f"free.{index}", f"{name} is repeated")
        if request.firm and (reason := _why_fixed(name, free, request.firm, request.covenant)):
            refuse(f"free.{index}", f"{name} cannot be fitted: {reason}")


def _why_fixed(name: FreeField, free: list[FreeField], firm: Firm, covenant: Covenant | None) -> str | None:
    jumps = firm.jumps
    if name in PERIOD_FIELDS and len(free) > 1:
        return "it meets every quote by itself, so it must be the only free field"
    if jumps is None and name.startswith(("firm.jumps.", "firm.term_structure.intensity")):
        return "the firm has no jumps"
    if jumps and name.startswith("firm.jumps.") and not hasattr(jumps, name.removeprefix("firm.jumps.")):
        return f"{jumps.type} jumps have no such field"
    if name == "covenant.barrier" and covenant and not isinstance(covenant, BarrierCovenant):
        return f"the covenant {covenant.type} has no barrier"
    if name == "firm.payout" and firm.log_drift is not None:
        return "log_drift sets the whole drift"
    return None


def _check_times(request: "PriceRequest") -> None:
    """Refuses the times that cannot be placed from the valuation date."""
    today, rates, covenant = request.valuation_date, request.rates, request.covenant
    check_rates(rates, today)
    if request.firm and request.firm.term_structure:
        _check_periods("firm.term_structure", request.firm.term_structure, today)
    if request.hazard and request.hazard.points:
        _check_periods("hazard.points", request.hazard.points, today)
    if isinstance(covenant, StationaryLeverage) and covenant.written_call:
        check_maturity("covenant.written_call.maturity", covenant.written_call.maturity, today)


def _check_periods(name: str, periods: Sequence[FirmPeriod | HazardPoint], today: date | None) -> None:
    ends: set[float] = set()
    for index, period in enumerate(periods):
        check_maturity(field := f"{name}.{index}.maturity", period.maturity, today)
        if (end := to_years(period.maturity, today)) in ends:
            refuse(field, f"The maturity {spelled(period.maturity)} is repeated")
        ends.add(end)


def _check_market(request: "PriceRequest") -> None:
    if request.instrument.type == "cds" and request.has_market_quote():
        name = "market_yield" if request.market_price is None else "market_price"
        refuse(name, f"{name} is for a bond. To meet a swap's quote, give it in quotes")
    if request.market_price is not None and request.market_yield is not None:
        refuse("market_yield", "Give market_price or market_yield, and not both")


def _check_priceable(request: "PriceRequest", instrument: Bond | Cds) -> None:
    """Refuses an instrument, the request's own or a quote's, that its issuer and its rates cannot price."""
    if instrument.type == "bond" and instrument.floating and request.rates.type in _STOCHASTIC:
        refuse("rates.type", "Floating coupons are projected on known rates: use flat rates or a curve")
    check_recovery(request, instrument)
    if instrument.type == "cds" and request.covenant and request.covenant.type == "coupon_dates":
        refuse(
            "instrument.type",
            "coupon_dates takes the firm's payments from a bond, so it prices only bonds; a CDS can be "
            "priced under at_maturity, first_passage, parisian or stationary_leverage",
        )


def check_recovery(request: "PriceRequest", instrument: Bond | Cds) -> None:
    """Refuses terms under which default could pay more than face."""
    recovery, highest = request.recovery, _highest_at_default(request, instrument)
    if request.firm is None and recovery.proportional:
        refuse("recovery.proportional", "With no firm there are no assets to share. Give recovery.fixed")
    most = recovery.fixed + recovery.proportional * highest
    if most > 1 + 1e-12:
        where = f"With V at {highest:.6g} × debt, default" if request.firm else "Default"
        refuse(
            "recovery.proportional" if recovery.proportional else "recovery.fixed",
            f"{where} would pay {most:.6g} of face; it may pay 1 at most. "
            "Write percentages as decimals: 5% is 0.05",
        )


def _highest_at_default(request: "PriceRequest", instrument: Bond | Cds) -> float:
    """The most that V can be when the firm defaults, as a multiple of the debt."""
    if request.firm is None or request.covenant is None:
        return 0.0
    covenant, debt, today = request.covenant, request.firm.debt, request.valuation_date
    match covenant.type:
        case "at_maturity" | "coupon_dates":
            return 1.0
        case "first_passage" | "parisian":
            if covenant.rolling_debt:
                return (covenant.barrier or debt) / debt
            shrinking = max(-covenant.barrier_growth, 0.0)
            peak = math.exp(shrinking * to_years(instrument.end(today), today)) if shrinking else 1.0
            return max(1.0, peak * (covenant.barrier or debt) / debt)
        case "stationary_leverage":
            call = covenant.written_call
            return max(1.0, covenant.debt_protection, call.protection if call else 0.0)
        case _:
            assert_never(covenant)


def _check_coupon_dates(request: "PriceRequest") -> None:
    if request.rates.type in _STOCHASTIC:
        refuse("rates.type", "coupon_dates takes only flat and zero_curve rates")
    if request.method.type == "monte_carlo":
        refuse("method.type", "coupon_dates is priced by convolution and is not simulated; use auto")


def _check_correlations(covenant: StationaryLeverage, rates: Rates) -> None:
    if (call := covenant.written_call) and isinstance(rates, Vasicek):
        a, b, c = rates.correlation, call.firm_correlation, call.rate_correlation
        if 1 + 2 * a * b * c - a * a - b * b - c * c < -1e-12:
            refuse(
                "covenant.written_call.rate_correlation",
                "No three variables have this correlation together with firm_correlation and "
                "rates.correlation",
            )
