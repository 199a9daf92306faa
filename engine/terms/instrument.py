"""What is priced: a bond or a credit default swap."""

from datetime import date
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from engine.terms.base import Date, Fraction, Maturity, Money, Terms, refuse, whole
from engine.terms.spelling import any_spelling

Frequency = Annotated[int, Field(strict=True, ge=1, le=12), BeforeValidator(whole)]
DayCount = Literal["30/360", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT"]
Convention = Literal["unadjusted", "following", "modified_following", "preceding", "modified_preceding"]
Calendar = Literal[
    "WeekendsOnly",
    "TARGET",
    "UnitedStates",
    "UnitedStatesGovernmentBond",
    "UnitedKingdom",
    "Japan",
    "Switzerland",
    "Canada",
    "Australia",
    "Sweden",
    "Norway",
    "Denmark",
]

DATED_FIELDS = ("issue_date", "first_coupon_date", "day_count", "calendar", "business_day_convention")

_DAY_COUNT_ALIASES = {
    "Actual/360": "ACT/360",
    "Actual/365 Fixed": "ACT/365F",
    "Actual/365F": "ACT/365F",
    "ACT/365 Fixed": "ACT/365F",
    "Actual/Actual": "ACT/ACT",
}
_CALENDAR_ALIASES = {
    "Weekends": "WeekendsOnly",
    **dict.fromkeys(("TARGET2", "EUR"), "TARGET"),
    **dict.fromkeys(("US", "USA", "USD", "New York"), "UnitedStates"),
    **dict.fromkeys(("UK", "GB", "GBP", "London"), "UnitedKingdom"),
    **dict.fromkeys(("JPY", "Tokyo"), "Japan"),
    **dict.fromkeys(("CHF", "Zurich"), "Switzerland"),
}
# QuantLib knows the years 1901 to 2199, and a schedule may reach a year beyond its own dates.
_YEARS = range(1903, 2198)


class Conventions(NamedTuple):
    """A dated instrument's conventions, with the defaults filled in."""

    day_count: DayCount
    calendar: Calendar
    business_day_convention: Convention


class _Scheduled(Terms):
    maturity: Maturity = Field(examples=[5])
    """Years from today, or an ISO date if the request has a `valuation_date`."""
    issue_date: Date | None = None
    """Dated instruments only: when interest starts to accrue, on or before the valuation date. If absent,
    the current period is a regular one."""
    day_count: Annotated[DayCount, any_spelling(DayCount, _DAY_COUNT_ALIASES)] | None = None
    """Dated instruments only. If absent, 30/360 (bond basis) for a bond and ACT/360 for a CDS. ACT/ACT is
    ICMA's for a bond and ISDA's for a CDS."""
    calendar: Annotated[Calendar, any_spelling(Calendar, _CALENDAR_ALIASES)] | None = None
    """Dated instruments only: whose holidays move payments. If absent, only weekends can."""
    business_day_convention: Annotated[Convention, any_spelling(Convention, {})] | None = None
    """Dated instruments only: where a payment that falls on a holiday moves. If absent, `following`; but a
    bond with no `calendar` is `unadjusted`."""


class Bond(_Scheduled):
    """A fixed-coupon bond. A payment is made only if the firm has not defaulted by its date."""

    type: Literal["bond"] = "bond"
    face: Money = Field(100.0, examples=[100])
    """Amount repaid at maturity. Prices are in its units."""
    coupon_rate: Fraction = Field(0.0, examples=[0.05])
    """Yearly coupons as a fraction of face. They count back from maturity."""
    frequency: Frequency = Field(2, examples=[2])
    """Coupons a year. For a dated bond, 1, 2, 3, 4, 6 or 12."""
    first_coupon_date: Date | None = None
    """Dated bonds with an `issue_date` only: ends a long first period. If counting back from maturity
    misses it, coupons count forward from it, and the last period is short."""

    def conventions(self) -> Conventions:
        convention = self.business_day_convention or ("following" if self.calendar else "unadjusted")
        return Conventions(self.day_count or "30/360", self.calendar or "WeekendsOnly", convention)


class Cds(_Scheduled):
    """The buyer's side of a credit default swap on debt of the same maturity."""

    type: Literal["cds"] = "cds"
    notional: Money = Field(100.0, examples=[100])
    """Amount protected. Prices are in its units."""
    coupon_rate: Fraction = Field(0.01, examples=[0.01])
    """Yearly premium as a fraction of notional, paid in arrears, with accrual at default."""
    frequency: Frequency = Field(4, examples=[4])
    """Premiums a year. A dated swap has 4: on 20 March, June, September and December."""

    def conventions(self) -> Conventions:
        convention = self.business_day_convention or "following"
        return Conventions(self.day_count or "ACT/360", self.calendar or "WeekendsOnly", convention)


Instrument = Annotated[Bond | Cds, Field(discriminator="type")]


def check_schedule(instrument: Bond | Cds, maturity: date, today: date) -> None:
    """Refuses the dates of a request, if no schedule can be built from them."""
    issued = instrument.issue_date
    days = {"valuation_date": today, "instrument.maturity": maturity, "instrument.issue_date": issued}
    for field, day in days.items():
        if day and day.year not in _YEARS:
            refuse(field, f"The year should be from {_YEARS[0]} to {_YEARS[-1]}")
    if issued and issued > today:
        limit = "the maturity" if issued > maturity else "the valuation date"
        refuse("instrument.issue_date", f"The issue date is after {limit}; it should be {today} or earlier")
    if instrument.type == "cds":
        if instrument.frequency != 4:
            refuse("instrument.frequency", "A dated CDS pays on the standard quarterly dates, so it has 4")
        return
    if 12 % instrument.frequency:
        refuse("instrument.frequency", "Dated coupons are whole months apart: give 1, 2, 3, 4, 6 or 12")
    if first := instrument.first_coupon_date:
        if issued is None:
            refuse("instrument.issue_date", "A first_coupon_date needs an issue_date")
        if not issued < first <= maturity:
            refuse("instrument.first_coupon_date", "It should be after the issue date, and by the maturity")
