"""Spectral elements: the firm's value as a chain on some dozens of nodes.

A function of y is a continuous piecewise polynomial, held by its values at each element's Lobatto nodes. The
mass matrix M is then diagonal, and Galerkin's method turns the process into a generator

    G = M⁻¹ (−σ²/2 · ∫φᵢ′φⱼ′ + μ ∫φᵢφⱼ′ + λ ∫φᵢ(y) E[φⱼ(y + Y) − φⱼ(y)])

which is banded without jumps. A column of values u goes back in time as u′ = G u, and a row of probabilities
forwards as p′ = p G. Single probabilities may be negative, but their sums against smooth functions converge
at twice the degree.

Source: the spectral element method of Patera (1984).
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.legendre import legder

from engine.model.default_rules import Barrier
from engine.model.jumps import JumpLaw
from engine.model.parameters import Parameter, Shifts, by_parameter, knots_of
from engine.model.process import Process
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.matrices import product
from engine.numerics.legendre import analysis, composite, gauss, lobatto
from engine.solvers.grid.jumps import overlaps, tails
from engine.solvers.grid.kernels.algebra import assemble, differentiate, integrate_below, legendre, shift
from engine.solvers.grid.kernels.exponential import TINY
from engine.solvers.grid.mesh import GridFirm

# A march takes a megabyte or two. glibc would hand that back to the system after each, and faulting it in
# again costs a third of the time. Once it has freed a large block, it keeps up to twice that size.
np.empty(4 << 20, np.uint8)


class Elements:
    """Integrals against the Legendre polynomials ψ of each element. Spaces up to one degree share them."""

    def __init__(self, edges: Floats, degree: int, jumps: JumpLaw | None) -> None:
        self.edges, self.widths = edges, edges[1:] - edges[:-1]
        self.modes, self.jumps = degree + 1, jumps
        self._tails: dict[float, Floats] = {}
        if jumps:
            self.overlaps = matrix = np.ascontiguousarray(overlaps(edges, self.modes, jumps))
            """∫ ψᵢ(y) E[ψⱼ(y + Y) − ψⱼ(y)] dy."""
            norms = self.widths[:, None] / np.arange(1, 2 * self.modes, 2)
            matrix.ravel()[:: len(matrix) + 1] -= norms.ravel()

    def tails(self, level: float) -> Floats:
        assert self.jumps
        if level not in self._tails:
            self._tails[level] = tails(self.edges, self.modes, self.jumps, level)
        return self._tails[level]


@cache
def basis_series(degree: int) -> Floats:
    """Take the polynomials that are 1 at one Lobatto node of the unit interval, and 0 at the others. These
    are their Legendre coefficients, and those of their first two derivatives, with a row for each node."""
    values = np.linalg.inv(legendre(lobatto(degree + 1).nodes, degree + 1))
    return np.array([np.pad(legder(values, order, 2), ((0, order), (0, 0))).T for order in range(3)])


@cache
def _unit_element(degree: int) -> Floats:
    """The matrices that `assemble` takes."""
    values, slopes, _ = basis_series(degree)
    tested = (slopes / np.arange(1, 2 * degree + 2, 2)).T
    return np.array([-0.5 * slopes @ tested, values @ tested, values])


class Space:
    """The continuous polynomials of one degree on a mesh.

    A jump past an end lands on it. The lower end holds the firm for good, and the upper one reflects it.
    """

    def __init__(self, elements: Elements, degree: int) -> None:
        self.elements, self.degree = elements, degree
        self.edges: list[float] = elements.edges.tolist()
        count = len(elements.widths)
        self.size = size = degree * count + 1
        self.mass, self.parts = np.zeros(size), np.zeros((4, size, size))
        """The generator of a unit of variance, of drift below the upper end, of drift there, and of jumps."""
        self._weights, projection = lobatto(degree + 1).weights, np.zeros((size, count, elements.modes))
        assemble(elements.edges, self._weights, _unit_element(degree), self.mass, self.parts, projection)
        self._projection = projection.reshape(size, -1)
        """Takes a function's integrals against each ψ to its nearest values at the nodes."""
        if elements.jumps:
            jumps, leaving = self.parts[3, 1:], self._projection[1:]
            jumps += product(product(leaving, elements.overlaps), self._projection.T) * self.mass + TINY
            jumps[:, 0] += product(leaving, elements.tails(self.edges[0]))[:, 0]
            jumps[:, -1] -= jumps.sum(axis=1)

    def nodes(self) -> Floats:
        """The value of y at each node."""
        edges, nodes = self.elements.edges, lobatto(self.degree + 1).nodes[:-1]
        return np.asarray(np.append(edges[:-1, None] + self.elements.widths[:, None] * nodes, edges[-1]))

    def node_at(self, edge: float) -> int:
        """The index of the node on an edge, or of the nearer end for a level outside the mesh."""
        return self.degree * max(bisect_right(self.edges, edge) - 1, 0)

    def basis_at(self, point: float) -> Floats:
        """The row that evaluates a function at a point. It is also the probabilities of a firm there."""
        if point not in self.edges:
            return np.asarray(self._derivatives_at(point, self._element_at(point))[0])
        row = np.zeros(self.size)
        row[self.node_at(point)] = 1.0
        return row

    def slope_at(self, point: float) -> Floats:
        """The row that gives a smooth function's slope at a point.

        On an edge it is the flux that Galerkin's method implies, which is far more accurate than either side.
        """
        element = self._element_at(point)
        right = self._derivatives_at(point, element)
        if not element or point != self.edges[element]:
            return np.asarray(right[1])
        left = self._derivatives_at(point, element - 1)
        before, after = self.elements.widths[element - 1 : element + 1] * self._weights[0]
        gap = right[1] - left[1] + after * (right[2] - left[2])
        return np.asarray(left[1] + before / (before + after) * gap)

    def below(self, levels: Sequence[float] | Floats) -> Floats:
        """The functions 1 and e^y, cut off above each level and projected, with a pair of columns for each.

        Sampling such a function at the nodes would be accurate only to the first order.
        """
        moments = np.zeros((len(self.edges) - 1, self.elements.modes, 2 * len(levels)))
        integrate_below(self.elements.edges, np.array(levels, np.float64), *gauss(16), moments)
        columns = product(self._projection, moments.reshape(-1, 2 * len(levels)))
        columns[0] = self.at_lower_end(levels)
        return columns

    def at_lower_end(self, levels: Sequence[float] | Floats) -> list[float]:
        """The columns of `below`, for a firm that is exactly at the lower end."""
        low = self.edges[0]
        return [value if level >= low else 0.0 for level in levels for value in (1.0, math.exp(low))]

    def absorption(self, levels: Sequence[float]) -> Floats:
        """For each of the `parts`, the rate at which each node reaches the lower end or jumps past it, in the
        columns of `below`. The last level is infinite."""
        ends = np.array(self.at_lower_end(levels))
        rates: Floats = self.parts[:, :, :1] * ends
        if self.elements.jumps:
            columns = [self.elements.tails(min(level, self.edges[0])) for level in levels]
            past = product(self._projection[1:], np.concatenate(columns, axis=1))
            rates[3, 1:] += past - past[:, -2:-1] * ends
        return rates

    def _element_at(self, point: float) -> int:
        return min(max(bisect_right(self.edges, point), 1), len(self.edges) - 1) - 1

    def _derivatives_at(self, point: float, element: int) -> Floats:
        """The rows that give one element's value, slope and curvature at a point."""
        low, high = self.edges[element : element + 2]
        values = legendre(np.array((point - low) / (high - low)), self.degree + 1)
        rows = np.zeros((3, self.size))
        own = slice(element * self.degree, (element + 1) * self.degree + 1)
        rows[:, own] = basis_series(self.degree) @ values / (high - low) ** np.arange(3)[:, None]
        return rows


class StretchTable:
    """A row of volatility, carry and intensity for each stretch, which the parameters move linearly.

    The drift is the carry less σ² / 2 and the jumps' compensator. But a firm that does not earn the short
    rate has a drift of its own, which is then the carry, and which no parameter moves.
    """

    def __init__(self, process: Process, firm: GridFirm) -> None:
        self.jump_sizes = process.jump_sizes
        ends, knots = [each.end for each in process.periods], knots_of(process.rates)
        growth = self.jump_sizes.moment(1.0) - 1 if self.jump_sizes else 0.0
        self._drag = half, growth = (0.5, growth) if process.earns_rate else (0.0, 0.0)
        rows, periods, pieces = [], [], []
        for start, end, (volatility, drift, intensity) in firm.stretches:
            rows.append((volatility, drift + half * volatility**2 + growth * intensity, intensity))
            periods.append(bisect_left(ends, (start + end) / 2))
            pieces.append(bisect_left(knots, (start + end) / 2) - 1)
        self._rows = np.array(rows)
        self._places = tuple(periods), len(ends), tuple(pieces), len(knots), process.earns_rate

    def coefficients(self, shifts: Shifts) -> Floats:
        """Those of each stretch's generator after some shifts. It ignores those of the sizes of jumps."""
        found, amounts = np.empty((len(self._rows), 4)), np.fromiter(shifts.values(), np.float64)
        shift(self._rows, _moves(tuple(shifts), *self._places), amounts, self._drag, found)
        return found

    def with_tangents(self, coefficients: Floats, parameters: Sequence[Parameter]) -> Floats:
        """The coefficients and then their derivatives, with axes (stretch, tangent, part)."""
        found = np.empty((len(coefficients), 1 + len(parameters), 4))
        differentiate(coefficients, _moves(tuple(parameters), *self._places), self._drag, found)
        return found


@lru_cache(256)  # The issuers of a book are quoted at the same few tenors.
def _moves(
    parameters: tuple[Parameter, ...],
    periods: tuple[int, ...],
    period_count: int,
    pieces: tuple[int, ...],
    piece_count: int,
    earns_rate: bool,
) -> Floats:
    """What a unit of each parameter does to a table, given each stretch's period and piece of the curve."""
    in_period, in_piece = np.eye(period_count).take(periods, axis=1), np.eye(piece_count).take(pieces, axis=1)
    volatility = by_parameter(parameters, "volatility", in_period)
    intensity = by_parameter(parameters, "intensity", in_period)
    payout = by_parameter(parameters, "payout", np.ones((1, 1)))
    carry = earns_rate * (by_parameter(parameters, "forward_rate", in_piece) - payout)
    return np.stack([volatility, carry, intensity], axis=2)


class DefaultLevels:
    """Where in y the firm is when it defaults, as far as some recoveries need to know.

    A recovery is linear in V between its kinks, so it is a sum over the kinks of terms in

        A(k) = P(default with y ≤ k)    and    B(k) = E[e^y; default with y ≤ k]

    These are recorded for a few `levels` k, the last of which is infinite. A barrier that grows against the
    debt moves each kink through y. Its term is then interpolated between levels on its path. No default
    before maturity is above y = 0.
    """

    def __init__(self, elements: Elements, rule: Barrier, kinks: Iterable[float], horizon: float) -> None:
        self._rule, self._count, self._panels = rule, elements.modes, np.zeros(0)
        heights = sorted({x - rule.start for x in kinks})
        levels = [] if rule.growth else [height for height in heights if height < 0]
        if rule.growth and heights:
            travel = -rule.growth * horizon
            low, high = heights[0] + min(travel, 0.0), min(heights[-1] + max(travel, 0.0), 0.0)
            if low < high:
                # Jumps land below the mesh, on about the scales from which they start in it.
                edges = np.concatenate([elements.edges, 2 * elements.edges[0] - elements.edges, (low, high)])
                self._panels = np.unique(np.clip(edges, low, high))
                levels = composite(self._panels, self._count).nodes.tolist()
        self.levels: list[float] = [*levels, math.inf]

    def weights(self, recovery: Recovery, times: Floats) -> Floats:
        """For a default at each time, the weight in E[R] of A and of B at each level in turn."""
        barriers = self._rule.start + self._rule.growth * times
        found = np.zeros((len(times), len(self.levels), 2))
        for x, fixed, proportional in recovery_terms(recovery):
            is_static = not self._rule.growth and x < self._rule.start
            term = found[:, self.levels.index(x - self._rule.start) if is_static else -1]
            whole: slice | Ints = slice(None)
            if len(self._panels) and x < math.inf:
                # A kink's whole term is smoother in its height than A or B is, as recovery is continuous.
                whole, rows = np.flatnonzero(x >= barriers), np.flatnonzero(x < barriers)[:, None]
                chosen, shares = self._interpolation(x - barriers[rows[:, 0]])
                found[rows, chosen, 0] += fixed * shares
                found[rows, chosen, 1] += proportional * np.exp(x - np.take(self.levels, chosen)) * shares
            term[whole, 0] += fixed
            if proportional:
                term[whole, 1] += proportional * np.exp(barriers[whole])
        return found.reshape(len(times), -1)

    def _interpolation(self, heights: Floats) -> tuple[Ints, Floats]:
        """For each height, the levels around it and their weights."""
        panels = self._panels[1:-1].searchsorted(heights)
        lows, highs = self._panels[panels], self._panels[panels + 1]
        shares = product(legendre((heights - lows) / (highs - lows), self._count), analysis(self._count))
        return self._count * panels[:, None] + np.arange(self._count), shares


def recovery_terms(recovery: Recovery) -> list[tuple[float, float, float]]:
    """Terms (k, a, b) that add up to a recovery. Each is a + b · e^x where x ≤ k, and zero above."""
    terms: dict[float, tuple[float, float]] = {}
    for piece in recovery.pieces:
        for x, sign in ((piece.low, -1), (piece.high, 1)):
            fixed, proportional = terms.get(x, (0.0, 0.0))
            terms[x] = fixed + sign * piece.fixed, proportional + sign * piece.proportional
    return [(x, *term) for x, term in terms.items() if x > -math.inf]
