"""Jumps in ln V that take one of a list of sizes."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.model.jumps.law import CHERNOFF_POWERS, LARGEST_MOMENT
from engine.numerics.arrays import Complexes, Floats
from engine.numerics.distributions import Atoms, Shape
from engine.terms.firm import EmpiricalJumps


@dataclass(frozen=True, eq=False)
class Empirical:
    """The `JumpLaw` under which Y takes one of the sizes."""

    intensity: float
    sizes: Floats
    probabilities: Floats

    @classmethod
    def of(cls, terms: EmpiricalJumps) -> Self:
        weights = np.array(terms.weights or [1.0] * len(terms.sizes))
        weights /= weights.max()
        return cls(terms.intensity, np.array(terms.sizes)[weights > 0], weights[weights > 0] / weights.sum())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[float, bytes, bytes]:
        return self.intensity, self.sizes.tobytes(), self.probabilities.tobytes()

    def with_intensity(self, intensity: float) -> Self:
        return replace(self, intensity=intensity)

    def moment(self, power: float) -> float:
        return float(np.sum(self.probabilities * np.exp(power * self.sizes)))

    def partial_moment(self, power: float, low: float, high: float) -> float:
        inside = (low < self.sizes) & (self.sizes <= high)
        return float(np.sum(self.probabilities[inside] * np.exp(power * self.sizes[inside])))

    def exponential_moments(self, direction: int) -> tuple[Floats, Floats]:
        powers = CHERNOFF_POWERS
        with np.errstate(over="ignore"):
            moments = np.sum(np.exp(np.outer(direction * powers, self.sizes)) * self.probabilities, axis=1)
        return powers[moments < LARGEST_MOMENT], moments[moments < LARGEST_MOMENT]

    def transform(self, z: Complexes) -> Complexes:
        total = np.zeros_like(z)
        for size, probability in zip(self.sizes, self.probabilities, strict=True):
            total += probability * np.exp(z * size)
        return total

    def transform_cost(self) -> int:
        return len(self.sizes)

    def lowest_power(self) -> float:
        return -math.inf

    def tilted(self, power: float) -> Self:
        moment = self.moment(power)
        probabilities = self.probabilities * np.exp(power * self.sizes) / moment
        return replace(self, intensity=self.intensity * moment, probabilities=probabilities)

    def shape(self) -> Shape:
        return Atoms(self.sizes, self.probabilities)
