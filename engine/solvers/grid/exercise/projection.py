"""Functions with a kink or a jump inside an element, projected on the basis.

Sampling such a function at the nodes leaves an error that swings as the kink moves from node to node, and
sensitivities would swing with it.
"""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.legendre import composite, gauss, legendre, lobatto
from engine.solvers.grid.space import Space

_CELLS = 128
"""The points in each element at which exercise is decided. They leave an error below 1e-6 of face, which two
levels on one mesh would share."""
_SMOOTH_POINTS = 12
"""Enough between two cuts, where a payoff is a + b · e^y."""
_FLAT = 1e-14
"""Keeps a division by the rise across a cell finite."""


@cache
def _coefficients(degree: int) -> Floats:
    """The Legendre coefficients of one element's basis, in columns."""
    return np.asarray(np.linalg.inv(legendre(lobatto(degree + 1).nodes, degree + 1)))


def basis(points: Floats, degree: int) -> Floats:
    """One element's basis at points from 0 to 1, along a new last axis."""
    return legendre(points, degree + 1) @ _coefficients(degree)


@cache
def _cells(degree: int) -> tuple[Floats, Floats]:
    """The basis at Gauss's points, and its rise across the cell that each point stands for."""
    points, weights = gauss(_CELLS)
    return basis(points, degree), np.diff(basis(np.append(0.0, weights.cumsum()), degree), axis=0)


def projected(space: Space, function: Callable[[Floats], Floats], cuts: Iterable[float]) -> Floats:
    """Rows of nodal values for functions that are smooth between cuts. `function` gives a row for each."""
    edges, degree = space.mesh.edges, space.degree
    pieces = np.unique(np.clip([*edges, *cuts], edges[0], edges[-1]))
    points, weights = composite(pieces, _SMOOTH_POINTS)
    elements = edges.searchsorted(pieces[:-1], side="right") - 1
    local = basis((points - edges[elements, None]) / space.mesh.widths[elements, None], degree)
    moments = np.einsum("rpq,pq,pqb->rpb", function(points), weights, local)
    nodes = (degree * elements[:, None] + np.arange(degree + 1)).ravel()
    rows = np.array([np.bincount(nodes, each.ravel(), space.size) for each in moments]) / space.mass
    # What has reached the lower end is a point mass there.
    rows[:, 0] = function(edges[:1])[:, 0]
    return np.asarray(rows)


def clipping(space: Space, rows: Floats, low: float, high: float) -> Floats:
    """What clipping adds to each row where y ≥ 0. Either bound may be infinite."""
    degree, barrier = space.degree, space.node_at(0.0)
    widths = space.mesh.widths[barrier // degree :]
    values, rises = _cells(degree)
    local = rows[:, barrier + degree * np.arange(len(widths))[:, None] + np.arange(degree + 1)]
    sampled, rise = local @ values.T, np.abs(local @ rises.T) + _FLAT
    change = np.zeros_like(sampled)
    if low > -np.inf:
        change += _mean_ramp(low - sampled, rise)
    if high < np.inf:
        change -= _mean_ramp(sampled - high, rise)
    moments = (change * gauss(_CELLS).weights) @ values * widths[:, None]
    found = np.zeros_like(rows)
    found[:, barrier:-1] = moments[..., :-1].reshape(len(rows), -1)
    found[:, barrier + degree :: degree] += moments[..., -1]
    return found / space.mass


def _mean_ramp(middle: Floats, rise: Floats) -> Floats:
    """The mean over a cell of the positive part of a line. Unlike its middle value, this has no corner."""
    inside = np.clip(middle + rise / 2, 0.0, rise)
    return inside**2 / (2 * rise) + np.maximum(middle - rise / 2, 0.0)
