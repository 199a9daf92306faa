"""Turns the defaults that a march has recorded into each instrument's expectations.

The defaults are added up once, at every payment date of every instrument. An instrument then needs only
differences of those sums, so a whole curve costs little more than its longest point.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.contracts.expectations import DefaultExpectations
from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.solvers.grid.history import History, Masses
from engine.solvers.grid.landing import Kink, Landing, kinks
from engine.solvers.grid.motion import debt_level, discounts, forward_curve
from engine.solvers.grid.space import Space
from engine.solvers.grid.state import State
from engine.solvers.problem import Problem


class _Sums(NamedTuple):
    """Expectations over the defaults in each period. D is the discount factor of the default time τ."""

    probability: Floats
    discount: Floats
    timed_discount: Floats
    """Of τ · D."""
    recovery: Floats
    discounted_recovery: Floats


class Ledger:
    """The periods of some problems, one after another. The problems share their rates and their rule."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        rule = problems[0].rule
        assert isinstance(rule, Barrier)
        self._problems, self._rule = problems, rule
        self._curve = forward_curve(problems[0].process.rates)
        numbers = {each: n for n, each in enumerate(dict.fromkeys(problem.recovery for problem in problems))}
        self.recoveries: list[tuple[Kink, ...]] = [kinks(recovery) for recovery in numbers]
        self._owners = [numbers[problem.recovery] for problem in problems]

        rows: list[list[float]] = [[] for _ in range(7)]
        for problem in problems:
            flows = problem.flows
            levels, slopes = zip(*flows.accrual_lines(), strict=True)
            lists = (flows.times, flows.payment_times, flows.coupons, flows.principals, flows.exposures)
            for row, values in zip(rows, (*lists, levels, slopes), strict=True):
                row += values
        times, paid, coupons, principals, exposures, self._accrued, self._accruing = np.array(rows)
        counts = [len(problem.flows.times) for problem in problems]
        ends = np.array([0, *accumulate(counts)])
        self._firsts, self._lasts = ends[:-1], ends[1:] - 1

        halfway = times[self._lasts] / 2
        self.times: Floats = np.unique(np.concatenate([times, halfway]))
        self._halfway = self.times.searchsorted(halfway) + 1
        self._after = np.asarray(self.times.searchsorted(times)) + 1
        self._before = np.concatenate([[0], self._after[:-1]])
        self._before[self._firsts] = 0
        self._rows = np.repeat(
            [(0, 1, 2, 3 + 2 * owner, 4 + 2 * owner) for owner in self._owners], counts, axis=0
        ).T

        self._values = (coupons + principals) * discounts(self._curve, paid)
        self._final_discounts = discounts(self._curve, times[self._lasts])
        is_deferred = np.array([problem.recovery.paid_at_maturity for problem in problems])
        self._at_maturity = exposures * np.repeat(self._final_discounts * is_deferred, counts)
        self._at_default = exposures * np.repeat(~is_deferred, counts)

    def read(self, state: State, space: Space, landing: Landing) -> Floats:
        """A row for each problem: its `DefaultExpectations`, then the default probability halfway to
        maturity."""
        table = self._table(state, landing)
        by_end = table[self._rows, self._after]
        changes = by_end - table[self._rows, self._before]
        if state.survivors:
            final = self._final(state, space)
            changes[:, self._lasts] += final
            by_end[:, self._lasts] += final
        sums = _Sums(*changes)
        terms = DefaultExpectations._make(
            (
                sums.probability,
                sums.recovery,
                self._values * by_end[0]
                - self._accrued * sums.discount
                - self._accruing * sums.timed_discount,
                self._at_default * sums.discount + self._at_maturity * sums.probability,
                self._at_default * sums.discounted_recovery + self._at_maturity * sums.recovery,
            )
        )
        return np.concatenate([np.add.reduceat(terms, self._firsts, axis=1), table[:1, self._halfway]]).T

    def _table(self, state: State, landing: Landing) -> Floats:
        """The `_Sums` up to each time, after a column of zeros. The last two repeat for each recovery."""
        stops = np.append(self.times, landing.crossings) if landing.crossings else self.times
        parts = [History.joined(each).masses(stops) for each in (state.sudden, state.overdue) if each]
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

    def _final(self, state: State, space: Space) -> Floats:
        """The `_Sums` of the defaults that the tests at each problem's maturity find."""
        final = np.zeros((2, len(self._problems)))
        maturities = np.array([problem.maturity for problem in self._problems])
        for maturity, probabilities, low, high in state.survivors:
            debt = debt_level(self._rule, maturity)
            top, bottom = max(high, debt), space.mesh.edges[0]
            if top <= max(low, bottom):
                continue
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
