"""Spectral elements: the firm's value as a chain on some dozens of nodes.

A function of y is a continuous piecewise polynomial, held by its values at each element's Lobatto nodes. The
mass matrix M is then diagonal, and Galerkin's method turns the process into a dense generator

    G = M⁻¹ (−σ²/2 · ∫φᵢ′φⱼ′ + μ ∫φᵢφⱼ′ + λ ∫φᵢ(y) E[φⱼ(y + Y) − φⱼ(y)])

A column of values u goes back in time as u′ = G u, and a row of probabilities forwards as p′ = p G. Single
probabilities may be negative, but their sums against smooth functions converge at twice the degree.

Source: the spectral element method of Patera (1984).
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legder

from engine.model.jumps import JumpLaw
from engine.numerics.arrays import Floats, Ints
from engine.numerics.legendre import gauss, legendre, lobatto
from engine.solvers.grid.motion import Motion
from engine.solvers.grid.overlaps import overlaps, tails

_SMOOTH_NODES = 16
"""Enough to integrate e^y against a polynomial on the widest element where e^y matters."""
_FEW_ELEMENTS = 20
"""Assemblies up to this size are kept. They take 15 MB in all."""


class Mesh:
    """Elements between rising edges. It keeps the integrals of jumps for every degree up to its own."""

    def __init__(self, edges: Floats, degree: int) -> None:
        self.edges, self.degree = edges, degree
        self.widths = edges[1:] - edges[:-1]
        self._overlaps: dict[JumpLaw, Floats] = {}
        self._tails: dict[tuple[JumpLaw, float], Floats] = {}

    def overlaps(self, jumps: JumpLaw) -> Floats:
        """∫ ψᵢ(y) E[ψⱼ(y + Y) − ψⱼ(y)] dy for the elements' Legendre polynomials."""
        if jumps not in self._overlaps:
            modes = self.degree + 1
            matrix = np.ascontiguousarray(overlaps(self.edges, modes, jumps.shape()))
            matrix.ravel()[:: len(matrix) + 1] -= (self.widths[:, None] / np.arange(1, 2 * modes, 2)).ravel()
            self._overlaps[jumps] = matrix
        return self._overlaps[jumps]

    def tails(self, jumps: JumpLaw, level: float) -> Floats:
        if (jumps, level) not in self._tails:
            self._tails[jumps, level] = tails(self.edges, self.degree + 1, jumps.shape(), level)
        return self._tails[jumps, level]

    def below(self, levels: Floats) -> Floats:
        """∫ ψᵢ(y) dy and ∫ ψᵢ(y) e^y dy up to each level. A level cuts only the element that holds it."""
        holders, places = self.edges[1:-1].searchsorted(levels), np.arange(len(levels))
        shares = ((levels - self.edges[holders]) / self.widths[holders]).clip(0.0, 1.0)
        is_whole = np.arange(len(self.widths))[:, None] < holders
        moments = self._whole_moments[:, :, None] * is_whole[:, None, :, None]
        moments[holders, :, places] = self._moments(holders, shares[:, None])
        return moments.reshape(-1, 2 * len(levels))

    @cached_property
    def _whole_moments(self) -> Floats:
        return self._moments(np.arange(len(self.widths)), np.ones((1, 1)))

    def _moments(self, elements: Ints, shares: Floats) -> Floats:
        """Those integrals over the lower shares of elements, with axes (element, polynomial, function)."""
        nodes, weights = gauss(_SMOOTH_NODES)
        lengths = self.widths[elements, None] * shares
        values = np.empty((len(elements), 2, len(nodes)))
        values[:, 0] = lengths * weights
        values[:, 1] = values[:, 0] * np.exp(self.edges[elements, None] + lengths * nodes)
        return (values @ legendre(shares * nodes, self.degree + 1)).swapaxes(1, 2)


class _Assembly(NamedTuple):
    """What elements of width 1 give, with a row for each element that its width then scales."""

    local: Floats
    """The Legendre coefficients of one element's basis, in columns."""
    expansion: Floats
    """The same for the whole basis, with a row for each of the mesh's Legendre polynomials."""
    slopes: Floats
    """The Legendre coefficients of the basis's slopes, scaled so that their products are integrals."""
    advection: Floats
    weights: Floats


def _assembly(elements: int, degree: int, mesh_degree: int) -> _Assembly:
    nodes, weights = lobatto(degree + 1)
    local = np.asarray(np.linalg.inv(legendre(nodes, degree + 1)), np.float64)
    derivative = 2 * legder(local)
    norms = np.sqrt(np.arange(1.0, 2 * degree, 2))[:, None]
    size = elements * degree + 1
    expansion, slopes = np.zeros((elements, mesh_degree + 1, size)), np.zeros((elements, degree, size))
    advection, masses = np.zeros((size, size)), np.zeros((elements, size))
    for element in range(elements):
        own = slice(element * degree, (element + 1) * degree + 1)
        expansion[element, : degree + 1, own] = local
        slopes[element, :, own] = derivative / norms
        advection[own, own] += (local[:-1] / norms**2).T @ derivative
        masses[element, own] = weights
    return _Assembly(local, expansion.reshape(-1, size), slopes, advection, masses)


_small_assembly = cache(_assembly)


class Space:
    """The continuous polynomials of one degree on a mesh.

    A jump past an end lands on it. The lower end holds the firm for good, and the upper one reflects it.
    """

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh, self.degree = mesh, degree
        assemble = _small_assembly if len(mesh.widths) <= _FEW_ELEMENTS else _assembly
        self._parts = parts = assemble(len(mesh.widths), degree, mesh.degree)
        self.mass: Floats = mesh.widths @ parts.weights
        self.size = len(self.mass)
        self._edges: list[float] = mesh.edges.tolist()
        self._scale = 1 / self.mass[:, None]
        self._scale[0] = 0.0
        slopes = (parts.slopes / np.sqrt(mesh.widths)[:, None, None]).reshape(-1, self.size)
        self._diffusion = (-0.5 * self._scale) * (slopes.T @ slopes)
        self._advection = self._scale * parts.advection
        self._jumps: dict[JumpLaw, Floats] = {}

    def nodes(self) -> Floats:
        """The value of y at each node."""
        inner = self.mesh.edges[:-1, None] + self.mesh.widths[:, None] * lobatto(self.degree + 1).nodes[:-1]
        return np.append(inner, self.mesh.edges[-1])

    def node_at(self, edge: float) -> int:
        """The index of the node on an edge, or of the nearer end for a level outside the mesh."""
        return self.degree * max(bisect_right(self._edges, edge) - 1, 0)

    def basis_at(self, point: float) -> Floats:
        """The row that evaluates a function at a point. It is also the probabilities of a firm there."""
        element = min(max(bisect_right(self._edges, point), 1), len(self._edges) - 1) - 1
        low, high = self._edges[element : element + 2]
        row, first = np.zeros(self.size), element * self.degree
        if point == low:
            row[first] = 1.0
        else:
            values = legendre(np.array((point - low) / (high - low)), self.degree + 1)
            row[first : first + self.degree + 1] = values @ self._parts.local
        return row

    def generator(self, motion: Motion) -> Floats:
        """G, whose rows add up to zero. Once a jump law is known, it is a sum of three matrices."""
        matrix = motion.volatility**2 * self._diffusion + motion.drift * self._advection
        if motion.drift > 0:
            # Drift cannot carry the firm through the upper end. Without this, errors would grow there.
            matrix[-1] -= motion.drift * self._advection[-1]
        if motion.jumps is not None:
            matrix += motion.intensity * self._unit_jumps(motion.jumps)
        return matrix

    def jumps_below(self, jumps: JumpLaw, level: float) -> Floats:
        """For a firm at each node, P(y + Y ≤ level) and E[e^(y + Y); y + Y ≤ level], in two columns."""
        return self._scale * (self._parts.expansion.T @ self.mesh.tails(jumps, level))

    def below(self, levels: Sequence[float] | Floats) -> Floats:
        """The functions 1 and e^y, cut off above each level and projected, with axes (node, level, function).

        Sampling such a function at the nodes would be accurate only to the first order.
        """
        levels = np.asarray(levels)
        columns = self._parts.expansion.T @ self.mesh.below(levels)
        projected = (columns / self.mass[:, None]).reshape(self.size, len(levels), 2)
        # What has reached the lower end is a point mass there.
        projected[0] = (levels >= self._edges[0])[:, None] * np.array([1.0, np.exp(self._edges[0])])
        return projected

    def _unit_jumps(self, jumps: JumpLaw) -> Floats:
        if jumps not in self._jumps:
            expansion = self._parts.expansion
            matrix = self._scale * (expansion.T @ self.mesh.overlaps(jumps) @ expansion)
            matrix[:, 0] += self.jumps_below(jumps, self._edges[0])[:, 0]
            matrix[:, -1] -= matrix.sum(axis=1)
            self._jumps[jumps] = matrix
        return self._jumps[jumps]
