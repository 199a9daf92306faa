"""Turns the defaults that a march has recorded into each instrument's expectations.

The defaults are added up once, at every payment date of every instrument. An instrument then needs only
differences of those sums, so a whole curve costs little more than its longest point.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.solvers.grid.landing import Kink, Landing, kinks
from engine.solvers.grid.motion import debt_level, discounts, forward_curve
from engine.solvers.grid.polynomials import History, Masses
from engine.solvers.grid.space import Space
from engine.solvers.grid.state import State, Survivors
from engine.solvers.problem import FirmProblem


class _Sums(NamedTuple):
    """Expectations over the defaults in each period. D is the discount factor of the default time τ."""

    probability: Floats
    discount: Floats
    timed_discount: Floats
    """Of τ · D."""
    recovery: Floats
    discounted_recovery: Floats


_FIRST_ROWS = np.arange(len(_Sums._fields))[:, None]
_NEXT_RECOVERY = np.array([0, 0, 0, 2, 2])[:, None]
"""Where a table has the sums for its first recovery, and how far on it has those for each further one."""


class _Terms(NamedTuple):
    """What each period promises."""

    value: Floats
    """Today's value of its payment."""
    accrued: Floats
    accruing: Floats
    """A default at τ pays accrued + accruing · τ."""
    at_default: Floats
    """The exposure, if recovery is paid at default."""
    at_maturity: Floats
    """Otherwise, the exposure discounted from maturity."""


def _terms(problem: FirmProblem) -> list[Sequence[float]]:
    """The `_Terms` of one problem."""
    flows, nothing = problem.flows, [0.0] * len(problem.flows.times)
    at_default, at_maturity = flows.exposures, nothing
    if problem.recovery.paid_at_maturity:
        discount = problem.final_discount()
        at_default, at_maturity = nothing, [discount * exposure for exposure in flows.exposures]
    accrual = zip(*flows.accrual_lines(), strict=True) if flows.accrues_at_default else (nothing, nothing)
    return [flows.present_values(problem.process.rates), *accrual, at_default, at_maturity]


class Ledger:
    """The periods of some problems, one after another. The problems share their rates and their rule."""

    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        rule = problems[0].rule
        assert isinstance(rule, Barrier)
        self._problems, self._rule = problems, rule
        self._curve = forward_curve(problems[0].process.rates)
        numbers = {each: n for n, each in enumerate(dict.fromkeys(problem.recovery for problem in problems))}
        self.recoveries: list[tuple[Kink, ...]] = [kinks(recovery) for recovery in numbers]
        self._owners = [numbers[problem.recovery] for problem in problems]

        ends = {time for problem in problems for time in (*problem.flows.times, problem.maturity / 2)}
        self.times: Floats = np.array(sorted(ends))
        places = {time: place for place, time in enumerate(self.times.tolist(), 1)}
        self._halfway = np.array([places[problem.maturity / 2] for problem in problems])
        counts = [len(problem.flows.times) for problem in problems]
        self._firsts = np.array([0, *accumulate(counts[:-1])])
        self._lasts = self._firsts + counts - 1
        self._final_discounts = np.array([problem.final_discount() for problem in problems])

        # Each period reads five rows of the table, at its start and at its end.
        self._after = np.array([places[time] for problem in problems for time in problem.flows.times])
        self._before = np.concatenate([[0], self._after[:-1]])
        self._before[self._firsts] = 0
        owners = np.array(self._owners).repeat(counts)
        self._rows = _FIRST_ROWS + _NEXT_RECOVERY * owners
        self._terms = _Terms(*np.concatenate([_terms(problem) for problem in problems], axis=1))

    def read(self, state: State, space: Space, landing: Landing) -> Floats:
        """For each problem, its `DefaultExpectations`, then the default probability at half its life."""
        table = self._table(state, landing)
        by_end = table[self._rows, self._after]
        changes = by_end - table[self._rows, self._before]
        if survivors := [
            each for each in state.survivors if self._top(each) > max(each.low, space.mesh.edges[0])
        ]:
            final = self._final(survivors, space)
            changes[:, self._lasts] += final
            by_end[:, self._lasts] += final
        sums = _Sums(*changes)
        own = self._terms
        terms = (
            sums.probability,
            sums.recovery,
            own.value * by_end[0] - own.accrued * sums.discount - own.accruing * sums.timed_discount,
            own.at_default * sums.discount + own.at_maturity * sums.probability,
            own.at_default * sums.discounted_recovery + own.at_maturity * sums.recovery,
        )
        return np.concatenate([np.add.reduceat(terms, self._firsts, axis=1), table[:1, self._halfway]]).T

    def _table(self, state: State, landing: Landing) -> Floats:
        """The `_Sums` up to each time, after a column of zeros. The last two repeat for each recovery."""
        breaks = np.append(self.times, landing.crossings) if landing.crossings else self.times
        parts = [History.joined(each).masses(breaks) for each in (state.sudden, state.overdue) if each]
        parts += state.at_moments
        if not parts:
            return np.zeros((3 + 2 * len(self.recoveries), len(self.times) + 1))
        defaults = parts[0] if len(parts) == 1 else Masses(*map(np.concatenate, zip(*parts, strict=True)))
        times, probabilities = defaults.times, defaults.rows[:, -2]
        factors = discounts(self._curve, times)
        rows = [probabilities, probabilities * factors, probabilities * factors * times]
        for recovery in self.recoveries:
            recovered = landing.recovered(recovery, defaults)
            rows += [recovered, recovered * factors]
        periods, count = self.times.searchsorted(times - SAME_TIME) + 1, len(self.times) + 2
        return np.array([np.bincount(periods, row, count) for row in rows], np.float64).cumsum(axis=1)

    def _top(self, survivors: Survivors) -> float:
        return max(survivors.high, debt_level(self._rule, survivors.maturity))

    def _final(self, survivors: Sequence[Survivors], space: Space) -> Floats:
        """The `_Sums` of the defaults that the tests at each problem's maturity find."""
        final = np.zeros((2, len(self._problems)))
        maturities = np.array([problem.maturity for problem in self._problems])
        for each in survivors:
            maturity, probabilities, low, _ = each
            debt, top = debt_level(self._rule, maturity), self._top(each)
            for index in np.flatnonzero(np.abs(maturities - maturity) <= SAME_TIME):
                own = self.recoveries[self._owners[index]]
                levels = [top, *(min(max(kink.x + debt, low), top) for kink in own), low]
                bands = np.einsum("n,nlf->lf", probabilities, space.below(levels))
                bands = bands[:-1] - bands[-1]
                final[0, index] += bands[0, 0]
                final[1, index] += np.sum(
                    bands[1:] * [(k.fixed, k.proportional * np.exp(-debt)) for k in own]
                )
        probability, recovery = final
        discounted = probability * self._final_discounts
        return np.array(
            _Sums(
                probability, discounted, discounted * maturities, recovery, recovery * self._final_discounts
            )
        )
