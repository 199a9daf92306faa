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
from engine.solvers.grid.stepper import Stepper, is_worth_inverting

_KEPT_BYTES = 24 << 20
"""Enough for the usual mesh under some thirty sets of dynamics."""

_Made = TypeVar("_Made", Floats, Stepper, Exponential)


class Operators:
    """A matrix is restricted to the given `nodes`. Those that were used longest ago make room."""

    def __init__(self, space: Space, resolution: Resolution) -> None:
        self.space, self.resolution = space, resolution
        self._kept: OrderedDict[object, Floats | Stepper | Exponential] = OrderedDict()
        self._bytes = 0

    def generator(self, motion: Motion) -> Floats:
        return self._keep(motion, lambda: self.space.generator(motion))

    def stepper(self, motion: Motion, nodes: slice, step: float, count: int) -> Stepper:
        inverted = is_worth_inverting(nodes.stop - nodes.start, count)
        return self._keep(
            (Stepper, motion, nodes.start, nodes.stop, f"{step:.12e}", inverted),
            lambda: Stepper(
                self.generator(motion)[nodes, nodes], step, self.resolution.order, inverted=inverted
            ),
        )

    def exponential(self, motion: Motion, nodes: slice, span: float) -> Exponential:
        return self._keep(
            (Exponential, motion, nodes.start, nodes.stop, span),
            lambda: Exponential(self.generator(motion)[nodes, nodes], span),
        )

    def _keep(self, key: object, make: Callable[[], _Made]) -> _Made:
        if key in self._kept:
            self._kept.move_to_end(key)
            return cast(_Made, self._kept[key])
        pulse()
        made = make()
        self._bytes += made.nbytes
        while self._kept and self._bytes > _KEPT_BYTES:
            self._bytes -= self._kept.popitem(last=False)[1].nbytes
        self._kept[key] = made
        return made
