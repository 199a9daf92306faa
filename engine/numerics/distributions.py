"""Distributions of one random number Y, in the forms that can be integrated against polynomials."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from engine.numerics.arrays import Floats

_NORMAL_KNOTS = np.array([-8.0, -4.0, 0.0, 4.0, 8.0])
"""In deviations. Less than 1e-15 of the probability lies outside them."""
_EXPONENTIAL_KNOTS = np.array([3.0, 9.0, 20.0, 40.0])
"""In mean sizes. They spread out as the density that they must resolve dies away."""


class Distribution(Protocol):
    """What every form offers."""

    def below(self, sizes: Floats) -> tuple[Floats, Floats]:
        """P(Y ≤ size) and E[e^Y; Y ≤ size]."""

    def knots(self) -> Floats:
        """Rising sizes that cover the distribution. Between two, fourteen Gauss nodes must resolve it."""


class Density(Distribution, Protocol):
    """A distribution with a density. Its knots include each kink of that density."""

    def density(self, sizes: Floats) -> Floats: ...

    def smooth_width(self) -> float:
        """A width on which fourteen Gauss nodes resolve the density anywhere. Zero if it has a kink."""


@dataclass(frozen=True)
class Normal:
    """A `Density`, with a deviation above zero."""

    mean: float
    deviation: float

    def below(self, sizes: Floats) -> tuple[Floats, Floats]:
        scores = (sizes - self.mean) / self.deviation
        return _cdf(scores), math.exp(self.mean + self.deviation**2 / 2) * _cdf(scores - self.deviation)

    def knots(self) -> Floats:
        return np.asarray(self.mean + self.deviation * _NORMAL_KNOTS)

    def density(self, sizes: Floats) -> Floats:
        exponents: Floats = sizes - self.mean
        exponents *= exponents
        exponents *= -0.5 / self.deviation**2
        # Exponentials that underflow are slow, and so is arithmetic on their results.
        np.maximum(exponents, -100.0, out=exponents)
        np.exp(exponents, out=exponents)
        exponents *= 1 / (self.deviation * math.sqrt(2 * math.pi))
        return exponents

    def smooth_width(self) -> float:
        return 4 * self.deviation


def _cdf(scores: Floats) -> Floats:
    """The normal distribution function. SciPy's would add a quarter of a second to a command's start."""
    tails = map(math.erfc, (scores.ravel() * -math.sqrt(0.5)).tolist())
    return 0.5 * np.fromiter(tails, np.float64, scores.size).reshape(scores.shape)


@dataclass(frozen=True)
class Exponentials:
    """Y is exponential upwards, at a rate above 1, or else exponential downwards."""

    up_probability: float
    up_rate: float
    down_rate: float

    def below(self, sizes: Floats) -> tuple[Floats, Floats]:
        p, up, down = self.up_probability, self.up_rate, self.down_rate
        falls, rises = np.minimum(sizes, 0.0), np.maximum(sizes, 0.0)
        return (
            (1 - p) * np.exp(down * falls) - p * np.expm1(-up * rises),
            (1 - p) * down / (down + 1) * np.exp((down + 1) * falls)
            - p * up / (up - 1) * np.expm1((1 - up) * rises),
        )

    def knots(self) -> Floats:
        return np.concatenate(
            [-_EXPONENTIAL_KNOTS[::-1] / self.down_rate, [0.0], _EXPONENTIAL_KNOTS / self.up_rate]
        )


class Atoms:
    """Y takes one of some sizes."""

    def __init__(self, sizes: Floats, probabilities: Floats) -> None:
        order = np.argsort(sizes, kind="stable")
        self.sizes, self.probabilities = sizes[order], probabilities[order]

    def below(self, sizes: Floats) -> tuple[Floats, Floats]:
        counts = np.searchsorted(self.sizes, sizes, side="right")
        return self._sums[0][counts], self._sums[1][counts]

    def knots(self) -> Floats:
        return self.sizes

    @cached_property
    def _sums(self) -> Floats:
        terms = self.probabilities * np.stack([np.ones_like(self.sizes), np.exp(self.sizes)])
        return np.hstack([np.zeros((2, 1)), np.cumsum(terms, axis=1)])


Shape = Atoms | Exponentials | Density
