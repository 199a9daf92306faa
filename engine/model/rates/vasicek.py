"""Vasicek's short rate: dr = κ(θ − r) dt + η dW.

Everything follows from B(t) = (1 − e^(−κt)) / κ, by which ∫r over t years moves with the rate at their
start. The integrals of B switch to their series for a small κt, where the closed forms cancel.

Source: Vasicek (1977).
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from engine.numerics.arrays import Floats

_SERIES_BELOW = 0.5
_ORDERS = range(20)
"""Below a κt of 0.5, so many terms reach the precision of a float."""


def loading(speed: float, time: float) -> float:
    """B(t)."""
    x = speed * time
    return time * (-math.expm1(-x) / x if x > 1e-100 else 1.0)


class VasicekCurve(NamedTuple):
    rate: float
    """The short rate today."""
    speed: float
    mean: float
    volatility: float
    correlation: float
    """With the firm's diffusion."""

    def integral_mean(self, time: float) -> float:
        """E[∫r] over [0, time]."""
        return self.mean * time + (self.rate - self.mean) * loading(self.speed, time)

    def integral_variance(self, time: float) -> float:
        """Var[∫r] = η² ∫B² over any `time` years, given the rate at their start."""
        speed, x = self.speed, self.speed * time
        if x < _SERIES_BELOW:
            series = sum((-x) ** n * (2.0 ** (n + 2) - 2) / math.factorial(n + 3) for n in _ORDERS)
            return self.volatility**2 * time**3 * series
        return (self.volatility / speed) ** 2 * (time - 2 * loading(speed, time) + loading(2 * speed, time))

    def integral_covariance(self, time: float) -> float:
        """Cov[∫r, W] = η ∫B over any `time` years."""
        x = self.speed * time
        if x < _SERIES_BELOW:
            return self.volatility * time**2 * sum((-x) ** n / math.factorial(n + 2) for n in _ORDERS)
        return self.volatility * (time - loading(self.speed, time)) / self.speed

    def log_discount(self, time: float) -> float:
        return 0.5 * self.integral_variance(time) - self.integral_mean(time)

    def log_discounts(self, times: ArrayLike) -> Floats:
        return np.asarray(np.vectorize(self.log_discount, otypes=[float])(times))

    def short_rate(self) -> float:
        return self.rate

    def shifted(self, spread: float) -> Self:
        return self._replace(rate=self.rate + spread, mean=self.mean + spread)
