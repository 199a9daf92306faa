"""The matrices of one space, kept so that marches with the same dynamics share them."""

from collections import OrderedDict
from collections.abc import Callable
from typing import TypeVar, cast

from engine.numerics.arrays import Floats
from engine.numerics.progress import pulse
from engine.solvers.grid.exponential import Exponential
from engine.solvers.grid.motion import Motion
from engine.solvers.grid.resolution import Resolution
from engine.solvers.grid.space import Space
from engine.solvers.grid.stepper import Stepper

_KEPT_BYTES = 32 << 20
_MATRICES_AN_ENTRY = 8
"""A stepper holds six matrices of the generator's size. An exponential holds more, but mostly smaller
ones."""

_Made = TypeVar("_Made")


class Operators:
    """A matrix is restricted to the given `nodes`. Those that were used longest ago make room."""

    def __init__(self, space: Space, resolution: Resolution) -> None:
        self.space, self.resolution = space, resolution
        self._kept: OrderedDict[object, object] = OrderedDict()
        self._room = max(4, _KEPT_BYTES // (8 * _MATRICES_AN_ENTRY * space.size**2))

    def generator(self, motion: Motion) -> Floats:
        return self._keep(motion, lambda: self.space.generator(motion))

    def stepper(self, motion: Motion, nodes: slice, step: float) -> Stepper:
        return self._keep(
            (Stepper, motion, nodes.start, nodes.stop, f"{step:.12e}"),
            lambda: Stepper(self.generator(motion)[nodes, nodes], step, self.resolution.order),
        )

    def exponential(self, motion: Motion, nodes: slice, span: float) -> Exponential:
        return self._keep(
            (Exponential, motion, nodes.start, nodes.stop, span),
            lambda: Exponential(self.generator(motion)[nodes, nodes], span),
        )

    def _keep(self, key: object, make: Callable[[], _Made]) -> _Made:
        if key in self._kept:
            self._kept.move_to_end(key)
        else:
            pulse()
            self._kept[key] = make()
            if len(self._kept) > self._room:
                self._kept.popitem(last=False)
        return cast(_Made, self._kept[key])
