"""The exponential of a generator for any time, by scaling and squaring.

The squares are kept, so a time is a sum of powers of two. Each is kept less the identity, so that slow modes
lose no digits. A rational approximation would be cheaper to build, but it overshoots beside a discontinuity.
"""

import math

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import entry, inline, kernel
from engine.numerics.compiled.matrices import multiply_add
from engine.numerics.compiled.simd import WIDTH, aligned, load_first, store_first

_HALVINGS = 15
"""The fewest of a span. The error of Taylor's series is then about 1e-10 in a mode that lasts so long."""
TINY = 1e-80
"""Added to a full matrix, as products of entries far from its diagonal would underflow, which is slow."""
_ROUNDING = 1e-6
"""A part of the unit that is no time at all."""


class Propagator:
    """Moves rows and their tangents for up to a `span` of time, under the generator of one stretch.

    That is a sum of `parts`, whose `weights` have the axes (stretch, tangent, part).
    """

    def __init__(self, parts: Floats, weights: Floats, span: float, rows: int) -> None:
        self._parts, self._weights = parts, weights
        tangents, size = weights.shape[1], parts.shape[2]
        # Two terms of Taylor's series are stable once a unit of time is shorter than any stay at a node.
        fastest = (np.abs(weights[:, 0]) * np.abs(parts).sum(axis=2).max(axis=1)).sum(axis=1).max()
        halvings = max(_HALVINGS, math.frexp(span * fastest)[1])
        self._unit = span / 2**halvings
        self._squares = aligned((tangents, halvings + 1, size, size))
        self._work, self._scales = aligned((3, rows, size)), np.empty(max(rows, size))

    def enter(self, stretch: int) -> None:
        """Takes up the generator of a stretch."""
        self._own = self._weights[stretch]
        _exponentiate(self._parts, self._own, self._unit, self._squares, self._scales)

    def advance(self, rows: Floats, times: Floats) -> None:
        """Multiplies each row by exp(G · its time), in place. It uses the times up, and leaves them zero."""
        is_idle = np.empty(len(rows), np.bool_)
        _advance(self._squares, self._own, self._unit, rows, times, self._work, self._scales, is_idle)


@inline
def changes_generator(weights: Floats, tangent: int) -> bool:
    return bool(weights[tangent, 0] or weights[tangent, 1] or weights[tangent, 3]) or tangent == 0


@entry
def _exponentiate(parts: Floats, weights: Floats, unit: float, squares: Floats, scales: Floats) -> None:
    """Finds the squares, and their tangents where the generator has one. Its own waits in the last."""
    for tangent in range(len(weights)):
        if changes_generator(weights, tangent):
            generator = squares[tangent, -1]
            for row in range(len(generator)):
                for column in range(len(generator)):
                    rate = 0.0
                    for part in range(4):
                        rate += weights[tangent, part] * parts[part, row, column]
                    generator[row, column] = rate
    for power in range(squares.shape[1]):
        base = squares[0, power - 1]
        for tangent in range(len(weights)):
            if changes_generator(weights, tangent):
                out, last = squares[tangent, power], squares[tangent, power - 1]
                _double(out, last, base, power, unit, scales)
                if tangent:
                    multiply_add(out, out, scales, base, last)


@entry
def square(generator: Floats, unit: float, squares: Floats, scales: Floats) -> None:
    """Finds exp(G · unit · 2ᵏ) less the identity for each k. G may be in the last of the `squares`.

    It is for rows that obey u′ = (u, f) G. Rows of G beyond its width belong to constant sources f.
    """
    for power in range(len(squares)):
        last = squares[power - 1] if power else generator
        _double(squares[power], last, last, power, unit, scales)


@kernel
def _double(out: Floats, last: Floats, base: Floats, power: int, unit: float, scales: Floats) -> None:
    """2 L + L B, which squares I + L if B is L. The first power is u L + u² L B / 2, from Taylor's series."""
    for row in range(len(out)):
        scales[row] = 1.0 if power else unit * unit / 2
        for column in range(out.shape[1]):
            out[row, column] = (2.0 if power else unit) * last[row, column] + TINY
    multiply_add(out, out, scales, last, base[: out.shape[1]])


@entry
def _advance(
    squares: Floats,
    weights: Floats,
    unit: float,
    rows: Floats,
    times: Floats,
    work: Floats,
    shares: Floats,
    is_idle: Floats,
) -> None:
    """Each square moves the rows that have so much time left. A last part of a unit gets a straight line."""
    for tangent in range(len(rows)):
        is_idle[tangent] = not changes_generator(weights, tangent) and _are_zero(rows[tangent], times)
    for digit in range(squares.shape[1] - 1, -2, -1):
        power = max(digit, 0)
        length = unit * (1 << power)
        least, count = _ROUNDING * unit if digit < 0 else length - _ROUNDING * unit, 0
        for row in range(len(times)):
            if times[row] > least:
                shares[count] = times[row] / unit if digit < 0 else 1.0
                count += 1
        base, own, moved = work[0, :count], work[1, :count], work[2, :count]
        for tangent in range(len(rows) if count else 0):
            if not is_idle[tangent]:
                picked = own if tangent else base
                _exchange(rows[tangent], times, least, picked, np.True_)
                multiply_add(moved, picked, shares, picked, squares[0, power])
                if tangent and changes_generator(weights, tangent):
                    multiply_add(moved, moved, shares, base, squares[tangent, power])
                _exchange(rows[tangent], times, least, moved, np.False_)
        for row in range(len(times)):
            if times[row] > least or digit < 0:
                times[row] = 0.0 if digit < 0 else times[row] - length


@kernel
def _exchange(rows: Floats, times: Floats, least: float, picked: Floats, is_picking: np.bool_) -> None:
    """Copies the rows with more than the least time to `picked`, or back from there."""
    index, size = 0, rows.shape[1]
    for row in range(len(times)):
        if times[row] > least:
            source, target = (rows[row], picked[index]) if is_picking else (picked[index], rows[row])
            for column in range(0, size, WIDTH):
                store_first(target, (column,), size - column, load_first(source, (column,), size - column))
            index += 1


@kernel
def _are_zero(rows: Floats, times: Floats) -> bool:
    """Whether all those are that have any time."""
    for row in range(len(rows)):
        for column in range(rows.shape[1] if times[row] > 0 else 0):
            if rows[row, column]:
                return False
    return True
