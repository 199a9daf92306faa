"""A bond's price, yields and spread."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from engine.contracts.cashflows import Cashflows
from engine.contracts.coupons import FloatingCoupon
from engine.contracts.expectations import BP, ROUNDING, DefaultExpectations, Valuation, Weights
from engine.contracts.options import Options
from engine.contracts.payments import Payments
from engine.contracts.yields import compounded, continuous_yield, street_yields, worst
from engine.model.rates import Curve
from engine.model.rates.deterministic import ForwardCurve
from engine.numerics.arrays import Floats


class ZSpread(NamedTuple):
    spread: float
    """As a decimal."""
    per_price: float
    """Its fall for each unit by which the price rises."""


class BondContract(NamedTuple):
    flows: Cashflows
    """What is promised if no call or put is exercised."""
    face: float
    frequency: int
    """How often its yields compound: as the running coupon is paid."""
    payments: Payments
    options: Options | None = None
    warnings: tuple[str, ...] = ()
    """What had to be assumed to find the flows."""
    floating_coupons: tuple[FloatingCoupon, ...] = ()
    """The coupons in `flows` whose index is not fixed yet."""
    project: Callable[[Curve], "BondContract"] | None = None

    @property
    def floats(self) -> bool:
        """Whether its payments depend on the curve."""
        return self.project is not None

    def on_curve(self, curve: Curve) -> "BondContract":
        """The bond with its floating coupons projected on another curve. The running fixing is held."""
        return self.project(curve) if self.project else self

    def coupon_slopes(self, knots: Sequence[float]) -> Floats:
        """How `on_curve` moves each of `flows.coupons` with the forward rate from each knot to the next.

        It has a row for each knot, and the last knot's rate goes on for ever.
        """
        return self.payments.coupon_slopes(knots)

    @property
    def has_options(self) -> bool:
        """Whether the issuer or the holder may end it early."""
        return self.options is not None

    @property
    def leg_weights(self) -> tuple[float, float, float]:
        """The price is the sum of these times the legs: the payments received, default, and recovery."""
        return self.face, 0.0, self.face

    def value(self, expected: DefaultExpectations, promised: float) -> Valuation:
        """`promised` is today's value of the cash flows without default."""
        flows, face = self.flows, self.face
        value = promised - expected.forgone + expected.recovery_value
        if abs(value) <= ROUNDING * promised:
            value = 0.0
        rate = spread = None
        slope = 0.0
        if value > 0:
            amounts = flows.amounts
            rate, duration = continuous_yield(flows.payment_times, amounts, value)
            spread = BP * (rate - continuous_yield(flows.payment_times, amounts, promised)[0])
            slope = BP / (duration * value)
        return Valuation(
            price=face * value,
            spread_bp=spread,
            price_weights=Weights(forgone=-face, recovery_value=face),
            spread_weights=Weights(forgone=slope, recovery_value=-slope),
            fields={
                "clean_price": face * (value - flows.accrued),
                "accrued": face * flows.accrued,
                "risk_free_price": face * promised,
                "yield_to_maturity": rate,
                "credit_spread_bp": spread,
            },
        )

    def quotes(self, valuation: Valuation, curve: Curve) -> dict[str, Any]:
        """The result fields that a desk reads, and that no risk or calibration needs."""
        rate = valuation.fields["yield_to_maturity"]
        if rate is None:
            return {"street_yield": None}
        workouts = self.payments.workouts(self.options.calls if self.options else ())
        if (
            len(workouts) == 1
            and workouts[0].times is self.flows.payment_times
            and not workouts[0].is_last_period
        ):
            yields = [compounded(rate, self.frequency)]
        else:
            yields = street_yields(workouts, valuation.price / self.face, self.frequency, rate)
        fields: dict[str, Any] = {"street_yield": yields[-1]}
        lowest, workout = worst(yields, workouts)
        if lowest is not None:
            fields["yield_to_worst"], fields["worst_date"] = lowest, workout.end
        if isinstance(curve, ForwardCurve) and curve.is_flat:
            fields["z_spread_bp"] = valuation.spread_bp
        elif z_spread := self.z_spread(valuation.price, curve):
            fields["z_spread_bp"] = BP * z_spread.spread
        return fields

    def z_spread(self, price: float, curve: Curve) -> ZSpread | None:
        """The shift of the curve at which the promised payments are worth a dirty price above 0."""
        if price <= 0:
            return None
        flows = self.flows
        spread, duration = continuous_yield(
            flows.payment_times, flows.present_values(curve), price / self.face
        )
        return ZSpread(spread, 1 / (duration * price))
