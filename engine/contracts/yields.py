"""The yield at which promised payments are worth a price."""

import math

_SOLVED = 1e-11
"""Of the logarithm of the payments' worth. The step that follows squares it."""


def continuous_yield(times: list[float], amounts: list[float], value: float) -> tuple[float, float]:
    """The continuous yield at which the payments are worth `value`, and their duration at it.

    The logarithm of their worth is convex in the yield, so Newton's method converges from anywhere.
    """
    if len(times) == 1:
        return math.log(amounts[0] / value) / times[0], times[0]
    payments = [
        (when, math.log(amount / value)) for when, amount in zip(times, amounts, strict=True) if amount > 0
    ]
    rate = duration = 0.0
    for _ in range(200):
        logs = [log - rate * when for when, log in payments]
        peak = max(logs)
        shares = [math.exp(log - peak) for log in logs]
        total = sum(shares)
        duration = sum(share * when for share, (when, _) in zip(shares, payments, strict=True)) / total
        residual = peak + math.log(total)
        rate += residual / duration
        if abs(residual) < _SOLVED:
            break
    return rate, duration
