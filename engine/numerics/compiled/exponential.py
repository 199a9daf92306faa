"""The exponential of a generator for any time, by scaling and squaring.

The squares are kept, so a time is a sum of powers of two. Each is kept less the identity, so that slow modes
lose no digits. A rational approximation would be cheaper to build, but it overshoots beside a discontinuity.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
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
    squares, unit = _squares(generator[None], _norm(generator), span, halvings)
    return Exponential(squares[0], unit)


class ExponentialWithTangents:
    """Moves rows and their tangents, given a generator and its own along a first axis."""

    def __init__(self, generators: Floats, span: float, halvings: int) -> None:
        is_moving = np.asarray(generators.any(axis=(1, 2)))
        is_moving[0], norm = True, _norm(generators[0].T.copy())
        self._slots = (is_moving.cumsum() - 1) * is_moving
        self._squares, self._unit = _squares(generators[is_moving], norm, span, halvings)

    def advance(self, rows: Floats, times: Floats | float) -> Floats:
        """Each row times exp(G · its time), for times up to the span."""
        sides, work = np.empty((2, *rows.shape)), np.empty((2, rows.shape[1]))
        sides[:], work[0] = rows, times
        side: int = _advance_each(self._squares, self._unit, self._slots.copy(), sides, work)
        moved: Floats = sides[side]
        return moved


def _squares(generators: Floats, norm: float, span: float, halvings: int) -> tuple[Floats, float]:
    halvings = max(halvings, math.ceil(math.log2(max(span * norm, 1.0))))
    squares, unit = np.empty((len(generators), halvings + 1, *generators.shape[1:])), span / 2**halvings
    _square(generators, unit, squares, np.empty(generators.shape[1]))
    return squares, unit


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
def _square(generators: Floats, unit: float, squares: Floats, scales: Floats) -> None:
    width = generators.shape[2]
    for power in range(squares.shape[1]):
        base = squares[0, power - 1] if power else generators[0]
        for tangent in range(len(squares)):
            square, last = (
                squares[tangent, power],
                squares[tangent, power - 1] if power else generators[tangent],
            )
            for row in range(len(square)):
                scales[row] = 1.0 if power else unit * unit / 2
                for column in range(width):
                    square[row, column] = (2.0 if power else unit) * last[row, column] + _TINY
            multiply_add(square, square, scales, last, base[:width])
            if tangent:
                multiply_add(square, square, scales, base, last[:width])


@entry
def _advance_each(squares: Floats, unit: float, slots: Ints, sides: Floats, work: Floats) -> int:
    """The rows pass between two `sides`, and the last is returned. `work` starts with their times.

    `slots` says which tangent of the squares belongs to each of the rows', and is 0 if there is none. One
    that stays zero is marked with −1.
    """
    times, shares, side = work[0], work[1], 0
    for tangent in range(1, len(slots)):
        if not slots[tangent] and _is_zero(sides[0, tangent]):
            slots[tangent] = -1
    for digit in range(squares.shape[1] - 1, -2, -1):
        power = max(digit, 0)
        length, is_needed = math.ldexp(unit, power), False
        for row in range(len(times)):
            if digit >= 0:
                shares[row] = times[row] > length - _ROUNDING * unit
            else:  # What is left is less than a unit, and gets a straight line.
                shares[row] = times[row] / unit if times[row] > _ROUNDING * unit else 0.0
            times[row] -= shares[row] * length
            is_needed |= shares[row] > 0
        if not is_needed:
            continue
        old, new, side = sides[side], sides[1 - side], 1 - side
        for tangent in range(len(slots)):
            if slots[tangent] >= 0:
                multiply_add(new[tangent], old[tangent], shares, old[tangent], squares[0, power])
            if slots[tangent] > 0:
                multiply_add(new[tangent], new[tangent], shares, old[0], squares[slots[tangent], power])
    return side


@kernel
def _is_zero(matrix: Floats) -> bool:
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            if matrix[row, column]:
                return False
    return True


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
        multiply_add(
            work, rows, scales, square if is_left else rows, rows if is_left else square[: rows.shape[1]]
        )
        multiply_add(rows, work, scales, sources, square[square.shape[1] :])
        count -= share * size
