"""One pass from maturity to today."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.progress import pulse
from engine.solvers.grid.exercise import boundary
from engine.solvers.grid.exercise.continuous import Continuous
from engine.solvers.grid.exercise.dated import Dated
from engine.solvers.grid.exercise.matrices import Matrices
from engine.solvers.grid.exercise.projection import clipping, projected
from engine.solvers.grid.exercise.stakes import Bounds, Stakes
from engine.solvers.grid.exercise.steps import BERMUDANS, Pace, opening, steps
from engine.solvers.grid.motion import Motion, Stretch, stretches
from engine.solvers.problem import FirmProblem

_SAME_LOSS = 1e-12
_SAME_STEP = 1e-12
_STEPS_A_PULSE = 256
"""The steps between two chances to stop a cancelled job."""


class Losses(NamedTuple):
    """The holder's losses today, at each y that was asked for."""

    straight: Floats
    """Without calls and puts."""
    bermudans: Floats
    """With them: one row, or one for each Bermudan that stands for an American call."""
    bounds: Bounds
    """Today's own rights, which are already in the losses."""
    corner: float
    """The most by which a step had to raise the loss on the barrier."""


class Induction:
    def __init__(self, problem: FirmProblem, matrices: Matrices, pace: Pace) -> None:
        self._matrices, self._step, self._space = matrices, pace.step, matrices.space
        self._stakes = stakes = Stakes(problem, matrices.space)
        self._path = stretches(problem.process, stakes.rule, 0.0, problem.maturity)
        self._steps = grid = steps(stakes.options, stakes.rule, self._path, pace)
        self._is_american = opening(stakes.options) < math.inf
        self._bonds = 1 + (BERMUDANS if self._is_american else 1)
        self._watch: Continuous | Dated
        if stakes.rule.checks_per_year:
            self._watch = Dated(matrices, stakes, grid)
        else:
            self._watch = Continuous(matrices, stakes, self._path, grid, self._bonds)
        self._rights = dict(zip(map(grid.place, stakes.options.knots), stakes.on_knots(), strict=True))
        self._lengths: list[float] = np.diff(grid.times).tolist()
        self._floors = stakes.at_calls(grid.times[:-1]).tolist()
        self._corner = 0.0
        self._gains: dict[int, Floats] = {}

    def run(self, heights: Sequence[float]) -> Losses:
        rows = self._at_maturity(self._rights[len(self._lengths)].call_before)
        for stretch in reversed(self._path):
            rows = self._through(stretch, rows)
        straight, *others = self._watch.today(rows, heights)
        today = self._rights[0]
        exercised = np.minimum(np.maximum(others, today.call), today.put)
        return Losses(
            straight, np.where(np.greater_equal(heights, 0), exercised, others), today, self._corner
        )

    def call_boundary(self) -> list[tuple[float, float | None]]:
        """After a run, each time on which the issuer may call, with the y above which it does."""
        found = []
        for time in self._stakes.options.knots:
            if (place := self._steps.place(time)) in self._gains:
                height = boundary.crossing(self._space, self._gains[place])
                if height and self._is_american:
                    deviation = self._motion(time).volatility * math.sqrt(self._steps.times[place + 1] - time)
                    height += boundary.CONTINUITY_CORRECTION * deviation
                found.append((time, height))
        return found

    def _through(self, stretch: Stretch, rows: Floats) -> Floats:
        """The rows just before a stretch, given those just before its end. Today's are before exercise."""
        watch, callers, lengths = self._watch, self._steps.callers, self._lengths
        barrier = self._matrices.below.stop - self._matrices.live.start
        propagator = self._matrices.propagator(stretch.motion, self._stakes.levels, self._step)
        length, factors, response = 0.0, propagator.factors(0.0), None
        for place in reversed(range(self._steps.place(stretch.start), self._steps.place(stretch.end))):
            if not place % _STEPS_A_PULSE:
                pulse()
            if abs(lengths[place] - length) > _SAME_STEP:
                length, factors, response = lengths[place], propagator.factors(lengths[place]), None
            rows, floor = watch.back(place, rows, factors), self._floors[place]
            if barrier and callers[place]:
                # The issuer calls as soon as V is back at the barrier, where the loss then has a corner. A
                # Bermudan would miss that by the root of its step, so a steady source holds the node up.
                for part in watch.with_options(rows):
                    if (lowest := part[..., barrier].min()) < floor:
                        self._corner = max(self._corner, floor - lowest)
                        response = propagator.last_response(factors) if response is None else response
                        shortfalls = np.maximum(floor - part[..., barrier, None], 0.0)
                        part += shortfalls / response[barrier] * response[: part.shape[-1]]
            exercised = self._on_knot(place, rows) if place in self._rights else None
            if not place:
                break
            if callers[place] and exercised is None:
                counts = len(rows) // self._bonds
                called = rows[counts : counts * (1 + callers[place]), barrier:]
                np.maximum(called, floor, out=called)
            rows = watch.settled(place, rows, exercised)
        return rows

    def _motion(self, time: float) -> Motion:
        return next(stretch.motion for stretch in reversed(self._path) if stretch.start <= time + 1e-9)

    def _at_maturity(self, last_call: float) -> Floats:
        stakes, failing = self._stakes, self._watch.failing_at_maturity()
        levels = sorted(set(failing))

        def losses(heights: Floats) -> Floats:
            held = np.array([np.where(heights < level, stakes.at_maturity(heights), 0.0) for level in levels])
            return np.concatenate([held, np.where(heights >= 0, np.maximum(held, last_call), held)])

        rows = projected(self._space, losses, [*levels, *stakes.final_kinks()])[:, self._matrices.live]
        chosen = np.searchsorted(levels, failing)
        return np.vstack([rows[chosen], *[rows[len(levels) + chosen]] * (self._bonds - 1)])

    def _on_knot(self, place: int, rows: Floats) -> Floats | None:
        """What exercise adds to the rows, or None where an American call simply goes on."""
        (call, put, call_before), live = self._rights[place], self._matrices.live
        counts = len(rows) // self._bonds
        whole = self._watch.whole(place, rows)[counts:]
        if call > -math.inf:
            self._gains[place] = call - whole[0] if call < put else np.zeros(self._space.size)
        goes_on = (
            put == math.inf and (call == -math.inf or self._is_american) and call_before <= call + _SAME_LOSS
        )
        if goes_on or not place:
            return None
        # Backwards in time: the call, then the put, which overrules it, and then a call just before both.
        low, high = max(min(call, put), call_before), max(put, call_before)
        exercised = np.zeros_like(rows)
        exercised[counts:] = clipping(self._space, whole, low, high)[:, live]
        return exercised
