"""When the firm defaults, and what its creditors then recover."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator
from pydantic_core import PydanticCustomError

from engine.terms.base import Terms, refuse
from engine.terms.firm import LognormalJumps
from engine.terms.numbers import (
    Flag,
    Fraction,
    Money,
    Number,
    PositiveVolatility,
    Rate,
    Speed,
    Whole,
    WholeOrNone,
)
from engine.terms.time_fields import Duration, Maturity

_THINNEST_RANK = 1e-4
"""The least `share`. A solver's error in the recovery is divided by it, so a thinner rank is inaccurate."""


class AtMaturity(Terms):
    """The firm defaults only at maturity, if its assets are then below its debt (Merton)."""

    type: Literal["at_maturity"] = "at_maturity"


class BarrierCovenant(Terms):
    """Without rolling debt, the barrier at time t is barrier · exp(−barrier_growth · (maturity − t))."""

    barrier: Money | None = None
    """The value of the assets at which the covenant is breached, in the firm's currency unit. If absent, it
    is the firm's debt. A growing barrier has this level at maturity, or today under `rolling_debt`."""
    barrier_growth: Rate = Field(0.0, examples=[0.05])
    """The yearly rate at which the barrier grows, continuously compounded."""
    checks_per_year: WholeOrNone = Field(None, ge=1, le=10_000)
    """How many times a year the barrier is tested, at equal intervals from today. It is also tested at
    maturity, except under `rolling_debt`. If absent, it is watched continuously."""
    rolling_debt: Flag = False
    """Whether the firm refinances its debt, so that nothing is tested at maturity. `barrier` and the debt are
    then today's, and both grow at `barrier_growth`. All of an issuer's instruments share one default time."""


class FirstPassage(BarrierCovenant):
    """The firm defaults as soon as its assets fall to a barrier (Black-Cox).

    Unless it has `rolling_debt`, it also defaults at maturity if its assets are then below its debt.
    """

    type: Literal["first_passage"] = "first_passage"


class Parisian(BarrierCovenant):
    """The firm defaults once its assets have stayed at or below a barrier for some time (Chang-Lee).

    Unless it has `rolling_debt`, it also defaults at maturity if its assets are then below its debt.
    """

    type: Literal["parisian"] = "parisian"
    caution_time: Duration = Field(examples=[0.0595])
    """The cure or grace period: how long the firm may stay in breach without a break. It is in years, so 30
    days is 0.0822."""
    liquidation_ratio: Fraction = Field(0.0, examples=[0.9])
    """The firm defaults at once, with no time to cure, if its assets fall to this fraction of the barrier. At
    0 that never happens."""


class CouponDates(Terms):
    """The firm defaults on a payment date if its equity is worth less than the payment (Wong-Hodges)."""

    type: Literal["coupon_dates"] = "coupon_dates"
    tax_rate: Fraction = Field(0.0, examples=[0.04875])
    """The rate at which the holder's coupons are taxed. A loss of face earns a refund at the same rate."""


class WrittenCall(Terms):
    """European calls that the firm has sold on another asset. They rank equally with its debt."""

    spot: Money = Field(examples=[100])
    """The price of the asset today, in the firm's currency unit."""
    strike: Money = Field(examples=[80])
    """The strike of each call, in the firm's currency unit."""
    maturity: Maturity = Field(examples=[0.5])
    """When the calls expire: years, a tenor, or an ISO date if the request has a `valuation_date`."""
    volatility: PositiveVolatility = Field(examples=[0.2])
    """The yearly volatility of the asset, without its jumps."""
    payout: Rate = 0.0
    """The asset's yearly dividend yield."""
    quantity: Number = Field(1.0, ge=0, le=1e21)
    """The number of calls that the firm has sold."""
    firm_correlation: Rate = 0.0
    """The correlation of the asset's diffusion with the firm's."""
    rate_correlation: Rate = 0.0
    """The correlation of the asset's diffusion with a Vasicek short rate."""
    protection: Number = Field(1.0, ge=0, le=10)
    """The multiple of the calls' value that the firm's assets must cover until the calls expire."""
    recovery: Fraction = 1.0
    """On default, the calls' holder gets this fraction of V / (D + C) of their value. V is the firm's assets,
    D its debt and C the calls' value."""
    jumps: LognormalJumps | None = None
    """The asset's jumps, which are independent of the firm's."""


class StationaryLeverage(Terms):
    """The firm moves its debt D towards a target leverage (Huang-Yildirim).

    It defaults when its assets V are at or below debt_protection · D + protection · C, where C is the value
    of any calls that it has written. With r the short rate, the debt follows

    d ln D = speed · (ln V − buffer − rate_sensitivity · (r − reference_rate) − ln D) dt.
    """

    type: Literal["stationary_leverage"] = "stationary_leverage"
    speed: Speed = Field(examples=[0.18])
    """The yearly rate at which the debt reverts to its target."""
    buffer: Number = Field(ge=-10, le=10, examples=[0.6])
    """The firm's target for ln(assets / debt) when the short rate is at `reference_rate`. A buffer of 0.6
    aims at a debt of 55% of the assets."""
    rate_sensitivity: Number = Field(0.0, ge=-100, le=100, examples=[2.8])
    """How far the target for ln(debt) falls for each unit by which the short rate is above
    `reference_rate`."""
    reference_rate: Rate | None = None
    """The short rate at which the target is `buffer`. If absent, it is the mean of a Vasicek rate, or else
    today's short rate."""
    debt_protection: Number = Field(1.0, gt=0, le=10)
    """The multiple of its debt that the firm's assets must cover."""
    checks_per_year: Whole = Field(52, ge=1, le=10_000)
    """How many times a year the covenant is tested, at equal intervals from today. It is also tested at
    maturity, and when the written calls expire."""
    written_call: WrittenCall | None = None
    """Calls that the firm has sold, which are a liability beside its debt."""


Covenant = Annotated[
    AtMaturity | FirstPassage | Parisian | CouponDates | StationaryLeverage, Field(discriminator="type")
]


class Seniority(Terms):
    """Where an instrument ranks among the firm's debts.

    If all the debt recovers a fraction R, the holder gets (R − ahead) / share, kept within 0 and 1.
    """

    ahead: Fraction = Field(0.0, examples=[0.5])
    """The fraction of the firm's debt that ranks before this instrument."""
    share: Fraction = Field(examples=[0.5])
    """The fraction of the firm's debt that ranks equally with this instrument, itself included."""

    @model_validator(mode="after")
    def _check_fractions(self) -> Self:
        if self.share < _THINNEST_RANK:
            refuse("share", f"The share should be at least {_THINNEST_RANK:g} of the debt")
        if (total := self.ahead + self.share) > 1 + 1e-9:
            refuse("share", f"ahead and share add up to {total:g}, which is more than all the debt")
        return self


def _recovery_part(low: float) -> AfterValidator:
    """The range leaves room for offsetting parts. What default may pay in all is checked on the request."""

    def check(value: float) -> float:
        if low <= value <= 10:
            return value
        too_high = f"A recovery is a fraction of face, and 1 at most; write {value:g}% as {value / 100:g}"
        raise PydanticCustomError("range", too_high if value > 0 else f"Input should be at least {low:g}")

    return AfterValidator(check)


_Fixed = Annotated[Number, _recovery_part(-10), Field(json_schema_extra={"minimum": -10, "maximum": 10})]
_Proportional = Annotated[Number, _recovery_part(0), Field(json_schema_extra={"minimum": 0, "maximum": 10})]


class Recovery(Terms):
    """On default the holder gets a fraction of face: fixed + proportional · (assets at default) / debt."""

    fixed: _Fixed = Field(0.0, examples=[0.4])
    """The fraction of face that is recovered whatever the assets are worth: 40% is 0.4."""
    proportional: _Proportional = Field(0.0, examples=[0])
    """The fraction of the firm's assets at default that its creditors share. It adds to `fixed`."""
    paid: Literal["at_default", "at_maturity"] = "at_default"
    """Whether the recovery, or a CDS's protection, is paid at default or at the instrument's maturity."""
    floor_at_zero: Flag = True
    """Whether a recovery that comes out negative counts as zero."""
    seniority: Seniority | None = None
    """Where this instrument ranks among the firm's debts. If absent, all rank equally."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if self.model_fields_set.isdisjoint(("fixed", "proportional")):
            refuse("fixed", "Give at least one of fixed and proportional")
        return self
