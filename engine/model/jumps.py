"""The risk-neutral laws of the firm's jumps. Y is the jump in ln V.

A law is immutable and hashable, and equal laws compare equal. Each has an `intensity`, in jumps a year, and:

    with_intensity(λ)           the same sizes of jump, arriving at another rate
    tilted(θ)                   the law whose jumps arrive e^(θY) times as often: its Esscher transform
    moment(θ)                   E[e^(θY)]
    lowest_power()              the moments of negative powers are finite above this one
    exponential_moments(±1)     rising powers θ > 0 and E[e^(±θY)] at each, for Chernoff's bound on a tail
    transform(z)                E[e^(zY)] for complex z
    transform_cost()            the exponentials that one value of the transform takes
    below(sizes)                a row of P(Y ≤ size), and a row of E[e^Y; Y ≤ size]
    knots()                     rising sizes that cover the law. Between two, 14 Gauss nodes resolve it.

Sources: Merton (1976) and Kou (2002). The change of measure for jumps that the market shares is Wong and
Hodges (2001), §2.2.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, assert_never

import numpy as np

from engine.numerics.arrays import Complexes, Floats
from engine.terms.firm import DoubleExponentialJumps, EmpiricalJumps, Jumps, LognormalJumps

CHERNOFF_POWERS = np.geomspace(1e-5, 1e10, 120)
"""The powers at which Chernoff's bound is tried. Neighbours differ by a third, which costs it little."""
LARGEST_MOMENT = 1e200
"""Exponential moments stop here, which leaves room to multiply them without overflow."""
_TOWARDS_POLE = 1 - np.geomspace(0.45, 1e-9, 40)
"""Fractions of a pole. The best power for Chernoff's bound lies ever closer to it as jumps become rare."""
_CERTAIN = 1e-14
"""A volatility this small is lost in the rounding of ln V, so the jump has one size."""
_NORMAL_KNOTS = np.array([-8.0, -4.0, 0.0, 4.0, 8.0])
"""In deviations. Less than 1e-15 of the probability lies outside them."""
_EXPONENTIAL_KNOTS = np.array([3.0, 9.0, 20.0, 40.0])
"""In mean sizes. They spread out as the density that they must resolve dies away."""


class Lognormal(NamedTuple):
    """Y is normal."""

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

    def tilted(self, power: float) -> Self:
        mean = self.mean + power * self.volatility**2
        return self._replace(intensity=self.intensity * self.moment(power), mean=mean)

    def moment(self, power: float) -> float:
        return math.exp(power * (self.mean + 0.5 * power * self.volatility**2))

    def lowest_power(self) -> float:
        return -math.inf

    def exponential_moments(self, direction: int) -> tuple[Floats, Floats]:
        exponents = CHERNOFF_POWERS * (direction * self.mean + 0.5 * self.volatility**2 * CHERNOFF_POWERS)
        fits = exponents < math.log(LARGEST_MOMENT)
        return CHERNOFF_POWERS[fits], np.exp(exponents[fits])

    def transform(self, z: Complexes) -> Complexes:
        return np.exp(z * (self.mean + 0.5 * z * self.volatility**2))

    def transform_cost(self) -> int:
        return 1

    def below(self, sizes: Floats) -> Floats:
        """This takes erfc one number at a time. SciPy's would add a quarter of a second to a command."""
        totals = np.array([[1.0], [self.moment(1.0)]])
        if self.volatility <= _CERTAIN:
            return np.asarray(totals * (sizes >= self.mean))
        means = np.array([[self.mean], [self.mean + self.volatility**2]])
        scores = (means - sizes) / (self.volatility * math.sqrt(2))
        tails = np.fromiter(map(math.erfc, scores.ravel().tolist()), np.float64, scores.size)
        return np.asarray(totals / 2 * tails.reshape(2, -1))

    def knots(self) -> Floats:
        return np.asarray(self.mean + self.volatility * _NORMAL_KNOTS)

    def density(self, sizes: Floats) -> Floats:
        exponents = (sizes - self.mean) ** 2 * (-0.5 / self.volatility**2)
        # Exponentials that underflow are slow, and so is arithmetic on their results.
        np.maximum(exponents, -100.0, out=exponents)
        return np.asarray(np.exp(exponents) * (1 / (self.volatility * math.sqrt(2 * math.pi))))


class DoubleExponential(NamedTuple):
    """Y is exponential upwards or downwards. The transform has poles at −down_rate and at up_rate > 1."""

    intensity: float
    up_probability: float
    up_rate: float
    down_rate: float

    @classmethod
    def of(cls, terms: DoubleExponentialJumps) -> Self:
        return cls(terms.intensity, terms.up_probability, terms.up_rate, terms.down_rate)

    def with_intensity(self, intensity: float) -> Self:
        return self._replace(intensity=intensity)

    def tilted(self, power: float) -> Self:
        intensity, p, up, down = self
        moment = self.moment(power)
        return type(self)(intensity * moment, p * up / (up - power) / moment, up - power, down + power)

    def moment(self, power: float) -> float:
        _, p, up, down = self
        return p * up / (up - power) + (1 - p) * down / (down + power)

    def lowest_power(self) -> float:
        return -self.down_rate

    def exponential_moments(self, direction: int) -> tuple[Floats, Floats]:
        up, down = (self.up_probability, self.up_rate), (1 - self.up_probability, self.down_rate)
        (chance, pole), (other_chance, other_rate) = (up, down) if direction > 0 else (down, up)
        if not chance:
            return CHERNOFF_POWERS, other_rate / (other_rate + CHERNOFF_POWERS)
        powers = np.concatenate([CHERNOFF_POWERS[0.5 * pole > CHERNOFF_POWERS], pole * _TOWARDS_POLE])
        return powers, chance * pole / (pole - powers) + other_chance * other_rate / (other_rate + powers)

    def transform(self, z: Complexes) -> Complexes:
        _, p, up, down = self
        return p * up / (up - z) + (1 - p) * down / (down + z)

    def transform_cost(self) -> int:
        return 1

    def below(self, sizes: Floats) -> Floats:
        _, p, up, down = self
        powers = np.array([[0.0], [1.0]])
        falls = down / (down + powers) * np.exp((down + powers) * np.minimum(sizes, 0.0))
        rises = up / (powers - up) * np.expm1((powers - up) * np.maximum(sizes, 0.0))
        return np.asarray((1 - p) * falls + p * rises)

    def knots(self) -> Floats:
        falls, rises = -_EXPONENTIAL_KNOTS[::-1] / self.down_rate, _EXPONENTIAL_KNOTS / self.up_rate
        return np.concatenate([falls, [0.0], rises])


@dataclass(frozen=True, eq=False)
class Empirical:
    """Y takes one of a list of sizes."""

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

    def tilted(self, power: float) -> Self:
        moment = self.moment(power)
        probabilities = self.probabilities * np.exp(power * self.sizes) / moment
        return replace(self, intensity=self.intensity * moment, probabilities=probabilities)

    def moment(self, power: float) -> float:
        return float(np.sum(self.probabilities * np.exp(power * self.sizes)))

    def lowest_power(self) -> float:
        return -math.inf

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

    def below(self, sizes: Floats) -> Floats:
        own, probabilities = self.rising
        sums = np.zeros((2, 1 + len(own)))
        np.cumsum([probabilities, probabilities * np.exp(own)], axis=1, out=sums[:, 1:])
        return sums[:, own.searchsorted(sizes, side="right")]

    def knots(self) -> Floats:
        return self.rising[0]

    @cached_property
    def rising(self) -> tuple[Floats, Floats]:
        """The sizes in rising order, and their probabilities."""
        order = np.argsort(self.sizes, kind="stable")
        return self.sizes[order], self.probabilities[order]


JumpLaw = Lognormal | DoubleExponential | Empirical


def jump_law(jumps: Jumps | None) -> JumpLaw | None:
    """The risk-neutral law of a request's jumps, or None if they never happen."""
    if jumps is None or jumps.intensity == 0:
        return None
    match jumps.type:
        case "lognormal":
            return Lognormal.of(jumps)
        case "double_exponential":
            return DoubleExponential.of(jumps)
        case "empirical":
            return Empirical.of(jumps)
        case _:
            assert_never(jumps)


def compensator(law: JumpLaw | None) -> float:
    """The yearly drift that makes up for the jumps' expected growth: λ(E[e^Y] − 1)."""
    return law.intensity * (law.moment(1.0) - 1) if law else 0.0
