"""One time step for p′ = p G − q, by the discontinuous Galerkin method.

On a step of length h, p is a polynomial with Legendre coefficients cₖ, which satisfy

    Σₖ Dₗₖ cₖ / h − cₗ G = (2l + 1)(−1)ˡ p(start) / h − qₗ

With n coefficients the end of a step has order 2n − 1 and stiff modes are damped, as in Radau's methods. The
eigenvalues z of D come in conjugate pairs, so the system splits into n/2 complex ones, x (z / h − G) = b. One
`Vector` holds all of them at a node. Each z has a positive real part and G dissipates, so none needs pivots.

A `band` has, for each row of G, the first column that may not be zero and the one after the last.

Source: Lesaint and Raviart (1974).
"""

from functools import cache

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel
from engine.numerics.compiled.simd import (
    WIDTH,
    Vector,
    broadcast,
    imaginary,
    keep_loops_rolled,
    load,
    load_one,
    real,
    store,
    times_i,
)

VECTORS, _TO_LEGENDRE, _FROM_FORCING = range(3)
"""The matrices of a `scheme`. The second takes x to the coefficients c. The third takes the integrals of q
against the Legendre polynomials to what they add to h b."""
_POLES, _ONE, FROM_START, TO_END, _GAUSS_WEIGHTS = range(5)
"""Its vectors: z, complex ones, what the start adds to h b, and what gives the end as a dot product."""
_LEGENDRE, SPENT, FORCING = range(3)
"""The matrices of a panel of time: the step's Legendre polynomials at its Gauss nodes, the one that takes x
at a node to the time spent there, and the one that takes probabilities of default to what they add to b."""


@cache
def scheme(order: int) -> Floats:
    """The constants of a step with an even number of coefficients, up to eight."""
    rows, columns = np.indices((order, order))
    matrix = (2 * rows + 1) * np.where(columns <= rows, (-1.0) ** (rows + columns), 1.0)
    values, vectors = np.linalg.eig(matrix)
    upper = values.imag > 0
    inverse, outputs = np.linalg.inv(vectors)[upper], 2 * vectors[:, upper].conj()

    table, used = np.zeros((3, WIDTH, WIDTH // 2), np.complex128), slice(order // 2)
    table[VECTORS, [_POLES, _ONE]] = 1.0
    table[VECTORS, [_POLES, FROM_START, TO_END], used] = values[upper], inverse @ matrix[:, 0], outputs.sum(0)
    table[_TO_LEGENDRE, :order, used] = outputs
    table[_FROM_FORCING, :order, used] = -(2 * rows[:, :1] + 1) * inverse.T
    floats = table.view(np.float64)
    floats[_TO_LEGENDRE] = floats[_TO_LEGENDRE].T.copy()
    floats[VECTORS, _GAUSS_WEIGHTS] = np.polynomial.legendre.leggauss(WIDTH)[1] / 2
    return floats


@kernel
def factorise(factors: Floats, generator: Floats, band: Ints, scheme: Floats, length: float) -> None:
    """z / h − G = L D U. Both L and U have ones on their diagonals, where 1 / D is kept."""
    keep_loops_rolled()
    one, poles = load(scheme, (VECTORS, _ONE)), load(scheme, (VECTORS, _POLES)) / broadcast(length)
    for row in range(len(band)):
        for column in range(band[row, 0], band[row, 1]):
            store(factors, (row, column), broadcast(0.0) - load_one(generator, (row, column)) * one)
    for row in range(len(band)):
        pivot, high = load(factors, (row, row)) + poles, band[row, 1]
        a, b = real(pivot), imaginary(pivot)
        inverse = (a * one - b * times_i(one)) / (a * a + b * b)
        store(factors, (row, row), inverse)
        for below in range(row + 1, high):
            multiple = _times(load(factors, (below, row)), inverse)
            store(factors, (below, row), multiple)
            _eliminate(factors[below], factors, row, row + 1, high, multiple)
        for column in range(row + 1, high):
            store(factors, (row, column), _times(load(factors, (row, column)), inverse))


@kernel
def solve(x: Floats, factors: Floats, band: Ints) -> None:
    """Takes b to x, in place. Each row must wait for the one before it, so that one stays in a register."""
    keep_loops_rolled()
    known, last = load(x, (0,)), len(band) - 1
    for row in range(last):
        following = _less(load(x, (row + 1,)), load(factors, (row, row + 1)), known)
        _eliminate(x, factors, row, row + 2, band[row, 1], known)
        store(x, (row,), _times(known, load(factors, (row, row))))
        known = following
    known = _times(known, load(factors, (last, last)))
    for row in range(last, 0, -1):
        store(x, (row,), known)
        following = _less(load(x, (row - 1,)), load(factors, (row, row - 1)), known)
        _eliminate(x, factors, row, band[row, 0], row - 1, known)
        known = following
    store(x, (0,), known)


@kernel
def map_panel(maps: Floats, scheme: Floats, times: Vector, width: float, length: float) -> None:
    """Finds the matrices of a panel within a step. Its Gauss nodes' `times` count from the step's start."""
    centred, before, last = times * broadcast(2 / length) - broadcast(1.0), broadcast(0.0), broadcast(1.0)
    for degree in range(WIDTH):
        store(maps, (_LEGENDRE, degree), last)
        before, last = last, centred * last + broadcast(degree / (degree + 1)) * (centred * last - before)
    durations = broadcast(width) * load(scheme, (VECTORS, _GAUSS_WEIGHTS))
    for row in range(WIDTH):
        store(maps, (SPENT, row), durations * transformed(scheme[_TO_LEGENDRE], row, maps[_LEGENDRE]))
        forcing = broadcast(0.0)
        for degree in range(WIDTH):
            forcing += load_one(maps, (_LEGENDRE, degree, row)) * load(scheme, (_FROM_FORCING, degree))
        store(maps, (FORCING, row), forcing * broadcast(1 / length))


@inline
def transformed(vectors: Floats, row: int, matrix: Floats) -> Vector:
    """One vector times a square matrix."""
    found = broadcast(0.0)
    for index in range(WIDTH):
        found += load_one(vectors, (row, index)) * load(matrix, (index,))
    return found


@inline
def _times(left: Vector, right: Vector) -> Vector:
    return left * real(right) + times_i(left) * imaginary(right)


@inline
def _less(base: Vector, factor: Vector, multiple: Vector) -> Vector:
    return base - real(factor) * multiple - imaginary(factor) * times_i(multiple)


@inline
def _eliminate(out: Floats, factors: Floats, row: int, low: int, high: int, multiple: Vector) -> None:
    for column in range(low, high):
        store(out, (column,), _less(load(out, (column,)), load(factors, (row, column)), multiple))
