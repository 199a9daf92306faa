"""A firm's equity on one date or on many, and the firm that it implies."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator
from pydantic_core import PydanticCustomError

from engine.terms.base import Terms, refuse
from engine.terms.numbers import Money, PositiveVolatility, Rate
from engine.terms.results import Computed
from engine.terms.time_fields import Date, Horizon

MAX_HISTORY = 50_000
_LEAST_DATES = 3
"""Two returns are the fewest that have a variance about their trend."""

Estimator = Literal["maximum_likelihood", "iterative"]


class EquityRequest(Terms):
    """A firm's equity, seen as a call on its assets that is struck at its debt (Merton)."""

    equity: Money = Field(examples=[3])
    """The market value of all the firm's shares, in any currency unit."""
    equity_volatility: PositiveVolatility = Field(examples=[0.8])
    """The yearly volatility of the shares, as a decimal."""
    debt: Money = Field(examples=[10])
    """The total face value of the firm's debt, in the same unit."""
    maturity: Horizon = Field(examples=[1])
    """Years until the debt is due, or a tenor such as `1Y`."""
    rate: Rate = Field(examples=[0.05])
    """The risk-free rate to that maturity, continuously compounded."""
    expected_return: Rate | None = Field(None, examples=[0.08])
    """The assets' real-world yearly return. If it is given, the result has real-world figures as well."""


class ImpliedFirm(Computed):
    """What the market for a firm's shares says of its assets."""

    value: float = Field(examples=[12.4])
    """The value of the firm's assets, to use as `firm.value`."""
    volatility: float = Field(examples=[0.2123])
    """The yearly volatility of the assets, to use as `firm.volatility`."""
    distance_to_default: float = Field(examples=[1.14])
    """How many standard deviations above the debt the assets are expected to end, in logarithms and under the
    risk-neutral measure. This is Merton's d₂."""
    default_probability: float = Field(examples=[0.127])
    """The risk-neutral probability that the assets end below the debt."""


class EquityResult(ImpliedFirm):
    """The firm whose equity has the given value and volatility."""

    type: Literal["equity_calibration"] = "equity_calibration"
    real_world_distance_to_default: float | None = Field(None, examples=[1.28])
    """The distance to default when the assets earn `expected_return`. It is null without one."""
    real_world_default_probability: float | None = Field(None, examples=[0.1])
    """The probability of default when the assets earn `expected_return`. It is null without one."""


def _above_zero(value: object) -> object:
    """Data vendors write a zero for a day without a price, so that case gets its own advice."""
    if isinstance(value, int | float) and value <= 0:
        message = "The equity should be above zero. If there was no price that day, leave the value out"
        raise PydanticCustomError("greater_than", message)
    return value


class Observation(Terms):
    """The firm on one date."""

    date: Date = Field(examples=["2026-03-23"])
    """The day of the observation."""
    equity: Annotated[Money | None, BeforeValidator(_above_zero)] = Field(examples=[3])
    """The market value of all the firm's shares, in any currency unit. Null marks a day without a price."""
    debt: Money | None = None
    """The total face of its debt, in the same unit. If absent, it is the request's `debt`; without that, it
    is the last debt before this date."""
    rate: Rate | None = None
    """The default-free rate, continuously compounded. If absent, it is found in the same way as the debt."""
    row: int | None = Field(None, strict=True, ge=1)
    """The row of the file that this came from. Warnings then name it in place of the index in `history`."""


class EquityHistoryRequest(Terms):
    """A firm's equity on many dates. On each it is a call on the assets, struck at the debt (Merton)."""

    history: list[Observation] = Field(
        min_length=_LEAST_DATES,
        max_length=MAX_HISTORY,
        examples=[
            [
                {"date": "2026-03-19", "equity": 3.05},
                {"date": "2026-03-20", "equity": 2.9},
                {"date": "2026-03-23", "equity": 3},
            ]
        ],
    )
    """The observations, in any order and at any intervals. Time between them is Actual/365."""
    debt: Money | None = Field(None, examples=[10])
    """The debt of the rows that have none."""
    rate: Rate | None = Field(None, examples=[0.05])
    """The rate of the rows that have none."""
    maturity: Horizon = Field(examples=[1])
    """Years until the debt is due, or a tenor such as `1Y`. This horizon is the same on every date."""
    estimator: Estimator = "maximum_likelihood"
    """`maximum_likelihood` is Duan's method. `iterative` is KMV's: it finds the volatility at which the
    implied asset values have that same volatility."""

    def row_name(self, index: int) -> str:
        """How a message refers to an entry of `history`."""
        entry = self.history[index]
        name = f"row {entry.row}" if entry.row else f"history.{index}"
        return f"{name} ({entry.date})"

    def by_date(self) -> list[int]:
        """The indices of `history`, oldest first."""
        return sorted(range(len(self.history)), key=lambda index: self.history[index].date)

    @model_validator(mode="after")
    def _check_history(self) -> Self:
        order = self.by_date()
        priced = [index for index in order if self.history[index].equity is not None]
        seen: dict[datetime.date, int] = {}
        for index in priced:
            first = seen.setdefault(self.history[index].date, index)
            if first != index:
                refuse(f"history.{index}.date", f"The date is the same as that of {self.row_name(first)}")
        if len(priced) < _LEAST_DATES:
            refuse("history", f"At least {_LEAST_DATES} dates should have an equity")
        start = [self.history[index] for index in order[: order.index(priced[0]) + 1]]
        for name in ("debt", "rate"):
            if getattr(self, name) is None and all(getattr(entry, name) is None for entry in start):
                refuse(name, f"Give a {name}: the oldest entry, {self.row_name(priced[0])}, has none")
        return self


class AssetValue(Terms):
    """The value of the firm's assets that its equity implies on one date."""

    date: datetime.date
    """The day of the observation."""
    value: float
    """The value, in the unit of the equity."""


class EquityHistoryResult(ImpliedFirm):
    """The firm on the last date of the history. The standard errors assume normal returns on the assets."""

    type: Literal["equity_history_calibration"] = "equity_history_calibration"
    estimator: Estimator
    """The estimator that was used."""
    expected_return: float = Field(examples=[0.08])
    """The assets' real-world yearly return, for `firm.expected_return`."""
    real_world_distance_to_default: float = Field(examples=[1.28])
    """The distance to default when the assets earn `expected_return`."""
    real_world_default_probability: float = Field(examples=[0.1])
    """The probability of default when the assets earn `expected_return`."""
    value_error: float
    """The standard error of `value`."""
    volatility_error: float
    """The standard error of `volatility`."""
    expected_return_error: float
    """The standard error of `expected_return`. It is about volatility / √years, however dense the history."""
    distance_to_default_error: float
    """The standard error of `distance_to_default`."""
    real_world_distance_to_default_error: float
    """The standard error of `real_world_distance_to_default`."""
    asset_values: list[AssetValue]
    """The path of the assets at the estimated volatility, oldest first, on each date that has an equity."""
