"""A barrier that is watched continuously.

The nodes below the barrier (−) and the rest (+) share one row p of surviving probability, whatever the
caution clock reads. With w the caution time, whatever went below at t − w and stayed there defaults at t:

    p′(t) = p(t) G − p₊(t − w) G₊₋ E,    E = exp(G₋₋ w)

So the clock costs no third dimension. Where the dynamics change, E is the product of the exponentials over
the last w. Liquidation is an absorbing lower end, and first passage has no nodes below the barrier.
"""

import math

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.numerics.legendre import composite
from engine.solvers.grid.kept import Operators
from engine.solvers.grid.motion import Motion, Stretch
from engine.solvers.grid.polynomials import History, Masses
from engine.solvers.grid.state import State, Survivors
from engine.solvers.grid.timeline import Run, Timeline

_GRADING = np.array([1 / 3, 1 / 9, 1 / 27, 1 / 81])
"""Cuts before a change of dynamics, in steps. A breach's fate varies as the root of its time before it."""


class Continuous:
    def __init__(self, operators: Operators, rule: Barrier, levels: list[float], timeline: Timeline) -> None:
        self._operators, self._timeline, self._levels = operators, timeline, levels
        self._space = space = operators.space
        self._floor = float(space.mesh.edges[0])
        self._absorbs = self._floor == -rule.liquidation_depth
        self._live = slice(int(self._absorbs), space.size)
        self._caution, self._tests_maturity = timeline.caution_time, rule.tests_maturity
        self._below = slice(self._live.start, space.node_at(0.0)) if self._caution else None
        if self._below:
            self._overdue_columns = space.below(levels)[self._below].reshape(-1, 2 * len(levels))

    def start(self, height: float) -> State:
        row = self._space.basis_at(height)
        state = State(
            0.0, row[self._live], first_breach=row[self._below] if self._below and height < 0 else None
        )
        if self._absorbs and row[0]:
            return state._replace(at_moments=(Masses(np.zeros(1), row[0] * self._at_floor()[None]),))
        return state

    def advance(self, state: State, stretch: Stretch) -> State:
        for run in self._timeline.runs(stretch.start, stretch.end, self._operators.resolution):
            if self._below:
                state = self._run_with_clock(state, run, stretch.motion, self._below)
            else:
                state = self._run(state, run, stretch.motion)
            if self._tests_maturity and any(
                abs(run.end - each) <= SAME_TIME for each in self._timeline.halts
            ):
                everywhere = np.zeros(self._space.size)
                everywhere[self._live] = state.alive
                reached = Survivors(run.end, everywhere, -math.inf, -math.inf)
                state = state._replace(survivors=(*state.survivors, reached))
        return state

    def _run(self, state: State, run: Run, motion: Motion) -> State:
        stepper = self._operators.stepper(motion, self._live, run.step, run.steps)
        alive, readings = stepper.free(state.alive, run.steps, self._sudden_columns(motion))
        sudden = (*state.sudden, _history(run, readings)) if self._absorbs else ()
        return state._replace(time=run.end, alive=alive, sudden=sudden)

    def _run_with_clock(self, state: State, run: Run, motion: Motion, below: slice) -> State:
        caution, count = self._caution, below.stop - below.start
        recent = _extended(state.recent, Stretch(run.start, run.end, motion), caution)
        entering = self._operators.generator(motion)[self._live, below].copy()
        entering[:count] = 0.0
        staying = self._operators.exponential(motion, below, caution).whole

        overdue, known = state.overdue, np.zeros((0, self._operators.resolution.order, count))
        if state.breaches is not None and run.end > caution + SAME_TIME:
            due = self._falling_due(state.breaches, recent, run, below)
            known = due.projected(run.start, run.step, min(run.steps, math.ceil(caution / run.step) + 1))
            overdue += (due._replace(coefficients=due.coefficients @ self._overdue_columns),)
        columns = np.hstack([entering, self._sudden_columns(motion)])
        stepper = self._operators.stepper(motion, self._live, run.step, run.steps)
        feedback = entering[count:] @ staying
        alive, readings = stepper.delayed(state.alive, run.steps, columns, feedback, caution, known)

        breaches = _history(run, readings[..., :count])
        if due_steps := int(np.count_nonzero(breaches.starts + caution < run.end - SAME_TIME)):
            rates = breaches.coefficients[:due_steps] @ (staying @ self._overdue_columns)
            overdue += (
                History(breaches.starts[:due_steps] + caution, breaches.widths[:due_steps], rates, run.end),
            )
        if state.breaches is not None:
            breaches = History.joined([state.breaches, breaches])
        state = state._replace(
            time=run.end,
            alive=alive,
            sudden=(*state.sudden, _history(run, readings[..., count:].copy())) if self._absorbs else (),
            overdue=overdue,
            breaches=breaches.since(run.end - caution),
            recent=recent,
        )
        if state.first_breach is None or run.end < caution - SAME_TIME:
            return state
        stayed = self._stayed(state.first_breach[None], np.zeros(1), recent, below)
        alive[:count] -= stayed[0]
        defaults = Masses(np.array([caution]), stayed @ self._overdue_columns)
        return state._replace(first_breach=None, at_moments=(*state.at_moments, defaults))

    def _falling_due(self, breaches: History, recent: tuple[Stretch, ...], run: Run, below: slice) -> History:
        """The rate of default at each node, during a run, of the breaches from before it."""
        changes = np.array([stretch.end for stretch in recent[:-1]])
        widths = breaches.widths[breaches.starts[1:].searchsorted(changes - SAME_TIME)]
        first, last = max(run.start - self._caution, 0.0), min(run.end - self._caution, run.start)
        cuts = breaches.cuts(first, last, (changes[:, None] - widths[:, None] * _GRADING).ravel())
        times = composite(cuts, breaches.coefficients.shape[1]).nodes
        rates = breaches.at(times)
        stayed = self._stayed(rates.reshape(times.size, -1), times.ravel(), recent, below)
        # The shift can round two close cuts to one time, so the widths stay as they were.
        due = History.through(cuts, stayed.reshape(rates.shape))
        return due._replace(starts=due.starts + self._caution, end=due.end + self._caution)

    def _stayed(self, rows: Floats, times: Floats, recent: tuple[Stretch, ...], below: slice) -> Floats:
        """What is left of rows that went below at these times, when their caution time is up."""
        if len(recent) == 1:
            return rows @ self._operators.exponential(recent[0].motion, below, self._caution).whole
        for start, end, motion in recent:
            spent = np.minimum(times + self._caution, end) - np.maximum(times, start)
            exponential = self._operators.exponential(motion, below, self._caution)
            rows = exponential.advance(rows, np.maximum(spent, 0.0))
        return rows

    def _sudden_columns(self, motion: Motion) -> Floats:
        """The rates of default at the lower end: by jumping past it, or else by arriving exactly there."""
        if not self._absorbs:
            return np.zeros((self._live.stop, 0))
        arriving = self._operators.generator(motion)[:, :1]
        if motion.jumps is None:
            return (arriving * self._at_floor())[self._live]
        past = [self._space.jumps_below(motion.jumps, min(level, self._floor)) for level in self._levels]
        jumping = motion.intensity * np.concatenate(past, axis=1)
        return (jumping + (arriving - jumping[:, -2:-1]) * self._at_floor())[self._live]

    def _at_floor(self) -> Floats:
        """The columns of a default exactly at the lower end."""
        return np.array(
            [
                value * (level >= self._floor)
                for level in self._levels
                for value in (1.0, math.exp(self._floor))
            ]
        )


def _history(run: Run, coefficients: Floats) -> History:
    return History(
        run.start + run.step * np.arange(run.steps), np.full(run.steps, run.step), coefficients, run.end
    )


def _extended(recent: tuple[Stretch, ...], new: Stretch, caution: float) -> tuple[Stretch, ...]:
    """The stretches from a caution time before a new one to its end."""
    kept = tuple(stretch for stretch in recent if stretch.end > new.start - caution)
    if kept and kept[-1].motion == new.motion:
        return (*kept[:-1], kept[-1]._replace(end=new.end))
    return (*kept, new)
