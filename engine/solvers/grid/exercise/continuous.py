"""Steps back under a barrier that is watched continuously."""

import math
from collections.abc import Sequence

import numpy as np

from engine.numerics.arrays import Floats
from engine.solvers.grid.exercise.clock import Clock
from engine.solvers.grid.exercise.matrices import Matrices
from engine.solvers.grid.exercise.stakes import Stakes
from engine.solvers.grid.exercise.steps import Steps
from engine.solvers.grid.motion import Stretch


class Continuous:
    """There is one row for each bond: the one without options, and then those with them."""

    def __init__(
        self, matrices: Matrices, stakes: Stakes, path: Sequence[Stretch], steps: Steps, bonds: int
    ) -> None:
        self._matrices, self._stakes = matrices, stakes
        self._size = matrices.live.stop - matrices.live.start
        self._clock = Clock(matrices, stakes, path, steps, bonds) if matrices.has_clock else None
        self._clocked = self._size + (self._clock.size if self._clock else 0)
        self._sudden = np.zeros((0, bonds, 0))
        if matrices.absorbs:
            self._sudden = self._sudden_losses(steps.middles, bonds)
        self._state = np.zeros((bonds, self._clocked + self._sudden.shape[2] + 1))

    def failing_at_maturity(self) -> list[float]:
        """The y below which a firm defaults at maturity."""
        return [self._stakes.debt if self._stakes.rule.tests_maturity else -math.inf]

    def back(self, step: int, rows: Floats, factors: Sequence[Floats]) -> Floats:
        state, size = self._state, self._size
        if self._clock:
            state[:, size : self._clocked] = self._clock.forcing(step, rows)
        if self._matrices.absorbs:
            state[:, self._clocked : -1] = self._sudden[step]
        for factor in factors:
            state[:, :size] = rows
            rows = np.dot(state, factor)
        return rows

    def with_options(self, rows: Floats) -> list[Floats]:
        """Views of all the rows of the bonds that have options."""
        return [rows[1:]]

    def settled(self, _place: int, rows: Floats, exercised: Floats | None) -> Floats:
        """The rows just before a time, given those just after it and what exercise adds to them."""
        return rows if exercised is None else rows + exercised

    def whole(self, place: int, rows: Floats) -> Floats:
        """The rows just after a time, at every node."""
        return np.hstack([self._sudden[place, :, -1:], rows]) if self._matrices.absorbs else rows

    def today(self, rows: Floats, heights: Sequence[float]) -> Floats:
        """Each bond's loss at each y, before any exercise today."""
        matrices = self._matrices
        points = np.array([matrices.space.basis_at(height) for height in heights]).T
        losses = rows @ points[matrices.live]
        if matrices.absorbs:
            losses += self._sudden_losses(np.zeros(1), len(rows))[0, :, -1:] * points[0]
        if self._clock and min(heights) < 0:
            losses += self._clock.first_breach() @ points[matrices.below]
        return losses

    def _sudden_losses(self, times: Floats, bonds: int) -> Floats:
        """The forcing of the columns of sudden default, with axes (time, bond, column)."""
        stakes, floor = self._stakes, self._matrices.floor
        weights = stakes.at_default(times)
        on_floor = np.outer(np.greater_equal(stakes.levels, floor), (1.0, math.exp(floor))).ravel()
        losses = np.column_stack([weights, weights @ on_floor])[:, None].repeat(bonds, axis=1)
        if floor == 0:
            # An issuer whose default would pay more than a call does calls on the brink of it.
            losses[:, 1:, -1] = np.maximum(losses[:, 1:, -1], stakes.at_calls(times)[:, None])
        return losses
