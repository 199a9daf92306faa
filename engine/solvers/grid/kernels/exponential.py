"""The exponential of a generator for any time, by scaling and squaring.

The squares are kept, so a time is a sum of powers of two. Each is kept less the identity, so that slow modes
lose no digits. A rational approximation would be cheaper to build, but it overshoots beside a discontinuity.
"""

import math

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry, kernel
from engine.numerics.compiled.matrices import multiply_add

_HALVINGS = 15
"""The fewest of a span. The error of Taylor's series is then about 1e-10 in a mode that lasts so long."""
TINY = 1e-80
"""Added to a full matrix, as products of entries far from its diagonal would underflow, which is slow."""
_ROUNDING = 1e-6
"""A part of the unit that is no time at all."""


class ExponentialWithTangents:
    """Moves rows and their tangents, given a generator and its own along a first axis."""

    def __init__(self, generators: Floats, span: float) -> None:
        is_moving = np.asarray(generators.any(axis=(1, 2)))
        is_moving[0] = True
        generators, self._slots = generators[is_moving], (is_moving.cumsum() - 1) * is_moving
        # Two terms of Taylor's series are stable once a unit of time is shorter than any stay at a node.
        halvings = max(_HALVINGS, math.frexp(span * _fastest_rate(generators[0]))[1])
        self._unit, scales = span / 2**halvings, np.empty(generators.shape[1])
        self._squares = np.empty((len(generators), halvings + 1, *generators.shape[1:]))
        square(generators[0], self._unit, self._squares[0], scales)
        if len(generators) > 1:
            _differentiate(generators, self._unit, self._squares, scales)

    def advance(self, rows: Floats, times: Floats | float) -> Floats:
        """Each row times exp(G · its time), for times up to the span."""
        sides, work = np.empty((2, *rows.shape)), np.empty((2, rows.shape[1]))
        sides[:], work[0] = rows, times
        side: int = _advance_each(self._squares, self._unit, self._slots.copy(), sides, work)
        moved: Floats = sides[side]
        return moved


@entry
def _fastest_rate(generator: Floats) -> float:
    largest = 0.0
    for row in range(len(generator)):
        total = 0.0
        for column in range(len(generator)):
            total += abs(generator[row, column])
        largest = max(largest, total)
    return largest


@entry
def square(generator: Floats, unit: float, squares: Floats, scales: Floats) -> None:
    """Finds exp(G · unit · 2ᵏ) less the identity for each k. G may be in the last of the `squares`.

    It is for rows that obey u′ = (u, f) G. Rows of G beyond its width belong to constant sources f.
    """
    for power in range(len(squares)):
        last = squares[power - 1] if power else generator
        _double(squares[power], last, last, power, unit, scales)


@entry
def _differentiate(generators: Floats, unit: float, squares: Floats, scales: Floats) -> None:
    """Finds the tangents of the first set of squares."""
    for tangent in range(1, len(squares)):
        for power in range(squares.shape[1]):
            base = squares[0, power - 1] if power else generators[0]
            last = squares[tangent, power - 1] if power else generators[tangent]
            _double(squares[tangent, power], last, base, power, unit, scales)
            multiply_add(squares[tangent, power], squares[tangent, power], scales, base, last)


@kernel
def _double(out: Floats, last: Floats, base: Floats, power: int, unit: float, scales: Floats) -> None:
    """2 L + L B, which squares I + L if B is L. The first power is u L + u² L B / 2, from Taylor's series."""
    for row in range(len(out)):
        scales[row] = 1.0 if power else unit * unit / 2
        for column in range(out.shape[1]):
            out[row, column] = (2.0 if power else unit) * last[row, column] + TINY
    multiply_add(out, out, scales, last, base[: out.shape[1]])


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
