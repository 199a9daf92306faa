"""A firm's equity on one date, and the firm that it implies."""

from typing import Literal

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.numbers import Money, PositiveVolatility, Rate
from engine.terms.results import Computed
from engine.terms.times import Horizon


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
