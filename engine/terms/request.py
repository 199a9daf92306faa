"""Whole requests, and the checks that span their parts."""

import math
from collections.abc import Generator, Sequence
from datetime import date
from functools import lru_cache
from typing import Any, Self, assert_never

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from engine.terms.base import MAX_MATURITY, Date, Money, Terms, refuse
from engine.terms.covenant import BarrierCovenant, Covenant, Recovery, StationaryLeverage
from engine.terms.errors import field_errors
from engine.terms.firm import EmpiricalJumps, Firm, FirmPeriod
from engine.terms.instrument import Bond, Cds, Instrument
from engine.terms.instrument_checks import check_instrument
from engine.terms.method import DEFAULT_PATHS, Method
from engine.terms.quotes import (
    PERIOD_FIELDS,
    STANDARD_CDS,
    FreeField,
    Hazard,
    HazardPoint,
    PeriodField,
    SpreadQuote,
    Yield,
)
from engine.terms.rates import PointCurve, Rates, Vasicek, check_rates, short_rate
from engine.terms.times import BondMaturity, SwapMaturity, Time, check_maturity, spelled, tenor_of, to_years

_STOCHASTIC = ("vasicek", "regime_switching_cir")
_AUTO = Method()
_OMITTED = ("market_yield", "quotes", "free", "hazard")
"""The fields that a dump leaves out while they are absent."""
_MATURITIES: dict[str, TypeAdapter[Time]] = {
    "bond": TypeAdapter(BondMaturity),
    "cds": TypeAdapter(SwapMaturity),
}
_NOT_A_TENOR = (
    "The instrument is dated, so a number is a tenor, and {:g} years is not a whole number of months. "
    "Give a tenor such as 18M, or a date"
)
MAX_QUOTES = 50
USUAL_RECOVERY = Recovery(fixed=0.4)


def _is_none(value: object) -> bool:
    return value is None


class PriceRequest(Terms):
    """An instrument, and the model under which to price it."""

    instrument: Instrument
    """The bond or the credit default swap to price."""
    firm: Firm | None = None
    """The issuer as a firm: its assets, its debt, and how the assets move. Without one, the issuer is a
    hazard curve, which comes from `quotes`, from `hazard.points`, or from a bond's own market price."""
    covenant: Covenant | None = None
    """The rule that says when the firm defaults. It goes with `firm`."""
    recovery: Recovery = Field(default_factory=lambda: USUAL_RECOVERY)
    """What the holder gets if the issuer defaults. A firm needs it. With no firm it is `fixed`, and 0.4 if
    absent."""
    rates: Rates
    """The risk-free interest rates."""
    method: Method = Field(default_factory=lambda: _AUTO)
    """How to compute the price. If absent, the service chooses."""
    valuation_date: Date | None = None
    """The date of the valuation, which is needed if any time in the request is a date. Model time is
    Actual/365 Fixed from it."""
    market_price: Money | None = None
    """A bond's clean price in the market, in the units of its face. The result then has `basis_bp`, and its
    `z_spread_bp` is that of this price. It is for settlement after the bond's `settlement_days`."""
    market_yield: Yield | None = Field(None, exclude_if=_is_none)
    """A bond's yield to worst in the market, as a decimal, in place of `market_price`."""
    quotes: list[SpreadQuote] | None = Field(None, max_length=MAX_QUOTES, exclude_if=_is_none)
    """The market's quotes for the issuer, which is fitted to them before the instrument is priced. Each is
    for a standard CDS, unless it has its own `instrument`."""
    free: list[FreeField] | None = Field(None, min_length=1, max_length=10, exclude_if=_is_none)
    """The firm's fields to fit to the quotes; all others stay as they are. Constants are fitted by least
    squares. A field of `firm.term_structure` stands alone, and is given one value for each quote, so that all
    are met exactly. If absent, it is `firm.term_structure.volatility`."""
    hazard: Hazard | None = Field(None, exclude_if=_is_none)
    """The issuer's hazard curve, in place of a firm."""

    def __iter__(self) -> Generator[tuple[str, Any]]:
        """Leaves out what a dump does, so that a fitted request can be unpacked beside new quotes."""
        return (each for each in super().__iter__() if each[1] is not None or each[0] not in _OMITTED)

    def has_market_quote(self) -> bool:
        """Whether the bond has a market price or a market yield."""
        return self.market_price is not None or self.market_yield is not None

    def quoted_instrument(self, quote: SpreadQuote) -> Bond | Cds:
        """The instrument that one of the quotes is for."""
        return quote.instrument or _standard_cds(quote.maturity or STANDARD_CDS.maturity, self.valuation_date)

    def term_structure_field(self) -> PeriodField | None:
        """The field of `firm.term_structure` that is fitted to the quotes, if one is."""
        if self.free is None:
            return "volatility" if self.firm else None
        return next((PERIOD_FIELDS[name] for name in self.free if name in PERIOD_FIELDS), None)

    def maturity_date(self) -> date | None:
        """The instrument's maturity if it is dated, with a tenor turned into its date."""
        end = self.instrument.end(self.valuation_date)
        return end if isinstance(end, date) else None

    def years(self) -> float:
        """Time to the instrument's maturity."""
        return to_years(self.instrument.end(self.valuation_date), self.valuation_date)

    def at(self, maturity: Time) -> "PriceRequest":
        """The plain price request for the same instrument at another maturity: years, a tenor or a date.

        If the instrument is dated, a number is the tenor of that many years. The market price belongs to the
        instrument's own maturity, and is left out at any other.
        """
        today = self.valuation_date
        instrument = self._instrument_at(_read_maturity(maturity, self.instrument.type))
        parts = self._price_fields()
        parts["instrument"] = instrument
        if self.has_market_quote() and instrument.end(today) != self.instrument.end(today):
            parts["market_price"] = parts["market_yield"] = None
        return PriceRequest.model_construct(**parts)

    def _price_fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _PRICE_FIELDS}

    def _instrument_at(self, maturity: Time) -> Bond | Cds:
        """Repeats those checks of the request that read the maturity."""
        today = self.valuation_date
        if not isinstance(maturity, date | str) and self.maturity_date():
            maturity = tenor_of(maturity) or refuse("instrument.maturity", _NOT_A_TENOR.format(maturity))
        instrument = (_swap_at if self.instrument.type == "cds" else _maturing)(
            self.instrument, maturity, today
        )
        check_recovery(self, instrument)
        return instrument

    def canonical(self) -> Self:
        """The same request with every implied default spelled out, so that equal requests dump alike."""
        firm, covenant, rates, method = self.firm, self.covenant, self.rates, self.method
        parts: dict[str, Terms] = {}
        today = self.valuation_date
        if not isinstance(self.instrument.maturity, float):
            end = self.instrument.end(today)
            conventions = self.instrument.conventions()._asdict() if isinstance(end, date) else {}
            # A tenor of a hundred years may end beyond the limit for a date, so it stays as it is.
            maturity = (
                {"maturity": end}
                if self.years() <= MAX_MATURITY and self.instrument.maturity != "perpetual"
                else {}
            )
            parts["instrument"] = self.instrument.model_copy(update=conventions | maturity)
        if firm and isinstance(covenant, BarrierCovenant) and covenant.barrier is None:
            parts["covenant"] = covenant.model_copy(update={"barrier": firm.debt})
        if isinstance(covenant, StationaryLeverage):
            rate = reference_rate(covenant, rates, today)
            # Several CIR factors may add up to a rate that the field itself would refuse.
            parts["covenant"] = covenant.model_copy(update={"reference_rate": rate if rate <= 1 else None})
        if firm and isinstance(jumps := firm.jumps, EmpiricalJumps) and len(set(jumps.weights or ())) == 1:
            parts["firm"] = firm.model_copy(update={"jumps": jumps.model_copy(update={"weights": None})})
        if isinstance(rates, PointCurve):
            points = sorted(rates.points, key=lambda point: to_years(point.maturity, today))
            parts["rates"] = rates.model_copy(update={"points": points})
        is_simulated = method.type == "monte_carlo" or method.sizes_simulation()
        if is_simulated and method.paths is None and method.target_error_bp is None:
            parts["method"] = method.model_copy(update={"paths": DEFAULT_PATHS})
        return self.model_copy(update=parts) if parts else self

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        _check_issuer(self)
        check_holding(self)
        _check_times(self)
        _check_quotes(self)
        covenant = self.covenant
        if self.firm is None or covenant is None:
            return self
        if self.firm.log_drift is not None and self.rates.type in _STOCHASTIC:
            refuse("firm.log_drift", "log_drift needs flat rates or a zero curve; use payout instead")
        if self.method.discounting == "taylor" and not (
            covenant.type == "first_passage"
            and covenant.checks_per_year is None
            and self.rates.type == "flat"
        ):
            refuse("method.discounting", "taylor needs first_passage without checks_per_year, and flat rates")
        if covenant.type == "coupon_dates":
            _check_coupon_dates(self)
        elif covenant.type == "stationary_leverage":
            _check_correlations(covenant, self.rates)
        return self


_PRICE_FIELDS = tuple(PriceRequest.model_fields)


class CurveRequest(PriceRequest):
    """A price request, to be priced at each of several maturities in place of the instrument's own."""

    maturities: list[SwapMaturity] = Field(min_length=1, max_length=200, examples=[[1, 2, 3, 5, 7, 10]])
    """Years, tenors, or ISO dates with a `valuation_date`. If the instrument is dated, a number is the tenor
    of that many years. Points come back in this order."""

    @model_validator(mode="after")
    def _check_maturities(self) -> Self:
        for index, maturity in enumerate(self.maturities):
            try:
                self._instrument_at(maturity)
            except ValidationError as error:
                refuse(f"maturities.{index}", error.errors()[0]["msg"])
        return self


class SpreadsRequest(PriceRequest):
    """A price request whose issuer is only a starting guess, and the quotes to fit it to."""

    quotes: list[SpreadQuote] = Field(min_length=1, max_length=MAX_QUOTES)
    """The market's quotes, in any order. Each is for the request's instrument, at the quote's `maturity` if
    it has one, unless the quote has its own `instrument`."""

    def quoted_instrument(self, quote: SpreadQuote) -> Bond | Cds:
        if quote.maturity is None:
            return quote.instrument or self.instrument
        return self._instrument_at(quote.maturity)

    def quoted(self, index: int) -> PriceRequest:
        """The price request for the instrument of one of the quotes."""
        quote = self.quotes[index]
        if quote.maturity is not None:
            return self.at(quote.maturity)
        parts = self._price_fields()
        parts.update(instrument=self.quoted_instrument(quote), market_price=None, market_yield=None)
        return PriceRequest.model_construct(**parts)

    def _price_fields(self) -> dict[str, Any]:
        return super()._price_fields() | {"quotes": None, "free": None}


def check_holding(request: PriceRequest) -> None:
    """Those checks of a request that read its instrument, its recovery or its market quote."""
    check_instrument(request.instrument, request.valuation_date)
    _check_market(request)
    _check_priceable(request, request.instrument)


def reference_rate(covenant: StationaryLeverage, rates: Rates, today: date | None) -> float:
    """The short rate at which the leverage target is `buffer`."""
    if covenant.reference_rate is not None:
        return covenant.reference_rate
    return rates.mean if isinstance(rates, Vasicek) else short_rate(rates, today)


def _read_maturity(maturity: object, kind: str) -> Time:
    try:
        return _MATURITIES[kind].validate_python(maturity)
    except ValidationError as error:
        refuse("instrument.maturity", error.errors()[0]["msg"])


def _maturing(instrument: Bond | Cds, maturity: Time, today: date | None) -> Bond | Cds:
    check_instrument(moved := instrument.maturing(maturity, today), today)
    return moved


_swap_at = lru_cache(maxsize=256)(_maturing)
"""Every issuer is quoted on the same few swaps. A bond may hold lists, which cannot key a cache."""


def _standard_cds(maturity: Time, today: date | None) -> Bond | Cds:
    """With a valuation date, a number of years that is whole months is the standard contract of that
    tenor."""
    if today and isinstance(maturity, float):
        maturity = tenor_of(maturity) or refuse("instrument.maturity", _NOT_A_TENOR.format(maturity))
    return _swap_at(STANDARD_CDS, maturity, today)


def _check_issuer(request: PriceRequest) -> None:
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


def _check_quotes(request: PriceRequest) -> None:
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


def _check_times(request: PriceRequest) -> None:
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


def _check_market(request: PriceRequest) -> None:
    if request.instrument.type == "cds" and request.has_market_quote():
        name = "market_yield" if request.market_price is None else "market_price"
        refuse(name, f"{name} is for a bond. To meet a swap's quote, give it in quotes")
    if request.market_price is not None and request.market_yield is not None:
        refuse("market_yield", "Give market_price or market_yield, and not both")


def _check_priceable(request: PriceRequest, instrument: Bond | Cds) -> None:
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


def check_recovery(request: PriceRequest, instrument: Bond | Cds) -> None:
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


def _highest_at_default(request: PriceRequest, instrument: Bond | Cds) -> float:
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


def _check_coupon_dates(request: PriceRequest) -> None:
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
