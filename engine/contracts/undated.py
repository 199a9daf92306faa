"""The cash flows of instruments whose maturity is a number of years. Payments count back from maturity."""

import math

from engine.contracts.cashflows import SAME_TIME, Cashflows
from engine.terms.instrument import Bond, Cds


def undated_cashflows(instrument: Bond | Cds, maturity: float) -> Cashflows:
    if instrument.type == "bond":
        return _bond(instrument, maturity)
    times = _payment_times(maturity, instrument.frequency)
    return Cashflows.premiums(times, [times[0]] + [1 / instrument.frequency] * (len(times) - 1), accrued=0.0)


def _bond(bond: Bond, maturity: float) -> Cashflows:
    if not bond.coupon_rate:
        times = [maturity]
        return Cashflows.bullet(times, [0.0], 0.0, times)
    times = _payment_times(maturity, bond.frequency)
    coupon = bond.coupon_rate / bond.frequency
    elapsed = 1 - times[0] * bond.frequency
    return Cashflows.bullet(
        times, [coupon] * len(times), coupon * elapsed if elapsed > SAME_TIME else 0.0, times
    )


def _payment_times(maturity: float, frequency: int) -> list[float]:
    count = max(1, math.ceil((maturity - SAME_TIME) * frequency))
    return [maturity - before / frequency for before in reversed(range(count))]
