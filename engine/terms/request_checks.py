"""The checks of a request that span its parts."""

import math
from typing import TYPE_CHECKING, assert_never

from pydantic import ValidationError

from engine.terms.base import refuse
from engine.terms.covenant import BarrierCovenant, Covenant
from engine.terms.errors import field_errors
from engine.terms.firm import Firm
from engine.terms.instrument import Bond, Cds
from engine.terms.instrument_checks import check_instrument
from engine.terms.quotes import PERIOD_FIELDS, FreeField, SpreadQuote
from engine.terms.rates import check_rates
from engine.terms.time_fields import check_maturity, check_points
from engine.terms.times import to_years

if TYPE_CHECKING:
    from engine.terms.request import PriceRequest

_STOCHASTIC = ("vasicek", "regime_switching_cir")


def check_request(request: "PriceRequest") -> None:
    """Refuses a request whose parts are each valid, but do not agree."""
    firm, covenant, hazard, today = request.firm, request.covenant, request.hazard, request.valuation_date
    if firm or covenant:
        if not (firm and covenant and "recovery" in request.model_fields_set):
            refuse("firm" if not firm else "covenant" if not covenant else "recovery", "Field required")
        if hazard:
            refuse("hazard", "An issuer is a firm or a hazard curve. Leave out hazard, or firm and covenant")
    else:
        _check_no_firm(request)
    check_holding(request)
    check_rates(request.rates, today)
    if firm and firm.term_structure:
        check_points("firm.term_structure", firm.term_structure, today)
    if hazard and hazard.points:
        check_points("hazard.points", hazard.points, today)
    if request.quotes:
        _check_quotes(request, request.quotes)
    if request.free:
        _check_free(request, request.free)
    if firm and covenant:
        _check_firm(request, firm, covenant)


def check_holding(request: "PriceRequest") -> None:
    """Those checks of a request that read its instrument, its recovery or its market quote."""
    instrument, price, market_yield = request.instrument, request.market_price, request.market_yield
    check_instrument(instrument, request.valuation_date)
    if (price is not None or market_yield is not None) and instrument.type == "cds":
        name = "market_yield" if price is None else "market_price"
        refuse(name, f"{name} is for a bond. To meet a CDS's quote, give it in quotes")
    if price is not None and market_yield is not None:
        refuse("market_yield", "Give market_price or market_yield, and not both")
    _check_priceable(request, instrument)


def _check_no_firm(request: "PriceRequest") -> None:
    if not (request.quotes or (request.hazard and request.hazard.points) or request.has_market_quote()):
        remedy = "Give its quotes, a firm and a covenant, hazard.points, or a bond's market_price"
        refuse("firm", f"The request says nothing of the issuer. {remedy}")
    if request.free:
        message = "These are a firm's fields, and there is no firm. A hazard curve is fitted without them"
        refuse("free", message)
    if request.rates.type in _STOCHASTIC:
        message = (
            "A hazard curve needs flat rates or a curve. For rates that move, give that curve a volatility"
        )
        refuse("rates.type", message)


def _check_firm(request: "PriceRequest", firm: Firm, covenant: Covenant) -> None:
    rates, method = request.rates, request.method
    if firm.log_drift is not None and rates.type in _STOCHASTIC:
        refuse("firm.log_drift", "log_drift needs flat rates or a zero curve; use payout instead")
    if method.discounting == "taylor" and not (
        covenant.type == "first_passage" and covenant.checks_per_year is None and rates.type == "flat"
    ):
        refuse("method.discounting", "taylor needs first_passage without checks_per_year, and flat rates")
    if covenant.type == "coupon_dates":
        if rates.type in _STOCHASTIC:
            refuse("rates.type", "coupon_dates takes only flat and zero_curve rates")
        if method.type == "monte_carlo":
            refuse("method.type", "coupon_dates is priced by convolution and is not simulated; use auto")
    elif covenant.type == "stationary_leverage" and (call := covenant.written_call):
        check_maturity("covenant.written_call.maturity", call.maturity, request.valuation_date)
        if rates.type == "vasicek":
            a, b, c = rates.correlation, call.firm_correlation, call.rate_correlation
            determinant = 1 + 2 * a * b * c - a * a - b * b - c * c
            if determinant < -1e-12:
                others = "firm_correlation and rates.correlation"
                message = f"No three variables have this correlation together with {others}"
                refuse("covenant.written_call.rate_correlation", message)


def _check_quotes(request: "PriceRequest", quotes: list[SpreadQuote]) -> None:
    today, seen = request.valuation_date, list[object]()
    # A curve has one value to spend on each maturity, whatever the instruments are.
    is_curve = request.firm is None or request.term_structure_field()
    for index, quote in enumerate(quotes):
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


def _check_free(request: "PriceRequest", free: list[FreeField]) -> None:
    if not request.quotes:
        refuse("quotes", "The fields in free are fitted to quotes, and there are none")
    for index, name in enumerate(free):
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
    firm, covenant, today = request.firm, request.covenant, request.valuation_date
    if firm is None or covenant is None:
        return 0.0
    match covenant.type:
        case "at_maturity" | "coupon_dates":
            return 1.0
        case "first_passage" | "parisian":
            barrier = (covenant.barrier or firm.debt) / firm.debt
            if covenant.rolling_debt:
                return barrier
            if covenant.barrier_growth < 0:  # It is then highest today.
                barrier *= math.exp(-covenant.barrier_growth * to_years(instrument.end(today), today))
            return max(1.0, barrier)
        case "stationary_leverage":
            call = covenant.written_call
            return max(1.0, covenant.debt_protection, call.protection if call else 0.0)
        case _:
            assert_never(covenant)
