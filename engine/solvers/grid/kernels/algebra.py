"""Legendre polynomials, and products of matrices that carry tangents."""

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry
from engine.numerics.compiled.matrices import multiply_add


def legendre(points: Floats, count: int) -> Floats:
    """The first `count` polynomials of the unit interval at each point, along a new last axis."""
    values = np.empty((points.size, count))
    _legendre(points.ravel(), values)
    return values.reshape(*points.shape, count)


@entry
def _legendre(points: Floats, values: Floats) -> None:
    for index in range(len(points)):
        centred, before, last = 2 * points[index] - 1, 0.0, 1.0
        for degree in range(values.shape[1]):
            values[index, degree] = last
            before, last = last, centred * last + degree / (degree + 1) * (centred * last - before)


@entry
def compound(rows: Floats, scales: Floats, matrices: Floats, slots: Ints) -> None:
    """rows[k + 1] = rows[k] + scales[k] · rows[k] @ matrices[k] for each k, where `rows` is used as a ring.

    Both have tangents on their second axis. `slots` says which of a matrix's tangents belongs to each of the
    rows': 0 if the matrix has none for it, and −1 if that tangent of the rows is still zero too.
    """
    for k in range(len(scales)):
        old, new, width = rows[k % len(rows)], rows[(k + 1) % len(rows)], rows.shape[3]
        for tangent in range(len(slots)):
            if slots[tangent] >= 0:
                multiply_add(new[tangent], old[tangent], scales[k], old[tangent], matrices[k, 0][:width])
            if slots[tangent] > 0:
                multiply_add(
                    new[tangent], new[tangent], scales[k], old[0], matrices[k, slots[tangent]][:width]
                )


@entry
def binary_digits(numbers: Floats, top: float, digits: Floats) -> None:
    """Splits each number into its remainder modulo 2, and then its multiples of 2, 4, 8 and so on up to
    `top`."""
    for index in range(len(numbers)):
        rest, size = numbers[index], top
        for power in range(len(digits) - 1, 0, -1):
            digits[power, index] = size if rest >= size else 0.0
            rest, size = rest - digits[power, index], size / 2
        digits[0, index] = rest
