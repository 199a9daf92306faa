"""Time steps for p′ = p G − q, by the discontinuous Galerkin method.

On a step of length h, p is a polynomial with Legendre coefficients cₖ, which satisfy

    Σₖ Dₗₖ cₖ − h cₗ G = (2l + 1)(−1)ˡ p(start) − h qₗ

With n coefficients the end of a step has order 2n − 1 and stiff modes are damped, as in Radau's methods. The
eigenvalues z of D come in conjugate pairs, so the system splits into n/2 complex ones, x (z − h G) = b. One
`Vector` holds all of them at a node. Each z has a positive real part and G dissipates, so none needs pivots.

A tangent obeys the same step with h x dG added to b, and so shares the factors.

Source: Lesaint and Raviart (1974).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry, inline, kernel
from engine.numerics.compiled.simd import (
    WIDTH,
    Vector,
    broadcast,
    imaginary,
    load,
    load_one,
    real,
    store,
    times_i,
    total,
)

_VECTORS, _FROM_FORCING, _TO_LEGENDRE, _TO_DEFAULTS = range(4)
"""The matrices of a scheme."""
_POLES, _ONE, _FROM_START, _TO_END, _NODES, _WEIGHTS = range(6)
"""The rows of the first."""


@cache
def scheme(order: int) -> Floats:
    """The constants of steps with an even number of coefficients, up to eight."""
    rows, columns = np.indices((order, order))
    matrix = (2 * rows + 1) * np.where(columns <= rows, (-1.0) ** (rows + columns), 1.0)
    values, vectors = np.linalg.eig(matrix)
    upper, used = values.imag > 0, slice(order // 2)
    poles, inverse, outputs = values[upper], np.linalg.inv(vectors)[upper], 2 * vectors[:, upper]
    nodes, weights = np.polynomial.legendre.leggauss(WIDTH)
    to_defaults = weights[:, None] / 2 * np.polynomial.legendre.legvander(nodes, order - 1) @ outputs * poles

    table = np.zeros((4, WIDTH, WIDTH // 2), np.complex128)
    table[_VECTORS, [_POLES, _ONE]] = 1.0
    table[_VECTORS, [_POLES, _FROM_START, _TO_END], used] = (
        poles,
        inverse @ matrix[:, 0],
        outputs.sum(0).conj(),
    )
    table[_FROM_FORCING, :order, used] = -(2 * rows[:, :1] + 1) * inverse.T
    table[_TO_LEGENDRE, :order, used], table[_TO_DEFAULTS, :, used] = outputs.conj(), to_defaults.conj()
    floats = table.view(np.float64)
    floats[_VECTORS, [_NODES, _WEIGHTS]] = (nodes + 1) / 2, weights / 2
    floats[_TO_LEGENDRE:] = floats[_TO_LEGENDRE:].swapaxes(1, 2).copy()
    return floats


class Chain(NamedTuple):
    """A march's constants and working memory. Its first few nodes only count defaults, one for each column
    of `absorbed`. They have no rates out, and are emptied at each step."""

    scheme: Floats
    parts: Floats
    """The matrices of which G is a weighted sum, with `WIDTH` spare columns."""
    band: Ints
    runs: Ints
    """For each run of equal steps, its stretch and its first step. A last row ends the last run."""
    lengths: Floats
    """Of each run's steps."""
    generator: Floats
    factors: Floats
    work: Floats
    """Three rows of vectors: x, the tangent in hand, and anything else."""


class Clock(NamedTuple):
    """The delay term q of one run. Time is cut into panels, each within one step both when its breaches begin
    and when they fall due. A panel's breaches are probabilities at its Gauss nodes, in one vector."""

    firsts: Ints
    """The first panel that begins in each step, and the first that falls due."""
    positions: Floats
    """Each panel's start and width as parts of the step where it begins, and of the one where it falls
    due."""
    entering: int
    """The first of the nodes from which a breach can begin."""
    breaches: Floats
    """Found: for the panels that begin in the run, the time spent at each such node, in steps."""
    feedback: Floats
    """Takes those to the columns of defaults and then to the nodes below the barrier, when they fall due."""
    slots: Ints
    earlier: Floats
    """What `feedback` would give, for the panels that fall due in the run and began before it."""
    overdue: Floats
    """Found: the defaults of every panel."""


@entry
def march(
    chain: Chain, clock: Clock, weights: Floats, first: int, last: int, alive: Floats, absorbed: Floats
) -> None:
    """Takes `alive[first]` through some runs, and leaves the probabilities after each in `alive` too.

    `weights` are those of the parts, with axes (stretch, tangent, part). After them comes a flag, which is
    zero while a tangent is. `absorbed` gets each step's defaults as probabilities at its Gauss nodes.
    """
    scheme, parts, band, runs, lengths, generator, factors, work = chain
    counters, size = absorbed.shape[2], len(band)
    for run in range(first, last):
        stretch, length = runs[run, 0], lengths[run]
        _weigh(generator, parts, band, weights[stretch, 0], length)
        _factorise(factors, generator, band, scheme)
        for step in range(runs[run, 1], runs[run + 1, 1]):
            source = run if step == runs[run, 1] else run + 1
            for tangent in range(alive.shape[1]):
                own, x = weights[stretch, tangent], work[1 if tangent else 0]
                if not own[4]:
                    continue
                start = load(scheme, (_VECTORS, _FROM_START, 0))
                for node in range(size):
                    store(x, (node, 0), load_one(alive, (source, tangent, node)) * start)
                if tangent and (own[0] or own[1] or own[3]):
                    _weigh(generator, parts, band, own, length)
                    for node in range(size):
                        _add_row(x, generator, node, band[node, 0], band[node, 1], load(work, (0, node, 0)))
                if len(clock.positions):
                    _fall_due(clock, scheme, runs[run, 1], step, tangent, x, work[2])
                _solve(x, factors, band)
                if len(clock.positions):
                    _breach(clock, scheme, runs[run, 1], step, tangent, x, work[2])
                for node in range(counters):
                    store(absorbed, (tangent, step, node, 0), _transformed(x, node, scheme[_TO_DEFAULTS]))
                end = load(scheme, (_VECTORS, _TO_END, 0))
                for node in range(counters, size):
                    alive[run + 1, tangent, node] = total(load(x, (node, 0)) * end)


@kernel
def _weigh(generator: Floats, parts: Floats, band: Ints, weights: Floats, length: float) -> None:
    """h G, within its band."""
    for row in range(len(band)):
        for column in range(band[row, 0], band[row, 1], WIDTH):
            entries = broadcast(0.0)
            for part in range(4):
                entries += load_one(weights, (part,)) * load(parts, (part, row, column))
            store(generator, (row, column), entries * broadcast(length))


@kernel
def _factorise(factors: Floats, generator: Floats, band: Ints, scheme: Floats) -> None:
    """z − h G = L D U. Both L and U have ones on their diagonals, where 1 / D is kept."""
    one = load(scheme, (_VECTORS, _ONE, 0))
    for row in range(len(band)):
        low, high, own = band[row, 0], band[row, 1], factors[row]
        for column in range(low, high):
            store(own, (column, 0), broadcast(0.0) - load_one(generator, (row, column)) * one)
        store(own, (row, 0), load(own, (row, 0)) + load(scheme, (_VECTORS, _POLES, 0)))
        for above in range(low, row):
            multiple = load(own, (above, 0))
            _eliminate(own, factors, above, above + 1, band[above, 1], multiple)
            store(own, (above, 0), _times(multiple, load(factors, (above, above, 0))))
        a, b = real(load(own, (row, 0))), imaginary(load(own, (row, 0)))
        inverse = (a * one - b * times_i(one)) / (a * a + b * b)
        store(own, (row, 0), inverse)
        for column in range(row + 1, high):
            store(own, (column, 0), _times(load(own, (column, 0)), inverse))


@kernel
def _solve(x: Floats, factors: Floats, band: Ints) -> None:
    for row in range(len(band)):
        known = load(x, (row, 0))
        _eliminate(x, factors, row, row + 1, band[row, 1], known)
        store(x, (row, 0), _times(known, load(factors, (row, row, 0))))
    for row in range(len(band) - 1, 0, -1):
        _eliminate(x, factors, row, band[row, 0], row, load(x, (row, 0)))


@kernel
def _fall_due(
    clock: Clock, scheme: Floats, start: int, step: int, tangent: int, x: Floats, due: Floats
) -> None:
    """Records the defaults of the panels that fall due in a step, and takes them from its right-hand side."""
    firsts, positions, _, breaches, feedback, slots, earlier, overdue = clock
    counters, size, scratch = overdue.shape[2], feedback.shape[2], due[feedback.shape[2] :]
    for panel in range(firsts[step, 1], firsts[step + 1, 1]):
        recent = panel - firsts[start, 0]
        for node in range(size):
            known = (
                load(earlier, (tangent, panel - firsts[start, 1], node, 0)) if recent < 0 else broadcast(0.0)
            )
            store(due, (node, 0), known)
        for node in range(feedback.shape[1] if recent >= 0 else 0):
            _add_row(due, feedback[0], node, np.int64(0), size, load(breaches, (tangent, recent, node, 0)))
            if slots[tangent] > 0:
                _add_row(
                    due,
                    feedback[slots[tangent]],
                    node,
                    np.int64(0),
                    size,
                    load(breaches, (0, recent, node, 0)),
                )
        _legendre(scratch, scheme, positions[panel, 2], positions[panel, 3])
        forcing = scratch[WIDTH:]
        for point in range(WIDTH):
            column = broadcast(0.0)
            for degree in range(WIDTH):
                column += load_one(scratch, (degree, point)) * load(scheme, (_FROM_FORCING, degree, 0))
            store(forcing, (point, 0), column)
        for node in range(counters):
            store(overdue, (tangent, panel, node, 0), load(due, (node, 0)))
        for node in range(counters, size):
            store(x, (node, 0), load(x, (node, 0)) + _transformed(due, node, forcing))


@kernel
def _breach(
    clock: Clock, scheme: Floats, start: int, step: int, tangent: int, x: Floats, scratch: Floats
) -> None:
    """Records the breaches of the panels that begin in a step."""
    firsts, positions, entering, breaches, _, _, _, _ = clock
    for panel in range(firsts[step, 0], firsts[step + 1, 0]):
        _legendre(scratch, scheme, positions[panel, 0], positions[panel, 1])
        values, weights = (
            scratch[WIDTH:],
            load(scheme, (_VECTORS, _WEIGHTS, 0)) * load_one(positions, (panel, 1)),
        )
        for row in range(WIDTH):
            store(values, (row, 0), weights * _transformed(scheme[_TO_LEGENDRE], row, scratch))
        for node in range(breaches.shape[2]):
            store(
                breaches,
                (tangent, panel - firsts[start, 0], node, 0),
                _transformed(x, entering + node, values),
            )


@kernel
def _legendre(out: Floats, scheme: Floats, start: float, width: float) -> None:
    """A step's polynomials at the Gauss nodes of a part of it."""
    centred = broadcast(2 * start - 1) + broadcast(2 * width) * load(scheme, (_VECTORS, _NODES, 0))
    before, last = broadcast(0.0), broadcast(1.0)
    for degree in range(WIDTH):
        store(out, (degree, 0), last)
        before, last = last, centred * last + broadcast(degree / (degree + 1)) * (centred * last - before)


@inline
def _times(left: Vector, right: Vector) -> Vector:
    return left * real(right) + times_i(left) * imaginary(right)


@inline
def _eliminate(out: Floats, factors: Floats, row: int, low: int, high: int, multiple: Vector) -> None:
    turned = times_i(multiple)
    for column in range(low, high):
        factor = load(factors, (row, column, 0))
        store(out, (column, 0), load(out, (column, 0)) - real(factor) * multiple - imaginary(factor) * turned)


@inline
def _add_row(out: Floats, matrix: Floats, row: int, low: int, high: int, multiple: Vector) -> None:
    for column in range(low, high):
        store(out, (column, 0), load(out, (column, 0)) + load_one(matrix, (row, column)) * multiple)


@inline
def _transformed(vectors: Floats, row: int, matrix: Floats) -> Vector:
    """One vector times a square matrix."""
    found = broadcast(0.0)
    for index in range(WIDTH):
        found += load_one(vectors, (row, index)) * load(matrix, (index, 0))
    return found
