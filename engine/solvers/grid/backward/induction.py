"""One pass from maturity to today, on one discretisation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.model.parameters import Parameter
from engine.numerics.arrays import Floats
from engine.numerics.compiled.simd import aligned
from engine.numerics.progress import pulse
from engine.solvers.grid.backward.axes import FirmAxis, HazardAxis
from engine.solvers.grid.backward.cash import Cash
from engine.solvers.grid.backward.plan import BERMUDANS, Level, Plan, barrier_of, height_of
from engine.solvers.grid.kernels.backward import CALL, PUT, BondTables, CreditTables, State, sweep
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.base import SAME_TIME
from engine.terms.results import CallPoint

_CONTINUITY_CORRECTION = 0.5826
"""A boundary that is watched continuously lies this many deviations of a step beyond one that is watched on
dates. It is −ζ(½) / √(2π), as in Broadie, Glasserman and Kou (1997)."""
_WORK_A_PULSE = 1e9
"""The multiplications between two chances to stop a cancelled job."""
_TODAY = np.zeros(1)


class Values(NamedTuple):
    """For a unit of face, with axes (copy, height)."""

    bond: Floats
    straight: Floats
    """The same bond without options. Both may leave out the payments that come before any exercise."""
    extrapolated: Floats
    """What the extrapolation to continuous exercise added."""
    last_term: Floats


def _fixed_terms(problem: Problem) -> object:
    """The times depend on the caution time, and the matrices on the sizes of jumps."""
    if not isinstance(problem, FirmProblem):
        return None
    has_jumps = any(period.jumps for period in problem.process.periods)
    return barrier_of(problem).caution_time, has_jumps and problem.process.jump_sizes


class Induction:
    """It values the problem that it was made for, and those that small shifts make of it."""

    def __init__(self, plan: Plan, problem: Problem, level: Level) -> None:
        self._plan, self._timeline = plan, plan.timeline(problem, level)
        self._axis = (
            FirmAxis(plan, problem, level, self._timeline)
            if isinstance(problem, FirmProblem)
            else HazardAxis(plan, problem, level, self._timeline)
        )
        self._states, self._bermudans = plan.rate_states(level), BERMUDANS if plan.is_american else 1
        self._fixed, self._cash = (
            _fixed_terms(problem),
            Cash(problem, self._timeline, self._states, self._axis),
        )

    def serves(self, problem: Problem) -> bool:
        return _fixed_terms(problem) == self._fixed

    def run(self, problem: Problem, parameters: Sequence[Parameter] = ()) -> "Pass":
        """With a copy for each of some parameters that travel with the induction."""
        cash = self._cash
        if problem.contract is not cash.contract or problem.hull_white != cash.hull_white:
            cash = Cash(problem, self._timeline, self._states, self._axis)
        bond, credit = cash.discounted(problem, parameters), self._axis.credit(problem, parameters)  # type: ignore[arg-type]
        state = self._state(bond, credit, cash.notice_rows)
        work = len(state.saved) * state.values.size * (self._axis.size + len(self._states))
        stride = math.ceil(_WORK_A_PULSE / work)
        for last in range(len(bond.times) - 1, 0, -stride):
            pulse()
            sweep(max(last - stride, 0), last, credit, bond, self._axis.quadrature, state)
        return Pass(problem, self._plan, self._axis, bond, state)

    def _state(self, bond: BondTables, credit: CreditTables, notice_rows: int) -> State:
        size, states, times = self._axis.size, len(self._states), bond.times
        straight, clocked = self._bermudans * states, credit.stays.shape[2]
        block, holds = straight + 1 + notice_rows, int(credit.barrier > 0 and self._bermudans > 1)
        rows, remembered = len(credit.at_maturity) * block, 1
        if clocked:
            remembered = (times.searchsorted(times + credit.caution_time) - np.arange(len(times))).max() + 3
        history = (rows + states) * size
        memory, sources = aligned((history + remembered * rows * clocked,)), credit.parts.shape[1] - size
        memory[:] = 0.0
        state = State(
            saved=memory[None] if len(bond.amounts) == 1 else np.zeros((len(bond.amounts), len(memory))),
            memory=memory,
            values=memory[: rows * size].reshape(rows, size),
            called=memory[rows * size : history],
            history=memory[history:].reshape(remembered, rows, clocked),
            lines=memory[:straight].reshape(-1, states),
            gains=np.empty((len(times), size)),
            centre=int(self._states.searchsorted(0.0)),
            step=self._timeline.step,
            squares=aligned((min(len(bond.amounts), 2), credit.halvings.max() + 1, size + sources, size)),
            sources=np.zeros((rows + holds, sources)),
            response=np.empty((holds, size)),
            due=np.empty((rows, clocked)),
            cash=np.empty(block),
            gain=np.empty(straight * size),
            change=np.empty(straight * size),
            work=np.empty((rows, size)),
            line_work=np.empty((self._bermudans, states)),
            due_work=np.empty((rows, clocked)),
            scales=np.empty(rows + size + sources),
        )
        state.sources[rows:, -1:] = 1.0
        return state


class Pass(NamedTuple):
    """What an induction found. It holds every value of the firm."""

    problem: Problem
    plan: Plan
    axis: FirmAxis | HazardAxis
    bond: BondTables
    state: State

    def values(self, moves: Floats = _TODAY) -> Values:
        """Today, after each of some moves in the logarithm of the firm's value."""
        state, options, size = self.state, self.plan.options, self.axis.size
        heights, straight = height_of(self.problem) + moves, len(state.gain) // size
        nodes, weights = self.axis.interpolation(heights)
        rows = [*range(state.centre, straight, self.bond.shapes.shape[2]), straight]
        firsts = size * np.array([*rows, len(state.values) + state.centre])[:, None, None]
        *bermudans, held, called = np.einsum(
            "crhn,hn->rch", state.saved.take(firsts + nodes, axis=1), weights
        )

        def exercised(values: Floats) -> Floats:
            if self.plan.decisions[0] > SAME_TIME:
                return values
            chosen = np.minimum(values, called) if self.bond.bermudans[0] else values
            return np.where(heights >= 0, np.maximum(chosen, self.bond.amounts[:, PUT, :1]), values)

        every, *others = map(exercised, bermudans)
        values, second_term = every, 0 * every
        if others:
            # A Bermudan falls short by a · Δt + b · Δt^1.5 + ..., and the extrapolation removes both.
            first_term = every - others[0]
            second_term = (2 * first_term - (others[0] - others[1])) / (2**1.5 - 1)
            values = exercised(every + first_term + second_term)
        if not (options.calls and options.puts):
            values = np.minimum(values, held) if options.calls else np.maximum(values, held)
        return Values(values, held, values - every, second_term)

    def certainty(self, values: Values) -> float:
        """From 0 to 1, how nearly certain it is that a right which opens soon is exercised at once."""
        if not self.plan.is_imminent:
            return 0.0
        (payments, calls, puts, *_), times = self.bond.amounts[0], self.bond.times
        decided = self.plan.decisions[0]
        index, last = times.searchsorted(
            [decided - SAME_TIME, decided + self.plan.options.notice + SAME_TIME]
        )
        outcomes = payments[1:last].sum() + calls[index], payments[1 : index + 1].sum() + puts[index]
        gain = abs(values.bond[0, 0] - values.straight[0, 0])
        return float(gain and gain / (gain + min(abs(values.bond[0, 0] - each) for each in outcomes))) ** 2

    def call_boundary(self) -> list[CallPoint] | None:
        """The firm's value above which the issuer calls, if the short rate is at its mean."""
        problem, options, bond, times = self.problem, self.plan.options, self.bond, self.bond.times
        if not (isinstance(problem, FirmProblem) and isinstance(self.axis, FirmAxis) and options.calls):
            return None
        process, rule, points = problem.process, barrier_of(problem), []
        knots = np.array(options.knots[:-1]) - options.notice
        indexes = times.searchsorted(knots - SAME_TIME)
        indexes = indexes[(bond.bermudans[indexes] > 0) & (times[indexes] < knots + SAME_TIME)]
        gains = self.state.gains[indexes] * (bond.amounts[0, CALL] > bond.amounts[0, PUT])[indexes, None]
        for index, height in zip(indexes.tolist(), self.axis.crossings(gains), strict=True):
            time, value = float(times[index]), None
            if height and self.plan.is_american:
                height += _CONTINUITY_CORRECTION * math.sqrt(process.variance(time, times[index + 1]))
            if height is not None:
                value = process.debt * math.exp(height + rule.level_at(time) + process.debt_growth * time)
            points.append(CallPoint(time=time, firm_value=value))
        return points
