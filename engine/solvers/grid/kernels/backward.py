"""The steps of the backward induction. `engine.solvers.grid.backward` describes the method.

Values are a matrix with a column for each state of credit. Its rows come in blocks, one for each count of
failed checks. A block holds, in order:

- for each Bermudan, the bond with its options in each state of the short rate;
- the bond without options;
- two rows for each call whose notice is running (see `Bond.paid`);
- the response to a source on the barrier, if `_hold_barrier` needs it.
"""

import math
import numpy as np
from typing import NamedTuple

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.exponential import Exponential, advance
from engine.numerics.compiled.jit import entry, inline, kernel
from engine.numerics.compiled.matrices import multiply_add

_SAME_TIME = 1e-9
INSTANT = 1e-7
"""The length of the step that ends as a breach of today falls due."""
_SMOOTHING = 2.5
"""How many nodes to each side of a kink are smoothed."""


class Bond(NamedTuple):
    """Amounts are valued today. A shape says how one of them depends on the short rate, with a mean of 1."""

    times: Floats
    bermudans: Ints
    """How many of the Bermudans may be called at each time."""
    is_kinked: Ints
    """Whether exercise leaves a kink there. An American call that goes on does not."""
    payments: Floats
    calls: Floats
    puts: Floats
    """Minus infinity where there is none."""
    shapes: Floats
    """For each time, those of the payment, the call, the put, and a recovery at its check or in its step."""
    notice: float
    paid: Floats
    """When a call of each time is paid. Until then the called bond is two rows that do not see the short rate.
    They split its cash by how late in the notice it comes, and only the late part has the call's shape."""
    slots: Ints
    """The first of those two rows."""


class Credit(NamedTuple):
    """What happens to the issuer in each step. A table that does not apply has no columns."""

    barrier: int
    """The first state in which anybody exercises."""
    survivals: Floats
    """Under a hazard rate, the chance of surviving each half of the step in each state."""
    recoveries: Floats
    """The recovery under a hazard rate or on an absorbing lower end, then the weights of jumps past that end."""
    brink: Floats
    """What a call pays on the brink of default. It is infinite where there is no such call."""
    breached: Floats
    """The recovery at each node below the barrier, when a breach falls due."""
    caution_time: float
    is_check: Ints
    liquidated: Floats
    outcomes: Floats
    """At each node, the shares that a check finds cured, and in breach but not liquidated."""
    interpolation: Floats
    """From an element's nodes to the points at which exercise is decided."""
    projection: Floats
    """The way back, for an element of width 1."""
    widths: Floats
    mass: Floats


class Stays(NamedTuple):
    """Exponentials over the paths that stay below the barrier, for each period until a breach falls due."""

    squares: Floats
    units: Floats
    edges: Floats


class State(NamedTuple):
    """The values, and room to work in."""

    values: Floats
    counts: int
    bermudans: int
    sources: Floats
    gains: Floats
    """For each time, what a call gains in each state of credit if the short rate is at its mean."""
    centre: int
    decided: Floats
    """For each row of a called bond, when it was called."""
    shares: Floats
    """The part of the step for which each row is alive."""
    history: Floats
    """For the latest steps, the recovery less the mean value below the barrier."""
    due: Floats
    due_work: Floats
    work: Floats
    scales: Floats
    cash: Floats
    called: Floats
    change: Floats
    gain: Floats
    local: Floats
    fine: Floats
    ramp: Floats


@entry
def sweep(
    first: int, last: int, step: Exponential, stays: Stays, rates: Exponential, credit: Credit, bond: Bond, state: State
) -> None:
    """From just after the time `last` to just after the time `first`, in one period of the credit's dynamics."""
    values, times, states = state.values, bond.times, len(state.called)
    block = len(values) // state.counts
    for k in range(last - 1, first - 1, -1):
        start, end = times[k], times[k + 1]
        if k + 2 < len(times):
            _give_notice(k, end - _SAME_TIME, end + _SAME_TIME, np.bool_(False), bond, state)
            _settle(k + 1, credit, bond, state)
        _give_notice(k, start + _SAME_TIME, end - _SAME_TIME, np.bool_(False), bond, state)
        if states > 1:
            for layer in range(state.counts * state.bermudans):
                row = layer // state.bermudans * block + layer % state.bermudans * states
                advance(rates, end - start, values[row : row + states], values, np.bool_(True), state.work, state.scales)
        _weigh(bond.shapes[k, 3], (start + end) / 2, bond, state)
        _default(k, step, stays, rates, credit, bond, state)
        _give_notice(k, start + _SAME_TIME, end - _SAME_TIME, np.bool_(True), bond, state)
        if bond.bermudans[k]:
            _value_call(k, credit, bond, state)
    if first == 0 and credit.caution_time:
        _fall_due(first - 1, -INSTANT, 0.0, stays, rates, credit, bond, state)


@kernel
def _default(
    k: int, step: Exponential, stays: Stays, rates: Exponential, credit: Credit, bond: Bond, state: State
) -> None:
    """The credit's part of a step."""
    values, sources, cash, recoveries = state.values, state.sources, state.cash, credit.recoveries[k]
    start, end, states = bond.times[k], bond.times[k + 1], len(state.called)
    history, jumps = state.history[k % len(state.history)], max(len(recoveries) - 1, 0)
    below, lowest = history.shape[1], credit.barrier - history.shape[1]
    if below:
        _fall_due(k, start, end, stays, rates, credit, bond, state)
    for row in range(len(values)):
        share = cash[row % len(cash)]
        if credit.survivals.shape[2]:
            _survive(values[row], credit.survivals[k, 1], share * recoveries[0])
        elif len(recoveries):
            values[row, 0] = share * recoveries[0]
            if row < state.bermudans * states:
                values[row, 0] = min(values[row, 0], credit.brink[k] * bond.shapes[k, 1, row % states])
        for column in range(jumps):
            sources[row, column] = share * recoveries[1 + column]
        for node in range(below):
            sources[row, jumps + node] = state.due[row, node]
            history[row, node] = share * credit.breached[k, node] - values[row, lowest + node] / 2
        if sources.shape[1] > jumps + below and (row + 1) % len(cash) == 0:
            for node in range(values.shape[1]):
                values[row, node] = 0.0
    if values.shape[1] > 1:
        advance(step, end - start, values, sources, np.bool_(False), state.work, state.scales)
    for row in range(len(values)):
        if credit.survivals.shape[2]:
            _survive(values[row], credit.survivals[k, 0], cash[row] * recoveries[0])
        for node in range(below):
            history[row, node] = state.shares[row] * (history[row, node] - values[row, lowest + node] / 2)


@inline
def _survive(values: Floats, survivals: Floats, recovery: float) -> None:
    for node in range(len(values)):
        values[node] = recovery + survivals[node] * (values[node] - recovery)


@kernel
def _fall_due(
    k: int, start: float, end: float, stays: Stays, rates: Exponential, credit: Credit, bond: Bond, state: State
) -> None:
    """What the breaches that begin in a step add to the value, by falling due a caution time later."""
    due, times, caution, states = state.due, bond.times, credit.caution_time, len(state.called)
    for row in range(len(due)):
        for node in range(due.shape[1]):
            due[row, node] = 0.0
    later, lag = k + 1, -start
    while later + 1 < len(times) and times[later] < end + caution:
        weight = (min(times[later + 1], end + caution) - max(times[later], start + caution)) / (end - start)
        if weight > 0:
            history, lag = state.history[later % len(state.history)], lag + weight * times[later]
            for row in range(len(due)):
                for node in range(due.shape[1]):
                    due[row, node] += weight * history[row, node]
        later += 1
    middle = (start + end) / 2
    for period in range(len(stays.units) - 1, -1, -1):
        spent = min(middle + caution, stays.edges[period + 1]) - max(middle, stays.edges[period])
        stay = Exponential(stays.squares[period], stays.units[period])
        advance(stay, spent, due, due, np.bool_(False), state.due_work, state.scales)
    for row in range(0, state.bermudans * states if states > 1 else 0, states):
        advance(rates, lag, due[row : row + states], due, np.bool_(True), state.due_work, state.scales)


@kernel
def _weigh(shape: Floats, time: float, bond: Bond, state: State) -> None:
    """How much of a payment at some time each row of a block receives."""
    cash, straight = state.cash, state.bermudans * len(shape)
    for row in range(straight):
        cash[row] = shape[row % len(shape)]
    for row in range(straight + 1, len(cash) - 1, 2):
        late = min(max((time - state.decided[row]) / bond.notice, 0.0), 1.0)
        cash[row], cash[row + 1] = 1 - late, late


@kernel
def _give_notice(k: int, low: float, high: float, is_done: bool, bond: Bond, state: State) -> None:
    """Starts the rows of the calls that are paid between two times of step k. Once the step `is_done`, it
    takes back the part of it that came after their payment."""
    values, times, call = state.values, bond.times, k
    while bond.notice and call >= 0 and times[call] + bond.notice > low:
        if bond.bermudans[call] and low < bond.paid[call] <= high:
            share = min((bond.paid[call] - times[k]) / (times[k + 1] - times[k]), 1.0)
            for late in range(2):
                slot, amount = bond.slots[call] + late, late * bond.calls[call]
                state.decided[slot], state.shares[slot] = times[call], 1.0 if is_done else share
                for row in range(slot, len(values), len(state.cash)):
                    for node in range(values.shape[1]):
                        values[row, node] = amount + (share * (values[row, node] - amount) if is_done else 0.0)
                for entry in range(0 if is_done else len(state.history)):
                    for node in range(state.history.shape[2]):
                        state.history[entry, slot, node] = 0.0
        call -= 1


@kernel
def _value_call(k: int, credit: Credit, bond: Bond, state: State) -> None:
    """Fills in the value of the called bond, just after a time."""
    values, called, slot = state.values, state.called, bond.slots[k]
    for x in range(len(called)):
        shape = bond.shapes[k, 1, x]
        for node in range(called.shape[1]):
            early, late = (values[slot, node], values[slot + 1, node]) if bond.notice else (0.0, bond.calls[k])
            called[x, node] = early + late * shape
    if credit.barrier and state.bermudans > 1:
        _hold_barrier(credit.barrier, state)
    for node in range(called.shape[1]):
        state.gains[k, node] = values[state.centre, node] - called[state.centre, node]


@kernel
def _hold_barrier(barrier: int, state: State) -> None:
    """An issuer may call as soon as it is back at the barrier, where the value then has a corner. A Bermudan
    would miss that by the root of its step, so a steady source over the step holds that node down."""
    values, block, states = state.values, len(state.cash), len(state.called)
    response = values[block - 1]
    for first in range(0, len(values), block):
        for row in range(state.bermudans * states):
            excess = values[first + row, barrier] - state.called[row % states, barrier]
            if excess > 0 and response[barrier] > 0:
                for node in range(len(response)):
                    values[first + row, node] -= excess / response[barrier] * response[node]


@kernel
def _settle(k: int, credit: Credit, bond: Bond, state: State) -> None:
    """Takes the values from just after a time to just before it: exercise, the payment and then the check."""
    values, block, states = state.values, len(state.cash), len(state.called)
    is_check, is_kinked = credit.is_check[k], bond.is_kinked[k]
    # A check ends any breach above the barrier, so only the first block is exercised there.
    for first in range(0, block if is_check else len(values), block):
        for bermudan in range(state.bermudans if is_kinked else bond.bermudans[k]):
            row = bermudan * states
            own = values[first + row : first + row + states]
            if is_kinked:
                _exercise(k, own, state.change[row : row + states], credit, bond, state)
            else:
                for x in range(states):
                    for node in range(credit.barrier, own.shape[1]):
                        own[x, node] = min(own[x, node], state.called[x, node])
        if is_kinked and not is_check:
            _add(values[first:], state.change)
    if bond.payments[k]:
        _weigh(bond.shapes[k, 0], bond.times[k], bond, state)
        for row in range(len(values)):
            amount = bond.payments[k] * state.cash[row % block]
            for node in range(values.shape[1]):
                values[row, node] += amount
    if is_check:
        _weigh(bond.shapes[k, 3], bond.times[k], bond, state)
        _check(credit.breached[k], credit.liquidated[k], credit.outcomes, state)
        for first in range(0, len(values) if is_kinked else 0, block):
            _add(values[first:], state.change)


@kernel
def _add(values: Floats, change: Floats) -> None:
    for row in range(len(change)):
        for node in range(change.shape[1]):
            values[row, node] += change[row, node]


@kernel
def _check(breached: Floats, liquidated: Floats, outcomes: Floats, state: State) -> None:
    values, block, cured = state.values, len(state.cash), state.work[0]
    for own in range(block):
        share = state.cash[own]
        for node in range(len(cured)):
            cured[node] = values[own, node] * outcomes[0, node]
        for row in range(own, len(values), block):
            for node in range(len(cured)):
                values[row, node] = cured[node]
            for node in range(len(breached)):
                if row + block < len(values):
                    values[row, node] += outcomes[1, node] * values[row + block, node] + share * liquidated[node]
                else:
                    values[row, node] += share * breached[node]


@kernel
def _exercise(k: int, values: Floats, change: Floats, credit: Credit, bond: Bond, state: State) -> None:
    """What the call and then the put, which overrules it, add to one Bermudan."""
    gain = state.gain
    for x in range(len(change)):
        for node in range(change.shape[1]):
            change[x, node] = 0.0
    for is_put in range(0 if bond.bermudans[k] else 1, 2 if bond.puts[k] > -math.inf else 1):
        for x in range(len(gain)):
            put = bond.puts[k] * bond.shapes[k, 2, x]
            for node in range(gain.shape[1]):
                held = values[x, node]
                gain[x, node] = put - held if is_put else held - max(state.called[x, node], put)
        _add_ramp(1.0 if is_put else -1.0, change, credit, state)


@kernel
def _add_ramp(sign: float, change: Floats, credit: Credit, state: State) -> None:
    """Adds the positive part of the gain. On a firm's mesh it is found between the nodes, and projected."""
    gain, local, ramp, elements = state.gain, state.local, state.ramp, len(credit.widths)
    if not elements:
        _smooth_ramp(gain, ramp, elements + 1, sign)
        _add(change, ramp)
        return
    degree = local.shape[1] - 1
    for row in range(len(local)):
        state.scales[row] = 1.0
        for node in range(degree + 1):
            local[row, node] = gain[row // elements, credit.barrier + row % elements * degree + node]
    _multiply(state.fine, state.scales, local, credit.interpolation)
    _smooth_ramp(state.fine, ramp, elements, sign)
    _multiply(local, state.scales, ramp, credit.projection)
    for row in range(len(local)):
        for node in range(degree + 1):
            place = credit.barrier + row % elements * degree + node
            change[row // elements, place] += local[row, node] * credit.widths[row % elements] / credit.mass[place]


@kernel
def _multiply(out: Floats, ones: Floats, left: Floats, right: Floats) -> None:
    for row in range(len(out)):
        for column in range(out.shape[1]):
            out[row, column] = 0.0
    multiply_add(out, out, ones, left, right)


@kernel
def _smooth_ramp(gain: Floats, out: Floats, stride: int, sign: float) -> None:
    """max(gain, 0), smoothed over the nodes around its kink. The short rate's states are `stride` rows apart.

    Sampling a kink leaves an error that swings as it moves between nodes, and derivatives would swing far more.
    The smoothing kernel, (1 − u²)³ (3 − 11 u²), has no variance, so its bias is of the fourth order.
    """
    last = gain.shape[1] - 1
    for row in range(len(gain)):
        lower = gain[row - stride if row >= stride else row]
        higher = gain[row + stride if row + stride < len(gain) else row]
        for node in range(last + 1):
            across, along = higher[node] - lower[node], gain[row, min(node + 1, last)] - gain[row, max(node - 1, 0)]
            own, square = gain[row, node], _SMOOTHING**2 / 4 * (across * across + along * along)
            if own * own < square:
                u = own * own / square
                even = 0.1 + u * (3 / 2 + u * (-5 / 3 + u * (7 / 5 + u * (-9 / 14 + u * 11 / 90))))
                out[row, node] = sign * (own / 2 + 315 / 512 * math.sqrt(square) * even)
            else:
                out[row, node] = sign * max(own, 0.0)


@entry
def fit_hazard(
    step: Exponential, times: Floats, targets: Floats, factors: Floats, density: Floats, survivals: Floats, work: Floats, scales: Floats
) -> None:
    """Finds the hazard rate's level in each half of each step, going forward, so that the survival over that half
    is exp(−target). `density` starts as today's state, and `factors` are e^z."""
    level = 1.0
    for half in range(len(targets)):
        own, target = survivals[half // 2, half % 2], targets[half]
        if half % 2:
            advance(step, times[half // 2 + 1] - times[half // 2], density, density, np.bool_(True), work, scales)
        mass = 0.0
        for node in range(len(own)):
            mass += density[node, 0]
        for _ in range(50):
            survival = slope = 0.0
            for node in range(len(own)):
                own[node] = math.exp(-level * target * factors[node])
                survival += density[node, 0] * own[node]
                slope += density[node, 0] * own[node] * factors[node]
            miss = math.log(survival / mass) + target
            if not abs(miss) > 1e-14 or not target:
                break
            level = max(level + miss * survival / (slope * target), level / 4)
        for node in range(len(own)):
            density[node, 0] *= own[node] / survival


