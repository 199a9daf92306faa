"""Products of matrices without BLAS, whose sums change in their last bits with its number of threads."""

import math

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import entry, inline
from engine.numerics.compiled.simd import WIDTH, Vector, broadcast, load_first, load_one, store_first

_ROWS, _COLUMNS = 4, 2 * WIDTH
"""The block of a product that is held in registers."""
_ONES = np.ones(1024)


def product(left: Floats, right: Floats) -> Floats:
    """left @ right, where `right` is a matrix and `left` has any number of axes."""
    if left.ndim != 2:
        rows = left.reshape(math.prod(left.shape[:-1]), len(right))
        return product(rows, right).reshape(*left.shape[:-1], right.shape[1])
    out, ones = (
        np.zeros((len(left), right.shape[1])),
        _ONES if len(left) <= len(_ONES) else np.ones(len(left)),
    )
    multiply_add(out, out, ones, np.ascontiguousarray(left), np.ascontiguousarray(right))
    return out


@entry
def multiply_add(out: Floats, base: Floats, scales: Floats, left: Floats, right: Floats) -> None:
    """out = base + scales[:, None] * (left @ right), for contiguous arrays. `out` may be `base`."""
    for column in range(0, out.shape[1], _COLUMNS):
        count = out.shape[1] - column
        for row in range(0, len(out), _ROWS):
            # A constant count lets the compiler drop the masks, which not every processor has.
            if count >= _COLUMNS:
                _block(out, base, scales, left, right, row, column, np.int64(_COLUMNS))  # type: ignore[arg-type]
            else:
                _block(out, base, scales, left, right, row, column, count)


@inline
def _block(
    out: Floats, base: Floats, scales: Floats, left: Floats, right: Floats, a: int, column: int, count: int
) -> None:
    """Rows a to d. One that is past the end repeats the last, and is not stored."""
    last = len(out) - 1
    b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = broadcast(0.0)
    for k in range(len(right)):
        low = load_first(right, (k, column), count)
        high = load_first(right, (k, column + WIDTH), count - WIDTH)
        factor = load_one(left, (a, k))
        a0, a1 = a0 + factor * low, a1 + factor * high
        factor = load_one(left, (b, k))
        b0, b1 = b0 + factor * low, b1 + factor * high
        factor = load_one(left, (c, k))
        c0, c1 = c0 + factor * low, c1 + factor * high
        factor = load_one(left, (d, k))
        d0, d1 = d0 + factor * low, d1 + factor * high
    _finish(out, base, scales, a, column, count, a0, a1)
    if b > a:
        _finish(out, base, scales, b, column, count, b0, b1)
    if c > b:
        _finish(out, base, scales, c, column, count, c0, c1)
    if d > c:
        _finish(out, base, scales, d, column, count, d0, d1)


@inline
def _finish(
    out: Floats, base: Floats, scales: Floats, row: int, column: int, count: int, low: Vector, high: Vector
) -> None:
    scale, first, second = load_one(scales, (row,)), (row, column), (row, column + WIDTH)
    store_first(out, first, count, load_first(base, first, count) + scale * low)
    store_first(out, second, count - WIDTH, load_first(base, second, count - WIDTH) + scale * high)
