"""Moves values by any time, as a sum of the powers of two whose exponentials are known."""

from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel
from engine.numerics.compiled.matrices import multiply_add
from engine.numerics.compiled.simd import aligned
from engine.solvers.grid.kernels.exponential import exponentiate

_ROUNDING = 1e-6
"""A part of the unit that is no time at all."""


class Exponential(NamedTuple):
    squares: Floats
    """exp(G · unit · 2ᵏ) for each k, less the identity."""
    unit: float


def halvings_of(norms: Floats) -> Ints:
    """Of a span over which generators have these norms, until two terms of Taylor's series are ample."""
    return np.maximum(np.frexp(norms)[1], 4).astype(np.int64)


def exponential(generator: Floats, span: float) -> Exponential:
    """Of one generator, which is given as the first of the four parts that `exponentiate` weighs."""
    halvings = int(halvings_of(span * np.abs(generator).sum(axis=0).max()))
    squares, unit = aligned((1, halvings + 1, *generator.shape)), span / 2**halvings
    exponentiate(np.array([generator] * 4, order="C"), np.eye(1, 4), unit, squares, np.empty(len(generator)))
    return Exponential(squares[0], unit)


@inline
def longest_power(by: Exponential, time: float) -> int:
    """That of the longest square which fits in a time, or else of the shortest."""
    power = len(by.squares) - 1
    while power and (1 << power) > time / by.unit + _ROUNDING:
        power -= 1
    return power


@inline
def _take(by: Exponential, time: float, shares: Floats) -> tuple[int, float]:
    """The next power, and the time that it leaves. Less than a unit takes a share of the shortest square."""
    power = longest_power(by, time)
    length = by.unit * (1 << power)
    shares.fill(1.0 if time > length - _ROUNDING * by.unit else time / length)
    return power, time - length


@kernel
def advance(by: Exponential, time: float, rows: Floats, sources: Floats, scratch: Floats) -> None:
    """u′ = (u, f) G. The constant `sources` f are read only if G has rows for them."""
    moved, shares = scratch[: rows.size].reshape(rows.shape), scratch[-len(rows) :]
    while time > _ROUNDING * by.unit:
        power, time = _take(by, time, shares)
        multiply_add(moved, rows, shares, rows, by.squares[power, : rows.shape[1]])
        multiply_add(rows, moved, shares, sources, by.squares[power, rows.shape[1] :])


@kernel
def advance_columns(by: Exponential, time: float, columns: Floats, scratch: Floats) -> None:
    """u′ = G u."""
    moved, shares = scratch[: columns.size].reshape(columns.shape), scratch[-len(columns) :]
    while time > _ROUNDING * by.unit:
        power, time = _take(by, time, shares)
        multiply_add(moved, columns, shares, by.squares[power], columns)
        multiply_add(columns, moved, shares, columns, columns[:0])  # This only copies.
