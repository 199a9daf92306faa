"""Whole requests. `request_checks` sees to it that their parts agree."""

from collections.abc import Generator, Iterator
from datetime import date
from typing import Any, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from engine.terms.base import MAX_MATURITY, Terms, refuse, replace
from engine.terms.covenant import BarrierCovenant, Covenant, Recovery, StationaryLeverage
from engine.terms.firm import EmpiricalJumps, Firm
from engine.terms.instrument import Bond, Cds, Instrument
from engine.terms.instrument_checks import with_maturity
from engine.terms.method import DEFAULT_PATHS, Method
from engine.terms.numbers import Money, Yield
from engine.terms.quotes import PERIOD_FIELDS, STANDARD_CDS, FreeField, Hazard, PeriodField, SpreadQuote
from engine.terms.rates import PointCurve, Rates, Vasicek, short_rate
from engine.terms.request_checks import check_recovery, check_request
from engine.terms.time_fields import BondMaturity, CdsMaturity, Date
from engine.terms.times import PERPETUAL, Time, to_years

_AUTO = Method()
_OMITTED = ("market_yield", "quotes", "free", "hazard")
"""The fields that a dump leaves out while they are absent."""
_MATURITY: dict[str, TypeAdapter[Time]] = {"bond": TypeAdapter(BondMaturity), "cds": TypeAdapter(CdsMaturity)}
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
        maturity = quote.maturity or STANDARD_CDS.maturity
        return quote.instrument or with_maturity(STANDARD_CDS, maturity, self.valuation_date)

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
        try:
            maturity = _MATURITY[self.instrument.type].validate_python(maturity)
        except ValidationError as error:
            refuse("instrument.maturity", error.errors()[0]["msg"])
        instrument, today = self._instrument_at(maturity), self.valuation_date
        if self.has_market_quote() and instrument.end(today) == self.instrument.end(today):
            return self._plain(instrument=instrument)
        return self._plain(instrument=instrument, market_price=None, market_yield=None)

    def _plain(self, **changes: Any) -> "PriceRequest":
        """A `PriceRequest` with some fields changed. It is not validated again."""
        return PriceRequest.model_construct(**{name: getattr(self, name) for name in _PRICE_FIELDS} | changes)

    def _instrument_at(self, maturity: Time) -> Bond | Cds:
        """Repeats those checks of the request that read the maturity."""
        instrument = with_maturity(self.instrument, maturity, self.valuation_date)
        check_recovery(self, instrument)
        return instrument

    def canonical(self) -> Self:
        """The same request with every implied default spelled out, so that equal requests dump alike."""
        request = self
        for field, value in self._implied():
            request = replace(request, field, value)
        return request

    def _implied(self) -> Iterator[tuple[str, object]]:
        instrument, firm, covenant, today = self.instrument, self.firm, self.covenant, self.valuation_date
        if not isinstance(instrument.maturity, float):
            terms = instrument.conventions()._asdict() if today else {}
            # A tenor of a hundred years may end beyond the limit for a date, so it stays as it is.
            if instrument.maturity != PERPETUAL and self.years() <= MAX_MATURITY:
                terms["maturity"] = instrument.end(today)
            yield "instrument", instrument.model_copy(update=terms)
        if firm and isinstance(covenant, BarrierCovenant) and covenant.barrier is None:
            yield "covenant.barrier", firm.debt
        if isinstance(covenant, StationaryLeverage):
            rate = reference_rate(covenant, self.rates, today)
            # Several CIR factors may add up to a rate that the field itself would refuse.
            yield "covenant.reference_rate", rate if rate <= 1 else None
        if firm and isinstance(firm.jumps, EmpiricalJumps) and len(set(firm.jumps.weights or ())) == 1:
            yield "firm.jumps.weights", None
        if isinstance(self.rates, PointCurve):
            yield "rates.points", sorted(self.rates.points, key=lambda point: to_years(point.maturity, today))
        is_simulated = self.method.type == "monte_carlo" or self.method.sizes_simulation()
        if is_simulated and self.method.paths is None and self.method.target_error_bp is None:
            yield "method.paths", DEFAULT_PATHS

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        check_request(self)
        return self


_PRICE_FIELDS = tuple(PriceRequest.model_fields)


class CurveRequest(PriceRequest):
    """A price request, to be priced at each of several maturities in place of the instrument's own."""

    maturities: list[CdsMaturity] = Field(min_length=1, max_length=200, examples=[[1, 2, 3, 5, 7, 10]])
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
        return self._plain(instrument=self.quoted_instrument(quote), market_price=None, market_yield=None)

    def _plain(self, **changes: Any) -> PriceRequest:
        return super()._plain(quotes=None, free=None, **changes)


def reference_rate(covenant: StationaryLeverage, rates: Rates, today: date | None) -> float:
    """The short rate at which the leverage target is `buffer`."""
    if covenant.reference_rate is not None:
        return covenant.reference_rate
    return rates.mean if isinstance(rates, Vasicek) else short_rate(rates, today)
