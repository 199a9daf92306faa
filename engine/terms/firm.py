"""The firm: its value, its debt, and the law of its jumps. Y is the jump in ln V."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from engine.terms.base import (
    MAX_INTENSITY,
    Fraction,
    Intensity,
    Money,
    Number,
    PositiveVolatility,
    Rate,
    Terms,
    Volatility,
    refuse,
)
from engine.terms.times import Maturity

LogJump = Annotated[Number, Field(ge=-20, le=5)]


class SystematicRisk(Terms):
    """Jumps that the whole market shares, priced by a power-utility investor (Wong-Hodges §2.2)."""

    risk_aversion: Number = Field(ge=0, le=20, examples=[2])
    """Coefficient of relative risk aversion."""
    market_mean: LogJump = Field(examples=[-0.05])
    """Mean of the market's log jump."""
    market_volatility: Volatility = Field(examples=[0.1])
    """Standard deviation of the market's log jump."""
    covariance: Number = Field(examples=[0.01])
    """Covariance of the firm's and the market's log jumps."""

    def log_intensity_ratio(self) -> float:
        """The logarithm of the risk-neutral intensity over the real-world one."""
        aversion = self.risk_aversion
        return aversion * (0.5 * aversion * self.market_volatility**2 - self.market_mean)

    def check_intensity(self, field: str, intensity: float) -> None:
        """Refuses a real-world intensity whose risk-neutral counterpart is too high."""
        if self.log_intensity_ratio() > math.log(MAX_INTENSITY / max(intensity, 1e-100)):
            refuse(field, f"The risk-neutral intensity is above the limit of {MAX_INTENSITY:g} a year")


class LognormalJumps(Terms):
    """Y is normal (Merton, Zhou)."""

    type: Literal["lognormal"] = "lognormal"
    intensity: Intensity = Field(examples=[0.05])
    """Expected jumps a year."""
    mean: LogJump = Field(examples=[0])
    """Mean of Y."""
    volatility: Volatility = Field(examples=[0.5])
    """Standard deviation of Y."""
    systematic: SystematicRisk | None = None
    """If given, the three values above are real-world ones, and are made risk-neutral."""

    @model_validator(mode="after")
    def _check_systematic(self) -> Self:
        if (risk := self.systematic) is None:
            return self
        if abs(risk.covariance) > self.volatility * risk.market_volatility * (1 + 1e-12):
            refuse("systematic.covariance", "A covariance cannot exceed volatility × market_volatility")
        risk.check_intensity("systematic", self.intensity)
        return self


class DoubleExponentialJumps(Terms):
    """Y is exponential upwards or downwards (Kou)."""

    type: Literal["double_exponential"] = "double_exponential"
    intensity: Intensity = Field(examples=[2])
    """Expected jumps a year."""
    up_probability: Fraction = Field(examples=[0.5])
    """Probability that a jump is upwards."""
    up_rate: Number = Field(gt=1, le=1e6, examples=[20])
    """1 / mean size of an upward jump. Above 1, or the firm's expected value is infinite."""
    down_rate: Number = Field(ge=0.01, le=1e6, examples=[20])
    """1 / mean size of a downward jump."""


class EmpiricalJumps(Terms):
    """Y takes one of the listed values."""

    type: Literal["empirical"] = "empirical"
    intensity: Intensity = Field(examples=[0.6])
    """Expected jumps a year."""
    sizes: list[LogJump] = Field(min_length=1, max_length=10_000, examples=[[-0.2, -0.1, 0.05]])
    """Values of Y: -0.1 is a fall of about 10%."""
    weights: list[Annotated[Number, Field(ge=0, le=1e15)]] | None = Field(None, max_length=10_000)
    """Relative frequency of each size; equal if absent."""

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
    """The firm's volatility and jump intensity, from the maturity before this one to its own."""

    maturity: Maturity = Field(examples=[3])
    """When the period ends: years, a tenor, or an ISO date. The last period goes on for ever."""
    volatility: PositiveVolatility | None = Field(None, examples=[0.2])
    """Replaces `firm.volatility` in this period."""
    intensity: Intensity | None = None
    """Replaces `firm.jumps.intensity` in this period."""


class Firm(Terms):
    """The issuer. The drift of ln V is r − payout − volatility²/2 − intensity · (E[e^Y] − 1)."""

    value: Money = Field(examples=[100])
    """Value V of the firm's assets today, in any currency unit."""
    debt: Money = Field(examples=[80])
    """Total face of its debt, in the same unit."""
    volatility: PositiveVolatility = Field(examples=[0.25])
    """Yearly volatility of V without its jumps, as a decimal."""
    payout: Rate = Field(0.0, examples=[0])
    """Fraction of V paid out each year."""
    jumps: Jumps | None = None
    """Risk-neutral law of the jumps; none if absent."""
    log_drift: Rate | None = None
    """Sets the yearly drift of ln V between jumps outright. Excludes `payout` and stochastic rates."""
    term_structure: list[FirmPeriod] | None = Field(None, max_length=200)
    """A volatility or a jump intensity that changes over time. The periods may be in any order."""
    expected_return: Rate | None = None
    """The real-world yearly return on the assets, payouts included. It changes no price, and adds
    `real_world_default_probability` to the result."""

    @model_validator(mode="after")
    def _check_drift(self) -> Self:
        if self.log_drift is not None and self.payout:
            refuse("log_drift", "log_drift sets the whole drift, so it cannot be given with a payout")
        if self.log_drift is not None and self.expected_return is not None:
            refuse("expected_return", "It replaces the short rate, which log_drift leaves out; use payout")
        return self

    @model_validator(mode="after")
    def _check_intensities(self) -> Self:
        for index, period in enumerate(self.term_structure or ()):
            field = f"term_structure.{index}.intensity"
            if period.intensity and self.jumps is None:
                refuse(field, "An intensity needs firm.jumps, which gives the sizes of the jumps")
            if period.intensity and isinstance(self.jumps, LognormalJumps) and self.jumps.systematic:
                self.jumps.systematic.check_intensity(field, period.intensity)
        return self
