"""A barrier that is checked on dates.

Between two checks the probabilities take one exact step. There is a row of them for each count of breaches in
a row, and a check moves the part of each row that is below the barrier to the next.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.numerics.progress import pulse
from engine.solvers.grid.kept import Operators
from engine.solvers.grid.motion import Stretch
from engine.solvers.grid.polynomials import Masses
from engine.solvers.grid.state import State, Survivors


def counts(rule: Barrier, horizon: float) -> int:
    """How many counts of breaches a firm can have. One that there is no time to reach is never fatal."""
    assert rule.checks_per_year
    return min(rule.breaches_to_default() or 1, math.floor(horizon * rule.checks_per_year) + 3)


class Dated:
    def __init__(
        self, operators: Operators, rule: Barrier, levels: list[float], maturities: Sequence[float]
    ) -> None:
        assert rule.checks_per_year
        self._operators, self._per_year = operators, rule.checks_per_year
        self._counts = counts(rule, maturities[-1])
        self._tested = maturities if rule.tests_maturity else []
        self._liquidation = -rule.liquidation_depth
        space = operators.space
        self._nodes = slice(0, space.size)
        breached, liquidated = (
            space.below(np.minimum(levels, top)).reshape(-1, 2 * len(levels))
            for top in (0.0, self._liquidation)
        )
        self._columns = np.vstack([liquidated, breached])
        self._cured = 1 - breached[:, -2]
        self._warned = breached[:, -2] - liquidated[:, -2]

    def start(self, height: float) -> State:
        alive = np.zeros((self._counts, self._nodes.stop))
        alive[0] = self._operators.space.basis_at(height)
        return State(0.0, alive)

    def advance(self, state: State, stretch: Stretch) -> State:
        start, end, motion = stretch
        interval = 1 / self._per_year
        exponential = self._operators.exponential(motion, self._nodes, interval)
        first, last = (math.floor((time + SAME_TIME) * self._per_year) for time in (start, end))
        checks = np.arange(first + 1, last + 1) / self._per_year
        tested = [each for each in self._tested if start + SAME_TIME < each <= end + SAME_TIME]

        def moved(rows: Floats, time: float) -> Floats:
            if abs(time - interval) <= SAME_TIME:
                return rows @ exponential.whole
            return exponential.advance(rows, np.full(len(rows), time)) if time > SAME_TIME else rows

        alive, now, survivors = state.alive, start, list(state.survivors)
        defaults, groups = np.empty((len(checks), self._columns.shape[1])), np.zeros((2, self._nodes.stop))
        for index, check in enumerate([*checks.tolist(), math.inf]):
            while tested and tested[0] <= check + SAME_TIME:
                maturity = tested.pop(0)
                survivors += self._survivors(
                    moved(alive, maturity - now), maturity, check - maturity <= SAME_TIME
                )
            if check == math.inf:
                break
            pulse()
            before, now = moved(alive, check - now), check
            groups[1] = before[-1]
            if self._counts == 1:
                alive = before * self._cured
            else:
                before[:-1].sum(axis=0, out=groups[0])
                alive = np.empty_like(before)
                np.multiply(groups[0] + groups[1], self._cured, out=alive[0])
                np.multiply(before[:-1], self._warned, out=alive[1:])
            np.dot(groups.ravel(), self._columns, out=defaults[index])
        at_moments = (*state.at_moments, Masses(checks, defaults))
        return State(end, moved(alive, end - now), at_moments, survivors=tuple(survivors))

    def _survivors(self, alive: Floats, maturity: float, is_check: bool) -> list[Survivors]:
        """A maturity is a check too. If it is a regular one, that has counted its own defaults."""
        return [
            Survivors(maturity, row, level if is_check else -math.inf, level)
            for row, level in ((alive[:-1].sum(axis=0), self._liquidation), (alive[-1], 0.0))
        ]
