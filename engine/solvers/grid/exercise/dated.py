"""Steps back under a barrier that is checked on dates."""

import math
from collections.abc import Sequence

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.numerics.arrays import Floats
from engine.solvers.grid.dated import counts
from engine.solvers.grid.exercise.matrices import Matrices
from engine.solvers.grid.exercise.stakes import Stakes
from engine.solvers.grid.exercise.steps import Steps


class Dated:
    """Each bond has a row for each count of breaches in a row.

    Over a step from one check to the next, the counts above zero matter only up to the barrier. They are then
    kept apart on those nodes alone, which is far less work, and each bond has one row.
    """

    def __init__(self, matrices: Matrices, stakes: Stakes, steps: Steps) -> None:
        rule, self._stakes, self._space = stakes.rule, stakes, matrices.space
        assert rule.checks_per_year
        self._counts = counts(rule, steps.times[-1])
        cycles = steps.times * rule.checks_per_year
        is_check = (np.abs(cycles - cycles.round()) <= SAME_TIME * rule.checks_per_year) & (cycles > 0.5)
        self._ends_on_check = bool(is_check[-1])
        self._checks = {place: index for index, place in enumerate(np.flatnonzero(is_check).tolist())}
        # A check changes nothing above the barrier's node, except that it ends a breach.
        self._reach = reach = self._space.node_at(0.0) + 1
        breached, liquidated = (
            self._space.below(np.minimum(stakes.levels, top))[:reach].reshape(reach, -1)
            for top in (0.0, -rule.liquidation_depth)
        )
        self._cured, self._warned = 1 - breached[:, -2], breached[:, -2] - liquidated[:, -2]
        losses = stakes.at_default(steps.times[is_check])
        self._breached, self._liquidated = losses @ breached.T, losses @ liquidated.T
        self._breaching: Floats | None = None
        """The counts that are kept apart. Between a check and the step before it, they are less count
        zero."""

    def failing_at_maturity(self) -> list[float]:
        """For each count, the y below which a firm defaults at maturity. A tested maturity is a check too."""
        rule = self._stakes.rule
        checked = [*[-rule.liquidation_depth] * (self._counts - 1), 0.0]
        if rule.tests_maturity:
            return [max(level, self._stakes.debt) for level in checked]
        return checked if self._ends_on_check else [-math.inf] * self._counts

    def back(self, _step: int, rows: Floats, factors: Sequence[Floats]) -> Floats:
        for factor in factors:
            rows = np.dot(rows, factor[:-1])
        if self._breaching is not None:
            reach = self._reach
            excess = self._breaching.reshape(-1, reach)
            for factor in factors:
                excess = excess @ factor[: excess.shape[1], : reach if factor is factors[-1] else None]
            self._breaching = excess.reshape(len(rows), -1, reach) + rows[:, None, :reach]
        return rows

    def with_options(self, rows: Floats) -> list[Floats]:
        """Views of all the rows of the bonds that have options. Each reaches at least to the barrier."""
        if self._breaching is None:
            return [rows[self._counts :]]
        return [rows[1:], self._breaching[1:]]

    def settled(self, place: int, rows: Floats, exercised: Floats | None) -> Floats:
        """The rows just before a time, given those just after it and what exercise adds to them."""
        check, reach, counts = self._checks.get(place), self._reach, self._counts
        if check is None:
            return rows if exercised is None else rows + exercised
        breaching = self._breaching
        if breaching is None:
            breaching, rows = rows.reshape(-1, counts, rows.shape[1])[:, 1:, :reach], rows[::counts]
        below = (rows[:, None, :reach] * self._cured).repeat(counts, axis=1)
        below[:, -1] += self._breached[check]
        if counts > 1:
            below[:, :-1] += self._warned * breaching + self._liquidated[check]
        if counts > 1 and place - 1 in self._checks:
            self._breaching, below = below[:, 1:] - below[:, :1], below[:, :1]
        else:
            self._breaching = None
        before = rows[:, None].repeat(below.shape[1], axis=1)
        before[..., :reach] = below
        if exercised is not None:
            before += exercised[:: len(exercised) // len(rows), None]
        return before.reshape(-1, rows.shape[1])

    def whole(self, _place: int, rows: Floats) -> Floats:
        """The rows just after a time, at every node."""
        return rows

    def today(self, rows: Floats, heights: Sequence[float]) -> Floats:
        """Each bond's loss at each y, before any exercise today."""
        return np.asarray(rows[:: self._counts] @ np.array([self._space.basis_at(y) for y in heights]).T)
