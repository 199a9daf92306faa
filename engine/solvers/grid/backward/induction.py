"""One pass from maturity to today, on one discretisation."""

import math
from typing import Any, NamedTuple

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.compiled.matrices import product
from engine.numerics.progress import pulse
from engine.solvers.grid.backward.axes import FirmAxis, HazardAxis, rate_step
from engine.solvers.grid.backward.cash import CALL, PAYMENT, RECOVERY, Cash
from engine.solvers.grid.backward.plan import BERMUDANS, Level, Plan, barrier_of, options_of
from engine.solvers.grid.kernels.backward import Bond, Credit, State, sweep
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.base import SAME_TIME
from engine.terms.results import CallPoint

_CONTINUITY_CORRECTION = 0.5826
"""A boundary that is watched continuously lies this many deviations of a step beyond one that is watched on
dates. It is −ζ(½) / √(2π), as in Broadie, Glasserman and Kou (1997)."""
_WORK_A_PULSE = 1e9
"""The multiplications between two chances to stop a cancelled job."""


class Added(NamedTuple):
    """What the options add to a unit of face."""

    values: Floats
    """In today's state, and then in some near it."""
    last_term: float
    """The size of the last term of the extrapolation to continuous exercise."""
    shortfall: float
    """What the most frequent Bermudan falls short by."""
    paid_today: float | None
    """What exercise pays, if that is today and needs no notice."""


def _fixed_terms(problem: Problem) -> object:
    if not isinstance(problem, FirmProblem):
        return None
    has_jumps = any(period.jumps for period in problem.process.periods)
    return barrier_of(problem).caution_time, has_jumps and problem.process.jump_sizes


class Induction:
    """It values the problem that it was made for, and those that small shifts make of it."""

    def __init__(self, plan: Plan, problem: Problem, level: Level) -> None:
        self.timeline = timeline = plan.timeline(problem, level)
        self.axis: Any = (
            FirmAxis(plan, problem, level, timeline)
            if isinstance(problem, FirmProblem)
            else HazardAxis(plan, problem, level, timeline)
        )
        self._states, self._bermudans = plan.rate_states(level), BERMUDANS if plan.is_american else 1
        self._set_cash(problem)
        self._state: State | None = None
        self._fixed, self._last = _fixed_terms(problem), None

    def _set_cash(self, problem: Problem) -> None:
        self._cash = Cash(
            problem, self.timeline, self._states, (self.timeline.times, self.axis.default_times)
        )
        self._rates = rate_step(self._states, problem.hull_white, self.timeline.step)

    def serves(self, problem: Problem) -> bool:
        """The times depend on the caution time, and the matrices on the sizes of jumps."""
        return _fixed_terms(problem) == self._fixed

    def run(self, problem: Problem) -> Added:
        """One pass holds every value of the firm, so a problem that differs only in that needs no other."""
        last, self._last = self._last, None
        own = (
            problem._replace(process=problem.process._replace(start=0.0))
            if isinstance(problem, FirmProblem)
            else problem
        )
        if own != last:
            self._sweep(problem)
        self._last = own
        return self._today(problem)

    def _sweep(self, problem: Problem) -> None:
        if problem.contract is not self._cash.contract or problem.hull_white != self._cash.hull_white:
            self._set_cash(problem)
        bond, faces, brink = self._cash.discounted(problem)
        credit = self.axis.credit(problem, faces, brink)
        if self._state is None or self._state.sources.shape[1] != self.axis.sources:
            self._state = self._room(bond, credit)
        state = self._state
        self._start(problem, bond, faces[-1], state)
        stride = math.ceil(_WORK_A_PULSE / (state.values.size * (self.axis.size + len(self._states))))
        for first, last, step, stays in self.axis.periods(problem):
            for end in range(last, first, -stride):
                pulse()
                sweep(max(first, end - stride), end, step, stays, self._rates, credit, bond, state)
        self._bond = bond

    def _start(self, problem: Problem, bond: Bond, face: float, state: State) -> None:
        """The values at maturity."""
        call = math.inf if bond.notice else bond.calls[-1]
        paid, recovered, callable_, taken = self.axis.at_maturity(problem, face, call)[:, :, None]
        blocks = state.values.reshape(state.counts, -1, self.axis.size)
        straight, shapes = self._bermudans * len(self._states), bond.shapes[-1, :, :, None]
        payment = bond.payments[-1] * shapes[PAYMENT]
        values = paid * payment + (recovered - taken) * shapes[RECOVERY]
        if call < bond.payments[-1]:
            values -= callable_ * (bond.payments[-1] - call) * shapes[CALL]
        blocks[:, :straight] = np.tile(values, (self._bermudans, 1))
        blocks[:, straight:] = paid * bond.payments[-1] + recovered

    def call_boundary(self, problem: Problem) -> list[CallPoint] | None:
        """After a run, the firm's value above which the issuer calls if the short rate is at its mean."""
        options, bond = options_of(problem), self._bond
        if not isinstance(problem, FirmProblem) or not options.calls:
            return None
        assert self._state
        process, rule, times, points = problem.process, barrier_of(problem), bond.times, []
        knots = np.array(options.knots[:-1]) - options.notice
        indexes = times.searchsorted(knots[knots > -SAME_TIME] - SAME_TIME)
        indexes = indexes[(bond.bermudans[indexes] > 0) & (times[indexes] < knots[-1] + SAME_TIME)]
        gains = self._state.gains[indexes] * (bond.calls > bond.puts)[indexes, None]
        for index, height in zip(indexes.tolist(), self.axis.crossings(gains), strict=True):
            time, value = float(times[index]), None
            if height and self._bermudans > 1:
                height += _CONTINUITY_CORRECTION * math.sqrt(process.variance(time, times[index + 1]))
            if height is not None:
                value = process.debt * math.exp(height + rule.level_at(time) + process.debt_growth * time)
            points.append(CallPoint(time=time, firm_value=value))
        return points

    def _today(self, problem: Problem) -> Added:
        assert self._state
        state, bond, states = self._state, self._bond, len(self._states)
        heights, columns = self.axis.probes(problem)
        rows = [*range(state.centre, self._bermudans * states, states), self._bermudans * states]
        values = np.vstack([state.values[rows], state.called[state.centre]])
        if self.axis.clocked:
            barrier = self.axis._barrier
            values[:-1, barrier - self.axis.clocked : barrier] += state.due[rows]
        *bermudans, straight, called = product(values, columns)
        high = np.where(heights >= 0, called if bond.bermudans[0] else np.inf, np.inf)
        low = np.where(heights >= 0, bond.puts[0], -np.inf)
        every, *rest = np.maximum(np.minimum(bermudans, high), low)
        options = options_of(problem)
        least, most = -math.inf if options.calls else 0.0, math.inf if options.puts else 0.0
        values, second_term = every, np.zeros(1)
        if rest:
            # A Bermudan falls short by a · Δt + b · Δt^1.5 + ..., and Richardson's extrapolation removes both.
            first_term = every - rest[0]
            second_term = (2 * first_term - (rest[0] - rest[1])) / (2**1.5 - 1)
            values = np.maximum(np.minimum(every + first_term + second_term, high), low)
        is_exercised = values[0] == low[0] or (values[0] == high[0] and not bond.notice)
        return Added(
            (values - straight).clip(least, most),
            abs(float(second_term[0])),
            abs(float(values[0] - every[0])),
            float(values[0]) if is_exercised else None,
        )

    def _room(self, bond: Bond, credit: Credit) -> State:
        axis, states, times = self.axis, len(self._states), bond.times
        holds = bool(credit.barrier) and self._bermudans > 1
        block = self._bermudans * states + 1 + self._cash.notice_rows + holds
        rows, size, elements = axis.counts * block, axis.size, len(credit.widths)
        remembered = (times.searchsorted(times + credit.caution_time) - np.arange(len(times))).max() + 3
        fine = (states * elements, credit.interpolation.shape[1]) if elements else (states, size)
        state = State(
            values=np.zeros((rows, size)),
            counts=axis.counts,
            bermudans=self._bermudans,
            sources=np.zeros((rows, axis.sources)),
            gains=np.zeros((len(times), size)),
            centre=int(self._states.searchsorted(0.0)),
            decided=np.zeros(block),
            shares=np.ones(block),
            history=np.zeros((remembered, rows, axis.clocked)),
            due=np.zeros((rows, axis.clocked)),
            due_work=np.zeros((rows, axis.clocked)),
            work=np.zeros((rows, size)),
            scales=np.zeros(max(rows, fine[0])),
            cash=np.ones(block),
            called=np.zeros((states, size)),
            change=np.zeros((self._bermudans * states, size)),
            gain=np.zeros((states, size)),
            local=np.zeros((states * elements, len(credit.interpolation))),
            fine=np.zeros(fine),
            ramp=np.zeros(fine),
        )
        if holds:
            state.cash[-1] = state.shares[-1] = 0.0
            state.sources[block - 1 :: block, -1] = 1.0
        return state
