"""What is priced: a bond or a credit default swap."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from engine.terms.base import Date, Fraction, Maturity, Money, Terms, whole

Frequency = Annotated[int, Field(strict=True, ge=1, le=12), BeforeValidator(whole)]
DayCount = Literal["30/360", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT"]
Convention = Literal["unadjusted", "following", "modified_following", "preceding", "modified_preceding"]


class _Scheduled(Terms):
    maturity: Maturity = Field(examples=[5])
    """Years from today, or an ISO date if the request has a `valuation_date`."""
    issue_date: Date | None = None
    """Dated instruments only: when interest starts to accrue."""
    day_count: DayCount | None = None
    """Dated instruments only."""
    calendar: str | None = None
    """Dated instruments only: whose holidays move payments."""
    business_day_convention: Convention | None = None
    """Dated instruments only: where a payment that falls on a holiday moves."""


class Bond(_Scheduled):
    """A fixed-coupon bond. A payment is made only if the firm has not defaulted by its date."""

    type: Literal["bond"] = "bond"
    face: Money = Field(100.0, examples=[100])
    """Amount repaid at maturity. Prices are in its units."""
    coupon_rate: Fraction = Field(0.0, examples=[0.05])
    """Yearly coupons as a fraction of face. They count back from maturity."""
    frequency: Frequency = Field(2, examples=[2])
    """Coupons a year."""


class Cds(_Scheduled):
    """The buyer's side of a credit default swap on debt of the same maturity."""

    type: Literal["cds"] = "cds"
    notional: Money = Field(100.0, examples=[100])
    """Amount protected. Prices are in its units."""
    coupon_rate: Fraction = Field(0.01, examples=[0.01])
    """Yearly premium as a fraction of notional, paid in arrears, with accrual at default."""
    frequency: Frequency = Field(4, examples=[4])
    """Premiums a year."""


Instrument = Annotated[Bond | Cds, Field(discriminator="type")]
