"""The value of a credit default swap to its buyer, and its par spread."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from engine.contracts.cashflows import Cashflows
from engine.contracts.expectations import (
    BP,
    NO_SPREAD,
    ROUNDING,
    DefaultExpectations,
    Gradient,
    Valuation,
    weights,
)
from engine.model.parameters import knots_of, time_in_periods
from engine.model.rates import Curve
from engine.numerics.arrays import Floats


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
    def leg_weights(self) -> Gradient:
        """The price is the sum of these times the legs: the premiums received, default, and recovery."""
        return -self.notional * self.coupon_rate, self.notional, -self.notional

    def on_curve(self, _curve: Curve) -> "SwapContract":
        return self


class SwapValuer:
    """Turns the legs of a CDS into its price, its upfront and its par spread, on one curve."""

    def __init__(self, swap: SwapContract, curve: Curve, upfront_time: float = 0.0) -> None:
        """The upfront and the accrued premium change hands at `upfront_time`."""
        self.contract, self.curve, self._upfront_time = swap, curve, upfront_time
        self.upfront_discount = math.exp(curve.log_discount(upfront_time))
        self.refund = swap.flows.accrued * self.upfront_discount
        """Today's value of the accrued premium that the buyer gets back."""
        maturity = swap.flows.times[-1]
        self._rounding = ROUNDING * maturity * max(math.exp(curve.log_discount(maturity)), 1.0)

    def annuity(self, legs: Sequence[float]) -> float:
        annuity = legs[0] - self.refund
        return annuity if abs(annuity) > self._rounding else 0.0

    def upfront(self, legs: Sequence[float]) -> float:
        _, default, recovery = legs
        value = default - recovery - self.contract.coupon_rate * self.annuity(legs)
        return self.contract.notional * value / self.upfront_discount

    def price(self, upfront: float) -> float:
        """The value today of the CDS that has this upfront."""
        swap = self.contract
        return upfront * self.upfront_discount - swap.notional * swap.coupon_rate * self.refund

    def spread(self, legs: Sequence[float]) -> tuple[float, Gradient]:
        """The par spread, in basis points. NaN if the premiums are worth nothing."""
        if not (annuity := self.annuity(legs)) > 0:
            return NO_SPREAD
        _, default, recovery = legs
        spread = BP * (default - recovery) / annuity
        return spread, (-spread / annuity, BP / annuity, -BP / annuity)

    def rate_slopes(self, legs: Sequence[float]) -> Floats:
        """How each forward rate moves the spread while the legs are held: through the refund."""
        waits = time_in_periods(knots_of(self.curve), np.array([self._upfront_time]))[:, 0]
        return self.spread(legs)[1][0] * self.refund * waits

    def value(self, expected: DefaultExpectations) -> Valuation:
        swap, promised = self.contract, sum(self.contract.flows.present_values(self.curve))
        legs = promised - expected.forgone, expected.default_value, expected.recovery_value
        (spread, gradient), upfront = self.spread(legs), self.upfront(legs)
        spread_bp, price = None if math.isnan(spread) else spread, self.price(upfront)
        fields: dict[str, Any] = {
            "par_spread_bp": spread_bp,
            "protection_leg": swap.notional * (expected.default_value - expected.recovery_value),
            "risky_annuity": self.annuity(legs),
            "accrued": swap.notional * swap.coupon_rate * swap.flows.accrued,
            "upfront": upfront,
        }
        if swap.settlement:
            fields["cash_amount"] = price / math.exp(self.curve.log_discount(swap.settlement.time))
            fields["cash_settlement_date"] = swap.settlement.day
        return Valuation(price, spread_bp, weights(swap.leg_weights), weights(gradient), fields)
