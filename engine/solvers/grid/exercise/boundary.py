"""The firm's value above which the issuer calls."""

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.legendre import lobatto
from engine.solvers.grid.exercise.projection import basis
from engine.solvers.grid.space import Space

CONTINUITY_CORRECTION = 0.5826
"""A boundary that is watched continuously lies this many deviations of a step beyond one that is watched on
dates. It is −ζ(½) / √(2π), as in Broadie, Glasserman and Kou (1997)."""
_INDIFFERENT = 1e-10
"""A gain below this part of face is no reason to call."""
_POINTS = np.linspace(0.0, 1.0, 9)


def crossing(space: Space, gains: Floats) -> float | None:
    """The least y ≥ 0 above which a call always gains, given its gain at each node. None if there is none."""
    barrier, degree = space.node_at(0.0), space.degree
    (waiting,) = np.nonzero(gains[barrier:] <= _INDIFFERENT)
    if not len(waiting):
        return 0.0
    last = barrier + int(waiting[-1])
    if last == space.size - 1:
        return None
    element, node = divmod(last, degree)
    low, high = lobatto(degree + 1).nodes[node : node + 2]
    points = low + (high - low) * _POINTS
    values = basis(points, degree) @ gains[element * degree : (element + 1) * degree + 1]
    share = np.interp(_INDIFFERENT, np.maximum.accumulate(values), points)
    return float(space.mesh.edges[element] + share * space.mesh.widths[element])
