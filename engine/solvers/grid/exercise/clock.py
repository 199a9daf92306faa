"""The Parisian clock, backwards.

Let L₋ be the loss below the barrier if the running breach could never fall due, ℓ the loss at default, w the
caution time, and E = exp(G₋₋ w). Whoever enters a breach at t, and is still in it at t + w, loses ℓ instead:

    L′(t) + G L(t) + G₊₋ E (ℓ − L₋)(t + w) = 0

This is the adjoint of the forward march's equation. Nobody exercises below the barrier, so it holds with
calls and puts too. Each step takes the mean of the last term over its length, from a running integral of ℓ −
L₋.
"""

from collections.abc import Sequence

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.numerics.arrays import Floats
from engine.solvers.grid.exercise.matrices import Matrices
from engine.solvers.grid.exercise.stakes import Stakes
from engine.solvers.grid.exercise.steps import Steps
from engine.solvers.grid.motion import Stretch

_LONGEST_BATCH = 256
"""In steps. This bounds the memory of a batch."""


class Clock:
    """No step is longer than the caution time, so each step's forcing is known before the step is taken."""

    def __init__(
        self, matrices: Matrices, stakes: Stakes, path: Sequence[Stretch], steps: Steps, rows: int
    ) -> None:
        self._matrices, self._stakes, self._path, self._steps = matrices, stakes, path, steps
        self._caution, times = stakes.rule.caution_time, steps.times
        count, self.size = len(times), matrices.below.stop - matrices.below.start
        self._columns = matrices.space.below(stakes.levels)[matrices.below].reshape(self.size, -1).T
        self._lengths, self._middles = np.diff(times)[:, None, None], steps.middles
        self._losses = (stakes.at_default(self._middles) @ self._columns)[:, None]
        self._history = np.empty((count, rows, self.size))
        self._integrals = np.zeros((count + 1, rows, self.size))

        # The margin keeps rounding from reaching back to a time that is not known yet.
        due = np.interp(times + self._caution + 2 * SAME_TIME, times, np.arange(count))
        self._firsts: list[int] = times.searchsorted(times[1:] - self._caution - SAME_TIME).tolist()
        self._due, self._late = due.astype(int), (due % 1)[:, None, None]
        self._ends = np.array([stretch.end for stretch in path[:-1]])
        self._known = self._ready = count - 1
        self._batch = np.zeros(0)

    def forcing(self, step: int, later: Floats) -> Floats:
        """E (ℓ − L₋) for a step, given the rows at its end. Steps are asked for in turn, the last first."""
        self._history[step + 1] = later[:, : self.size]
        if step < self._ready:
            self._integrate(step + 1)
            first = self._ready = min(max(self._firsts[step], step - _LONGEST_BATCH), step)
            due = self._due[first : step + 2]
            early = self._integrals[due]
            reached = early + self._late[first : step + 2] * (self._integrals[due + 1] - early)
            means = (reached[:-1] - reached[1:]) / self._lengths[first : step + 1]
            self._batch = self._stayed(means, self._middles[first : step + 1])
        return np.asarray(self._batch[step - self._ready])

    def first_breach(self) -> Floats:
        """What a breach that starts today adds to the loss at each node below the barrier."""
        if self._caution > self._steps.times[-1] + SAME_TIME:
            return np.zeros(self._history.shape[1:])
        due = self._history[max(self._steps.place(self._caution), 1)]
        excess = self._stakes.at_default(np.array([self._caution])) @ self._columns - due
        return np.asarray(self._stayed(excess[None], np.zeros(1))[0])

    def _integrate(self, first: int) -> None:
        """Extends the integral of ℓ − L₋, which runs from each time to maturity, by the trapezoidal rule."""
        last, self._known = self._known, first
        means = (
            self._losses[first:last] - (self._history[first:last] + self._history[first + 1 : last + 1]) / 2
        )
        pieces = (self._lengths[first:last] * means)[::-1]
        self._integrals[first:last] = self._integrals[last] + pieces.cumsum(axis=0)[::-1]

    def _stayed(self, values: Floats, starts: Floats) -> Floats:
        """Takes values back over the caution time that begins at each start."""
        rows, caution = values.reshape(-1, self.size), self._caution
        first, last = self._ends.searchsorted((starts[0] + SAME_TIME, starts[-1] + caution - SAME_TIME))
        if first >= last:
            return (rows @ self._matrices.stay(self._path[first].motion, caution).whole).reshape(values.shape)
        starts = starts.repeat(values.shape[1])
        for start, end, motion in reversed(self._path[first : last + 1]):
            spent = np.minimum(starts + caution, end) - np.maximum(starts, start)
            rows = self._matrices.stay(motion, caution).advance(rows, spent.clip(0.0, caution))
        return rows.reshape(values.shape)
