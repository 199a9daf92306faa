"""The value of a credit default swap to its buyer, and its par spread."""

import math
from datetime import date
from typing import Any, NamedTuple

from engine.contracts.cashflows import Cashflows
from engine.contracts.expectations import BP, ROUNDING, DefaultExpectations, Valuation, Weights
from engine.model.rates import Curve


class CashSettlement(NamedTuple):
    """When the price of a dated swap changes hands."""

    day: date
    time: float


class SwapContract(NamedTuple):
    flows: Cashflows
    notional: float
    coupon_rate: float
    settlement: CashSettlement | None = None
    warnings: tuple[str, ...] = ()

    @property
    def has_options(self) -> bool:
        return False

    @property
    def floats(self) -> bool:
        return False

    @property
    def leg_weights(self) -> tuple[float, float, float]:
        """The price is the sum of these times the legs: the premiums received, default, and recovery."""
        return -self.notional * self.coupon_rate, self.notional, -self.notional

    def on_curve(self, _curve: Curve) -> "SwapContract":
        return self

    def value(self, expected: DefaultExpectations, promised: float, discount: float = 1.0) -> Valuation:
        """`promised` is today's value of the cash flows without default.

        `discount` is the discount factor to the day on which the upfront and the accrued change hands.
        """
        notional, coupon, accrued = self.notional, self.coupon_rate, self.flows.accrued
        protection = expected.default_value - expected.recovery_value
        annuity = promised - expected.forgone - discount * accrued
        if abs(annuity) <= ROUNDING * promised:
            annuity = 0.0
        spread, spread_weights = None, Weights()
        if annuity > 0:
            spread = BP * protection / annuity
            spread_weights = Weights(
                forgone=spread / annuity, default_value=BP / annuity, recovery_value=-BP / annuity
            )
        upfront = notional * (protection - coupon * annuity)
        return Valuation(
            price=upfront - notional * coupon * discount * accrued,
            spread_bp=spread,
            price_weights=Weights(
                forgone=notional * coupon, default_value=notional, recovery_value=-notional
            ),
            spread_weights=spread_weights,
            fields={
                "par_spread_bp": spread,
                "protection_leg": notional * protection,
                "risky_annuity": annuity,
                "accrued": notional * coupon * accrued,
                "upfront": upfront / discount,
            },
        )

    def quotes(self, valuation: Valuation, curve: Curve) -> dict[str, Any]:
        """The result fields that a desk reads, and that no risk or calibration needs."""
        if self.settlement is None:
            return {}
        return {
            "cash_amount": valuation.price / math.exp(curve.log_discount(self.settlement.time)),
            "cash_settlement_date": self.settlement.day,
        }
