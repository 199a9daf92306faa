"""The march of p′ = p G − q, in time steps of the discontinuous Galerkin method.

On a step of length h, p is a polynomial with Legendre coefficients cₖ, which satisfy

    Σₖ Dₗₖ cₖ / h − cₗ G = (2l + 1)(−1)ˡ p(start) / h − qₗ

With n coefficients the end of a step has order 2n − 1 and stiff modes are damped, as in Radau's methods. The
eigenvalues z of D come in conjugate pairs, so the system splits into n/2 complex ones, x (z / h − G) = b. One
`Vector` holds all of them at a node. Each z has a positive real part and G dissipates, so none needs pivots.

A tangent obeys the same step with x dG added to b, and so shares the factors. Defaults are recorded at the
Gauss nodes of panels of time, each of which lies within one step. A vector holds one panel.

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
    keep_loops_rolled,
    load,
    load_one,
    real,
    store,
    times_i,
    total,
)
from engine.solvers.grid.kernels.exponential import ZERO, changes_generator, weigh_row

_VECTORS, _TO_LEGENDRE, _FROM_FORCING = range(3)
"""The matrices of a `scheme`. The second takes x to the coefficients c. The third takes the integrals of q
against the Legendre polynomials to what they add to h b."""
_POLES, _ONE, _FROM_START, _TO_END, _GAUSS_WEIGHTS = range(5)
"""Its vectors: z, complex ones, what the start adds to h b, and what gives the end as a dot product."""
_LEGENDRE, _SPENT, _FORCING = range(3)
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
    table[_VECTORS, [_POLES, _ONE]] = 1.0
    table[_VECTORS, [_POLES, _FROM_START, _TO_END], used] = (
        values[upper],
        inverse @ matrix[:, 0],
        outputs.sum(0),
    )
    table[_TO_LEGENDRE, :order, used] = outputs
    table[_FROM_FORCING, :order, used] = -(2 * rows[:, :1] + 1) * inverse.T
    floats = table.view(np.float64)
    floats[_TO_LEGENDRE] = floats[_TO_LEGENDRE].T.copy()
    floats[_VECTORS, _GAUSS_WEIGHTS] = np.polynomial.legendre.leggauss(WIDTH)[1] / 2
    return floats


class Chain(NamedTuple):
    """The constants of a march."""

    scheme: Floats
    parts: Floats
    """The matrices of which G is a weighted sum."""
    absorption: Floats
    """For each part, the rates from the first nodes into each column of defaults."""
    band: Ints
    """For each row of G, the first column that may not be zero, and the one after the last."""
    edges: Floats
    """Of the steps."""
    panels: Ints
    """The first panel in each step."""
    cuts: Floats
    """The panels' edges."""
    times: Floats
    """Their Gauss nodes."""


class Clock(NamedTuple):
    """The delay term q. The breaches that fall due in a panel began one cure period before it, in one step.

    They are a sum of `amounts` times `fates`. If they began in the present stretch, there is a term for each
    node from which a breach can begin. Otherwise each Gauss node has a term, with a fate of its own.
    """

    cure_period: float
    """Zero if there is no clock."""
    below: int
    """The first of the nodes below the barrier."""
    sources: int
    """The number of nodes, from the barrier up, from which a breach can begin."""
    begun: Ints
    """For each step, the first panel whose breaches begin in it."""
    amounts: Floats
    """With axes (slot, tangent, term, Gauss node). The panels take turns in the slots."""
    fates: Floats
    """Rows of probabilities below the barrier after a cure period: one for each source, and then one for each
    Gauss node of each slot."""
    defaults: Floats
    """The same rows, in the columns of defaults."""
    due: Floats
    """When each row falls due."""


class Workspace(NamedTuple):
    generators: Floats
    absorption: Floats
    vectors: Floats
    """Rows of vectors: x and its tangents, as many for the terms of a sum, and then the factors."""
    maps: Floats
    active: Ints
    """The tangents that are not zero, after 0 for p itself."""


@entry
def march(
    chain: Chain, clock: Clock, work: Workspace, weights: Floats, runs: Ints, alive: Floats, defaults: Floats
) -> None:
    """Takes the probabilities that are `alive` through runs of equal steps, and adds to the `defaults`.

    `weights` are those of the parts, with axes (stretch, tangent, part). A run is its stretch, its first
    step, and the stretch's first step. A last row ends the last run.
    """
    keep_loops_rolled()
    x, factors = work.vectors, work.vectors[2 * len(alive) :]
    band, to_end = chain.band, load(chain.scheme, (_VECTORS, _TO_END))
    for run in range(len(runs) - 1):
        own, first, last = weights[runs[run, 0]], runs[run, 1], runs[run + 1, 1]
        length = (chain.edges[last] - chain.edges[first]) / (last - first)
        from_start = load(chain.scheme, (_VECTORS, _FROM_START)) / broadcast(length)
        active = work.active[: _weigh(chain, work, own, alive)]
        _factorise(factors, work.generators[0], band, chain.scheme, length)
        for step in range(first, last):
            for tangent in active:
                for node in range(len(band)):
                    store(x, (tangent, node), load_one(alive, (tangent, node)) * from_start)
            if clock.cure_period:
                _fall_due(chain, clock, work, active, step, clock.begun[runs[run, 2]], defaults)
            for tangent in active:
                if tangent and changes_generator(own, tangent):
                    for node in range(len(band)):
                        known, low, high = load(x, (0, node)), band[node, 0], band[node, 1]
                        _add_row(x[tangent], work.generators[tangent], node, low, high, known)
                _solve(x[tangent], factors, band)
                for node in range(len(band)):
                    alive[tangent, node] = total(load(x, (tangent, node)) * to_end)
            _record(chain, clock, work, active, step, defaults)


@kernel
def _weigh(chain: Chain, work: Workspace, weights: Floats, alive: Floats) -> int:
    """Adds up a stretch's matrices from their parts. Lists the active tangents, and returns their number."""
    count = 0
    for tangent in range(len(alive)):
        own, is_active = weights[tangent], changes_generator(weights, tangent)
        for row in range(len(chain.band) if is_active else 0):
            weigh_row(work.generators[tangent], chain.parts, own, row, chain.band[row, 0], chain.band[row, 1])
        for node in range(alive.shape[1]):
            is_active |= alive[tangent, node] != 0
        if is_active:
            for row in range(chain.absorption.shape[1]):
                weigh_row(
                    work.absorption[tangent], chain.absorption, own, row, ZERO, chain.absorption.shape[2]
                )
            work.active[count] = tangent
            count += 1
    return count


@kernel
def _record(chain: Chain, clock: Clock, work: Workspace, active: Ints, step: int, defaults: Floats) -> None:
    """The defaults at the lower end during a step, and the time that it spends at each source of breaches."""
    x, spent, nodes = work.vectors, work.vectors[len(defaults) :], chain.absorption.shape[1]
    if nodes:
        for panel in range(chain.panels[step], chain.panels[step + 1]):
            _map_panel(chain, work.maps, panel, step, 0.0)
            _transform(spent, x, ZERO, nodes, active, work.maps[_SPENT])
            for tangent in active:
                _add_product(defaults[tangent, panel], spent, work.absorption, tangent, ZERO, nodes)
    if clock.cure_period:
        barrier = clock.below + clock.fates.shape[2]
        for panel in range(clock.begun[step], clock.begun[step + 1]):
            _map_panel(chain, work.maps, panel, step, clock.cure_period)
            amounts = clock.amounts[panel % len(clock.amounts)]
            _transform(amounts, x, barrier, clock.sources, active, work.maps[_SPENT])


@kernel
def _fall_due(
    chain: Chain, clock: Clock, work: Workspace, active: Ints, step: int, fresh: int, defaults: Floats
) -> None:
    """Records the breaches that fall due in a step as defaults, and takes them from its right-hand side.

    `fresh` is the first panel whose breaches began in this stretch.
    """
    x, forcing = work.vectors, work.vectors[len(defaults) :]
    for panel in range(max(chain.panels[step], clock.begun[0]), chain.panels[step + 1]):
        slot = panel % len(clock.amounts)
        first, terms = (0, clock.sources) if panel >= fresh else (clock.sources + WIDTH * slot, WIDTH)
        _map_panel(chain, work.maps, panel, step, 0.0)
        _transform(forcing, clock.amounts[slot], ZERO, terms, active, work.maps[_FORCING])
        for tangent in active:
            _add_product(x[tangent][clock.below :], forcing, clock.fates, tangent, first, terms)
            _add_product(defaults[tangent, panel], clock.amounts[slot], clock.defaults, tangent, first, terms)


@entry
def carry_over(chain: Chain, clock: Clock, first: int, last: int, rates: Floats, ages: Floats) -> None:
    """Gives fates to the breaches that began in the stretch between two steps, and that outlast it. They
    start from the `rates` into breach, and have yet to be moved on by their `ages`.

    Without jumps there is one source. Its amounts then stay out of the fates, so that most tangents leave the
    fates alone, which saves moving them.
    """
    for panel in range(max(clock.begun[first], chain.panels[last]), clock.begun[last]):
        slot = panel % len(clock.amounts)
        amounts = clock.amounts[slot]
        for point in range(WIDTH):
            row = clock.sources + WIDTH * slot + point
            clock.due[row] = chain.times[panel, point]
            ages[row] = chain.edges[last] - (clock.due[row] - clock.cure_period)
            for tangent in range(len(rates) - 1, -1, -1):
                fate, amount = clock.fates[tangent, row], amounts[tangent, 0, point]
                for node in range(len(fate)):
                    fate[node] = rates[tangent, 0, node] if clock.sources == 1 else 0.0
                if clock.sources > 1:
                    amount = 0.0 if tangent else 1.0
                    for source in range(clock.sources):
                        spent = amounts[0, source, point]
                        change = amounts[tangent, source, point] if tangent else 0.0
                        for node in range(len(fate)):
                            fate[node] += (
                                spent * rates[tangent, source, node] + change * rates[0, source, node]
                            )
                for term in range(WIDTH):
                    amounts[tangent, term, point] = amount if term == point else 0.0


@kernel
def _transform(out: Floats, vectors: Floats, first: int, count: int, active: Ints, matrix: Floats) -> None:
    for tangent in active:
        for term in range(count):
            store(out, (tangent, term), _transformed(vectors[tangent], first + term, matrix))


@kernel
def _add_product(out: Floats, amounts: Floats, rows: Floats, tangent: int, first: int, count: int) -> None:
    """Adds one tangent of a sum of vectors times rows, which start at the `first`."""
    keep_loops_rolled()
    for term in range(count):
        _add_row(out, rows[0], first + term, ZERO, rows.shape[2], load(amounts, (tangent, term)))
        if tangent:
            _add_row(out, rows[tangent], first + term, ZERO, rows.shape[2], load(amounts, (0, term)))


@inline
def _add_row(out: Floats, matrix: Floats, row: int, low: int, high: int, multiple: Vector) -> None:
    for column in range(low, high):
        store(out, (column,), load(out, (column,)) + load_one(matrix, (row, column)) * multiple)


@kernel
def _factorise(factors: Floats, generator: Floats, band: Ints, scheme: Floats, length: float) -> None:
    """z / h − G = L D U. Both L and U have ones on their diagonals, where 1 / D is kept."""
    keep_loops_rolled()
    one, poles = load(scheme, (_VECTORS, _ONE)), load(scheme, (_VECTORS, _POLES)) / broadcast(length)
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
def _solve(x: Floats, factors: Floats, band: Ints) -> None:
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
def _map_panel(chain: Chain, maps: Floats, panel: int, step: int, delay: float) -> None:
    """Finds the matrices of a panel that lies in a step after some delay."""
    scheme, length = chain.scheme, chain.edges[step + 1] - chain.edges[step]
    times = load(chain.times, (panel,)) - broadcast(delay + chain.edges[step])
    centred, before, last = times * broadcast(2 / length) - broadcast(1.0), broadcast(0.0), broadcast(1.0)
    for degree in range(WIDTH):
        store(maps, (_LEGENDRE, degree), last)
        before, last = last, centred * last + broadcast(degree / (degree + 1)) * (centred * last - before)
    durations = broadcast(chain.cuts[panel + 1] - chain.cuts[panel]) * load(
        scheme, (_VECTORS, _GAUSS_WEIGHTS)
    )
    for row in range(WIDTH):
        store(maps, (_SPENT, row), durations * _transformed(scheme[_TO_LEGENDRE], row, maps[_LEGENDRE]))
        forcing = broadcast(0.0)
        for degree in range(WIDTH):
            forcing += load_one(maps, (_LEGENDRE, degree, row)) * load(scheme, (_FROM_FORCING, degree))
        store(maps, (_FORCING, row), forcing * broadcast(1 / length))


@inline
def _transformed(vectors: Floats, row: int, matrix: Floats) -> Vector:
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
