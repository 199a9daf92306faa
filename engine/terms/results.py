"""What pricing returns. A value that does not exist is None, with a warning; never NaN."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.display import display
from engine.terms.times import Tenor

Day = date
"""For a model that has a field named `date`."""
MethodName = Literal["closed_form", "transform", "lattice", "monte_carlo"]


class Computed(Terms):
    """What every result says of how it came about."""

    engine_version: str
    """Changes whenever any result does."""
    elapsed_ms: float
    """Time spent computing, in milliseconds."""
    warnings: list[str]
    """What to know before trusting the numbers."""

    def __str__(self) -> str:
        return display(self)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """IPython and Jupyter show a result through this."""
        printer.text(str(self))


class BoundaryPoint(Terms):
    """The default boundary on one payment date."""

    time: float
    """Years from today."""
    firm_value: float
    """The firm defaults on that date if it is worth less than this."""


class CallPoint(Terms):
    """The call boundary on one date."""

    time: float
    """Years from today."""
    date: Day | None = None
    """The same as a date, if the bond is dated."""
    firm_value: float | None
    """The issuer calls on that date if the firm is worth more than this. Null if no value is high enough."""


class Claims(Terms):
    """Values of the firm's liabilities under stationary leverage, in the firm's unit."""

    debt_value: float
    """All its debt: D(T) at maturity, or the recovery on D at default. Without coupons."""
    debt_value_error: float
    """Standard error of `debt_value`."""
    risk_free_debt_value: float
    """D(T) at maturity, without default."""
    risk_free_debt_value_error: float
    """Standard error of `risk_free_debt_value`."""
    call_value: float | None
    """One written call, which the firm may fail to honour. Null without a call."""
    call_value_error: float | None
    """Standard error of `call_value`."""
    risk_free_call_value: float | None
    """One call without default. Null without a call."""


class _Priced(Computed):
    method: MethodName
    """How the price was computed."""
    default_probability: float = Field(examples=[0.1138])
    """Risk-neutral probability of default by maturity."""
    expected_recovery: float | None = Field(examples=[0.4])
    """Mean recovery given default, as a fraction of face."""
    standard_error: float | None = None
    """Standard error of a simulated `price`, or the grid's estimate of its error."""
    spread_error_bp: float | None = None
    """Standard error of a simulated spread, or the grid's estimate of its error, in basis points."""
    default_probability_error: float | None = None
    """Standard error of a simulated `default_probability`, or the grid's estimate of its error."""
    paths: int | None = None
    """Paths simulated. The grid reports 0."""
    seed: int | None = None
    """Seed of the simulation. The grid reports 0."""
    real_world_default_probability: float | None = None
    """Probability of default by maturity if the assets earn `firm.expected_return`. Null without one."""
    real_world_default_probability_error: float | None = None
    """Its standard error if it was simulated, or the grid's estimate of its error."""
    claims: Claims | None = None
    """Under `stationary_leverage` only."""


class BondResult(_Priced):
    """The price of a bond, in the units of its face."""

    type: Literal["bond"] = "bond"
    price: float = Field(examples=[76.73])
    """Dirty price."""
    clean_price: float
    """Price less accrued interest."""
    accrued: float
    """Interest accrued since the last coupon. It is negative while the bond is ex-dividend."""
    risk_free_price: float
    """Dirty price of the same cash flows without default."""
    yield_to_maturity: float | None
    """Continuously compounded yearly yield."""
    street_yield: float | None
    """Yield compounded at the coupon frequency, under the bond's day count. In the last coupon period it is
    simple interest, as the market quotes it."""
    yield_to_worst: float | None = None
    """The lowest street yield of `price` over the coming call dates and the maturity."""
    worst_date: float | date | None = None
    """The call date or maturity that gives `yield_to_worst`: a date if the bond is dated, or else years."""
    credit_spread_bp: float | None = Field(examples=[129.6])
    """Continuous yield less that of the same cash flows without default, in basis points."""
    z_spread_bp: float | None = None
    """The continuously compounded shift of the zero curve at which the promised payments are worth the
    price, in basis points. The price is the request's `market_price` if it has one, or else the model's."""
    basis_bp: float | None = None
    """The shift in discounting alone, with the firm's drift held, at which the model meets the request's
    `market_price`, in basis points. It is positive if the bond is cheap, and null without a market price."""
    basis_error_bp: float | None = None
    """Standard error of a simulated `basis_bp`, or the grid's estimate of its error."""
    default_boundary: list[BoundaryPoint] | None = None
    """Under `coupon_dates` only."""
    option_value: float | None = None
    """The price without calls and puts, less the price: positive for a call, and negative for a put. It
    leaves out the volatility of interest rates. Null if the bond has no call or put."""
    call_boundary: list[CallPoint] | None = None
    """When the issuer calls. There is a point on each call date, and on each payment date while an American
    call is open. Null if the bond has no call left, or the firm is in default."""


class CdsResult(_Priced):
    """The value of a credit default swap to its buyer, in the units of its notional."""

    type: Literal["cds"] = "cds"
    price: float
    """Protection less all the premiums still to pay."""
    par_spread_bp: float | None = Field(examples=[148.1])
    """Yearly premium at which the upfront is zero, in basis points."""
    protection_leg: float
    """Value of the protection."""
    risky_annuity: float
    """Value of a premium of 1 a year from today, for each unit of notional, with accrual at default."""
    accrued: float
    """Premium accrued before today, which the seller refunds. Zero unless the swap is dated."""
    upfront: float
    """What the buyer pays for the swap, as quoted: price plus accrued."""
    cash_amount: float | None = None
    """What the buyer of a dated swap pays on `cash_settlement_date`: the price with interest to that day."""
    cash_settlement_date: date | None = None
    """Three business days after the valuation date. Null unless the swap is dated."""


PriceResult = Annotated[BondResult | CdsResult, Field(discriminator="type")]


class BondPoint(BondResult):
    """A bond's price at one maturity of a curve."""

    maturity: float | date | Tenor
    """As in the request."""


class CdsPoint(CdsResult):
    """A swap's value at one maturity of a curve."""

    maturity: float | date | Tenor
    """As in the request."""


class CurveResult(Computed):
    """One request priced at several maturities."""

    type: Literal["curve"] = "curve"
    points: list[Annotated[BondPoint | CdsPoint, Field(discriminator="type")]]
    """In the order of the request's maturities."""
    short_spread_limit_bp: float | None
    """Limit of the spread as maturity falls to zero (Ruf-Scherer's Theorems 3.1 and 3.2)."""
