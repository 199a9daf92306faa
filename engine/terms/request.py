"""Whole requests, and the checks that span their parts."""

import math
from datetime import date
from typing import Self

from pydantic import Field, ValidationError, model_validator

from engine.terms.base import DAYS_A_YEAR, MAX_MATURITY, Date, Maturity, Terms, refuse
from engine.terms.covenant import BarrierCovenant, Covenant, Recovery, StationaryLeverage
from engine.terms.firm import EmpiricalJumps, Firm
from engine.terms.instrument import DATED_FIELDS, Instrument, check_schedule
from engine.terms.method import DEFAULT_PATHS, Method
from engine.terms.rates import Rates, Vasicek, ZeroCurve, short_rate

_STOCHASTIC = ("vasicek", "regime_switching_cir")
_AUTO = Method()


class PriceRequest(Terms):
    """An instrument, and the model under which to price it."""

    instrument: Instrument
    firm: Firm
    covenant: Covenant
    recovery: Recovery
    rates: Rates
    method: Method = Field(default_factory=lambda: _AUTO)
    valuation_date: Date | None = None
    """Today, for an instrument whose maturity is a date. Model time is Actual/365 Fixed from it."""

    def years(self) -> float:
        """Time to the instrument's maturity."""
        maturity = self.instrument.maturity
        if isinstance(maturity, date):
            assert self.valuation_date is not None
            return (maturity - self.valuation_date).days / DAYS_A_YEAR
        return maturity

    def at(self, maturity: float | date) -> "PriceRequest":
        """The plain price request for the same instrument with another maturity."""
        parts = {name: getattr(self, name) for name in PriceRequest.model_fields}
        parts["instrument"] = self.instrument.model_copy(update={"maturity": maturity})
        return PriceRequest(**parts)

    def canonical(self) -> Self:
        """The same request with every implied default spelled out, so that equal requests dump alike."""
        firm, covenant, rates, method = self.firm, self.covenant, self.rates, self.method
        parts: dict[str, Terms] = {}
        if isinstance(self.instrument.maturity, date):
            parts["instrument"] = self.instrument.model_copy(update=self.instrument.conventions()._asdict())
        if isinstance(covenant, BarrierCovenant) and covenant.barrier is None:
            parts["covenant"] = covenant.model_copy(update={"barrier": firm.debt})
        if isinstance(covenant, StationaryLeverage):
            parts["covenant"] = covenant.model_copy(
                update={"reference_rate": reference_rate(covenant, rates)}
            )
        if isinstance(jumps := firm.jumps, EmpiricalJumps) and len(set(jumps.weights or ())) == 1:
            parts["firm"] = firm.model_copy(update={"jumps": jumps.model_copy(update={"weights": None})})
        if isinstance(rates, ZeroCurve):
            points = sorted(rates.points, key=lambda point: point.maturity)
            parts["rates"] = rates.model_copy(update={"points": points})
        is_simulated = method.type == "monte_carlo" or method.sizes_simulation()
        if is_simulated and method.paths is None and method.target_error_bp is None:
            parts["method"] = method.model_copy(update={"paths": DEFAULT_PATHS})
        return self.model_copy(update=parts)

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        _check_dates(self)
        _check_recovery(self)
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


class CurveRequest(PriceRequest):
    """A price request, to be priced at each of several maturities in place of the instrument's own."""

    maturities: list[Maturity] = Field(min_length=1, max_length=200, examples=[[1, 2, 3, 5, 7, 10]])
    """Years, or ISO dates with a `valuation_date`. Points come back in this order."""

    @model_validator(mode="after")
    def _check_maturities(self) -> Self:
        for index, maturity in enumerate(self.maturities):
            try:
                self.at(maturity)
            except ValidationError as error:
                refuse(f"maturities.{index}", error.errors()[0]["msg"])
        return self


def reference_rate(covenant: StationaryLeverage, rates: Rates) -> float:
    """The short rate at which the leverage target is `buffer`."""
    if covenant.reference_rate is not None:
        return covenant.reference_rate
    return rates.mean if isinstance(rates, Vasicek) else short_rate(rates)


def _check_dates(request: PriceRequest) -> None:
    instrument, today = request.instrument, request.valuation_date
    if not isinstance(instrument.maturity, date):
        for name in DATED_FIELDS:
            if getattr(instrument, name, None) is not None:
                refuse(f"instrument.{name}", f"{name} needs a maturity that is a date, not a number of years")
    elif today is None:
        refuse("valuation_date", "A maturity that is a date needs a valuation_date")
    elif instrument.maturity <= today:
        refuse("instrument.maturity", f"The instrument has matured by the valuation date, {today}")
    elif request.years() > MAX_MATURITY * 365.25 / DAYS_A_YEAR:
        refuse("instrument.maturity", f"The maturity is more than {MAX_MATURITY:g} years away")
    else:
        check_schedule(instrument, instrument.maturity, today)


def _check_recovery(request: PriceRequest) -> None:
    """Refuses terms under which default could pay more than face."""
    covenant, recovery, debt = request.covenant, request.recovery, request.firm.debt
    highest = 1.0
    if isinstance(covenant, BarrierCovenant):
        peak = math.exp(max(-covenant.barrier_growth, 0.0) * request.years())
        highest = max(highest, peak * (covenant.barrier or debt) / debt)
    elif isinstance(covenant, StationaryLeverage):
        call = covenant.written_call
        highest = max(highest, covenant.debt_protection, call.protection if call else 0.0)
    most = recovery.fixed + recovery.proportional * highest
    if most > 1 + 1e-12:
        refuse(
            "recovery.proportional" if recovery.proportional else "recovery.fixed",
            f"With V at {highest:.6g} × debt, default would pay {most:.6g} of face; it may pay 1 at most. "
            "Write percentages as decimals: 5% is 0.05",
        )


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
        refuse("method.type", "coupon_dates is priced on a lattice and is not simulated; use auto")


def _check_correlations(covenant: StationaryLeverage, rates: Rates) -> None:
    if (call := covenant.written_call) and isinstance(rates, Vasicek):
        a, b, c = rates.correlation, call.firm_correlation, call.rate_correlation
        if 1 + 2 * a * b * c - a * a - b * b - c * c < -1e-12:
            refuse(
                "covenant.written_call.rate_correlation",
                "No three variables have this correlation together with firm_correlation and "
                "rates.correlation",
            )
