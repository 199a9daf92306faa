"""Time steps for p′ = p G − q, by the discontinuous Galerkin method.

On a step of length h, p is a polynomial with Legendre coefficients cₖ, which satisfy

    Σₖ Dₗₖ cₖ / h − cₗ G = (2l + 1)(−1)ˡ p(start) / h − qₗ

With n coefficients the end of a step has order 2n − 1 and stiff modes are damped, as in Radau's methods. The
eigenvalues z of D come in conjugate pairs, so the system splits into n/2 complex ones, x (z / h − G) = b. One
`Vector` holds all of them at a node. Each z has a positive real part and G dissipates, so none needs pivots.

A tangent obeys the same step with x dG added to b, and so shares the factors.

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
    load_first,
    load_one,
    real,
    store,
    store_first,
    times_i,
    total,
)
from engine.solvers.grid.kernels.algebra import next_legendre_vector
from engine.solvers.grid.kernels.exponential import changes_generator

_VECTORS, _TO_LEGENDRE, _FROM_FORCING = range(3)
"""The matrices of a `scheme`. The second takes x to the coefficients c. The third takes the integrals of q
against the Legendre polynomials to what they add to h b."""
_POLES, _ONE, _FROM_START, _TO_END, _GAUSS_WEIGHTS = range(5)
"""Its vectors: z, complex ones, what the start adds to h b, and what gives the end as a dot product."""
_LEGENDRE, _SPENT, _FORCING, _FLOW = range(4)
"""The matrices that `_place` finds for a panel, and room for one more vector."""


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
    """The constants of a march. Defaults are recorded on panels of time, each of which lies within a step."""

    scheme: Floats
    parts: Floats
    """The matrices of which G is a weighted sum."""
    absorption: Floats
    """For each part, the rates from the first nodes into each column of defaults."""
    band: Ints
    """For each row of G, the first column that may not be zero, and the one after the last."""
    runs: Ints
    """For each run of equal steps, its stretch and its first step. A last row ends the last run."""
    edges: Floats
    """Of the steps."""
    panels: Ints
    """The first panel in each step."""
    cuts: Floats
    """The panels' edges."""
    times: Floats
    """Each panel's Gauss nodes, which fill a vector."""


class Clock(NamedTuple):
    """The delay term q. The breaches that fall due in a panel began one cure period before it, in one step.

    They are a sum of `amounts` times `fates`. If they began in the present stretch, there is a term for each
    node from which a breach can begin. Otherwise each Gauss node has a term, with a fate of its own.
    """

    cure_period: float
    """Zero if there is no clock."""
    below: int
    """The first of the nodes below the barrier."""
    above: int
    """The node on the barrier."""
    sources: int
    """The number of nodes, from that one up, from which a breach can begin."""
    begun: Ints
    """For each step, the first panel whose breaches begin in it."""
    amounts: Floats
    """With axes (tangent, slot, term, Gauss node). The panels take turns in the slots."""
    fates: Floats
    """Rows of probabilities below the barrier after a cure period: one for each source, and then one for each
    Gauss node of each slot."""
    defaults: Floats
    """The same rows, in the columns of defaults."""
    due: Floats
    """When each row falls due."""


class Workspace(NamedTuple):
    """The memory of a march."""

    generators: Floats
    """G and its tangents."""
    absorption: Floats
    vectors: Floats
    """Rows of vectors: x and its tangents, and then the factors."""
    maps: Floats
    active: Ints
    """The tangents that are not zero, after 0 for p itself."""


@entry
def march(
    chain: Chain,
    clock: Clock,
    work: Workspace,
    weights: Floats,
    first: int,
    last: int,
    alive: Floats,
    defaults: Floats,
) -> None:
    """Takes the probabilities that are `alive` through some runs, and adds to the panels of `defaults`.

    `weights` are those of the parts, with axes (stretch, tangent, part).
    """
    keep_loops_rolled()
    x, factors = work.vectors, work.vectors[len(alive) :]
    band, size, end = chain.band, len(chain.band), load(chain.scheme, (_VECTORS, _TO_END))
    for run in range(first, last):
        own, steps = weights[chain.runs[run, 0]], range(chain.runs[run, 1], chain.runs[run + 1, 1])
        per_year = broadcast(len(steps) / (chain.edges[steps.stop] - chain.edges[steps.start]))
        start = load(chain.scheme, (_VECTORS, _FROM_START)) * per_year
        active = work.active[: _weigh(chain, work, own, alive)]
        _factorise(factors, work.generators[0], band, chain.scheme, per_year)
        for step in steps:
            for tangent in active:
                for node in range(size):
                    store(x, (tangent, node), load_one(alive, (tangent, node)) * start)
            if clock.cure_period:
                _fall_due(chain, clock, work, active, run, step, defaults)
            for tangent in active:
                for node in range(size if tangent and changes_generator(own, tangent) else 0):
                    known = load(x, (0, node))
                    _add_row(x[tangent], work.generators[tangent], node, band[node, 0], band[node, 1], known)
                _solve(x[tangent], factors, band)
            _absorb(chain, work, own, active, step, defaults)
            if clock.cure_period:
                _breach(chain, clock, work, active, step)
            for tangent in active:
                for node in range(size):
                    alive[tangent, node] = total(load(x, (tangent, node)) * end)


@kernel
def _weigh(chain: Chain, work: Workspace, weights: Floats, alive: Floats) -> int:
    """Adds up a stretch's matrices from their parts. Lists the active tangents, and returns their number."""
    keep_loops_rolled()
    count = 0
    for tangent in range(len(alive)):
        is_active = changes_generator(weights, tangent)
        for row in range(len(chain.band) if is_active else 0):
            low, high = chain.band[row, 0], chain.band[row, 1]
            _weigh_row(work.generators[tangent], chain.parts, weights[tangent], row, low, high)
        for row in range(chain.absorption.shape[1] if is_active else 0):
            low, high = 0, chain.absorption.shape[2]
            _weigh_row(work.absorption[tangent], chain.absorption, weights[tangent], row, low, high)
        for node in range(0 if is_active else alive.shape[1]):
            is_active |= alive[tangent, node] != 0
        work.active[count] = tangent
        count += is_active
    return count


@inline
def _weigh_row(out: Floats, parts: Floats, weights: Floats, row: int, low: int, high: int) -> None:
    for column in range(low, high, WIDTH):
        rates = broadcast(0.0)
        for part in range(4):
            rates += load_one(weights, (part,)) * load_first(parts, (part, row, column), high - column)
        store_first(out, (row, column), high - column, rates)


@kernel
def _factorise(factors: Floats, generator: Floats, band: Ints, scheme: Floats, per_year: Vector) -> None:
    """z / h − G = L D U. Both L and U have ones on their diagonals, where 1 / D is kept."""
    keep_loops_rolled()
    one, poles = load(scheme, (_VECTORS, _ONE)), load(scheme, (_VECTORS, _POLES)) * per_year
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
    """Each row must wait for the one before it, so that one stays in a register."""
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


@inline
def _less(base, factor, multiple):
    return base - real(factor) * multiple - imaginary(factor) * times_i(multiple)


@kernel
def _absorb(chain: Chain, work: Workspace, weights: Floats, active: Ints, step: int, out: Floats) -> None:
    """Records the defaults at the lower end during a step."""
    keep_loops_rolled()
    x, flows, (_, nodes, columns) = work.vectors, work.maps[_FLOW], work.absorption.shape
    for panel in range(chain.panels[step], chain.panels[step + 1] if nodes else 0):
        _place(chain, work.maps, panel, step, 0.0)
        for tangent in active:
            for column in range(columns):
                flow = broadcast(0.0)
                for node in range(nodes):
                    flow += load(x, (tangent, node)) * load_one(work.absorption, (0, node, column))
                for node in range(nodes if tangent and changes_generator(weights, tangent) else 0):
                    flow += load(x, (0, node)) * load_one(work.absorption, (tangent, node, column))
                store(flows, (0,), flow)
                index = tangent, panel, column
                store(out, index, load(out, index) + _transformed(flows, 0, work.maps[_SPENT]))


@kernel
def _breach(chain: Chain, clock: Clock, work: Workspace, active: Ints, step: int) -> None:
    """Records the time that is spent at each source during a step."""
    keep_loops_rolled()
    for panel in range(clock.begun[step], clock.begun[step + 1]):
        _place(chain, work.maps, panel, step, clock.cure_period)
        slot = panel % clock.amounts.shape[1]
        for tangent in active:
            for source in range(clock.sources):
                spent = _transformed(work.vectors[tangent], clock.above + source, work.maps[_SPENT])
                store(clock.amounts, (tangent, slot, source), spent)


@kernel
def _fall_due(
    chain: Chain, clock: Clock, work: Workspace, active: Ints, run: int, step: int, out: Floats
) -> None:
    """Records the breaches that fall due in a step as defaults, and takes them from its right-hand side."""
    keep_loops_rolled()
    while run and chain.runs[run - 1, 0] == chain.runs[run, 0]:
        run -= 1
    maps, per_year = work.maps, broadcast(1 / (chain.edges[step + 1] - chain.edges[step]))
    for panel in range(max(chain.panels[step], clock.begun[0]), chain.panels[step + 1]):
        _place(chain, maps, panel, step, 0.0)
        slot, first_fate, terms = panel % clock.amounts.shape[1], 0, clock.sources
        if panel < clock.begun[chain.runs[run, 1]]:
            first_fate, terms = clock.sources + WIDTH * slot, WIDTH
        for tangent in active:
            x, defaults = work.vectors[tangent][clock.below :], out[tangent, panel]
            # The tangent of a product has two parts.
            for part in range(2 if tangent else 1):
                amounts = clock.amounts[0 if part else tangent, slot]
                fates, columns = clock.fates[tangent if part else 0], clock.defaults[tangent if part else 0]
                for term in range(terms):
                    forcing = _transformed(amounts, term, maps[_FORCING]) * per_year
                    _add_row(x, fates, first_fate + term, _ZERO, fates.shape[1], forcing)
                    _add_row(
                        defaults, columns, first_fate + term, _ZERO, len(defaults), load(amounts, (term,))
                    )


_ZERO = np.int64(0)


@entry
def carry_over(chain: Chain, clock: Clock, first: int, last: int, rates: Floats, ages: Floats) -> None:
    """Gives fates to the breaches that began in the stretch between two steps, and that outlast it. They
    start from the `rates` into breach, and have yet to be moved on by their `ages`.

    Without jumps there is one source. Its amounts then stay out of the fates, so that most tangents leave the
    fates alone, which saves moving them.
    """
    for panel in range(max(clock.begun[first], chain.panels[last]), clock.begun[last]):
        slot = panel % clock.amounts.shape[1]
        for point in range(WIDTH):
            row = clock.sources + WIDTH * slot + point
            clock.due[row] = chain.times[panel, point]
            ages[row] = chain.edges[last] - (clock.due[row] - clock.cure_period)
            for tangent in range(len(rates) - 1, -1, -1):
                own, base, fate = (
                    clock.amounts[tangent, slot],
                    clock.amounts[0, slot],
                    clock.fates[tangent, row],
                )
                for node in range(len(fate)):
                    fate[node] = rates[tangent, 0, node] if clock.sources == 1 else 0.0
                for source in range(clock.sources if clock.sources > 1 else 0):
                    spent, change = base[source, point], own[source, point] if tangent else 0.0
                    for node in range(len(fate)):
                        fate[node] += spent * rates[tangent, source, node] + change * rates[0, source, node]
                amount = own[0, point] if clock.sources == 1 else 0.0 if tangent else 1.0
                for term in range(WIDTH):
                    own[term, point] = amount if term == point else 0.0


@kernel
def _place(chain: Chain, maps: Floats, panel: int, step: int, delay: float) -> None:
    """Finds the matrices of a panel that lies in a step after some delay.

    They are the step's Legendre polynomials at the panel's Gauss nodes, the matrix that takes x at a node to
    the time spent there, and the one that takes probabilities of default to what they add to h b.
    """
    keep_loops_rolled()
    start, end = chain.edges[step], chain.edges[step + 1]
    centred = (load(chain.times, (panel,)) - broadcast(delay + (start + end) / 2)) * broadcast(
        2 / (end - start)
    )
    before, last = broadcast(0.0), broadcast(1.0)
    for degree in range(WIDTH):
        store(maps, (_LEGENDRE, degree), last)
        before, last = last, next_legendre_vector(degree, centred, before, last)
    width = broadcast(chain.cuts[panel + 1] - chain.cuts[panel])
    durations = width * load(chain.scheme, (_VECTORS, _GAUSS_WEIGHTS))
    for row in range(WIDTH):
        store(
            maps, (_SPENT, row, 0), durations * _transformed(chain.scheme[_TO_LEGENDRE], row, maps[_LEGENDRE])
        )
        forcing = broadcast(0.0)
        for degree in range(WIDTH):
            forcing += load_one(maps, (_LEGENDRE, degree, row)) * load(
                chain.scheme, (_FROM_FORCING, degree, 0)
            )
        store(maps, (_FORCING, row), forcing)


@inline
def _times(left: Vector, right: Vector) -> Vector:
    return left * real(right) + times_i(left) * imaginary(right)


@inline
def _eliminate(out: Floats, factors: Floats, row: int, low: int, high: int, multiple: Vector) -> None:
    turned = times_i(multiple)
    for column in range(low, high):
        factor = load(factors, (row, column))
        store(out, (column,), load(out, (column,)) - real(factor) * multiple - imaginary(factor) * turned)


@inline
def _add_row(out: Floats, matrix: Floats, row: int, low: int, high: int, multiple: Vector) -> None:
    for column in range(low, high):
        store(out, (column,), load(out, (column,)) + load_one(matrix, (row, column)) * multiple)


@inline
def _transformed(vectors: Floats, row: int, matrix: Floats) -> Vector:
    """One vector times a square matrix."""
    found = broadcast(0.0)
    for index in range(WIDTH):
        found += load_one(vectors, (row, index)) * load(matrix, (index,))
    return found
