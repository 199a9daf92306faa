"""When the firm defaults, and what its creditors then recover."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from engine.terms.base import (
    Correlation,
    Duration,
    FixedRecovery,
    Flag,
    Fraction,
    Money,
    Number,
    PositiveVolatility,
    ProportionalRecovery,
    Rate,
    Speed,
    Terms,
    refuse,
    whole,
)
from engine.terms.firm import LognormalJumps
from engine.terms.times import Maturity

_THINNEST_RANK = 1e-4
"""A solver's error in the recovery is divided by the share."""

Checks = Annotated[int, Field(strict=True, ge=1, le=10_000), BeforeValidator(whole)]


class AtMaturity(Terms):
    """Default only at maturity, if V < debt (Merton)."""

    type: Literal["at_maturity"] = "at_maturity"


class BarrierCovenant(Terms):
    """The barrier is H(t) = barrier · exp(−barrier_growth · (T − t))."""

    barrier: Money | None = None
    """Level of the barrier at maturity, in the firm's unit; the firm's debt if absent."""
    barrier_growth: Rate = Field(0.0, examples=[0.05])
    """Yearly rate at which the barrier grows towards that level."""
    checks_per_year: Checks | None = None
    """With n, the barrier is tested at k/n years and at maturity. If absent it is watched continuously."""
    rolling_debt: Flag = False
    """Whether the firm refinances its debt, so that nothing is tested at maturity. `barrier` and the debt are
    then today's, and both grow at `barrier_growth`. All of an issuer's instruments share one default time."""


class FirstPassage(BarrierCovenant):
    """Default when V ≤ H(t), or at maturity if V < debt (Black-Cox)."""

    type: Literal["first_passage"] = "first_passage"


class Parisian(BarrierCovenant):
    """Default when V has stayed ≤ H(t) for the caution time, or at maturity if V < debt (Chang-Lee)."""

    type: Literal["parisian"] = "parisian"
    caution_time: Duration = Field(examples=[0.0595])
    """Years that the firm may stay in breach without a break."""
    liquidation_ratio: Fraction = Field(0.0, examples=[0.9])
    """The firm defaults at once when V ≤ liquidation_ratio · H(t)."""


class CouponDates(Terms):
    """Default on a payment date, when equity is worth less than the payment (Geske, Wong-Hodges)."""

    type: Literal["coupon_dates"] = "coupon_dates"
    tax_rate: Fraction = Field(0.0, examples=[0.04875])
    """The holder's tax on coupons, which is also refunded on a loss of face."""


class WrittenCall(Terms):
    """European calls that the firm has sold on another asset. They rank equally with its debt."""

    spot: Money = Field(examples=[100])
    """Price of the asset today, in the firm's unit."""
    strike: Money = Field(examples=[80])
    """Strike, in the firm's unit."""
    maturity: Maturity = Field(examples=[0.5])
    """Years to expiry, a tenor, or an ISO date if the request has a `valuation_date`."""
    volatility: PositiveVolatility = Field(examples=[0.2])
    """Yearly volatility of the asset without its jumps."""
    payout: Rate = 0.0
    """Dividend yield of the asset."""
    quantity: Number = Field(1.0, ge=0, le=1e21)
    """Number of calls."""
    firm_correlation: Correlation = 0.0
    """Correlation of the asset with the firm."""
    rate_correlation: Correlation = 0.0
    """Correlation of the asset with a Vasicek short rate."""
    protection: Number = Field(1.0, ge=0, le=10)
    """Multiple of the calls' value that the firm must cover before expiry."""
    recovery: Fraction = 1.0
    """On default the holder gets recovery · V / (D + C) of the calls' value."""
    jumps: LognormalJumps | None = None
    """Jumps of the asset, independent of the firm's."""


class StationaryLeverage(Terms):
    """Default when V ≤ debt_protection · D + protection · C, where debt D follows V (Huang-Yildirim).

    d ln D = speed · (ln V − buffer − rate_sensitivity · (r − reference_rate) − ln D) dt.
    """

    type: Literal["stationary_leverage"] = "stationary_leverage"
    speed: Speed = Field(examples=[0.18])
    """Yearly rate at which debt moves to its target."""
    buffer: Number = Field(ge=-10, le=10, examples=[0.6])
    """Target of ln(V / D) when r is at the reference rate."""
    rate_sensitivity: Number = Field(0.0, ge=-100, le=100, examples=[2.8])
    """Fall in the target of ln D for each unit of r above the reference rate."""
    reference_rate: Rate | None = None
    """The Vasicek mean if absent, or today's short rate under other rates."""
    debt_protection: Number = Field(1.0, gt=0, le=10)
    """Multiple of its debt that the firm must cover."""
    checks_per_year: Checks = 52
    """With n, the covenant is tested at k/n years, at maturity and when the call expires."""
    written_call: WrittenCall | None = None
    """A liability C beside the debt."""


Covenant = Annotated[
    AtMaturity | FirstPassage | Parisian | CouponDates | StationaryLeverage, Field(discriminator="type")
]


class Seniority(Terms):
    """With R the recovery on all the debt, the holder gets (R − ahead) / share, kept within 0 and 1."""

    ahead: Fraction = Field(0.0, examples=[0.5])
    """The fraction of the firm's debt that ranks before this instrument."""
    share: Fraction = Field(examples=[0.5])
    """The fraction of the firm's debt that ranks equally with this instrument, itself included."""

    @model_validator(mode="after")
    def _check_fractions(self) -> Self:
        if self.share < _THINNEST_RANK:
            refuse("share", f"The share should be at least {_THINNEST_RANK:g} of the debt")
        if self.ahead + self.share > 1 + 1e-9:
            refuse(
                "share",
                f"ahead and share add up to {self.ahead + self.share:g}, which is more than all the debt",
            )
        return self


class Recovery(Terms):
    """On default the holder gets fixed + proportional · V / debt of face, with V taken at default."""

    fixed: FixedRecovery = Field(0.0, examples=[0.4])
    """Fraction of face that does not depend on V."""
    proportional: ProportionalRecovery = Field(0.0, examples=[0])
    """Fraction of V / debt."""
    paid: Literal["at_default", "at_maturity"] = "at_default"
    """When the recovery, or a CDS's protection, is paid."""
    floor_at_zero: Flag = True
    """Whether a negative recovery counts as zero."""
    seniority: Seniority | None = None
    """Where this instrument ranks among the firm's debts. If absent, all rank equally."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if self.model_fields_set.isdisjoint(("fixed", "proportional")):
            refuse("fixed", "Give at least one of fixed and proportional")
        return self
