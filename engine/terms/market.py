"""The measures of a bond's market price. None of them depends on the issuer's model."""

from datetime import date as Day  # noqa: N812

from pydantic import ConfigDict, Field

from engine.terms.base import Terms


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
