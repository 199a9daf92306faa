"""Market quotes to fit a model to, and the fits."""

from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from engine.terms.base import Money, Number, PositiveVolatility, Rate, Terms, refuse
from engine.terms.request import PriceRequest
from engine.terms.results import Computed, MethodName
from engine.terms.times import Horizon, Maturity

Parameter = Literal[
    "firm.value",
    "firm.volatility",
    "firm.jumps.intensity",
    "firm.jumps.mean",
    "firm.jumps.volatility",
    "firm.jumps.up_probability",
    "firm.jumps.up_rate",
    "firm.jumps.down_rate",
]


class EquityRequest(Terms):
    """A firm's equity, seen as a call on its assets that is struck at its debt (Merton)."""

    equity: Money = Field(examples=[3])
    """Market value of all its shares, in any currency unit."""
    equity_volatility: PositiveVolatility = Field(examples=[0.8])
    """Yearly volatility of the shares, as a decimal."""
    debt: Money = Field(examples=[10])
    """Total face of its debt, in the same unit."""
    maturity: Horizon = Field(examples=[1])
    """Years until the debt is due, or a tenor such as `1Y`."""
    rate: Rate = Field(examples=[0.05])
    """Default-free rate to that maturity, continuously compounded."""
    expected_return: Rate | None = Field(None, examples=[0.08])
    """The assets' real-world yearly return. If it is given, the result has real-world figures as well."""


class ImpliedFirm(Computed):
    """What the market for a firm's shares says of its assets."""

    value: float = Field(examples=[12.4])
    """Value of its assets, for `firm.value`."""
    volatility: float = Field(examples=[0.2123])
    """Yearly volatility of its assets, for `firm.volatility`."""
    distance_to_default: float = Field(examples=[1.14])
    """Standard deviations by which ln V is expected to end above ln debt, risk-neutral (Merton's d₂)."""
    default_probability: float = Field(examples=[0.127])
    """Risk-neutral probability that the assets end below the debt."""


class EquityResult(ImpliedFirm):
    """The firm whose equity has the given value and volatility."""

    type: Literal["equity_calibration"] = "equity_calibration"
    real_world_distance_to_default: float | None = Field(None, examples=[1.28])
    """The distance to default when the assets earn `expected_return`. It is null without one."""
    real_world_default_probability: float | None = Field(None, examples=[0.1])
    """The probability of default when the assets earn `expected_return`. It is null without one."""


class SpreadQuote(Terms):
    """The market's spread for the request's instrument at one maturity."""

    maturity: Maturity = Field(examples=[5])
    """Years, or an ISO date with a `valuation_date`."""
    spread_bp: Number = Field(ge=-10_000, le=1_000_000, examples=[148])
    """Par spread of a CDS, or `credit_spread_bp` of a bond, in basis points."""


class SpreadsRequest(PriceRequest):
    """A price request whose free parameters are only a starting guess, and the quotes to fit them to."""

    quotes: list[SpreadQuote] = Field(min_length=1, max_length=50)
    """In any order, one for each maturity."""
    free: list[Parameter] = Field(min_length=1, max_length=8, examples=[["firm.value", "firm.volatility"]])
    """The fields to fit. All others stay as they are."""

    @model_validator(mode="after")
    def _check_quotes(self) -> Self:
        for index, quote in enumerate(self.quotes):
            if any(quote.maturity == other.maturity for other in self.quotes[:index]):
                refuse(f"quotes.{index}.maturity", f"The maturity {quote.maturity} is repeated")
            if self.instrument.type == "cds" and quote.spread_bp <= 0:
                refuse(f"quotes.{index}.spread_bp", "The spread of a CDS should be above 0")
            try:
                self.at(quote.maturity)
            except ValidationError as error:
                refuse(f"quotes.{index}.maturity", error.errors()[0]["msg"])
        return self

    @model_validator(mode="after")
    def _check_free(self) -> Self:
        jumps = self.firm.jumps
        for index, name in enumerate(self.free):
            if name in self.free[:index]:
                refuse(f"free.{index}", f"{name} is repeated")
            if name.startswith("firm.jumps.") and not hasattr(jumps, name.removeprefix("firm.jumps.")):
                reason = f"{jumps.type} jumps have no such field" if jumps else "the firm has no jumps"
                refuse(f"free.{index}", f"{name} cannot be fitted: {reason}")
        return self


class Residual(SpreadQuote):
    """One quote beside the fitted model's spread."""

    model_spread_bp: float
    """The model's spread, in basis points."""
    residual_bp: float
    """The model's spread less the quote."""
    spread_error_bp: float | None
    """Standard error of a simulated `model_spread_bp`."""


class SpreadsResult(Computed):
    """The model that comes closest to the quotes, by least squares in basis points."""

    type: Literal["spreads_calibration"] = "spreads_calibration"
    converged: bool
    """Whether the search settled on a fit. If false, a warning says why: do not price with `request`."""
    request: PriceRequest
    """The price request with the fitted values in place, ready to post."""
    parameters: dict[str, float]
    """The fitted value of each free field."""
    residuals: list[Residual]
    """In the order of the quotes."""
    rms_error_bp: float
    """Root mean square of the residuals, in basis points."""
    method: MethodName
    """How the model's spreads were computed."""
