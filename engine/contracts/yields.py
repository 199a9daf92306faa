"""The yield at which promised payments are worth a price."""

from bisect import bisect_right
from datetime import date
from math import exp, expm1, inf, isfinite, log, log1p
from operator import mul
from typing import NamedTuple

_SOLVED = 1e-8
"""The tolerance on the logarithm of the payments' worth. The last Newton step then squares that error."""
_MAX_EXPONENT = 700.0
"""e to this power is near the largest float."""


def continuous_yield(
    times: list[float], amounts: list[float], value: float, guess: float = 0.0
) -> tuple[float, float]:
    """The continuous yield at which the payments are worth `value`, and their duration at it.

    The logarithm of their worth is convex in the yield, so Newton's method converges from anywhere.
    """
    if len(times) == 1:
        return log(amounts[0] / value) / times[0], times[0]
    if not all(amounts):
        times = [when for when, amount in zip(times, amounts, strict=True) if amount]
        amounts = list(filter(None, amounts))
    rate, duration, payments = guess, 0.0, list(zip(times, amounts, strict=True))
    for _ in range(200):
        # Discounting from the payment that the rate favours most keeps the sum from overflowing.
        origin = times[0 if rate >= 0 else -1]
        worths = [amount * exp(rate * (origin - when)) for when, amount in payments] if rate else amounts
        total = sum(worths)
        duration = sum(map(mul, worths, times)) / total
        residual = log(total) - log(value) - rate * origin
        rate += residual / duration
        if abs(residual) < _SOLVED:
            break
    return rate, duration


class Workout(NamedTuple):
    """One way for a bond to end, at maturity or on a call, and all that it has paid by then."""

    end: float | date
    """A date if the bond is dated, or else years."""
    price: float
    """Clean, for each unit of the face that is outstanding then."""
    times: list[float]
    """Rising, as the bond's day count measures them."""
    amounts: list[float]
    is_last_period: bool
    """Whether it ends within the running coupon period."""

    def street_yield(self, value: float, frequency: int, guess: float) -> float | None:
        """The market's yield: compounded at the coupon frequency, or simple interest in the last period.

        None if no yield gives that value. `guess` is a continuous yield that lies near it.
        """
        # A day count can put a payment at time zero, and no yield discounts that one.
        due = bisect_right(self.times, 0.0)
        times, amounts, value = self.times[due:], self.amounts[due:], value - sum(self.amounts[:due])
        if value <= 0 or not times or sum(amounts) <= 0:
            return None
        if self._is_simple():
            simple = (sum(amounts) / value - 1) / times[0]
            return simple if isfinite(simple) else None
        return compounded(continuous_yield(times, amounts, value, guess)[0], frequency)

    def value_at(self, rate: float, frequency: int) -> float:
        """The inverse of `street_yield`. It is infinite if the payments have no such yield."""
        period = self.times[-1] if self._is_simple() else 1 / frequency
        if self.times[-1] <= 0 or rate * period <= -1:
            return inf
        return sum(self._discounted(log1p(rate * period) / period))

    def sensitivities(self, rate: float, frequency: int) -> tuple[float | None, float | None]:
        """The modified duration and the convexity at a street yield."""
        period = self.times[-1] if self._is_simple() else 1 / frequency
        if (growth := 1 + rate * period) <= 0:
            return None, None
        worths = self._discounted(log(growth) / period)
        if not 0 < (total := sum(worths)) < inf:
            return None, None
        moments = [worth / total * time for worth, time in zip(worths, self.times, strict=True)]
        mean = sum(moments)
        return mean / growth, (sum(map(mul, moments, self.times)) + period * mean) / growth / growth

    def _is_simple(self) -> bool:
        """Whether all that is still to come is paid at once, within the running period."""
        return self.is_last_period and all(time in (0, self.times[-1]) for time in self.times)

    def _discounted(self, rate: float) -> list[float]:
        payments = zip(self.times, self.amounts, strict=True)
        return [amount * exp(min(-rate * time, _MAX_EXPONENT)) for time, amount in payments]


def street_yields(
    workouts: list[Workout], value: float, frequency: int, guess: float = 0.0
) -> list[float | None]:
    """The yield of each workout. Neighbours have close yields, so each search starts from the last."""
    yields = []
    for workout in reversed(workouts):
        yields.append(rate := workout.street_yield(value, frequency, guess))
        if rate is not None and abs(rate) < 1:
            guess = frequency * log1p(rate / frequency)
    return yields[::-1]


def worst(yields: list[float | None], workouts: list[Workout]) -> tuple[float | None, Workout]:
    """The lowest yield, and its workout. The maturity, which is the last, wins a tie."""
    index = min(range(-1, len(yields) - 1), key=lambda each: inf if (rate := yields[each]) is None else rate)
    return yields[index], workouts[index]


def compounded(rate: float, frequency: int) -> float | None:
    """A continuous rate as one that compounds so many times a year, or None if that overflows."""
    return frequency * expm1(rate / frequency) if rate < _MAX_EXPONENT * frequency else None
