"""Whole requests, and the checks that span their parts."""

import math
from datetime import date
from typing import Self, assert_never

from pydantic import Field, ValidationError, model_validator

from engine.terms.base import MAX_MATURITY, Date, Money, Terms, refuse
from engine.terms.covenant import BarrierCovenant, Covenant, Recovery, StationaryLeverage
from engine.terms.firm import EmpiricalJumps, Firm, FirmPeriod
from engine.terms.instrument import Bond, Cds, Instrument
from engine.terms.instrument_checks import check_instrument
from engine.terms.method import DEFAULT_PATHS, Method
from engine.terms.rates import Rates, Vasicek, ZeroCurve, short_rate
from engine.terms.times import Maturity, Time, check_maturity, spelled, tenor_of, to_years

_STOCHASTIC = ("vasicek", "regime_switching_cir")
_AUTO = Method()


class PriceRequest(Terms):
    """An instrument, and the model under which to price it."""

    instrument: Instrument
    """The bond or the credit default swap to price."""
    firm: Firm
    """The issuer: its assets, its debt, and how the assets move."""
    covenant: Covenant
    """The rule that says when the firm defaults."""
    recovery: Recovery
    """What the holder gets if the firm defaults."""
    rates: Rates
    """The risk-free interest rates."""
    method: Method = Field(default_factory=lambda: _AUTO)
    """How to compute the price. If absent, the service chooses."""
    valuation_date: Date | None = None
    """The date of the valuation, which is needed if any time in the request is a date. Model time is
    Actual/365 Fixed from it."""
    market_price: Money | None = None
    """A bond's clean price in the market, in the units of its face. The result then has `basis_bp`, and its
    `z_spread_bp` is that of this price."""

    def maturity_date(self) -> date | None:
        """The instrument's maturity if it is dated, with a tenor turned into its date."""
        end = self.instrument.end(self.valuation_date)
        return end if isinstance(end, date) else None

    def years(self) -> float:
        """Time to the instrument's maturity."""
        return to_years(self.instrument.end(self.valuation_date), self.valuation_date)

    def at(self, maturity: Time) -> "PriceRequest":
        """The plain price request for the same instrument with another maturity.

        If the instrument is dated, a number is the tenor of that many years. The market price belongs to the
        instrument's own maturity, and is left out at any other.
        """
        today, instrument = self.valuation_date, self._instrument_at(maturity)
        parts = {name: getattr(self, name) for name in _PRICE_FIELDS}
        parts["instrument"] = instrument
        if self.market_price and instrument.end(today) != self.instrument.end(today):
            parts["market_price"] = None
        return PriceRequest.model_construct(**parts)

    def _instrument_at(self, maturity: Time) -> Bond | Cds:
        """Repeats those checks of the request that read the maturity."""
        today = self.valuation_date
        if not isinstance(maturity, date | str) and self.maturity_date():
            maturity = tenor_of(maturity) or refuse(
                "instrument.maturity",
                f"The instrument is dated, so a number is a tenor, and {maturity:g} years is not a whole "
                "number of months. Give a tenor such as 18M, or a date",
            )
        instrument = self.instrument.maturing(maturity, today)
        check_instrument(instrument, today)
        _check_recovery(self, instrument)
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
            maturity = {"maturity": end} if self.years() <= MAX_MATURITY else {}
            parts["instrument"] = self.instrument.model_copy(update=conventions | maturity)
        if isinstance(covenant, BarrierCovenant) and covenant.barrier is None:
            parts["covenant"] = covenant.model_copy(update={"barrier": firm.debt})
        if isinstance(covenant, StationaryLeverage):
            rate = reference_rate(covenant, rates, today)
            # Several CIR factors may add up to a rate that the field itself would refuse.
            parts["covenant"] = covenant.model_copy(update={"reference_rate": rate if rate <= 1 else None})
        if isinstance(jumps := firm.jumps, EmpiricalJumps) and len(set(jumps.weights or ())) == 1:
            parts["firm"] = firm.model_copy(update={"jumps": jumps.model_copy(update={"weights": None})})
        if isinstance(rates, ZeroCurve):
            points = sorted(rates.points, key=lambda point: to_years(point.maturity, today))
            parts["rates"] = rates.model_copy(update={"points": points})
        is_simulated = method.type == "monte_carlo" or method.sizes_simulation()
        if is_simulated and method.paths is None and method.target_error_bp is None:
            parts["method"] = method.model_copy(update={"paths": DEFAULT_PATHS})
        return self.model_copy(update=parts) if parts else self

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        _check_times(self)
        _check_bond_terms(self)
        _check_recovery(self, self.instrument)
        covenant = self.covenant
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

    maturities: list[Maturity] = Field(min_length=1, max_length=200, examples=[[1, 2, 3, 5, 7, 10]])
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


def reference_rate(covenant: StationaryLeverage, rates: Rates, today: date | None) -> float:
    """The short rate at which the leverage target is `buffer`."""
    if covenant.reference_rate is not None:
        return covenant.reference_rate
    return rates.mean if isinstance(rates, Vasicek) else short_rate(rates, today)


def _check_times(request: PriceRequest) -> None:
    """Refuses the times that cannot be placed from the valuation date."""
    today, rates, covenant = request.valuation_date, request.rates, request.covenant
    check_instrument(request.instrument, today)
    if rates.type == "zero_curve" and not rates.is_in_years():
        rates.check("rates.points", today)
    if periods := request.firm.term_structure:
        _check_periods(periods, today)
    if covenant.type == "stationary_leverage" and covenant.written_call:
        check_maturity("covenant.written_call.maturity", covenant.written_call.maturity, today)


def _check_periods(periods: list[FirmPeriod], today: date | None) -> None:
    ends: set[float] = set()
    for index, period in enumerate(periods):
        check_maturity(field := f"firm.term_structure.{index}.maturity", period.maturity, today)
        if (end := to_years(period.maturity, today)) in ends:
            refuse(field, f"The maturity {spelled(period.maturity)} is repeated")
        ends.add(end)


def _check_bond_terms(request: PriceRequest) -> None:
    instrument = request.instrument
    if instrument.type == "cds":
        if request.market_price is not None:
            refuse(
                "market_price",
                "market_price is a bond's clean price. To meet a swap's quote, calibrate to it",
            )
    elif instrument.floating and request.rates.type in _STOCHASTIC:
        refuse("rates.type", "Floating coupons are projected on known rates: use flat or zero_curve")


def _check_recovery(request: PriceRequest, instrument: Bond | Cds) -> None:
    """Refuses terms under which default could pay more than face."""
    recovery, highest = request.recovery, _highest_at_default(request, instrument)
    most = recovery.fixed + recovery.proportional * highest
    if most > 1 + 1e-12:
        refuse(
            "recovery.proportional" if recovery.proportional else "recovery.fixed",
            f"With V at {highest:.6g} × debt, default would pay {most:.6g} of face; it may pay 1 at most. "
            "Write percentages as decimals: 5% is 0.05",
        )


def _highest_at_default(request: PriceRequest, instrument: Bond | Cds) -> float:
    """The most that V can be when the firm defaults, as a multiple of the debt."""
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
    if request.instrument.type == "cds":
        refuse(
            "instrument.type",
            "coupon_dates takes the firm's payments from a bond, so it prices only bonds; a CDS can be "
            "priced under at_maturity, first_passage, parisian or stationary_leverage",
        )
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
