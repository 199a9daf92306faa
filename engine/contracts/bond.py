"""A bond's price, yields and spread."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from engine.contracts.cashflows import Cashflows
from engine.contracts.coupons import FloatingCoupon
from engine.contracts.expectations import (
    BP,
    NO_SPREAD,
    ROUNDING,
    DefaultExpectations,
    Gradient,
    Valuation,
    weights,
)
from engine.contracts.options import Options
from engine.contracts.payments import Payments
from engine.contracts.yields import continuous_yield, street_yields, worst
from engine.model.parameters import knots_of, time_in_periods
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

    def z_spread(self, price: float, curve: Curve) -> ZSpread | None:
        """The shift of the curve at which the promised payments are worth a dirty price above 0."""
        if price <= 0:
            return None
        values = self.flows.present_values(curve)
        spread, duration = continuous_yield(self.flows.payment_times, values, price / self.face)
        return ZSpread(spread, 1 / (duration * price))

    @property
    def leg_weights(self) -> Gradient:
        """The price is the sum of these times the legs: the payments received, default, and recovery."""
        return self.face, 0.0, self.face


class BondValuer:
    """Turns a bond's legs into its price, its yields and its spread, on one curve."""

    def __init__(self, bond: BondContract, curve: Curve) -> None:
        self.contract, self.curve = bond, curve
        self._times, self._amounts = bond.flows.payment_times, bond.flows.amounts
        self._promised = sum(bond.flows.present_values(curve))
        self._safe_yield = continuous_yield(self._times, self._amounts, self._promised)[0]
        self._yield = 0.0
        """That of the last spread, where the search for the next one starts."""

    def spread(self, legs: Sequence[float]) -> tuple[float, Gradient]:
        """The yield less the yield without default, in basis points. NaN if the bond is worth nothing."""
        payments, _, recovery = legs
        if not (value := payments + recovery) > ROUNDING * self._promised:
            return NO_SPREAD
        self._yield, duration = continuous_yield(self._times, self._amounts, value, self._yield)
        slope = -BP / (duration * value)
        return BP * (self._yield - self._safe_yield), (slope, 0.0, slope)

    def rate_slopes(self, legs: Sequence[float]) -> Floats:
        """How each forward rate moves the spread while the legs are held: through the yield without default,
        and through any floating coupons."""
        times, amounts, knots = np.array(self._times), np.array(self._amounts), knots_of(self.curve)
        safe = np.exp(-self._safe_yield * times)
        discounts, durations = np.exp(self.curve.log_discounts(times)), times * amounts
        slopes: Floats = -time_in_periods(knots, times) @ (amounts * discounts) / (durations @ safe)
        if self.contract.floats:
            risky = safe * np.exp(-self.spread(legs)[0] / BP * times)
            by_coupon = risky / (durations @ risky) + (discounts - safe) / (durations @ safe)
            slopes += self.contract.coupon_slopes(knots) @ by_coupon
        return BP * slopes

    def value(self, expected: DefaultExpectations) -> Valuation:
        bond, value = self.contract, self._promised - expected.forgone + expected.recovery_value
        value = value if abs(value) > ROUNDING * self._promised else 0.0
        spread, gradient = self.spread((value, 0.0, 0.0))
        spread_bp = spread if value > 0 else None
        fields = {
            "clean_price": bond.face * (value - bond.flows.accrued),
            "accrued": bond.face * bond.flows.accrued,
            "risk_free_price": bond.face * self._promised,
            "yield_to_maturity": self._yield if value > 0 else None,
            "credit_spread_bp": spread_bp,
        }
        return Valuation(bond.face * value, spread_bp, weights(bond.leg_weights), weights(gradient), fields)


def street_fields(bond: BondContract, valuation: Valuation, curve: Curve) -> dict[str, Any]:
    """The yields and the z-spread that a desk reads, and that no risk or fit needs."""
    if (rate := valuation.fields["yield_to_maturity"]) is None:
        return {"street_yield": None}
    workouts = bond.payments.workouts(bond.options.calls if bond.options else ())
    yields = street_yields(workouts, valuation.price / bond.face, bond.frequency, rate)
    lowest, workout = worst(yields, workouts)
    z_spread_bp = valuation.spread_bp
    if not (isinstance(curve, ForwardCurve) and curve.is_flat):
        z_spread_bp = BP * found.spread if (found := bond.z_spread(valuation.price, curve)) else None
    return {
        "street_yield": yields[-1],
        "yield_to_worst": lowest,
        "worst_date": None if lowest is None else workout.end,
        "z_spread_bp": z_spread_bp,
    }
