"""A bond's coupon periods in model time, whether it is dated or in years."""

from collections.abc import Callable
from typing import NamedTuple


class CouponPeriod(NamedTuple):
    """Interest accrues from `start` to `end`, the scheduled dates. Holidays move only the payment."""

    start: float
    end: float
    paid: float
    fraction: float
    """The part of a year's interest that the whole period earns."""


class Schedule(NamedTuple):
    """The periods that are still unpaid, and the conventions that measure time within them."""

    periods: list[CouponPeriod]
    year_fraction: Callable[[float, float], float]
    """The day count's measure from one time to another."""
    payment_time: Callable[[float], float]
    """When a payment that falls due at a time is made."""
    ex_dividend: bool = False
    """Whether the first period's coupon goes to the seller."""
