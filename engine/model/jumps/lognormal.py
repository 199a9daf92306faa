"""Normal jumps in ln V.

Source: Merton (1976). The change of measure for jumps that the market shares is Wong and Hodges (2001), §2.2.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from engine.model.jumps.law import CHERNOFF_POWERS, LARGEST_MOMENT
from engine.numerics import normal
from engine.numerics.arrays import Complexes, Floats
from engine.numerics.distributions import Atoms, Normal, Shape
from engine.terms.firm import LognormalJumps

_CERTAIN = 1e-14
"""A volatility this small is lost in the rounding of ln V, so the jump has one size."""
_NARROW = 1e-7
"""The grid takes a volatility this small as zero, which changes the jumps' variance by 1e-14."""


class Lognormal(NamedTuple):
    """The `JumpLaw` under which Y is normal."""

    intensity: float
    mean: float
    volatility: float

    @classmethod
    def of(cls, terms: LognormalJumps) -> Self:
        if risk := terms.systematic:
            intensity = terms.intensity * math.exp(risk.log_intensity_ratio())
            return cls(intensity, terms.mean - risk.risk_aversion * risk.covariance, terms.volatility)
        return cls(terms.intensity, terms.mean, terms.volatility)

    def with_intensity(self, intensity: float) -> Self:
        return self._replace(intensity=intensity)

    def moment(self, power: float) -> float:
        return math.exp(power * (self.mean + 0.5 * power * self.volatility**2))

    def partial_moment(self, power: float, low: float, high: float) -> float:
        if self.volatility <= _CERTAIN:
            return math.exp(power * self.mean) if low < self.mean <= high else 0.0
        return normal.partial_moment(self.mean, self.volatility**2, power, low, high)

    def exponential_moments(self, direction: int) -> tuple[Floats, Floats]:
        exponents = CHERNOFF_POWERS * (direction * self.mean + 0.5 * CHERNOFF_POWERS * self.volatility**2)
        fits = exponents < math.log(LARGEST_MOMENT)
        return CHERNOFF_POWERS[fits], np.exp(exponents[fits])

    def transform(self, z: Complexes) -> Complexes:
        return np.exp(z * (self.mean + 0.5 * z * self.volatility**2))

    def transform_cost(self) -> int:
        return 1

    def lowest_power(self) -> float:
        return -math.inf

    def tilted(self, power: float) -> Self:
        mean = self.mean + power * self.volatility**2
        return self._replace(intensity=self.intensity * self.moment(power), mean=mean)

    def shape(self) -> Shape:
        if self.volatility <= _NARROW:
            return Atoms(np.array([self.mean]), np.ones(1))
        return Normal(self.mean, self.volatility)
