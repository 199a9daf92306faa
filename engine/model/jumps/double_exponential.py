"""Jumps in ln V that are exponential upwards or downwards.

Moments exist only for powers between −down_rate and up_rate, where the transform has its poles.

Source: Kou (2002).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from engine.model.jumps.law import CHERNOFF_POWERS
from engine.numerics.arrays import Complexes, Floats
from engine.numerics.distributions import Exponentials, Shape
from engine.terms.firm import DoubleExponentialJumps

_TOWARDS_POLE = 1 - np.geomspace(0.45, 1e-9, 40)
"""Fractions of a pole. The best power for Chernoff's bound lies ever closer to it as jumps become rare."""


class DoubleExponential(NamedTuple):
    """The `JumpLaw` under which Y is exponential upwards or downwards."""

    intensity: float
    up_probability: float
    up_rate: float
    down_rate: float

    @classmethod
    def of(cls, terms: DoubleExponentialJumps) -> Self:
        return cls(terms.intensity, terms.up_probability, terms.up_rate, terms.down_rate)

    def with_intensity(self, intensity: float) -> Self:
        return self._replace(intensity=intensity)

    def moment(self, power: float) -> float:
        p, up, down = self.up_probability, self.up_rate, self.down_rate
        return p * up / (up - power) + (1 - p) * down / (down + power)

    def partial_moment(self, power: float, low: float, high: float) -> float:
        p, up, down = self.up_probability, self.up_rate, self.down_rate
        total = 0.0
        if low < (end := min(high, 0.0)):
            rate = down + power
            total -= (1 - p) * down / rate * math.exp(rate * end) * math.expm1(rate * (low - end))
        if (start := max(low, 0.0)) < high:
            rate = up - power
            total -= p * up / rate * math.exp(-rate * start) * math.expm1(rate * (start - high))
        return total

    def exponential_moments(self, direction: int) -> tuple[Floats, Floats]:
        up, down = (self.up_probability, self.up_rate), (1 - self.up_probability, self.down_rate)
        (chance, pole), (other_chance, other_rate) = (up, down) if direction > 0 else (down, up)
        if not chance:
            return CHERNOFF_POWERS, other_rate / (other_rate + CHERNOFF_POWERS)
        powers = np.concatenate([CHERNOFF_POWERS[0.5 * pole > CHERNOFF_POWERS], pole * _TOWARDS_POLE])
        return powers, chance * pole / (pole - powers) + other_chance * other_rate / (other_rate + powers)

    def transform(self, z: Complexes) -> Complexes:
        p, up, down = self.up_probability, self.up_rate, self.down_rate
        return p * up / (up - z) + (1 - p) * down / (down + z)

    def transform_cost(self) -> int:
        return 1

    def lowest_power(self) -> float:
        return -self.down_rate

    def tilted(self, power: float) -> Self:
        p, up, down = self.up_probability, self.up_rate, self.down_rate
        moment = self.moment(power)
        return type(self)(self.intensity * moment, p * up / (up - power) / moment, up - power, down + power)

    def shape(self) -> Shape:
        return Exponentials(self.up_probability, self.up_rate, self.down_rate)
