"""Market quotes to fit a model to, and the fits."""

from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from engine.terms.base import Money, Number, PositiveVolatility, Rate, Terms, refuse
from engine.terms.covenant import BarrierCovenant
from engine.terms.errors import field_errors
from engine.terms.instrument import Instrument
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
    "firm.payout",
    "covenant.barrier",
    "firm.term_structure.volatility",
    "firm.term_structure.intensity",
]
PeriodField = Literal["volatility", "intensity"]
_PERIOD_FIELDS: dict[Parameter, PeriodField] = {
    "firm.term_structure.volatility": "volatility",
    "firm.term_structure.intensity": "intensity",
}
_FORMS = ("spread_bp", "upfront", "clean_price")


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


class SpreadQuote(Terms):
    """The market's quote for one instrument, as exactly one of `spread_bp`, `upfront` and `clean_price`."""

    maturity: Maturity | None = Field(None, examples=[5])
    """The quote is for the request's instrument at this maturity: years, a tenor, or an ISO date. With
    neither this nor an `instrument`, it is for the request's instrument as it stands."""
    instrument: Instrument | None = None
    """The quote's own bond or swap, in place of `maturity`."""
    spread_bp: Number | None = Field(None, ge=-10_000, le=1_000_000, examples=[148])
    """The par spread of a CDS, or the `credit_spread_bp` of a bond, in basis points."""
    upfront: Number | None = Field(None, ge=-1e21, le=1e21)
    """What the buyer of a CDS pays beside its `coupon_rate`, without accrued premium, in the units of its
    notional. On the default notional of 100, it is in points."""
    clean_price: Money | None = None
    """The clean price of a bond, in the units of its face."""

    def given(self) -> tuple[str, float]:
        """The name of the quote's form, and its value."""
        return next((name, value) for name in _FORMS if (value := getattr(self, name)) is not None)

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        given = [name for name in _FORMS if getattr(self, name) is not None]
        if len(given) != 1:
            refuse(
                given[-1] if given else "spread_bp", "Give exactly one of spread_bp, upfront and clean_price"
            )
        if self.maturity is not None and self.instrument:
            refuse("maturity", "A quote with its own instrument takes the maturity from that")
        return self


class SpreadsRequest(PriceRequest):
    """A price request whose free parameters are only a starting guess, and the quotes to fit them to."""

    quotes: list[SpreadQuote] = Field(min_length=1, max_length=50)
    """The market's quotes, in any order, with one for each instrument."""
    free: list[Parameter] = Field(min_length=1, max_length=10, examples=[["firm.value", "firm.volatility"]])
    """The fields to fit; all others stay as they are. Constants are fitted by least squares. A field of
    `firm.term_structure` stands alone, and is given one value for each quote, so that all are met exactly."""

    def quoted(self, index: int) -> PriceRequest:
        """The price request for the instrument of one of the quotes."""
        quote = self.quotes[index]
        if quote.maturity is not None:
            return self.at(quote.maturity)
        parts = {name: getattr(self, name) for name in PriceRequest.model_fields}
        return PriceRequest(
            **parts | {"instrument": quote.instrument or self.instrument, "market_price": None}
        )

    def term_structure_field(self) -> PeriodField | None:
        """The field of `firm.term_structure` that is free, if one is."""
        return next((_PERIOD_FIELDS[name] for name in self.free if name in _PERIOD_FIELDS), None)

    @model_validator(mode="after")
    def _check_quotes(self) -> Self:
        seen: list[object] = []
        for index, quote in enumerate(self.quotes):
            place = f"quotes.{index}.{'instrument.maturity' if quote.instrument else 'maturity'}"
            try:
                quoted = self.quoted(index)
            except ValidationError as error:
                fault = field_errors(error)[0]
                is_own = quote.instrument and fault.field.startswith("instrument")
                refuse(f"quotes.{index}.{fault.field}" if is_own else place, fault.message)
            _check_kind(f"quotes.{index}", quote, quoted.instrument.type)
            # A term structure has one value to spend on each maturity, whatever the instruments are.
            key = quoted.years() if self.term_structure_field() else quoted.instrument
            if key in seen:
                refuse(place, f"The maturity is repeated: it is that of quotes.{seen.index(key)}")
            seen.append(key)
        return self

    @model_validator(mode="after")
    def _check_free(self) -> Self:
        for index, name in enumerate(self.free):
            if name in self.free[:index]:
                refuse(f"free.{index}", f"{name} is repeated")
            if reason := self._why_fixed(name):
                refuse(f"free.{index}", f"{name} cannot be fitted: {reason}")
        return self

    def _why_fixed(self, name: Parameter) -> str | None:
        jumps = self.firm.jumps
        if name in _PERIOD_FIELDS and len(self.free) > 1:
            return "it meets every quote by itself, so it must be the only free field"
        if jumps is None and name.startswith(("firm.jumps.", "firm.term_structure.intensity")):
            return "the firm has no jumps"
        if jumps and name.startswith("firm.jumps.") and not hasattr(jumps, name.removeprefix("firm.jumps.")):
            return f"{jumps.type} jumps have no such field"
        if name == "covenant.barrier" and not isinstance(self.covenant, BarrierCovenant):
            return f"the covenant {self.covenant.type} has no barrier"
        if name == "firm.payout" and self.firm.log_drift is not None:
            return "log_drift sets the whole drift"
        return None


def _check_kind(place: str, quote: SpreadQuote, kind: Literal["bond", "cds"]) -> None:
    if kind == "bond" and quote.upfront is not None:
        refuse(f"{place}.upfront", "An upfront is a swap's quote; give a bond's clean_price or spread_bp")
    if kind == "cds" and quote.clean_price is not None:
        refuse(f"{place}.clean_price", "A clean price is a bond's quote; give a swap's upfront or spread_bp")
    if kind == "cds" and quote.spread_bp is not None and quote.spread_bp <= 0:
        refuse(f"{place}.spread_bp", "The spread of a CDS should be above 0")


class Residual(Terms):
    """One quote beside the fitted model. Whatever its form, the two are compared as spreads."""

    maturity: Maturity = Field(examples=[5])
    """The maturity of the quote's instrument, as it was given."""
    spread_bp: float = Field(examples=[148])
    """The quote as a spread. An upfront is turned into one with the model's risky annuity."""
    model_spread_bp: float
    """The model's spread, in basis points."""
    residual_bp: float
    """The model's spread less the quote."""
    spread_error_bp: float | None
    """The standard error of a simulated residual, or the grid's estimate of its error."""
    upfront: float | None = None
    """The quote, if it is an upfront."""
    model_upfront: float | None = None
    """The model's upfront, if the quote is one."""
    clean_price: float | None = None
    """The quote, if it is a clean price."""
    model_clean_price: float | None = None
    """The model's clean price, if the quote is one."""


class UnmetQuote(Terms):
    """The first quote, in order of maturity, that no value in its period can meet."""

    quote: int
    """Its index in `quotes`."""
    lowest: float
    """The lowest quote that could be met after those before it, in the quote's own form."""
    highest: float
    """The highest quote that could be met."""
    cause: str
    """The likely reason, and what to change."""


class SpreadsResult(Computed):
    """The model that meets the quotes, or comes closest to them by least squares in basis points."""

    type: Literal["spreads_calibration"] = "spreads_calibration"
    converged: bool
    """Whether the search settled on a fit. If false, a warning says why: do not price with `request`."""
    matched: bool | None = None
    """Whether `request` meets every quote to 0.01 bp, or to two standard errors if it is simulated. It is
    null only in a result that engine version 1 stored."""
    request: PriceRequest
    """The price request with the fitted values in place, ready to post."""
    parameters: dict[str, float]
    """The fitted value of each free field, by its dotted name in `request`."""
    residuals: list[Residual]
    """Each quote beside the fitted model, in the order of the request."""
    rms_error_bp: float
    """The root mean square of the residuals, in basis points."""
    method: MethodName
    """How the model's spreads were computed."""
    unmet: UnmetQuote | None = None
    """Why no term structure fits, if none does. `request` then meets only the quotes that mature earlier."""
