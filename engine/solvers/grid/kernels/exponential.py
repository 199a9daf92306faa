"""The exponential of a generator for any time, by scaling and squaring.

The squares are kept, so a time is a sum of powers of two. Each is kept less the identity, so that slow modes
lose no digits. A rational approximation would be cheaper to build, but it overshoots beside a discontinuity.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry, inline, kernel
from engine.numerics.compiled.matrices import multiply_add
from engine.numerics.compiled.simd import (
    WIDTH,
    aligned,
    broadcast,
    keep_loops_rolled,
    load_first,
    load_one,
    store_first,
)

_HALVINGS = 15
"""The fewest of a span. The error of Taylor's series is then about 1e-10 in a mode that lasts so long."""
TINY = 1e-80
"""Added to a full matrix, as products of entries far from its diagonal would underflow, which is slow."""
ZERO: Any = np.int64(0)
"""As an argument, a plain 0 would have a kernel compiled once more for that value."""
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
        self._indexes = np.empty(rows + tangents, np.int64)

    def enter(self, stretch: int) -> None:
        """Takes up the generator of a stretch."""
        self._own = self._weights[stretch]
        exponentiate(self._parts, self._own, self._unit, self._squares, self._scales)

    def advance(self, rows: Floats, times: Floats) -> None:
        """Multiplies each row by exp(G · its time), in place. This uses the times up."""
        _advance(self._squares, self._own, self._unit, rows, times, self._work, self._scales, self._indexes)


@inline
def changes_generator(weights: Floats, tangent: int) -> bool:
    return bool(weights[tangent, 0] or weights[tangent, 1] or weights[tangent, 3]) or tangent == 0


@kernel
def weigh_row(out: Floats, parts: Floats, weights: Floats, row: int, low: int, high: int) -> None:
    """Adds up some columns of one row of a generator from its four parts."""
    keep_loops_rolled()
    for column in range(low, high, WIDTH):
        rates = broadcast(0.0)
        for part in range(4):
            rates += load_one(weights, (part,)) * load_first(parts, (part, row, column), high - column)
        store_first(out, (row, column), high - column, rates)


@entry
def exponentiate(parts: Floats, weights: Floats, unit: float, squares: Floats, scales: Floats) -> None:
    """Finds exp(G · unit · 2ᵏ) less the identity for each k, and its tangents where G has them.

    It is for rows that obey u′ = (u, f) G. Rows of G beyond its width belong to constant sources f.
    """
    size = squares.shape[3]
    for tangent in range(len(weights)):
        for row in range(parts.shape[1] if changes_generator(weights, tangent) else 0):
            weigh_row(squares[tangent, -1], parts, weights[tangent], row, ZERO, size)
    # G waits in the last square. From L comes 2 L + L², but the first is Taylor's u G + u² G² / 2.
    for power in range(squares.shape[1]):
        base = squares[0, power - 1]
        scales[: len(base)] = 1.0 if power else unit * unit / 2
        for tangent in range(len(weights)):
            if not changes_generator(weights, tangent):
                continue
            out, last = squares[tangent, power], squares[tangent, power - 1]
            for row in range(len(out)):
                for column in range(size):
                    out[row, column] = (2.0 if power else unit) * last[row, column] + TINY
            multiply_add(out, out, scales, last, base[:size])
            if tangent:
                multiply_add(out, out, scales, base, last[:size])


@entry
def _advance(
    squares: Floats,
    weights: Floats,
    unit: float,
    rows: Floats,
    times: Floats,
    work: Floats,
    shares: Floats,
    indexes: Ints,
) -> None:
    """Each square moves the rows that have so much time left. A last part of a unit gets a straight line."""
    keep_loops_rolled()
    picked, is_idle = indexes[: len(times)], indexes[len(times) :]
    for tangent in range(len(rows)):
        is_idle[tangent] = not changes_generator(weights, tangent) and _are_zero(rows[tangent], times)
    for digit in range(squares.shape[1] - 1, -2, -1):
        power, count = max(digit, 0), 0
        for row in range(len(times)):
            length = unit * (1 << power) if digit >= 0 else times[row]
            if times[row] > max(length - _ROUNDING * unit, _ROUNDING * unit):
                picked[count], shares[count] = row, min(length / unit, 1.0)
                times[row] -= length
                count += 1
        for tangent in range(len(rows) if count else 0):
            if is_idle[tangent]:
                continue
            own, moved = work[min(tangent, 1), :count], work[2, :count]
            for index in range(count):
                _copy(own[index], rows[tangent, picked[index]])
            multiply_add(moved, own, shares, own, squares[0, power])
            if tangent and changes_generator(weights, tangent):
                multiply_add(moved, moved, shares, work[0], squares[tangent, power])
            for index in range(count):
                _copy(rows[tangent, picked[index]], moved[index])


@inline
def _copy(out: Floats, row: Floats) -> None:
    for column in range(0, len(row), WIDTH):
        store_first(out, (column,), len(row) - column, load_first(row, (column,), len(row) - column))


@kernel
def _are_zero(rows: Floats, times: Floats) -> bool:
    """Whether all those are that have any time."""
    for row in range(len(rows)):
        for column in range(rows.shape[1] if times[row] > 0 else 0):
            if rows[row, column]:
                return False
    return True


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
