"""Finite differences that stay within the room that a bump has."""

import math
from typing import NamedTuple

import numpy as np

from engine.analytics.risk.bumps import Bump
from engine.numerics.arrays import Floats

_DELTA_WIDER = 4
"""Gamma divides noise by the step squared, so delta's steps are wider. Two on each side undo the bias."""


class Stencil(NamedTuple):
    """Where to price, in steps from the request itself, which comes first."""

    offsets: list[int]
    step: float

    def weights(self, order: int, unit: float) -> Floats:
        """What to multiply the prices by, for a derivative of this order scaled to the unit."""
        powers = np.vander(np.array(self.offsets, dtype=float), increasing=True).T
        wanted = math.factorial(order) * (np.arange(len(self.offsets)) == order).astype(np.float64)
        return np.asarray(np.linalg.solve(powers, wanted) * (unit / self.step) ** order, dtype=np.float64)

    def bias_weights(self, order: int, unit: float) -> Floats:
        """The weights of what the points beyond the nearest three add, which a kink within reach inflates."""
        nearest = sorted(self.offsets, key=abs)[:3]
        weights = self.weights(order, unit)
        weights[list(map(self.offsets.index, nearest))] -= Stencil(nearest, self.step).weights(order, unit)
        return weights


def stencil(bump: Bump, width: float, reach: int) -> Stencil:
    """Steps of `width` × the bump's scale: `reach` on each side if they fit, or else all on one side."""
    if bump.whole_step:
        return Stencil([0, 1], bump.scale)
    step = width * bump.scale
    if min(bump.room_below, bump.room_above) > reach * step:
        return Stencil([0, *range(-reach, 0), *range(1, reach + 1)], step)
    span = 2 * reach
    upwards = bump.room_above > span * step or bump.room_above >= bump.room_below
    step = min(step, (bump.room_above if upwards else bump.room_below) / (span + 0.5))
    return Stencil(list(range(span + 1)), step if upwards else -step)


def delta_stencil(bump: Bump, width: float) -> Stencil:
    """The stencil for the firm's value, where a solver asks for steps of `width`."""
    return stencil(bump, _DELTA_WIDER * width, 2)
