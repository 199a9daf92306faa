"""What a bond may have beyond fixed coupons and one repayment."""

from typing import Annotated

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.conventions import BondDayCount
from engine.terms.numbers import AS_DECIMAL, Flag, Fraction, Number, Rate, WholeOrNone, within
from engine.terms.times import EventTime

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
