"""Default-free interest rates, all continuously compounded."""

from datetime import date
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from engine.terms.base import (
    Correlation,
    Fraction,
    Number,
    Rate,
    Speed,
    Terms,
    Volatility,
    refuse,
    whole,
)
from engine.terms.times import Maturity, check_maturity, spelled, to_years


class FlatRate(Terms):
    """One rate for every maturity."""

    type: Literal["flat"] = "flat"
    rate: Rate = Field(examples=[0.05])
    """The yearly risk-free rate, continuously compounded. It is a decimal: 5% is 0.05."""


class ZeroRate(Terms):
    """One point of a zero curve."""

    maturity: Maturity = Field(examples=[5])
    """Years from today, a tenor such as `3M`, or an ISO date if the request has a `valuation_date`."""
    rate: Rate = Field(examples=[0.04])
    """The yearly zero rate to that maturity, continuously compounded. It is a decimal: 4% is 0.04."""


class Pillar(NamedTuple):
    """A point of a zero curve in model time."""

    time: float
    rate: float


class ZeroCurve(Terms):
    """A curve of zero rates. The forward rate is constant between its points, and beyond the last."""

    type: Literal["zero_curve"] = "zero_curve"
    points: list[ZeroRate] = Field(min_length=1, max_length=500)
    """The points of the curve, in any order."""

    def pillars(self, today: date | None) -> list[Pillar]:
        """The points in years from the valuation date, the earliest first."""
        return sorted(Pillar(to_years(point.maturity, today), point.rate) for point in self.points)

    def is_in_years(self) -> bool:
        """Whether the curve is the same on any valuation date."""
        return all(isinstance(point.maturity, float) for point in self.points)

    def check(self, field: str, today: date | None) -> None:
        """Refuses points through which no curve can pass. `field` is the dotted name of the points."""
        for index, point in enumerate(self.points):
            if not isinstance(point.maturity, float):
                check_maturity(f"{field}.{index}.maturity", point.maturity, today)
        start = area = 0.0
        for end, index in sorted((to_years(each.maturity, today), i) for i, each in enumerate(self.points)):
            point = self.points[index]
            if end == start:
                refuse(f"{field}.{index}.maturity", f"The maturity {spelled(point.maturity)} is repeated")
            forward = (point.rate * end - area) / (end - start)
            if abs(forward) > 2:
                refuse(f"{field}.{index}.rate", f"The forward rate up to this point is {forward:.0%} a year")
            start, area = end, point.rate * end

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        # Tenors and dates need the valuation date, so the request checks a curve that has any.
        if self.is_in_years():
            self.check("points", None)
        return self


class Vasicek(Terms):
    """A normal, mean-reverting short rate: dr = speed · (mean − r) dt + volatility · dW."""

    type: Literal["vasicek"] = "vasicek"
    rate: Rate = Field(examples=[0.06])
    """The short rate today, as a decimal."""
    speed: Speed = Field(examples=[0.1])
    """The yearly rate of mean reversion. It may be zero."""
    mean: Rate = Field(examples=[0.06])
    """The risk-neutral level to which the short rate reverts."""
    volatility: Volatility = Field(examples=[0.015])
    """The yearly normal volatility of the short rate: 0.015 is 150 bp."""
    correlation: Correlation = Field(0.0, examples=[-0.25])
    """The correlation of the short rate with the firm's diffusion."""


class CirRegime(Terms):
    """How a factor x of the short rate moves in one regime.

    dx = (speed · (mean − x) − risk_price · volatility · √x) dt + volatility · √x dW.
    """

    speed: Speed = Field(examples=[0.3])
    """The yearly rate of mean reversion."""
    mean: Fraction = Field(examples=[0.03])
    """The level to which the factor reverts."""
    volatility: Volatility = Field(examples=[0.05])
    """The factor's yearly volatility is this times the square root of its value."""
    risk_price: Number = Field(0.0, ge=-10, le=10)
    """The market price of the factor's risk."""


class CirFactor(Terms):
    """One independent part of the short rate."""

    start: Fraction = Field(examples=[0.03])
    """The factor's value today."""
    regimes: list[CirRegime] = Field(min_length=2, max_length=2)
    """The factor's dynamics in regime 0, and then in regime 1."""


class RegimeSwitchingCir(Terms):
    """The short rate is a sum of CIR factors that share a two-state regime (Bansal-Zhou)."""

    type: Literal["regime_switching_cir"] = "regime_switching_cir"
    factors: list[CirFactor] = Field(min_length=1, max_length=3)
    """The factors that add up to the short rate. They are independent of the firm."""
    switch_rates: list[Speed] = Field(min_length=2, max_length=2, examples=[[0.644, 1.029]])
    """The yearly rates at which the economy leaves regime 0, and regime 1."""
    regime: Annotated[int, Field(strict=True, ge=0, le=1), BeforeValidator(whole)] = 0
    """The regime today, which is 0 or 1."""


Rates = Annotated[FlatRate | ZeroCurve | Vasicek | RegimeSwitchingCir, Field(discriminator="type")]


def short_rate(rates: Rates, today: date | None) -> float:
    """Today's instantaneous rate."""
    if isinstance(rates, ZeroCurve):
        return rates.pillars(today)[0].rate
    if isinstance(rates, RegimeSwitchingCir):
        return sum(factor.start for factor in rates.factors)
    return rates.rate
