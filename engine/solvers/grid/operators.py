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
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legder

from engine.model.default_rules import Barrier
from engine.model.jumps import JumpLaw
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.matrices import product
from engine.numerics.legendre import analysis, composite, gauss, lobatto
from engine.solvers.grid.jumps import overlaps, tails
from engine.solvers.grid.kernels.algebra import binary_digits, compound, legendre
from engine.solvers.grid.mesh import Motion

TINY = 1e-80
"""Added to a full matrix, as products of the entries far from its diagonal would underflow, which is slow."""


class Elements:
    """Integrals against the Legendre polynomials ψ of each element. Spaces up to one degree share them."""

    def __init__(self, edges: Floats, degree: int, jumps: JumpLaw | None) -> None:
        self.edges, self.widths, self.modes = edges, edges[1:] - edges[:-1], degree + 1
        self.jumps = jumps and jumps.shape()
        self._tails: dict[float, Floats] = {}

    @cached_property
    def overlaps(self) -> Floats:
        """∫ ψᵢ(y) E[ψⱼ(y + Y) − ψⱼ(y)] dy."""
        assert self.jumps
        matrix = np.ascontiguousarray(overlaps(self.edges, self.modes, self.jumps))
        matrix.ravel()[:: len(matrix) + 1] -= (self.widths[:, None] / np.arange(1, 2 * self.modes, 2)).ravel()
        return matrix

    def tails(self, level: float) -> Floats:
        assert self.jumps
        if level not in self._tails:
            self._tails[level] = tails(self.edges, self.modes, self.jumps, level)
        return self._tails[level]

    def below(self, levels: Floats) -> Floats:
        """∫ ψᵢ(y) dy and ∫ ψᵢ(y) e^y dy up to each level, with a pair of columns for each."""
        nodes, weights = gauss(16)
        lows, widths = self.edges[:-1, None, None], self.widths[:, None, None]
        lengths = np.minimum(np.maximum(levels[:, None] - lows, 0.0), widths)
        values = np.empty((*lengths.shape[:2], 2, len(nodes)))
        values[:, :, 0] = lengths * weights
        values[:, :, 1] = values[:, :, 0] * np.exp(np.minimum(lows + lengths * nodes, levels[:, None]))
        moments = values @ legendre(lengths / widths * nodes, self.modes)
        return moments.transpose(0, 3, 1, 2).reshape(-1, 2 * len(levels))


class _Basis(NamedTuple):
    """The polynomials that are 1 at one Lobatto node of the unit interval, and 0 at the others."""

    series: Floats
    """The Legendre coefficients of the polynomials, and of their first two derivatives, a column for each."""
    diffusion: Floats
    advection: Floats


@cache
def _basis(degree: int) -> _Basis:
    values = np.linalg.inv(legendre(lobatto(degree + 1).nodes, degree + 1))
    series = np.array([np.pad(legder(values, order, 2), ((0, order), (0, 0))) for order in range(3)])
    tested = series[1] / np.arange(1, 2 * degree + 2, 2)[:, None]
    return _Basis(series, -0.5 * series[1].T @ tested, series[0].T @ tested)


@lru_cache(64)
def _numbering(elements: int, degree: int) -> tuple[Ints, Ints]:
    """Each element's nodes, and the entries of a flattened matrix that join two of them."""
    nodes = degree * np.arange(elements)[:, None] + np.arange(degree + 1)
    return nodes, (nodes[:, :, None] * (elements * degree + 1) + nodes[:, None]).ravel()


def coefficients(motion: Motion) -> tuple[float, float, float, float]:
    """The weights of a space's `parts` in the generator."""
    volatility, drift, intensity = motion
    # Drift cannot carry the firm through the upper end. If it did, errors would grow there.
    return volatility**2, drift, min(drift, 0.0), intensity


class Space:
    """The continuous polynomials of one degree on a mesh.

    A jump past an end lands on it. The lower end holds the firm for good, and the upper one reflects it.
    """

    def __init__(self, elements: Elements, degree: int) -> None:
        self.elements, self.degree, self._basis = elements, degree, _basis(degree)
        self.edges: list[float] = elements.edges.tolist()
        widths = elements.widths
        self._nodes, entries = _numbering(len(widths), degree)
        self.mass: Floats = np.bincount(
            self._nodes.ravel(), (widths[:, None] * lobatto(degree + 1).weights).ravel()
        )
        self.size = size = len(self.mass)
        self.parts = parts = np.zeros((4, size, size))
        """The generator of a unit of variance, of drift below the upper end, of drift there, and of jumps."""
        masses = self.mass[self._nodes][..., None]
        np.add.at(
            parts[0].ravel(), entries, (self._basis.diffusion / (masses * widths[:, None, None])).ravel()
        )
        np.add.at(parts[1].ravel(), entries, (self._basis.advection / masses).ravel())
        parts[2, -1], parts[1, -1] = parts[1, -1], 0.0
        if elements.jumps:
            parts[3] = product(self._projection, product(elements.overlaps, self._expansion)) + TINY
            parts[3, :, 0] += product(self._projection, elements.tails(self.edges[0]))[:, 0]
            parts[3, :, -1] -= parts[3].sum(axis=1)
        parts[:, 0] = 0.0

    def generator(self, motion: Motion) -> Floats:
        """G, whose rows add up to zero."""
        return product(np.array(coefficients(motion)), self.parts.reshape(4, -1)).reshape(
            self.size, self.size
        )

    def band(self) -> Ints:
        """For each row of a generator, the first column that may not be zero, and the one after the last."""
        if self.elements.jumps:
            return np.full((self.size, 2), (0, self.size))
        nodes = np.arange(self.size)[:, None]
        ends = (nodes + np.array([-1, self.degree])) // self.degree * self.degree + np.array([0, 1])
        return np.minimum(np.maximum(ends, 0), self.size)

    def nodes(self) -> Floats:
        """The value of y at each node."""
        edges, widths = self.elements.edges, self.elements.widths
        return np.append(edges[:-1, None] + widths[:, None] * lobatto(self.degree + 1).nodes[:-1], edges[-1])

    def node_at(self, edge: float) -> int:
        """The index of the node on an edge, or of the nearer end for a level outside the mesh."""
        return self.degree * max(bisect_right(self.edges, edge) - 1, 0)

    def basis_at(self, point: float) -> Floats:
        """The row that evaluates a function at a point. It is also the probabilities of a firm there."""
        if point not in self.edges:
            return self._derivatives_at(point, self._element_at(point))[0]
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
        before, after = self.elements.widths[element - 1 : element + 1] * lobatto(self.degree + 1).weights[0]
        return np.asarray(
            left[1] + before / (before + after) * (right[1] - left[1] + after * (right[2] - left[2]))
        )

    def below(self, levels: Sequence[float] | Floats) -> Floats:
        """The functions 1 and e^y, cut off above each level and projected, with a pair of columns for each.

        Sampling such a function at the nodes would be accurate only to the first order.
        """
        columns = product(self._projection, self.elements.below(np.asarray(levels)))
        columns[0] = self.at_lower_end(levels)
        return columns

    def at_lower_end(self, levels: Sequence[float] | Floats) -> list[float]:
        """The columns of `below`, for a firm that is exactly at the lower end."""
        low = self.edges[0]
        return [value if level >= low else 0.0 for level in levels for value in (1.0, math.exp(low))]

    def absorption(self, levels: Sequence[float]) -> Floats:
        """For each of the `parts`, the rate at which each node reaches the lower end or jumps past it, in the
        columns of `below`. The last level is infinite."""
        rates = self.parts[:, :, :1] * self.at_lower_end(levels)
        if self.elements.jumps:
            columns = [self.elements.tails(min(level, self.edges[0])) for level in levels]
            past = product(self._projection, np.concatenate(columns, axis=1))
            rates[3, 1:] += (past - past[:, -2:-1] * self.at_lower_end(levels))[1:]
        return rates

    def _element_at(self, point: float) -> int:
        return min(max(bisect_right(self.edges, point), 1), len(self.edges) - 1) - 1

    def _derivatives_at(self, point: float, element: int) -> Floats:
        """The rows that give one element's value, slope and curvature at a point."""
        low, high = self.edges[element : element + 2]
        rows, values = (
            np.zeros((3, self.size)),
            legendre(np.array((point - low) / (high - low)), self.degree + 1),
        )
        rows[:, self._nodes[element]] = values @ self._basis.series / (high - low) ** np.arange(3)[:, None]
        return rows

    @cached_property
    def _expansion(self) -> Floats:
        """Takes a function's values at the nodes to its Legendre coefficients on each element."""
        matrix = np.zeros((len(self._nodes), self.elements.modes, self.size))
        matrix[np.arange(len(matrix))[:, None], : self.degree + 1, self._nodes] = self._basis.series[0].T
        return matrix.reshape(-1, self.size)

    @cached_property
    def _projection(self) -> Floats:
        """Takes a function's integrals against the Legendre polynomials to the nearest values at the
        nodes."""
        return np.ascontiguousarray(self._expansion.T / self.mass[:, None])


class Exponential:
    """exp(G · t) for any t up to a span, by scaling and squaring.

    The squares are kept. A time is then a sum of powers of two, so many rows can each go their own distance
    at once. Each square is kept less the identity, so that slow modes lose no digits.
    """

    def __init__(self, generator: Floats, span: float, least: int = 15) -> None:
        """The span is halved at `least` so many times, and until two terms of Taylor's series are stable.

        `generator` may have a first axis of tangents, and then so have the rows that it moves. Any rows of
        its own beyond its width belong to sources that are constant.
        """
        height, width = generator.shape[-2:]
        generators, self._slots = generator.reshape(-1, height, width), _NO_TANGENTS
        if len(generators) > 1:
            is_moving = generators.any(axis=(1, 2))
            generators, self._slots = generators[is_moving], (is_moving.cumsum() - 1) * is_moving
        squarings = max(least, math.frexp(span * np.abs(generators[0, :width]).sum(axis=1).max())[1])
        self.step = span / 2**squarings
        squares = np.empty((squarings + 2, *generators.shape))
        np.add(self.step * generators, TINY, out=squares[0])
        compound(squares, _halved_powers(squarings + 1, height), squares, np.arange(len(generators)))
        self.squares = squares[1:]
        """(exp(G · step · 2ᵏ) − I) / 2ᵏ, with the axes (k, tangent, row, column)."""

    def advance(self, rows: Floats, times: Floats | None = None) -> Floats:
        """Each row times exp(G · its time), or the whole span's."""
        squares, slots, top = self.squares, self._slots, 2.0 ** (len(self.squares) - 1)
        ring = np.zeros((2, len(slots), *rows.shape[-2:]))
        ring[0] = rows
        if times is None:
            squares, scales = squares[-1:], np.full((1, ring.shape[2]), top)
        else:
            binary_digits(times / self.step, top, scales := np.empty((len(squares), len(times))))
        if len(slots) > 1:
            slots = np.where(rows.any(axis=(1, 2)) | (slots > 0), slots, -1)
        compound(ring, scales, squares, slots)
        return np.asarray(ring[len(scales) % 2].reshape(rows.shape))


_NO_TANGENTS = np.zeros(1, np.int64)


@lru_cache(64)
def _halved_powers(count: int, size: int) -> Floats:
    """The scales that take G · step to the first of the squares, and each of those to the next."""
    return np.repeat(2.0 ** np.maximum(np.arange(count) - 2, -1), size).reshape(count, size)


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
                levels = composite(self._panels, self._count).nodes.ravel().tolist()
        self.levels: list[float] = [*levels, math.inf]

    def weights(self, recovery: Recovery, times: Floats) -> Floats:
        """For a default at each time, the weight in E[R] of A and of B at each level in turn."""
        barriers = self._rule.start + self._rule.growth * times
        found = np.zeros((len(times), len(self.levels), 2))
        for x, fixed, proportional in recovery_terms(recovery):
            is_moving = (x < barriers) & bool(len(self._panels))
            is_static = not self._rule.growth and x < self._rule.start
            column = self.levels.index(x - self._rule.start) if is_static else -1
            found[:, column, 0] += fixed * ~is_moving
            found[:, column, 1] += proportional * np.exp(barriers) * ~is_moving
            if is_moving.any():
                # A kink's whole term is smoother in its height than A or B is, as recovery is continuous.
                rows, heights = np.flatnonzero(is_moving)[:, None], x - barriers[is_moving]
                panels = self._panels[1:-1].searchsorted(heights)
                lows, highs = self._panels[panels], self._panels[panels + 1]
                shares = product(
                    legendre((heights - lows) / (highs - lows), self._count), analysis(self._count)
                )
                chosen = self._count * panels[:, None] + np.arange(self._count)
                found[rows, chosen, 0] += fixed * shares
                found[rows, chosen, 1] += proportional * np.exp(x - np.take(self.levels, chosen)) * shares
        return found.reshape(len(times), -1)


def recovery_terms(recovery: Recovery) -> list[tuple[float, float, float]]:
    """Terms (k, a, b) that add up to a recovery. Each is a + b · e^x where x ≤ k, and zero above."""
    terms: dict[float, tuple[float, float]] = {}
    for piece in recovery.pieces:
        for x, sign in ((piece.low, -1), (piece.high, 1)):
            fixed, proportional = terms.get(x, (0.0, 0.0))
            terms[x] = fixed + sign * piece.fixed, proportional + sign * piece.proportional
    return [(x, *term) for x, term in terms.items() if x > -math.inf]
