"""Risk-neutral jump laws, and what every method needs to know of them. Y is the jump in ln V."""

import math
from typing import NamedTuple, Self

import numpy as np

from engine.arrays import Complexes, Floats
from engine.terms.firm import DoubleExponentialJumps, EmpiricalJumps, Jumps


class Lognormal(NamedTuple):
    """Y is normal."""

    intensity: float
    mean: float
    volatility: float

    def moment(self, power: float) -> float:
        """E[e^(power · Y)]."""
        return math.exp(power * (self.mean + 0.5 * power * self.volatility**2))

    def transform(self, z: Complexes) -> Complexes:
        """E[e^(z · Y)]."""
        return np.exp(z * (self.mean + 0.5 * z * self.volatility**2))

    def tilted(self, power: float) -> Self:
        """The law whose jumps arrive e^(power · Y) times as often."""
        mean = self.mean + power * self.volatility**2
        return self._replace(intensity=self.intensity * self.moment(power), mean=mean)


class DoubleExponential(NamedTuple):
    """Y is exponential upwards or downwards. Moments exist for powers between −down_rate and up_rate."""

    intensity: float
    up_probability: float
    up_rate: float
    down_rate: float

    def moment(self, power: float) -> float:
        p, up, down = self[1:]
        return p * up / (up - power) + (1 - p) * down / (down + power)

    def transform(self, z: Complexes) -> Complexes:
        p, up, down = self[1:]
        return p * up / (up - z) + (1 - p) * down / (down + z)

    def tilted(self, power: float) -> Self:
        p, up, down = self[1:]
        moment = self.moment(power)
        return type(self)(self.intensity * moment, p * up / (up - power) / moment, up - power, down + power)


class Empirical(NamedTuple):
    """Y takes one of the sizes."""

    intensity: float
    sizes: Floats
    probabilities: Floats

    def moment(self, power: float) -> float:
        return float(np.sum(self.probabilities * np.exp(power * self.sizes)))

    def transform(self, z: Complexes) -> Complexes:
        total = np.zeros_like(z)
        for size, probability in zip(self.sizes, self.probabilities, strict=True):
            total += probability * np.exp(z * size)
        return total

    def tilted(self, power: float) -> Self:
        moment = self.moment(power)
        probabilities = self.probabilities * np.exp(power * self.sizes) / moment
        return self._replace(intensity=self.intensity * moment, probabilities=probabilities)


JumpLaw = Lognormal | DoubleExponential | Empirical


def jump_law(jumps: Jumps | None) -> JumpLaw | None:
    """The risk-neutral law of a request's jumps, or None if they never happen."""
    if jumps is None or jumps.intensity == 0:
        return None
    if isinstance(jumps, DoubleExponentialJumps):
        return DoubleExponential(jumps.intensity, jumps.up_probability, jumps.up_rate, jumps.down_rate)
    if isinstance(jumps, EmpiricalJumps):
        weights = np.array(jumps.weights or [1.0] * len(jumps.sizes))
        weights /= weights.max()
        return Empirical(
            jumps.intensity, np.array(jumps.sizes)[weights > 0], weights[weights > 0] / weights.sum()
        )
    if risk := jumps.systematic:
        intensity = jumps.intensity * math.exp(risk.log_intensity_ratio())
        return Lognormal(intensity, jumps.mean - risk.risk_aversion * risk.covariance, jumps.volatility)
    return Lognormal(jumps.intensity, jumps.mean, jumps.volatility)


def compensator(law: JumpLaw | None) -> float:
    """The yearly drift that makes up for the jumps' expected growth: λ(E[e^Y] − 1)."""
    return law.intensity * (law.moment(1.0) - 1) if law else 0.0
