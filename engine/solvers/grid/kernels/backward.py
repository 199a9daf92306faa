"""The scheme of the backward induction: each step is exact in the short rate, and then in credit.

Under a cure period w, let u₋ be the value below the barrier if the running breach could never fall due, and R
the recovery. Whoever enters a breach at t, and is still in it at t + w, gets R instead:

    u′(t) + G u(t) + G₊₋ exp(G₋₋ w) (R − u₋)(t + w) = 0

This is the adjoint of the forward march's equation. Nobody exercises below the barrier, so it holds with
calls and puts too. No step is longer than w, so the last term is known before the step is taken.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry, inline, kernel
from engine.solvers.grid.kernels import conditions
from engine.solvers.grid.kernels.conditions import BRINK, CALL, PAYMENT, PUT, RECOVERY, BondCopy, Payoffs
from engine.solvers.grid.kernels.exponential import (
    Exponential,
    advance,
    advance_columns,
    exponentiate,
    longest_power,
)


class CreditTables(NamedTuple):
    """An issuer on one mesh. Recoveries are for a face of 1."""

    parts: Floats
    """A generator is a weighted sum of these. Past the nodes it has rows for steady sources: jumps past the
    lower end, then breaches that fall due, and last one on the barrier's node."""
    starts: Ints
    """The first step of each stretch of constant dynamics, and then the number of steps."""
    recoveries: Floats
    """At each time, of a default at each node up to the barrier."""
    repaid: Floats
    recovered: Floats
    """These two are at maturity, for each count of failed checks and each node."""
    axis: conditions.ExerciseAxis
    absorbs: bool = False
    """Whether a firm defaults as soon as it reaches the lower end."""
    past_end: Floats = np.zeros((0, 0))
    """At each time, the sources that give the recovery after a jump past that end."""
    checks: conditions.Checks = conditions.Checks()
    cure_period: float = 0.0
    instant: float = 0.0
    """The length of the step that ends as a breach of today falls due."""


class Generators(NamedTuple):
    """The issuer's dynamics under each copy's parameters."""

    motions: Ints
    """For each copy and stretch, an index into the next three."""
    weights: Floats
    survivals: Floats
    """Under a hazard rate, the chance of surviving each half of each step in each state."""
    stays: Floats
    """The squares of exp(G₋₋ w), which keeps the paths that stay below the barrier."""
    halvings: Ints
    """Of the usual step, for each stretch's exponential."""


class ShortRate(NamedTuple):
    """It moves the short rate and discounts at it: columns, or rows if credit has one state."""

    over_step: Exponential
    over_cure: Exponential
    centre: int
    """The state of today."""


class Sweep(NamedTuple):
    credit: CreditTables
    generators: Generators
    rate: ShortRate
    bond: Payoffs
    work: conditions.Buffers
    call_gains: Floats
    """Gets what a call gains at each time and in each state of credit, if the short rate is at its mean."""


@entry
def roll_back(first: int, last: int, copies: BondCopy, sweep: Sweep) -> None:
    """Takes a stack of copies from just before time `last` to just before `first`, or just after today."""
    credit, generators, bond, work = sweep.credit, sweep.generators, sweep.bond, sweep.work
    for stretch in range(len(credit.starts) - 2, -1, -1):
        low, high = max(credit.starts[stretch], first), min(credit.starts[stretch + 1], last)
        if low >= high:
            continue
        for index in range(len(copies.values)):
            copy = BondCopy(copies.amounts[index], copies.values[index], copies.history[index])
            motions, halvings = generators.motions[index], generators.halvings[stretch]
            motion = motions[stretch]
            is_shifted = motion != generators.motions[0, stretch]
            step = Exponential(work.squares[int(is_shifted), : halvings + 1], bond.step / (1 << halvings))
            if index == 0 or is_shifted:
                weights = generators.weights[motion : motion + 1]
                squares = step.squares.reshape(1, *step.squares.shape)
                exponentiate(credit.parts, weights, step.unit, squares, work.scratch)
            if high == credit.starts[-1]:
                conditions.mature(copy, bond, credit.repaid, credit.recovered, credit.axis)
            for k in range(high - 1, low - 1, -1):
                _step(k, step, generators.survivals[motion], motions, copy, sweep)
                _apply_conditions(k, step, copy, sweep)
            if low == 0 and credit.cure_period:  # A breach of today has only just begun.
                _fall_due(-credit.instant, 0.0, low, motions, copy.history, sweep)
                for row in range(len(work.due)):
                    for node in range(work.due.shape[1]):
                        copy.values[0, row, node] += work.due[row, node]


@kernel
def _step(k: int, step: Exponential, survivals: Floats, motions: Ints, copy: BondCopy, sweep: Sweep) -> None:
    """From just before the next time to just after this one."""
    credit, bond, work = sweep.credit, sweep.bond, sweep.work
    start, end, faces = bond.times[k], bond.times[k + 1], work.cash
    rows, history = copy.values.reshape(-1, copy.values.shape[2]), copy.history[k % len(copy.history)]
    conditions.redeem(2 * k + 1, copy, bond)
    for count in range(len(copy.values)):
        _move_rates(sweep.rate.over_step, end - start, copy.values[count, : bond.straight], work.scratch)
    conditions.spread_over_rows(copy.amounts[RECOVERY, k], bond.shapes[k, RECOVERY], bond.straight, faces)

    if credit.absorbs:
        _absorb(k, rows, copy.amounts[BRINK, k], sweep)
    if len(survivals):
        _survive(rows, survivals[2 * k + 1], faces, credit.recoveries[k, 0])
        if rows.shape[1] > 1:
            advance(step, end - start, rows, work.sources, work.scratch)
        _survive(rows, survivals[2 * k], faces, credit.recoveries[k, 0])
    elif credit.cure_period:
        _fall_due(start, end, k + 1, motions, copy.history, sweep)
        history.fill(0.0)
        _remember_half(rows, faces, credit.recoveries[k], history)
        advance(step, end - start, rows, work.sources, work.scratch)
        _remember_half(rows, faces, credit.recoveries[k], history)
    else:
        advance(step, end - start, rows, work.sources, work.scratch)

    # A call that is paid within the step has lost only a part of what the whole step took.
    for call in range(bond.paid[2 * k + 1], bond.paid[2 * k + 2]):
        if bond.callers[call]:
            row, share, amount = bond.notice_rows[call], bond.at_risk[call], copy.amounts[CALL, call]
            for node in range(rows.shape[1]):
                rows[row, node] = amount + share * (rows[row, node] - amount)
            for node in range(history.shape[1]):
                history[row, node] *= share


@kernel
def _apply_conditions(k: int, step: Exponential, copy: BondCopy, sweep: Sweep) -> None:
    """From just after a time to just before it: exercise, the payment and then the check."""
    credit, bond, work, centre = sweep.credit, sweep.bond, sweep.work, sweep.rate.centre
    values, amounts, axis = copy.values, copy.amounts[:, k], credit.axis
    conditions.value_call(k, copy, bond, axis, work.called)
    if bond.callers[k]:
        is_american = bond.straight > len(work.called)
        if is_american and axis.barrier:
            response = step.squares[longest_power(step, bond.times[k + 1] - bond.times[k]), -1]
            conditions.call_on_barrier(values, bond.straight, work.called, axis.barrier, response)
        for node in range(values.shape[2]):
            sweep.call_gains[k, node] = values[0, centre, node] - work.called[centre, node]
    if k == 0:  # Exercise today depends on where the firm is between the nodes, so it is left to the caller.
        return
    conditions.redeem(2 * k, copy, bond)
    is_check = len(credit.checks.is_due) > 0 and credit.checks.is_due[k] > 0
    if bond.callers[k] or amounts[PUT] > -math.inf:
        for count in range(1 if is_check else len(values)):
            above = credit.checks.eligible if is_check else axis.above
            conditions.exercise(k, values[count], amounts[PUT], above, bond, axis, work)
    if amounts[PAYMENT]:
        conditions.pay(k, copy, bond, work.cash)
    if is_check:
        conditions.spread_over_rows(amounts[RECOVERY], bond.shapes[k, RECOVERY], bond.straight, work.cash)
        conditions.check(k, values, work.cash, credit.recoveries[k], credit.checks, axis.above)


@kernel
def _move_rates(by: Exponential, time: float, bermudans: Floats, scratch: Floats) -> None:
    rates = by.squares.shape[1]
    if rates > 1 and bermudans.shape[1] == 1:  # A single column would be slow to multiply.
        advance(by, time, bermudans.reshape(-1, rates), bermudans, scratch)
    elif rates > 1:
        for first in range(0, len(bermudans), rates):
            advance_columns(by, time, bermudans[first : first + rates], scratch)


@kernel
def _survive(rows: Floats, survivals: Floats, faces: Floats, recovery: float) -> None:
    if len(survivals) == 1:  # The innermost loop must be the long one.
        for row in range(len(rows)):
            rows[row, 0] += (1 - survivals[0]) * (recovery * faces[row] - rows[row, 0])
        return
    for row in range(len(rows)):
        for node in range(len(survivals)):
            rows[row, node] += (1 - survivals[node]) * (recovery * faces[row] - rows[row, node])


@inline
def _absorb(k: int, rows: Floats, brink: float, sweep: Sweep) -> None:
    """Sets the recoveries on the lower end and past it. If that is the barrier, the issuer may call first."""
    credit, faces, shape = sweep.credit, sweep.work.cash, sweep.bond.shapes[k, BRINK]
    for row in range(len(rows)):
        rows[row, 0] = faces[row] * credit.recoveries[k, 0]
        if credit.axis.barrier == 0 and row < sweep.bond.straight:
            rows[row, 0] = min(rows[row, 0], brink * shape[row % len(shape)])
        for source in range(credit.past_end.shape[1]):
            sweep.work.sources[row, source] = faces[row] * credit.past_end[k, source]


@kernel
def _remember_half(rows: Floats, faces: Floats, recoveries: Floats, history: Floats) -> None:
    """Of R − u₋. Done at both ends of a step, this gives its mean."""
    for row in range(len(history)):
        for node in range(history.shape[1]):
            history[row, node] += (faces[row] * recoveries[node] - rows[row, node]) / 2


@kernel
def _fall_due(start: float, end: float, following: int, motions: Ints, history: Floats, sweep: Sweep) -> None:
    """Finds exp(G₋₋ w) (R − u₋)(t + w), on average from one time t to another, and makes it a source."""
    times, starts, period = sweep.bond.times, sweep.credit.starts, sweep.credit.cure_period
    stays, work, due = sweep.generators.stays, sweep.work, sweep.work.due
    due.fill(0.0)
    lag = -start
    for k in range(following, min(following + len(history), len(times) - 1)):
        weight = (min(times[k + 1], end + period) - max(times[k], start + period)) / (end - start)
        if weight > 0:
            later, sums = history[k % len(history)].reshape(-1), due.reshape(-1)
            for index in range(len(sums)):
                sums[index] += weight * later[index]
            lag += weight * times[k]
    middle, unit = (start + end) / 2, period / (1 << stays.shape[1] - 1)
    for stretch in range(len(motions) - 1, -1, -1):
        spent = min(middle + period, times[starts[stretch + 1]]) - max(middle, times[starts[stretch]])
        if spent > 0:
            advance(Exponential(stays[motions[stretch]], unit), spent, due, due, work.scratch)
    _move_rates(sweep.rate.over_cure, lag, due[: sweep.bond.straight], work.scratch)
    for row in range(len(due)):
        breaches = work.sources[row, sweep.credit.past_end.shape[1] : -1]
        for source in range(len(breaches)):
            breaches[source] = due[row, source - len(breaches)]
