"""What pricing returns. A value that does not exist is None, with a warning; never NaN."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from engine.terms.base import Terms
from engine.terms.display import display
from engine.terms.request import PriceRequest
from engine.terms.time_fields import Tenor

Day = date
"""For a model that has a field named `date`."""
GivenTime = float | date | Annotated[str, Field(pattern=r"^([0-9]{1,5}[DWMY]|perpetual)$")]
"""A time that a result repeats from its request."""
MethodName = Literal["closed_form", "transform", "lattice", "monte_carlo"]


class Computed(Terms):
    """What every result says of how it came about."""

    engine_version: str
    """The version of the pricing engine. It changes whenever any result does."""
    elapsed_ms: float
    """The time spent computing, in milliseconds."""
    warnings: list[str]
    """Anything that you should know before you rely on the numbers."""

    def __str__(self) -> str:
        return display(self)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """IPython and Jupyter show a result through this."""
        printer.text(str(self))


class BoundaryPoint(Terms):
    """The default boundary on one payment date."""

    time: float
    """The payment date, in years from today."""
    firm_value: float
    """The firm defaults on that date if it is worth less than this."""


class CallPoint(Terms):
    """The call boundary on one date."""

    time: float
    """The date, in years from today."""
    date: Day | None = None
    """The calendar date, if the bond is dated."""
    firm_value: float | None
    """The issuer calls on that date if the firm is worth more than this. Null if no value is high enough."""


class RedemptionYield(Terms):
    """The yield if the bond is redeemed on one date."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    date: float | Day
    """A call date or the maturity: a date if the bond is dated, or else years."""
    price: float
    """The clean price that is paid then, per 100 of the face outstanding."""
    yield_: float | None = Field(alias="yield")
    """The street yield to that date. It is null if no yield gives the market's price."""


class MarketMeasures(Terms):
    """What a bond's market price means. Prices, yields and spreads are for the settlement date."""

    settlement_date: Day | None = None
    """`settlement_days` business days after the valuation date. It is null unless the bond is dated."""
    clean_price: float
    """The market's price without accrued interest, in the units of the bond's face."""
    accrued: float
    """The interest accrued at settlement. It is negative if the bond is ex-dividend then."""
    street_yield: float | None
    """The yield to maturity, compounded at the coupon frequency under the bond's day count. In the last
    coupon period it is simple interest."""
    yield_to_worst: float | None
    """The lowest of `yields`."""
    worst_date: float | Day | None
    """The call date or maturity that gives `yield_to_worst`: a date if the bond is dated, or else years."""
    yields: list[RedemptionYield]
    """The yield to each call in order, and then to maturity. A bond that is callable now can be redeemed when
    its notice ends."""
    modified_duration: float | None
    """The relative fall of the dirty price for each unit of yield, to the worst date. Floating coupons are
    held as projected."""
    convexity: float | None
    """The second derivative of the dirty price in the yield, over that price, to the worst date."""
    z_spread_bp: float | None
    """The spread over the zero curve at which the payments to maturity are worth the price, in basis points.
    Both are compounded as often as the coupon is paid."""
    i_spread_bp: float | None
    """`street_yield` less the curve's par yield for the same dates, in basis points."""
    asset_swap_spread_bp: float | None
    """The spread of a par asset swap to maturity whose floating leg is quarterly and ACT/360, in basis
    points."""
    discount_margin_bp: float | None = None
    """The spread over each period's simple forward rate that discounts the payments to the price, in basis
    points. It is null unless the bond has floating coupons."""
    oas_bp: float | None = None
    """The continuous shift of the curve at which the bond, with its calls and puts under `rates.volatility`
    and with no default, is worth the price, in basis points."""
    effective_duration: float | None = None
    """The relative fall of the dirty price for each unit of a parallel rise in rates, with `oas_bp` held."""


class Claims(Terms):
    """The values today of the firm's liabilities under stationary leverage, in the firm's currency unit."""

    debt_value: float
    """The value of all the firm's debt, without coupons. It pays the debt's level at maturity, or else the
    recovery on its level at default."""
    debt_value_error: float
    """The standard error of `debt_value`."""
    risk_free_debt_value: float
    """The value that the same debt would have if the firm could not default."""
    risk_free_debt_value_error: float
    """The standard error of `risk_free_debt_value`."""
    call_value: float | None
    """The value of one written call, which the firm may fail to honour. It is null without a call."""
    call_value_error: float | None
    """The standard error of `call_value`."""
    risk_free_call_value: float | None
    """The value of one call if the firm could not default. It is null without a call."""


class Residual(Terms):
    """One quote beside the fitted model. Whatever its form, the two are compared as spreads."""

    maturity: GivenTime = Field(examples=[5])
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
    """The quote, if it is an upfront, or the upfront that a quoted spread stands for."""
    model_upfront: float | None = None
    """The model's upfront, if the quote is one or is a quoted spread."""
    clean_price: float | None = None
    """The quote, if it is a clean price, or the clean price that a yield stands for."""
    model_clean_price: float | None = None
    """The model's clean price, if the quote is one or is a yield."""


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


class _Priced(Computed):
    method: MethodName
    """How the price was computed. `lattice` is the grid, or the convolution under `coupon_dates`."""
    default_probability: float = Field(examples=[0.1138])
    """The risk-neutral probability that the firm defaults by the instrument's maturity."""
    expected_recovery: float | None = Field(examples=[0.4])
    """The mean recovery if the firm does default, as a fraction of face."""
    standard_error: float | None = None
    """The standard error of a simulated `price`, or the grid's estimate of its error. It is null for the
    other methods."""
    spread_error_bp: float | None = None
    """The standard error of a simulated spread, or the grid's estimate of its error, in basis points."""
    default_probability_error: float | None = None
    """The standard error of a simulated `default_probability`, or the grid's estimate of its error."""
    paths: int | None = None
    """The number of paths that were simulated. The grid reports 0."""
    seed: int | None = None
    """The seed of the simulation. The grid reports 0."""
    real_world_default_probability: float | None = None
    """The probability of default by maturity if the assets earn `firm.expected_return`. It is null without
    one."""
    real_world_default_probability_error: float | None = None
    """The standard error of a simulated `real_world_default_probability`, or the grid's estimate of its
    error."""
    claims: Claims | None = None
    """The values of all the firm's liabilities. Only `stationary_leverage` gives them."""
    hazard_price: float | None = None
    """The `price` under the hazard curve of the same quotes, with no firm. Only a firm that is fitted to
    quotes has it. The gap between the two is what the firm and its covenant add."""
    fit: SpreadsResult | None = None
    """The issuer as it was fitted to the request's `quotes`, or to the bond's own market price. A curve has
    it once for all its points, and a portfolio once for each issuer."""


class BondResult(_Priced):
    """The price of a bond, in the units of its face."""

    type: Literal["bond"] = "bond"
    price: float = Field(examples=[76.73])
    """The dirty price, which includes accrued interest."""
    clean_price: float
    """The price less accrued interest, as the market quotes it."""
    accrued: float
    """The interest accrued since the last coupon. It is negative while the bond is ex-dividend."""
    risk_free_price: float
    """The dirty price that the promised payments would have if the firm could not default."""
    yield_to_maturity: float | None
    """The yearly yield of the promised payments, continuously compounded. For the market's convention, see
    `street_yield`."""
    street_yield: float | None
    """The yield to maturity as the market quotes it: compounded at the coupon frequency, under the bond's day
    count. In the last coupon period it is simple interest."""
    yield_to_worst: float | None = None
    """The lowest street yield of `price` over the coming call dates and the maturity."""
    worst_date: float | date | None = None
    """The call date or maturity that gives `yield_to_worst`: a date if the bond is dated, or else years."""
    credit_spread_bp: float | None = Field(examples=[129.6])
    """`yield_to_maturity` less the yield of the same payments without default, in basis points."""
    z_spread_bp: float | None = None
    """The continuously compounded shift of the zero curve at which the promised payments are worth the
    price, in basis points. The price is the request's `market_price` if it has one, or else the model's."""
    basis_bp: float | None = None
    """The part of the market's spread that the model does not explain, in basis points. It is the shift in
    discounting at which the model meets `market_price`, with the firm's drift unchanged. It is positive if
    the bond is cheap, and null without a market price."""
    basis_error_bp: float | None = None
    """The standard error of a simulated `basis_bp`, or the grid's estimate of its error."""
    default_boundary: list[BoundaryPoint] | None = None
    """The firm value below which the firm defaults on each payment date. Only `coupon_dates` gives it."""
    option_value: float | None = None
    """The price without calls and puts, less the price: positive for a call, and negative for a put. It
    holds the volatility of the issuer's credit and `rates.volatility`. Null if the bond has no call or
    put."""
    call_boundary: list[CallPoint] | None = None
    """When the issuer calls. There is a point on each call date, and on each payment date while an American
    call is open. Null if the bond has no call left, or there is no firm, or it is in default."""
    market: MarketMeasures | None = None
    """The yields and spreads of the market's price, which depend on no model of the issuer. It is null
    without a `market_price` or a `market_yield`."""


class CdsResult(_Priced):
    """The value of a credit default swap to its buyer, in the units of its notional."""

    type: Literal["cds"] = "cds"
    price: float
    """The value of the protection, less that of all the premiums still to pay."""
    par_spread_bp: float | None = Field(examples=[148.1])
    """The yearly premium at which the upfront would be zero, in basis points."""
    protection_leg: float
    """The value today of what the seller pays on default."""
    risky_annuity: float
    """The value of a premium of 1 a year from today until default or maturity, for each unit of notional. It
    includes the premium that has accrued at default."""
    accrued: float
    """The premium that has already accrued, which the seller refunds. It is zero unless the CDS is dated."""
    upfront: float
    """What the buyer pays for the CDS, as quoted. With no firm it is ISDA's, paid on the settlement date:
    `cash_amount` plus accrued. With a firm, or if the CDS is not dated, it is paid today: `price` plus
    accrued."""
    cash_amount: float | None = None
    """What the buyer of a dated CDS pays on `cash_settlement_date`: the price with interest to that day."""
    cash_settlement_date: date | None = None
    """Three business days after the valuation date. Null unless the CDS is dated."""
    quoted_spread_bp: float | None = None
    """The conventional spread that screens quote, in basis points: the par spread of the flat hazard rate at
    which the ISDA model gives this upfront. It is null if no hazard rate does."""


PriceResult = Annotated[BondResult | CdsResult, Field(discriminator="type")]


class BondPoint(BondResult):
    """A bond's price at one maturity of a curve."""

    maturity: float | date | Tenor
    """The point's maturity, as the request gave it."""


class CdsPoint(CdsResult):
    """A CDS's value at one maturity of a curve."""

    maturity: float | date | Tenor
    """The point's maturity, as the request gave it."""


class CurveResult(Computed):
    """One request priced at several maturities."""

    type: Literal["curve"] = "curve"
    points: list[Annotated[BondPoint | CdsPoint, Field(discriminator="type")]]
    """One result for each of the request's maturities, in the same order."""
    short_spread_limit_bp: float | None
    """The limit of the spread as the maturity falls to zero, in basis points (Ruf and Scherer's Theorems 3.1
    and 3.2). It is null where the spread grows without bound."""
    fit: SpreadsResult | None = None
    """The issuer as it was fitted to the request's `quotes`."""
