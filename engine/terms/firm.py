"""The firm: its value, its debt, and the law of its jumps. Y is the jump in ln V."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from engine.terms.base import MAX_INTENSITY, Terms, refuse
from engine.terms.numbers import Fraction, Money, Number, PositiveVolatility, Rate, Volatility
from engine.terms.time_fields import Maturity

Intensity = Annotated[Number, Field(ge=0, le=MAX_INTENSITY)]
LogJump = Annotated[Number, Field(ge=-20, le=5)]


class SystematicRisk(Terms):
    """Prices jumps that the whole market shares, for an investor with power utility (Wong-Hodges §2.2)."""

    risk_aversion: Number = Field(ge=0, le=20, examples=[2])
    """The investor's coefficient of relative risk aversion."""
    market_mean: LogJump = Field(examples=[-0.05])
    """The mean of a jump in the logarithm of the market."""
    market_volatility: Volatility = Field(examples=[0.1])
    """The standard deviation of a jump in the logarithm of the market."""
    covariance: Number = Field(examples=[0.01])
    """The covariance of the firm's log jump with the market's."""

    def log_intensity_ratio(self) -> float:
        """The logarithm of the risk-neutral intensity over the real-world one."""
        aversion = self.risk_aversion
        return aversion * (0.5 * aversion * self.market_volatility**2 - self.market_mean)

    def check_intensity(self, field: str, intensity: float) -> None:
        """Refuses a real-world intensity whose risk-neutral counterpart is too high."""
        if self.log_intensity_ratio() > math.log(MAX_INTENSITY / max(intensity, 1e-100)):
            refuse(field, f"The risk-neutral intensity is above the limit of {MAX_INTENSITY:g} a year")


class LognormalJumps(Terms):
    """Each jump multiplies the value by e^Y, where Y is normal (Merton, Zhou)."""

    type: Literal["lognormal"] = "lognormal"
    intensity: Intensity = Field(examples=[0.05])
    """The expected number of jumps a year."""
    mean: LogJump = Field(examples=[0])
    """The mean of a jump in the logarithm of the value: -0.1 is a fall of about 10%."""
    volatility: Volatility = Field(examples=[0.5])
    """The standard deviation of a jump in the logarithm of the value."""
    systematic: SystematicRisk | None = None
    """If this is given, `intensity`, `mean` and `volatility` are real-world values, and it is used to make
    them risk-neutral."""

    @model_validator(mode="after")
    def _check_systematic(self) -> Self:
        if (risk := self.systematic) is None:
            return self
        if abs(risk.covariance) > self.volatility * risk.market_volatility * (1 + 1e-12):
            refuse("systematic.covariance", "A covariance cannot exceed volatility × market_volatility")
        risk.check_intensity("systematic", self.intensity)
        return self


class DoubleExponentialJumps(Terms):
    """Each jump multiplies the value by e^Y, where Y is exponential, either upwards or downwards (Kou)."""

    type: Literal["double_exponential"] = "double_exponential"
    intensity: Intensity = Field(examples=[2])
    """The expected number of jumps a year."""
    up_probability: Fraction = Field(examples=[0.5])
    """The probability that a jump is upwards."""
    up_rate: Number = Field(gt=1, le=1e6, examples=[20])
    """One over the mean size of an upward jump: 20 gives rises of about 5%. It must be above 1, or the firm's
    expected value would be infinite."""
    down_rate: Number = Field(ge=0.01, le=1e6, examples=[20])
    """One over the mean size of a downward jump: 20 gives falls of about 5%."""


class EmpiricalJumps(Terms):
    """Each jump multiplies the value by e^Y, where Y is drawn from a list."""

    type: Literal["empirical"] = "empirical"
    intensity: Intensity = Field(examples=[0.6])
    """The expected number of jumps a year."""
    sizes: list[LogJump] = Field(min_length=1, max_length=10_000, examples=[[-0.2, -0.1, 0.05]])
    """The possible jumps in the logarithm of the value: -0.1 is a fall of about 10%."""
    weights: list[Annotated[Number, Field(ge=0, le=1e15)]] | None = Field(None, max_length=10_000)
    """The relative frequency of each size. If absent, all sizes are equally likely."""

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        if self.weights is not None:
            if len(self.weights) != len(self.sizes):
                refuse("weights", f"There are {len(self.sizes)} sizes but {len(self.weights)} weights")
            if not any(self.weights):
                refuse("weights", "At least one weight must be above zero")
        return self


Jumps = Annotated[LognormalJumps | DoubleExponentialJumps | EmpiricalJumps, Field(discriminator="type")]


class FirmPeriod(Terms):
    """The firm's volatility and jump intensity in one period, which starts where the one before it ends."""

    maturity: Maturity = Field(examples=[3])
    """When the period ends: years, a tenor, or an ISO date. The last period goes on for ever."""
    volatility: PositiveVolatility | None = Field(None, examples=[0.2])
    """The volatility in this period. If absent, it is `firm.volatility`."""
    intensity: Intensity | None = None
    """The expected number of jumps a year in this period. If absent, it is `firm.jumps.intensity`."""


class Firm(Terms):
    """The issuer, whose assets V follow a diffusion with optional jumps.

    Under the pricing measure, ln V drifts at r − payout − volatility²/2 − intensity · (E[e^Y] − 1), where r
    is the short rate and Y is a jump in ln V.
    """

    value: Money = Field(examples=[100])
    """The market value V of the firm's assets today, in any currency unit. It can be estimated from the
    equity."""
    debt: Money = Field(examples=[80])
    """The total face value of the firm's debt, in the same unit as its value."""
    volatility: PositiveVolatility = Field(examples=[0.25])
    """The yearly volatility of the assets, without their jumps. It is a decimal: 25% is 0.25."""
    payout: Rate = Field(0.0, examples=[0])
    """The fraction of its assets that the firm pays out each year, as dividends and interest."""
    jumps: Jumps | None = None
    """How often the assets jump, and how far, under the risk-neutral measure. If absent, they never do."""
    log_drift: Rate | None = None
    """The yearly drift of ln V between jumps, if you want to set it in place of the risk-neutral one. It
    cannot be combined with `payout` or with stochastic rates."""
    term_structure: list[FirmPeriod] | None = Field(None, max_length=200)
    """The periods of a volatility or a jump intensity that changes over time, in any order. An exact fit to
    quotes fills this in."""
    expected_return: Rate | None = None
    """The real-world yearly return on the assets, payouts included. It changes no price, and adds
    `real_world_default_probability` to the result."""

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        if self.log_drift is not None and self.payout:
            refuse("log_drift", "log_drift sets the whole drift, so it cannot be given with a payout")
        if self.log_drift is not None and self.expected_return is not None:
            refuse("expected_return", "It replaces the short rate, which log_drift leaves out; use payout")
        for index, period in enumerate(self.term_structure or ()):
            field = f"term_structure.{index}.intensity"
            if period.intensity and self.jumps is None:
                refuse(field, "An intensity needs firm.jumps, which gives the sizes of the jumps")
            if period.intensity and isinstance(self.jumps, LognormalJumps) and self.jumps.systematic:
                self.jumps.systematic.check_intensity(field, period.intensity)
        return self
