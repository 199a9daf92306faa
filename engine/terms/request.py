"""Whole requests. `request_checks` sees to it that their parts agree."""

from collections.abc import Generator
from datetime import date
from functools import lru_cache
from typing import Any, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from engine.terms.base import MAX_MATURITY, Date, Money, Terms, refuse
from engine.terms.covenant import BarrierCovenant, Covenant, Recovery, StationaryLeverage
from engine.terms.firm import EmpiricalJumps, Firm
from engine.terms.instrument import Bond, Cds, Instrument
from engine.terms.instrument_checks import check_instrument
from engine.terms.method import DEFAULT_PATHS, Method
from engine.terms.quotes import (
    PERIOD_FIELDS,
    STANDARD_CDS,
    FreeField,
    Hazard,
    PeriodField,
    SpreadQuote,
    Yield,
)
from engine.terms.rates import PointCurve, Rates, Vasicek, short_rate
from engine.terms.request_checks import check_recovery, check_request
from engine.terms.times import BondMaturity, SwapMaturity, Time, tenor_of, to_years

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
        check_request(self)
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
