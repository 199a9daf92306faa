"""A bond's price, yields and spread."""

import math
from typing import NamedTuple

from engine.contracts.cashflows import Cashflows
from engine.contracts.expectations import BP, ROUNDING, DefaultExpectations, Valuation, Weights
from engine.contracts.yields import continuous_yield

_MAX_EXPONENT = 700.0
"""e to this power is near the largest float."""


class BondContract(NamedTuple):
    flows: Cashflows
    face: float
    frequency: int

    @property
    def has_options(self) -> bool:
        """Whether the issuer or the holder may end it early."""
        return False

    def value(self, expected: DefaultExpectations, promised: float) -> Valuation:
        """`promised` is today's value of the cash flows without default."""
        flows, face = self.flows, self.face
        value = promised - expected.forgone + expected.recovery_value
        if abs(value) <= ROUNDING * promised:
            value = 0.0
        rate = street = spread = None
        slope = 0.0
        if value > 0:
            amounts = flows.amounts
            rate, duration = continuous_yield(flows.payment_times, amounts, value)
            spread = BP * (rate - continuous_yield(flows.payment_times, amounts, promised)[0])
            slope = BP / (duration * value)
            street = self._street_yield(amounts, value, rate)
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
                "street_yield": street,
                "credit_spread_bp": spread,
            },
        )

    def _street_yield(self, amounts: list[float], value: float, rate: float) -> float | None:
        times = self.flows.quoted_times
        # A day count can put a payment at time zero, and no yield discounts that one.
        if times[-1] <= 0 or value <= (amounts[0] if times[0] == 0 else 0.0):
            return None
        if times is not self.flows.payment_times:
            rate = continuous_yield(times, amounts, value)[0]
        if rate >= _MAX_EXPONENT * self.frequency:
            return None
        return self.frequency * math.expm1(rate / self.frequency)
