"""Default-free interest rates, all continuously compounded."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from engine.terms.base import (
    Correlation,
    Fraction,
    Number,
    Rate,
    Speed,
    Terms,
    Volatility,
    Years,
    refuse,
    whole,
)


class FlatRate(Terms):
    """One rate for every maturity."""

    type: Literal["flat"] = "flat"
    rate: Rate = Field(examples=[0.05])
    """Yearly rate, as a decimal."""


class ZeroRate(Terms):
    """One point of a zero curve."""

    maturity: Years = Field(examples=[5])
    """Years from today."""
    rate: Rate = Field(examples=[0.04])
    """Yearly zero rate to that maturity, as a decimal."""


class ZeroCurve(Terms):
    """Zero rates, with flat forward rates between them and beyond the last."""

    type: Literal["zero_curve"] = "zero_curve"
    points: list[ZeroRate] = Field(min_length=1, max_length=500)
    """In any order."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        start = area = 0.0
        for index, point in sorted(enumerate(self.points), key=lambda pair: pair[1].maturity):
            end = point.maturity
            if end == start:
                refuse(f"points.{index}.maturity", f"The maturity {end:g} is repeated")
            forward = (point.rate * end - area) / (end - start)
            if abs(forward) > 2:
                refuse(f"points.{index}.rate", f"The forward rate up to this point is {forward:.0%} a year")
            start, area = end, point.rate * end
        return self


class Vasicek(Terms):
    """dr = speed · (mean − r) dt + volatility · dW."""

    type: Literal["vasicek"] = "vasicek"
    rate: Rate = Field(examples=[0.06])
    """Short rate today."""
    speed: Speed = Field(examples=[0.1])
    """Yearly rate of mean reversion; may be zero."""
    mean: Rate = Field(examples=[0.06])
    """Risk-neutral long-run level of the short rate."""
    volatility: Volatility = Field(examples=[0.015])
    """Yearly standard deviation of the short rate: 0.015 is 150 bp."""
    correlation: Correlation = Field(0.0, examples=[-0.25])
    """Correlation with the firm's diffusion."""


class CirRegime(Terms):
    """dx = (speed · (mean − x) − risk_price · volatility · √x) dt + volatility · √x dW."""

    speed: Speed = Field(examples=[0.3])
    """Yearly rate of mean reversion."""
    mean: Fraction = Field(examples=[0.03])
    """Long-run level of the factor."""
    volatility: Volatility = Field(examples=[0.05])
    """Yearly volatility coefficient."""
    risk_price: Number = Field(0.0, ge=-10, le=10)
    """Market price of the factor's risk."""


class CirFactor(Terms):
    """One independent part of the short rate."""

    start: Fraction = Field(examples=[0.03])
    """Value today."""
    regimes: list[CirRegime] = Field(min_length=2, max_length=2)
    """Its dynamics in regime 0 and in regime 1."""


class RegimeSwitchingCir(Terms):
    """The short rate is a sum of CIR factors that share a two-state regime (Bansal-Zhou)."""

    type: Literal["regime_switching_cir"] = "regime_switching_cir"
    factors: list[CirFactor] = Field(min_length=1, max_length=3)
    """The factors, independent of the firm."""
    switch_rates: list[Speed] = Field(min_length=2, max_length=2, examples=[[0.644, 1.029]])
    """Yearly rates of leaving regime 0 and regime 1."""
    regime: Annotated[int, Field(strict=True, ge=0, le=1), BeforeValidator(whole)] = 0
    """Today's regime."""


Rates = Annotated[FlatRate | ZeroCurve | Vasicek | RegimeSwitchingCir, Field(discriminator="type")]


def short_rate(rates: Rates) -> float:
    """Today's instantaneous rate."""
    if isinstance(rates, ZeroCurve):
        return min(rates.points, key=lambda point: point.maturity).rate
    if isinstance(rates, RegimeSwitchingCir):
        return sum(factor.start for factor in rates.factors)
    return rates.rate
