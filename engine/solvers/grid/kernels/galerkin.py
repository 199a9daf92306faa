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


class Scheme(NamedTuple):
    """The constants of a step. A real function of x is its dot product with a vector."""

    vectors: Floats
    """The eigenvalues z, ones, what the start adds to b, and what gives the end."""
    to_defaults: Floats
    """Takes x at a node that counts defaults to their probabilities at the step's Gauss nodes."""
    to_legendre: Floats
    """Takes x to the coefficients c."""
    from_forcing: Floats
    """Takes the integrals of q against the Legendre polynomials to what they add to b."""


_POLES, _ONE, _FROM_START, _TO_END = range(4)


@cache
def scheme(order: int) -> Scheme:
    """For an even number of coefficients, up to eight."""
    rows, columns = np.indices((order, order))
    matrix = (2 * rows + 1) * np.where(columns <= rows, (-1.0) ** (rows + columns), 1.0)
    values, vectors = np.linalg.eig(matrix)
    upper = values.imag > 0
    poles, inverse, outputs = values[upper], np.linalg.inv(vectors)[upper], 2 * vectors[:, upper]
    nodes, weights = np.polynomial.legendre.leggauss(WIDTH)
    to_defaults = weights[:, None] / 2 * np.polynomial.legendre.legvander(nodes, order - 1) @ outputs * poles

    table, used = np.zeros((4, WIDTH, WIDTH // 2), np.complex128), slice(order // 2)
    table[0, [_POLES, _ONE]] = 1.0
    table[0, [_POLES, _FROM_START, _TO_END], used] = poles, inverse @ matrix[:, 0], outputs.sum(0).conj()
    table[1, :, used], table[2, :order, used] = to_defaults.conj(), outputs.conj()
    table[3, :order, used] = -(2 * rows[:, :1] + 1) * inverse.T
    floats = table.view(np.float64)
    return Scheme(floats[0], floats[1].T.copy(), floats[2].T.copy(), floats[3])


class Chain(NamedTuple):
    """A march's constants and working memory. Its first few nodes only count defaults. They have no rates
    out, and are emptied at each step."""

    vectors: Floats
    to_defaults: Floats
    parts: Floats
    """The matrices of which G is a weighted sum, with `WIDTH` spare columns."""
    band: Ints
    """For each row of G, the first column that may not be zero, and the one after the last."""
    runs: Ints
    """For each run of equal steps, its stretch and its first step. A last row ends the last run."""
    lengths: Floats
    """Of each run's steps."""
    generators: Floats
    """h G and its tangents."""
    memory: Floats
    """Rows of vectors: x and its tangents, and then the factors."""


class Clock(NamedTuple):
    """The delay term q of one run. Time is cut into panels, each of which lies within one step when its
    breaches begin, and within another when they fall due. A vector holds a panel's Gauss nodes."""

    panels: Ints
    """For each step, the first panel that begins in it, and the first that falls due."""
    kinds: Ints
    entering: int
    """The first of the nodes from which a breach can begin."""
    maps: Floats
    """For each kind of panel, the matrix from x to its breaches, and the one from its defaults to b."""
    breaches: Floats
    """Found: for the panels that begin in the run, the steps spent at each of those nodes."""
    feedback: Floats
    """Takes those to the columns of defaults and then to the nodes below the barrier, when they fall due."""
    amounts: Floats
    fates: Floats
    """The same two for the panels from before the run. Each Gauss node has one amount, and its own row."""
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
    vectors, to_defaults, parts, band, runs, lengths, generators, memory = chain
    counters, size, tangents = absorbed.shape[2], len(band), len(absorbed)
    start, end, factors = load(vectors, (_FROM_START, 0)), load(vectors, (_TO_END, 0)), memory[tangents:]
    for run in range(first, last):
        own = weights[runs[run, 0]]
        for tangent in range(tangents):
            if not tangent or _moves(own, tangent):
                _weigh(generators[tangent], parts, band, own[tangent], lengths[run])
        _factorise(factors, generators[0], band, vectors)
        for step in range(runs[run, 1], runs[run + 1, 1]):
            source = run if step == runs[run, 1] else run + 1
            # The probabilities come first, and then all their tangents together.
            for group in range(min(tangents, 2)):
                low, high = group, tangents if group else 1
                for tangent in range(low, high):
                    if not own[tangent, 4]:
                        continue
                    x = memory[tangent]
                    for node in range(size):
                        store(x, (node, 0), load_one(alive, (source, tangent, node)) * start)
                    for node in range(size if tangent and _moves(own, tangent) else 0):
                        known = load(memory, (0, node, 0))
                        _add_row(x, generators[tangent], node, band[node, 0], band[node, 1], known)
                    if len(clock.panels):
                        _fall_due(clock, runs[run, 1], step, tangent, x)
                _solve(memory[low:high], own[low:high], factors, band)
            for tangent in range(tangents):
                if not own[tangent, 4]:
                    continue
                x = memory[tangent]
                if len(clock.panels):
                    _breach(clock, runs[run, 1], step, tangent, x)
                for node in range(counters):
                    store(absorbed, (tangent, step, node, 0), _transformed(x, node, to_defaults))
                for node in range(counters, size):
                    alive[run + 1, tangent, node] = total(load(x, (node, 0)) * end)


@inline
def _moves(weights: Floats, tangent: int) -> bool:
    return bool(weights[tangent, 0] or weights[tangent, 1] or weights[tangent, 3])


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
def _factorise(factors: Floats, generator: Floats, band: Ints, vectors: Floats) -> None:
    """z − h G = L D U. Both L and U have ones on their diagonals, where 1 / D is kept."""
    one = load(vectors, (_ONE, 0))
    for row in range(len(band)):
        low, high, own = band[row, 0], band[row, 1], factors[row]
        for column in range(low, high):
            store(own, (column, 0), broadcast(0.0) - load_one(generator, (row, column)) * one)
        store(own, (row, 0), load(own, (row, 0)) + load(vectors, (_POLES, 0)))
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
def _solve(sides: Floats, weights: Floats, factors: Floats, band: Ints) -> None:
    """Each row must wait for the one before it, so several right-hand sides take turns at a row."""
    for row in range(len(band)):
        for side in range(len(sides)):
            if weights[side, 4]:
                known = load(sides, (side, row, 0))
                _eliminate(sides[side], factors, row, row + 1, band[row, 1], known)
                store(sides, (side, row, 0), _times(known, load(factors, (row, row, 0))))
    for row in range(len(band) - 1, 0, -1):
        for side in range(len(sides)):
            if weights[side, 4]:
                _eliminate(sides[side], factors, row, band[row, 0], row, load(sides, (side, row, 0)))


@inline
def _fall_due(clock: Clock, start: int, step: int, tangent: int, x: Floats) -> None:
    """Records the defaults of the panels that fall due in a step, and takes them from its right-hand side."""
    panels, kinds, _, maps, breaches, feedback, amounts, fates, overdue = clock
    counters, size = overdue.shape[2], feedback.shape[2]
    for panel in range(panels[step, 1], panels[step + 1, 1]):
        forcing, defaults = maps[kinds[panel, 1], 1], overdue[tangent, panel]
        # A product has two terms in its tangent.
        for term in range(2 if tangent else 1):
            left, right = (0, tangent) if term else (tangent, 0)
            if panel >= panels[start, 0]:
                own = breaches[left, panel - panels[start, 0]]
                for node in range(len(own)):
                    _add_row(defaults, feedback[right], node, np.int64(0), counters, load(own, (node, 0)))  # type: ignore[arg-type]
                    _add_row(x, feedback[right], node, counters, size, _transformed(own, node, forcing))
                continue
            for point in range(WIDTH):
                row = WIDTH * (panel - panels[start, 1]) + point
                for node in range(counters):
                    defaults[node, point] += amounts[left, row] * fates[right, row, node]
                amount = load_one(amounts, (left, row)) * load(forcing, (point, 0))
                _add_row(x, fates[right], row, counters, size, amount)


@inline
def _breach(clock: Clock, start: int, step: int, tangent: int, x: Floats) -> None:
    """Records the breaches of the panels that begin in a step."""
    panels, kinds, entering, maps, breaches = clock[:5]
    for panel in range(panels[step, 0], panels[step + 1, 0]):
        for node in range(breaches.shape[2]):
            spent = _transformed(x, entering + node, maps[kinds[panel, 0], 0])
            store(breaches, (tangent, panel - panels[start, 0], node, 0), spent)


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
