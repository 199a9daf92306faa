"""Numbers that carry their simulation noise with them, so that sums and differences have honest errors.

A simulation is cut into independent batches. The deviations of the batches from their mean form a vector
whose norm is the standard error. Figures from one stream of random numbers share their batches, whatever
their issuers, so their vectors add, and a hedge cancels noise as it cancels risk. How two streams are
correlated is not known. Their errors are therefore added, which is an upper bound.
"""

import base64
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from engine.contracts.expectations import Weights
from engine.numerics.arrays import Floats
from engine.solvers.interface import Solution
from engine.terms.portfolio_pieces import Figure

_STORED_BATCHES = 64
"""A stored figure merges its batches into so many. They give the error of a sum to about 9%."""
_STORED = np.dtype("<f4")


class Estimate(NamedTuple):
    value: float
    noise: Mapping[str, Floats] = MappingProxyType({})
    """By stream. The last entry of each vector is the effect of one more default."""

    @classmethod
    def of(cls, value: float, weights: Weights, solution: Solution) -> Self:
        """A figure that depends on a solution's expectations through these weights."""
        error = solution.uncertainty
        if error is None or not error.paths:
            return cls(value)
        return cls(value, {f"{error.seed}/{error.paths}/{error.replicate}": error.effects(weights)})

    @classmethod
    def unpacked(cls, figure: Figure) -> Self:
        if not figure.noise:
            return cls(figure.value)
        noise = {stream: _unpack(text) for stream, text in figure.noise.items()}
        return cls(figure.value, noise)

    def packed(self) -> Figure:
        return Figure(value=self.value, noise={stream: _pack(each) for stream, each in self.noise.items()})

    def times(self, factor: float) -> "Estimate":
        # Adding zero turns -0.0 into 0.0.
        value = factor * self.value + 0.0
        if not self.noise:
            return Estimate(value)
        return Estimate(value, {stream: factor * each for stream, each in self.noise.items()})

    def error(self) -> float | None:
        """The standard error, or None if nothing was simulated."""
        return sum(float(np.linalg.norm(each)) for each in self.noise.values()) if self.noise else None


def total(estimates: Iterable[Estimate]) -> Estimate:
    value = 0.0
    noise: dict[str, Floats] = {}
    for estimate in estimates:
        value += estimate.value
        for stream, deviations in estimate.noise.items():
            noise[stream] = noise.get(stream, 0.0) + deviations
    return Estimate(value, noise)


def weighted(weights: Iterable[float], estimates: Iterable[Estimate]) -> Estimate:
    return total(each.times(weight) for weight, each in zip(weights, estimates, strict=True))


def _pack(deviations: Floats) -> str:
    """Merges the batches, and rescales them so that the figure's own error stays as it was.

    The norm is stored apart from the direction, as amounts of money can lie beyond single precision.
    """
    batches = np.arange(len(deviations) - 1) % _STORED_BATCHES
    merged = np.append(np.bincount(batches, deviations[:-1], _STORED_BATCHES), deviations[-1])
    direction = merged / (np.linalg.norm(merged) or 1.0)
    text = base64.b64encode(direction.astype(_STORED).tobytes()).decode()
    return f"{float(np.linalg.norm(deviations))!r} {text}"


def _unpack(text: str) -> Floats:
    norm, direction = text.split()
    return float(norm) * np.frombuffer(base64.b64decode(direction), _STORED).astype(np.float64)
