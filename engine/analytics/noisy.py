"""Figures that carry their errors with them, so that sums and differences have honest errors too.

A simulation is cut into independent batches, whose deviations from their mean form a vector. Its norm is the
standard error. Figures from one stream of random numbers share their batches, whatever their issuers, so
their vectors add, and a hedge cancels noise as it cancels risk. How two streams are correlated is not known.
Their errors are therefore added, which is an upper bound. The grid's errors are one more stream.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from engine.numerics.arrays import Floats
from engine.solvers.interface import Legs
from engine.solvers.problem import Problem

_GRID = "grid"


@dataclass(slots=True)
class Noisy:
    """A matrix with a row for each figure and a column for each instrument. Its operators are a matrix's."""

    values: Floats
    noise: Mapping[str, Floats] = field(default_factory=dict)
    """By stream, the deviations of `values` along a further first axis."""

    __array_ufunc__ = None  # NumPy then leaves `matrix @ noisy` to this class.

    def map(self, linear: Callable[[Floats], Floats]) -> "Noisy":
        """The function must be linear, and leave any leading axes alone."""
        return Noisy(linear(self.values), {stream: linear(each) for stream, each in self.noise.items()})

    def __getitem__(self, rows: slice) -> "Noisy":
        return self.map(lambda each: each[..., rows, :])

    def __matmul__(self, matrix: Floats) -> "Noisy":
        return self.map(lambda each: each @ matrix)

    def __rmatmul__(self, matrix: Floats) -> "Noisy":
        return self.map(matrix.__matmul__)

    def __add__(self, other: "Noisy") -> "Noisy":
        noise = dict(self.noise)
        for stream, deviations in other.noise.items():
            noise[stream] = noise.get(stream, 0.0) + deviations
        return Noisy(self.values + other.values, noise)

    def __sub__(self, other: "Noisy") -> "Noisy":
        return self + other.map(np.negative)

    def total(self) -> "Noisy":
        """The sum of the rows, as one row."""
        return self.map(lambda each: each.sum(axis=-2, keepdims=True))

    def only_noise(self) -> "Noisy":
        return Noisy(np.zeros(self.values.shape), self.noise)

    def without_grid_errors(self) -> "Noisy":
        return Noisy(self.values, {name: each for name, each in self.noise.items() if _GRID not in name})

    def errors(self) -> list[float] | None:
        """The error of each figure, row by row, or None if they are exact."""
        norms = [np.linalg.norm(each, axis=0) for each in self.noise.values()]
        return list(np.sum(norms, axis=0).ravel().tolist()) if norms else None


def stacked(parts: Sequence[Noisy]) -> Noisy:
    """The rows of each part, under those of the one before."""
    depths = {stream: len(each) for part in parts for stream, each in part.noise.items()}
    noise = {
        stream: np.hstack([part.noise.get(stream, np.zeros((depth, *part.values.shape))) for part in parts])
        for stream, depth in depths.items()
    }
    return Noisy(np.concatenate([part.values for part in parts]), noise)


def weighted(legs: Legs, gradients: Floats) -> Noisy:
    """The sum of each instrument's legs times its gradient: one row, or one for each of their derivatives."""
    values, errors, sample = legs
    if values.ndim == 2:
        values, errors = values[None], None if errors is None else errors[:, None]
    noise = {} if errors is None else {sample.stream if sample else f"{_GRID}/{len(errors)}": errors}
    return Noisy(values, noise).map(lambda each: (each * gradients).sum(axis=-1))


def prices_of(legs: Legs, problems: Sequence[Problem]) -> Noisy:
    """Each instrument's price, or its derivatives if the legs are derivatives."""
    return weighted(legs, np.array([problem.contract.leg_weights for problem in problems]))
