"""Default-free interest rates."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal, NamedTuple, Self, TypeGuard

from pydantic import Field, model_validator

from engine.terms.base import Terms, cached_by_value, refuse
from engine.terms.conventions import Compounding, OvernightIndex
from engine.terms.numbers import Fraction, Number, Rate, Speed, Volatility, Whole, within
from engine.terms.time_fields import Maturity, TimeFromToday, check_maturity, check_points, check_year
from engine.terms.times import to_years

STEEPEST_FORWARD = 2.0
"""A curve with a forward rate beyond ±200% a year has a mistake in it."""

_TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4}
_MOST_PAR_POINTS = 120
_DiscountFactor = Annotated[Number, within(1e-50, 10, "it is the price of 1, so 96% is 0.96")]
_RateVolatility = Annotated[
    Volatility,
    Field(
        examples=[0.01],
        description="The yearly normal volatility of the short rate under Hull-White: 0.01 is 100 bp. Rates "
        "move independently of the issuer's credit, so it changes only the value of calls and puts.",
    ),
]
_MeanReversion = Annotated[
    Speed, Field(examples=[0.03], description="The short rate's yearly mean reversion under Hull-White.")
]


class FlatRate(Terms):
    """One rate for every maturity."""

    type: Literal["flat"] = "flat"
    rate: Rate = Field(examples=[0.05])
    """The yearly risk-free rate, continuously compounded. It is a decimal: 5% is 0.05."""
    volatility: _RateVolatility = 0.0
    mean_reversion: _MeanReversion = 0.03


class ZeroRate(Terms):
    """One point of a zero curve: a rate, or else a discount factor."""

    maturity: TimeFromToday = Field(examples=[5])
    """Years from today, a tenor such as `3M`, or an ISO date if the request has a `valuation_date`. Only a
    discount factor of 1 may be for today."""
    rate: Rate | None = Field(None, examples=[0.04])
    """The yearly zero rate to that maturity, in the curve's `compounding`. It is a decimal: 4% is 0.04."""
    discount_factor: _DiscountFactor | None = None
    """Today's price of 1 that is paid at that maturity, in place of `rate`."""

    @model_validator(mode="after")
    def _check_one_value(self) -> Self:
        if self.rate is None and self.discount_factor is None:
            refuse("rate", "Field required, unless the point has a discount_factor")
        if self.rate is not None and self.discount_factor is not None:
            refuse("discount_factor", "Give a rate or a discount_factor, and not both")
        return self

    def continuous_rate(self, years: float, compounding: str, shift: float = 0.0) -> float:
        """The rate after a shift to it as it is given. It is infinite if no discount factor has that rate."""
        if self.rate is None:
            return shift - math.log(self.discount_factor or 0.0) / years
        if compounding == "continuous":
            return self.rate + shift
        period = years if compounding == "simple" else 1 / _TIMES_A_YEAR[compounding]
        interest = (self.rate + shift) * period
        return math.log1p(interest) / period if interest > -1 else -math.inf


class Pillar(NamedTuple):
    """A point of a zero curve in model time, with its continuously compounded rate."""

    time: float
    rate: float


class ZeroCurve(Terms):
    """Zero rates or discount factors. The forward rate is constant between points, and beyond the last."""

    type: Literal["zero_curve"] = "zero_curve"
    points: list[ZeroRate] = Field(min_length=1, max_length=500)
    """The points of the curve, in any order."""
    compounding: Compounding = "continuous"
    """How the points' rates compound. Time is counted as Actual/365 Fixed."""
    volatility: _RateVolatility = 0.0
    mean_reversion: _MeanReversion = 0.03

    def pillars(self, today: date | None, shifts: Sequence[float] = ()) -> list[Pillar]:
        """The points after today, the earliest first. `shifts` are added to the rates as they are given."""
        return sorted(
            Pillar(years, point.continuous_rate(years, self.compounding, shift))
            for point, shift in zip(self.points, shifts or [0.0] * len(self.points), strict=True)
            if (years := to_years(point.maturity, today))
        )

    def is_in_years(self) -> bool:
        """Whether the curve is the same on any valuation date."""
        return all(isinstance(point.maturity, float) for point in self.points)

    def check(self, field: str, today: date | None) -> None:
        """Refuses points through which no curve can pass. `field` is the dotted name of the points."""
        ends = check_points(field, self.points, today, may_be_today=True)
        start = area = 0.0
        for index in sorted(range(len(ends)), key=ends.__getitem__):
            point, end = self.points[index], ends[index]
            name = f"{field}.{index}.{'discount_factor' if point.rate is None else 'rate'}"
            if not end:
                if point.rate is not None:  # Only a discount factor may be for today.
                    check_maturity(f"{field}.{index}.maturity", point.maturity, today)
                if point.discount_factor != 1:
                    refuse(name, "The discount factor for today should be 1")
                continue
            rate = point.continuous_rate(end, self.compounding)
            if math.isinf(rate):
                refuse(name, f"With {self.compounding} compounding, no discount factor has so low a rate")
            if abs(forward := (rate * end - area) / (end - start)) > STEEPEST_FORWARD:
                refuse(name, f"The forward rate up to this point is {forward:.0%} a year")
            start, area = end, rate * end
        if not start:
            refuse(field, "The curve needs a point after today")

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        # Tenors and dates need the valuation date, so the request checks a curve that has any.
        if self.is_in_years():
            self.check("points", None)
        return self


class ParRate(Terms):
    """The rate at which one swap or bond is at par."""

    maturity: Maturity = Field(examples=["5Y"])
    """A tenor such as `5Y`, years, or an ISO date if the request has a `valuation_date`. A swap's tenor
    counts from the day on which the swap starts."""
    rate: Rate = Field(examples=[0.04])
    """The par rate as it is published, but as a decimal: 4% is 0.04."""


class SwapCurve(Terms):
    """Par rates of overnight-index swaps. It needs the request's `valuation_date`."""

    type: Literal["swap_curve"] = "swap_curve"
    index: OvernightIndex = Field(examples=["SOFR"])
    """The overnight rate, which decides the swaps' calendar, day count, start and payment delay."""
    points: list[ParRate] = Field(min_length=1, max_length=_MOST_PAR_POINTS)
    """The swaps, in any order. The forward rate is constant between their maturities, and beyond the last."""
    volatility: _RateVolatility = 0.0
    mean_reversion: _MeanReversion = 0.03


class ParCurve(Terms):
    """Par yields of default-free bonds, as the US Treasury publishes them."""

    type: Literal["par_curve"] = "par_curve"
    points: list[ParRate] = Field(min_length=1, max_length=_MOST_PAR_POINTS)
    """The bonds, in any order. One that is shorter than a coupon period is a bill, and earns simple interest.
    The forward rate is constant between their maturities, and beyond the last."""
    frequency: Whole = Field(2, ge=1, le=12)
    """The bonds' number of coupons a year: 1, 2, 3, 4, 6 or 12."""
    volatility: _RateVolatility = 0.0
    mean_reversion: _MeanReversion = 0.03

    @model_validator(mode="after")
    def _check_frequency(self) -> Self:
        if 12 % self.frequency:
            refuse("frequency", "Coupons are whole months apart: give 1, 2, 3, 4, 6 or 12")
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
    correlation: Rate = Field(0.0, examples=[-0.25])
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
    regime: Whole = Field(0, ge=0, le=1)
    """The regime today, which is 0 or 1."""


PointCurve = ZeroCurve | SwapCurve | ParCurve
DeterministicRates = FlatRate | PointCurve
"""Today's curve is all that these say of discounting. Their volatility moves only calls and puts."""
Rates = Annotated[DeterministicRates | Vasicek | RegimeSwitchingCir, Field(discriminator="type")]


def is_deterministic(rates: Rates) -> TypeGuard[DeterministicRates]:
    return rates.type not in ("vasicek", "regime_switching_cir")


def short_rate(rates: Rates, today: date | None) -> float:
    """Today's instantaneous rate. Of par rates, the shortest stands for it."""
    match rates:
        case ZeroCurve():
            return rates.pillars(today)[0].rate
        case SwapCurve() | ParCurve():
            return min(rates.points, key=lambda point: to_years(point.maturity, today)).rate
        case RegimeSwitchingCir():
            return sum(factor.start for factor in rates.factors)
    return rates.rate


def check_rates(rates: Rates, today: date | None) -> None:
    """Refuses points that cannot be placed from the valuation date, or through which no curve can pass."""
    if rates.type == "zero_curve" or rates.type == "swap_curve" or rates.type == "par_curve":
        _check_curve(rates, today)


@cached_by_value(16)  # Every issuer of a portfolio has the same rates.
def _check_curve(curve: PointCurve, today: date | None) -> None:
    if curve.type == "zero_curve":
        curve.check("rates.points", today)
        return
    if today:
        check_year("valuation_date", today)
    elif curve.type == "swap_curve":
        refuse("valuation_date", "A swap_curve follows a calendar, so the request needs a valuation_date")
    check_points("rates.points", curve.points, today)
