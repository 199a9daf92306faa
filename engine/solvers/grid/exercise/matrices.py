"""The matrices of one space, kept so that inductions with the same dynamics share them."""

from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.solvers.grid.exercise.propagator import Propagator
from engine.solvers.grid.exponential import Exponential
from engine.solvers.grid.motion import Motion
from engine.solvers.grid.space import Space

_KEPT_BYTES = 32 << 20
_SQUARES = 14
"""About the most matrices that a propagator holds."""


class Matrices:
    """The state is held on the `live` nodes: all but a lower end at which default is immediate."""

    def __init__(self, space: Space, rule: Barrier) -> None:
        self.space, self.floor = space, float(space.mesh.edges[0])
        is_watched = not rule.checks_per_year
        self.absorbs = is_watched and self.floor == -rule.liquidation_depth
        self.live = slice(int(self.absorbs), space.size)
        self.below = slice(self.live.start, max(space.node_at(0.0), self.live.start))
        """The live nodes under the barrier."""
        self.has_clock = is_watched and self.below.stop > self.below.start
        self._room = max(1, _KEPT_BYTES // (8 * _SQUARES * space.size**2))
        self._propagators: OrderedDict[object, Propagator] = OrderedDict()
        self._stays: OrderedDict[object, Exponential] = OrderedDict()

    def propagator(self, motion: Motion, levels: Sequence[float], step: float) -> Propagator:
        """The forcing is the clock's at each node below the barrier, `_sudden`'s, and one on the barrier."""
        key = (motion._replace(drift=round(motion.drift, 14)), step, *levels)
        if key not in self._propagators:
            generator = self.space.generator(motion)
            entering = generator[:, self.below if self.has_clock else slice(0)].copy()
            entering[: self.below.stop] = 0.0
            source = np.zeros((self.space.size, 1))
            source[self.below.stop] = 1.0
            columns = np.hstack([entering, self._sudden(generator, motion, levels), source])
            self._propagators[key] = Propagator(generator[self.live, self.live], columns[self.live], step)
            if len(self._propagators) > self._room:
                self._propagators.popitem(last=False)
        return self._propagators[key]

    def stay(self, motion: Motion, caution_time: float) -> Exponential:
        """Takes rows of values back in time over the paths that stay below the barrier."""
        key = (motion, caution_time)
        if key not in self._stays:
            self._stays[key] = Exponential(
                self.space.generator(motion)[self.below, self.below].T, caution_time
            )
            if len(self._stays) > 4 * self._room:
                self._stays.popitem(last=False)
        return self._stays[key]

    def _sudden(self, generator: Floats, motion: Motion, levels: Sequence[float]) -> Floats:
        """The rates of 1 and e^y below each level for jumps past the lower end, then of arriving on it."""
        if not self.absorbs:
            return np.zeros((self.space.size, 0))
        jumping = np.zeros((self.space.size, 2 * len(levels)))
        if motion.jumps is not None:
            past = [self.space.jumps_below(motion.jumps, min(level, self.floor)) for level in levels]
            jumping = motion.intensity * np.hstack(past)
        return np.column_stack([jumping, generator[:, 0] - jumping[:, -2]])
