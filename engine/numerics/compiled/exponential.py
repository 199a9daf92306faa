"""The exponential of a generator for any time, by scaling and squaring.

The squares are kept, so a time is a sum of powers of two. Each is kept less the identity, so that slow modes
lose no digits. A rational approximation would be cheaper to build, but it overshoots beside a discontinuity.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import entry, kernel
from engine.numerics.compiled.matrices import multiply_add

_TINY = 1e-80
"""Added to every entry, as products of the entries far from the diagonal would underflow, which is slow."""
_ROUNDING = 1e-6
"""A part of the unit that is no time at all."""


class Exponential(NamedTuple):
    squares: Floats
    """exp(G · unit · 2^k) less the identity, for each k."""
    unit: float


def exponential(generator: Floats, span: float, halvings: int) -> Exponential:
    """For rows that obey u′ = (u, f) G. Rows of G beyond its width belong to sources f, which are constant.

    The span is halved at least so many times, and until two terms of Taylor's series are stable.
    """
    norm = span * _norm(generator)
    halvings = max(halvings, math.ceil(math.log2(max(norm, 1.0))))
    found = Exponential(np.empty((halvings + 1, *generator.shape)), span / 2**halvings)
    _square(generator, found.unit, found.squares, np.empty(len(generator)))
    return found


@entry
def _norm(generator: Floats) -> float:
    largest = 0.0
    for column in range(generator.shape[1]):
        total = 0.0
        for row in range(generator.shape[1]):
            total += abs(generator[row, column])
        largest = max(largest, total)
    return largest


@entry
def _square(generator: Floats, unit: float, squares: Floats, scales: Floats) -> None:
    for power in range(len(squares)):
        square, last = squares[power], squares[power - 1] if power else generator
        for row in range(len(square)):
            scales[row] = 1.0 if power else unit * unit / 2
            for column in range(square.shape[1]):
                square[row, column] = (2.0 if power else unit) * last[row, column] + _TINY
        multiply_add(square, square, scales, last, last[: square.shape[1]])


@kernel
def advance(
    by: Exponential, time: float, rows: Floats, sources: Floats, is_left: bool, work: Floats, scales: Floats
) -> None:
    """Moves rows on by a time, in place. If `is_left`, it is the columns that move: u′ = G u."""
    power, count = len(by.squares) - 1, time / by.unit
    size, work = float(1 << power), work[: len(rows)]
    while count > _ROUNDING:
        while power and size > count + _ROUNDING:
            power, size = power - 1, size / 2
        square, share = by.squares[power], count / size if count + _ROUNDING < size else 1.0
        for row in range(len(rows)):
            scales[row] = share
        multiply_add(work, rows, scales, square if is_left else rows, rows if is_left else square[: rows.shape[1]])
        multiply_add(rows, work, scales, sources, square[square.shape[1] :])
        count -= share * size
