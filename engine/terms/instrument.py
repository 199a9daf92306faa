"""What is priced: a bond with its provisions, or a credit default swap."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from engine.terms.base import MAX_MATURITY, Terms
from engine.terms.conventions import (
    AnyCalendar,
    AnyConvention,
    BondDayCount,
    CdsDayCount,
    Conventions,
    is_non_eom,
)
from engine.terms.numbers import AS_DECIMAL, Flag, Fraction, Money, Number, Rate, Whole, WholeOrNone, within
from engine.terms.time_fields import BondMaturity, CdsMaturity, Date, EventTime
from engine.terms.times import PERPETUAL, Cycle, Time, months_after, standard_cds_maturity, to_date, to_years

EVENT_LISTS = ("calls", "puts", "redemptions", "coupon_steps")
"""The fields of a bond that list dated events."""
_MOST_EVENTS = 1200
"""One a month for the longest bond."""
_PricePer100 = Annotated[Number, within(1e-6, 1e4, "it is per 100 of face")]


class Call(Terms):
    """The issuer's right to buy the bond back. It calls when that costs less than the bond is worth."""

    date: EventTime = Field(examples=[2])
    """When the right begins, or the one day that it lasts under `bermudan`: years from today, a tenor or an
    ISO date. It may be in the past."""
    price: _PricePer100 = Field(examples=[102])
    """The clean call price, per 100 of the face outstanding. The holder also gets accrued interest."""


class Put(Terms):
    """The holder's right to sell the bond back to the issuer on one day."""

    date: EventTime = Field(examples=[3])
    """The day on which the holder may sell: years from today, a tenor or an ISO date."""
    price: _PricePer100 = Field(examples=[100])
    """The clean put price, per 100 of the face outstanding. The holder also gets accrued interest."""


class Redemption(Terms):
    """A part of the face that is repaid at par before maturity, as under a sinking fund."""

    date: EventTime = Field(examples=[3])
    """When it is repaid: years from today, a tenor or an ISO date. A past one lowers the face outstanding."""
    fraction: Annotated[Number, within(1e-9, 1, AS_DECIMAL)] = Field(examples=[0.25])
    """The part of the original face that is repaid."""


class CouponStep(Terms):
    """A change in a bond's fixed coupon."""

    date: EventTime = Field(examples=[3])
    """Periods that begin on or after this time pay the new rate: years from today, a tenor or an ISO date."""
    coupon_rate: Fraction = Field(examples=[0.06])
    """The new yearly coupon, as a decimal: 6% is 0.06."""


class Floating(Terms):
    """Coupons that pay the curve's simple forward rate for their period, plus a margin, and never below 0."""

    margin: Rate = Field(examples=[0.02])
    """The yearly margin over the index, as a decimal: 200 bp is 0.02."""
    start: EventTime | None = None
    """Periods that begin on or after this time float, and earlier ones pay `coupon_rate`. If absent, all of
    them float."""
    current_rate: Rate | None = None
    """The index that is already fixed for the running period, without the margin. Under `in_arrears` it is
    the yearly rate that has compounded so far. If absent, it is estimated from the curve."""
    frequency: WholeOrNone = Field(None, ge=1, le=12)
    """The number of floating coupons a year, if it differs from the bond's `frequency`."""
    day_count: BondDayCount | None = None
    """Dated bonds only: the day count of the floating periods, if it differs from the bond's."""
    in_arrears: Flag = False
    """Whether the index compounds overnight through each period, as SOFR does, in place of being fixed when
    the period begins."""


class _Scheduled(Terms):
    maturity: Time
    issue_date: Date | None = None
    """Dated instruments only: when interest starts to accrue. It may be after the valuation date, for a new
    issue or a forward-starting CDS. If absent, the current period is a regular one."""
    calendar: AnyCalendar | None = None
    """Dated instruments only: the calendar whose holidays move payments. If absent, only weekends do."""
    business_day_convention: AnyConvention | None = None
    """Dated instruments only: where a payment that falls on a holiday moves. If absent, `following`; but a
    bond with no `calendar` is `unadjusted`."""

    def is_dated(self, today: date | None) -> bool:
        """Whether it follows the calendar. Otherwise its times are plain years."""
        return today is not None and isinstance(self.maturity, (date, str))

    def maturing(self, maturity: Time, today: date | None) -> Self:
        """The same instrument with another maturity. It is not validated again."""
        return self.model_copy(update={"maturity": maturity})


class Bond(_Scheduled):
    """A bond. A payment is made only if the firm has not defaulted by its date."""

    type: Literal["bond"] = "bond"
    maturity: BondMaturity = Field(examples=[5])
    """Years from today, a tenor such as `5Y`, an ISO date, or `perpetual`. A date needs the request's
    `valuation_date`. With one, anything but years makes the bond dated. A perpetual is valued as if it were
    repaid at par in 100 years, and its coupon dates follow from `first_coupon_date` or the first call."""
    face: Money = Field(100.0, examples=[100])
    """The original face value. What `redemptions` do not repay is repaid at maturity. Prices are in the same
    units, so the default gives prices per 100."""
    coupon_rate: Fraction = Field(0.0, examples=[0.05])
    """The yearly fixed coupon, as a fraction of the face outstanding: 8.25% is 0.0825."""
    frequency: Whole = Field(2, ge=1, le=12, examples=[2])
    """The number of coupons a year. Their dates count back from maturity. A dated bond takes 1, 2, 3, 4, 6 or
    12."""
    day_count: BondDayCount | None = None
    """Dated bonds only: the day count of coupons and accrued interest. If absent, it is 30/360 (bond basis).
    ACT/ACT is ICMA's. The usual spellings are understood, such as `Actual/Actual (ICMA)`. One that ends in
    `NON-EOM` also turns off `end_of_month`."""
    first_coupon_date: Date | None = None
    """Dated bonds with an `issue_date` only: the end of an odd first period. If counting back from maturity
    misses it, coupons count forward from it, and the last period is short."""
    last_coupon_date: Date | None = None
    """Dated bonds only: the start of an odd last period, long or short. Coupons count back from it."""
    end_of_month: Flag | None = None
    """Dated bonds only. If the coupons count from the last day of a month, each falls on the last day of its
    own month. Set this to false to keep the day's number instead."""
    ex_dividend_days: WholeOrNone = Field(None, ge=0, le=30)
    """Dated bonds only. From this many business days before a coupon is paid, it goes to the seller, and
    accrued interest is negative."""
    floating: Floating | None = None
    """Makes the coupons float, from the start or after a fixed period. It needs a flat rate or a curve."""
    redemptions: list[Redemption] | None = Field(None, max_length=_MOST_EVENTS)
    """Repayments before maturity, in any order. Coupons and recovery are on what is outstanding."""
    calls: list[Call] | None = Field(None, max_length=_MOST_EVENTS)
    """The issuer's call schedule, in any order."""
    call_style: Literal["american", "bermudan"] = "american"
    """Under `american` the issuer may call at any time from a date on, at that entry's price until the next
    entry. Under `bermudan` it may call on the dates only."""
    puts: list[Put] | None = Field(None, max_length=_MOST_EVENTS)
    """The days on which the holder may sell the bond back, in any order."""
    call_notice_days: Whole = Field(0, ge=0, le=366)
    """The issuer decides on a call this many calendar days before it pays the call price."""
    make_whole_call: Flag = False
    """Whether the issuer may also call at a make-whole price. That call is taken as never exercised, and a
    warning says so. List in `calls` only the calls at fixed prices, such as a par call."""
    coupon_steps: list[CouponStep] | None = Field(None, max_length=_MOST_EVENTS)
    """Changes in the fixed coupon, in any order. Periods before the first pay `coupon_rate`."""
    adjusted_accrual: Flag = False
    """Dated bonds only: whether periods accrue between their dates as `business_day_convention` moves them,
    as is usual for floating coupons. Otherwise holidays move only the payments."""
    settlement_days: Whole = Field(0, ge=0, le=30)
    """Dated bonds only: the business days from the valuation date to the day that the market's price, yield
    and accrued interest are for. The model's `price` stays the value today."""

    @model_validator(mode="before")
    @classmethod
    def _read_non_eom(cls, given: object) -> object:
        """A day count such as `30/360 NON-EOM` also says that coupons keep their day's number."""
        if not (isinstance(given, dict) and ("day_count" in given or "floating" in given)):
            return given
        legs = [leg for leg in (given, given.get("floating")) if isinstance(leg, dict)]
        if given.get("end_of_month") is None and any(is_non_eom(leg.get("day_count")) for leg in legs):
            return given | {"end_of_month": False}
        return given

    def end(self, today: date | None) -> float | date:
        """The maturity as a date if the bond is dated, or else in years."""
        if not isinstance(self.maturity, str):
            return self.maturity
        if self.maturity != PERPETUAL:
            return to_date(self.maturity, today) if today else to_years(self.maturity, None)
        # A perpetual ends with its last coupon within a hundred years.
        anchor = self.coupon_anchor(today)
        if today is None:
            part_period = round(-to_years(anchor or 0.0, None) * self.frequency % 1, 9)
            return MAX_MATURITY - part_period / self.frequency
        limit = months_after(today, 12 * int(MAX_MATURITY))
        coupons = Cycle(to_date(anchor or today, today), self.frequency, self.end_of_month is not False)
        return date.fromordinal(coupons.covering(limit, limit)[0])

    def coupon_anchor(self, today: date | None) -> Time | None:
        """One coupon date of a perpetual, from which the others follow."""
        calls = [call.date for call in self.calls or ()]
        first_call = min(calls, key=lambda time: to_years(time, today), default=None)
        reset = self.floating.start if self.floating else None
        known = (self.first_coupon_date, first_call, reset, self.issue_date)
        return next((time for time in known if time is not None), None)

    def conventions(self) -> Conventions:
        is_moved = self.calendar or self.adjusted_accrual
        convention = self.business_day_convention or ("following" if is_moved else "unadjusted")
        return Conventions(self.day_count or "30/360", self.calendar or "WeekendsOnly", convention)

    def years_to(self, event: Time, today: date | None) -> float:
        """The model time of a call, a put, a redemption, the start of floating coupons, or the maturity.

        A dated bond's events fall on whole days. An undated bond has no calendar, so its 2Y is exactly 2,
        and meets the coupon there.
        """
        if event == PERPETUAL:
            event = self.end(today)
        if today and self.is_dated(today):
            return to_years(to_date(event, today), today)
        return to_years(event, today if isinstance(event, date) else None)

    def maturing(self, maturity: Time, today: date | None) -> Self:
        """A bond with another maturity keeps the events that come before both its ends."""
        moved = super().maturing(maturity, today)
        if self.maturity == PERPETUAL != maturity and self.issue_date is None:
            # It only placed the perpetual's coupons, and these now count back from the maturity.
            moved = moved.model_copy(update={"first_coupon_date": None})
        # Validation will refuse a date with no valuation date.
        if (isinstance(maturity, date) and today is None) or moved.end(today) == self.end(today):
            return moved
        end = min(self.years_to(self.maturity, today), moved.years_to(maturity, today))
        left = {
            name: [event for event in events if moved.years_to(event.date, today) < end] or None
            for name in EVENT_LISTS
            if (events := getattr(self, name))
        }
        return moved.model_copy(update={**left, "last_coupon_date": None})


class Cds(_Scheduled):
    """The buyer's side of a credit default swap on debt of the same maturity."""

    type: Literal["cds"] = "cds"
    maturity: CdsMaturity = Field(examples=[5])
    """Years from today, a tenor such as `5Y`, or an ISO date. A date needs the request's `valuation_date`.
    With one, a date or a tenor makes the CDS dated, and a tenor is the standard contract. `0M` is the one
    that is about to mature."""
    notional: Money = Field(100.0, examples=[100])
    """The amount of debt that is protected. Prices are in the same units."""
    coupon_rate: Fraction = Field(0.01, examples=[0.01])
    """The yearly premium as a fraction of the notional: 100 bp is 0.01. It is paid in arrears, and accrues up
    to a default."""
    frequency: Whole = Field(4, ge=1, le=12, examples=[4])
    """The number of premiums a year. A dated CDS with 4 pays on 20 March, June, September and December,
    unless it has a `first_coupon_date`. With 1, 2, 3, 6 or 12, its premiums count back from maturity."""
    day_count: CdsDayCount | None = None
    """Dated CDS only: the day count of the premiums. If absent, it is ACT/360. ACT/ACT is ISDA's."""
    first_coupon_date: Date | None = None
    """Dated CDS with an `issue_date` only: the first premium date of a CDS that is off the standard cycle.
    The others follow it at the CDS's frequency."""

    def conventions(self) -> Conventions:
        convention = self.business_day_convention or "following"
        return Conventions(self.day_count or "ACT/360", self.calendar or "WeekendsOnly", convention)

    def end(self, today: date | None) -> float | date:
        """The maturity as a date if the CDS is dated, or else in years."""
        if not isinstance(self.maturity, str):
            return self.maturity
        return standard_cds_maturity(self.maturity, today) if today else to_years(self.maturity, None)


Instrument = Annotated[Bond | Cds, Field(discriminator="type")]
