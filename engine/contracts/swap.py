"""The value of a credit default swap to its buyer, and its par spread."""

from typing import NamedTuple

from engine.contracts.cashflows import Cashflows
from engine.contracts.expectations import BP, ROUNDING, DefaultExpectations, Valuation, Weights


class SwapContract(NamedTuple):
    flows: Cashflows
    notional: float
    coupon_rate: float

    @property
    def has_options(self) -> bool:
        return False

    def value(self, expected: DefaultExpectations, promised: float) -> Valuation:
        """`promised` is today's value of the cash flows without default."""
        notional, coupon, accrued = self.notional, self.coupon_rate, self.flows.accrued
        protection = expected.default_value - expected.recovery_value
        annuity = promised - expected.forgone - accrued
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
            price=upfront - notional * coupon * accrued,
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
                "upfront": upfront,
            },
        )
