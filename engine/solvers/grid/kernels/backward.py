"""The steps of the backward induction. `engine.solvers.grid.backward` describes the method.

Values are a matrix with a column for each state of credit. Its rows come in blocks, one for each count of
failed checks. A block holds each Bermudan in each state of the short rate, then the bond without options, and
then a row for each call whose notice is running.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry, inline, kernel
from engine.numerics.compiled.matrices import multiply_add
from engine.solvers.grid.kernels import exponential

PAYMENT, CALL, PUT, RECOVERY, BRINK = range(5)
"""The kinds of amount. The last is what a call pays on the brink of default."""
SMOOTHING = 2.5
"""A kink is smoothed over so many points to each side."""
_ROUNDING = 1e-6
NO, YES = cast(tuple[bool, bool], tuple(np.array([False, True])))
"""numba would compile a function again for each plain constant that it is given."""


class Exponential(NamedTuple):
    squares: Floats
    """exp(G · unit · 2ᵏ) for each k, less the identity so that slow modes lose no digits."""
    unit: float


class BondTables(NamedTuple):
    times: Floats
    bermudans: Ints
    """How many of the Bermudans may be called at each time."""
    is_kinked: Ints
    """Whether exercise leaves a kink there. An American call that goes on does not."""
    amounts: Floats
    """In today's money, with axes (copy, kind, time). A right that does not exist has an infinite one."""
    shapes: Floats
    """How each depends on the short rate, with axes (time, kind, state)."""
    rows: Ints
    """The row of the bond that is called at each time, while its notice runs. It is 0 with no notice."""
    redeemed: Ints
    """Step k pays the calls of the times from redeemed[k] to before redeemed[k + 1]."""
    shares: Floats
    """For a call of each time, the part of that step which comes before it is paid."""
    rates: Exponential
    """Moves the short rate, and discounts at it. With one state of credit it is transposed."""
    over_caution: Exponential
    """The same, with the caution time as its last square."""


class CreditTables(NamedTuple):
    """Recoveries are for a face of 1, at each time. A table that does not apply has no columns."""

    parts: Floats
    """A generator is a weighted sum of these."""
    recoveries: Floats
    """Under a hazard rate or on an absorbing lower end, and then the weights of jumps past that end."""
    at_maturity: Floats
    """For each count and node: the share that is paid in full, the recovery of the rest, the parts of both
    shares that may be called first, and the recovery at the node itself."""
    starts: Ints = np.zeros(0, np.int64)
    """The first step of each stretch of constant dynamics, and then the number of steps."""
    halvings: Ints = np.zeros(0, np.int64)
    """Of the usual step, for each stretch's exponential."""
    motions: Ints = np.zeros((0, 0), np.int64)
    """For each copy and stretch, its index in `weights`, `survivals` and `stays`."""
    weights: Floats = np.zeros((0, 0))
    survivals: Floats = np.zeros((0, 0, 0))
    """Under a hazard rate, the chance of surviving each half of each step in each state."""
    barrier: int = 0
    """The first state in which anybody exercises."""
    caution_time: float = 0.0
    instant: float = 0.0
    """The length of the step that ends as a breach of today falls due."""
    stays: Floats = np.zeros((0, 0, 0, 0))
    """The squares of the exponential over the paths that stay below the barrier for the caution time."""
    breached: Floats = np.zeros((0, 0))
    """The recovery at each node below the barrier, when a breach falls due."""
    is_check: Ints = np.zeros(0, np.int64)
    liquidated: Floats = np.zeros((0, 0))
    outcomes: Floats = np.zeros((0, 0))
    """At each node, the shares that a check finds cured, and in breach but not liquidated."""


class Quadrature(NamedTuple):
    """Points between the nodes of one axis, for integrating a kink. An element starts every `stride`
    nodes."""

    stride: int
    basis: Floats
    """For each point of an element, the weights of its nodes."""
    changes: Floats
    """The same for the change over the distance that is smoothed."""
    weights: Floats
    widths: Floats
    masses: Floats
    barrier_share: float
    """The part of the barrier's node that lies above the barrier."""


class State(NamedTuple):
    """`values`, `called` and `history` are views of `memory`, which several copies take turns in."""

    saved: Floats
    memory: Floats
    values: Floats
    called: Floats
    history: Floats
    """For the latest steps, the recovery less the mean value below the barrier."""
    lines: Floats
    """Where the credit has one state, a view of the values with a row for each Bermudan."""
    gains: Floats
    """For each time, what a call gains in each state of credit if the short rate is at its mean."""
    centre: int
    step: float
    squares: Floats
    sources: Floats
    response: Floats
    """To a steady source on the barrier, over a step."""
    due: Floats
    cash: Floats
    gain: Floats
    change: Floats
    work: Floats
    line_work: Floats
    due_work: Floats
    scales: Floats


@entry
def square(parts: Floats, weights: Floats, unit: float, squares: Floats, scales: Floats) -> None:
    """Fills an `Exponential` from two terms of Taylor's series, for rows u′ = (u, f) G with constant f."""
    generator = squares[-1]
    for row in range(len(generator)):
        _fill(generator[row], 0.0)
        for part in range(len(parts)):
            for column in range(generator.shape[1]):
                generator[row, column] += weights[part] * parts[part, row, column]
    exponential.square(generator, unit, squares, scales)


@kernel
def advance(
    by: Exponential, time: float, rows: Floats, sources: Floats, is_left: bool, work: Floats, scales: Floats
) -> None:
    """Moves rows on by a time, as a sum of powers of two. If `is_left`, the columns move: u′ = G u."""
    power, count = len(by.squares) - 1, time / by.unit
    size, work = float(1 << power), work[: len(rows)]
    while count > _ROUNDING:
        while power and size > count + _ROUNDING:
            power, size = power - 1, size / 2
        own, share = by.squares[power], count / size if count + _ROUNDING < size else 1.0
        for row in range(len(rows)):
            scales[row] = share
        left, right = (own, rows) if is_left else (rows, own[: rows.shape[1]])
        multiply_add(work, rows, scales, left, right)
        multiply_add(rows, work, scales, sources, own[own.shape[1] :])
        count -= share * size


@entry
def sweep(
    first: int, last: int, credit: CreditTables, bond: BondTables, points: Quadrature, state: State
) -> None:
    """Takes every copy from just before the time `last` to just before `first`, or to just after today."""
    for stretch in range(len(credit.halvings) - 1, -1, -1):
        low, high = max(credit.starts[stretch], first), min(credit.starts[stretch + 1], last)
        for copy in range(len(state.saved) if low < high else 0):
            motion, halvings = credit.motions[copy, stretch], credit.halvings[stretch]
            squares = state.squares[min(abs(motion - credit.motions[0, stretch]), 1)][: halvings + 1]
            step = Exponential(squares, state.step / (1 << halvings))
            if copy == 0 or motion != credit.motions[0, stretch]:
                square(credit.parts, credit.weights[motion], step.unit, squares, state.scales)
            saved = state.saved[copy][: len(state.memory) * (len(state.saved) > 1)]
            _assign(state.memory, saved)
            if high == len(bond.times) - 1:
                _mature(bond.amounts[copy], bond.shapes[high], credit.at_maturity, state)
            _steps(low, high, copy, stretch, step, credit, bond, points, state)
            _assign(saved, state.memory[: len(saved)])


@kernel
def _steps(
    low: int,
    high: int,
    copy: int,
    stretch: int,
    step: Exponential,
    credit: CreditTables,
    bond: BondTables,
    points: Quadrature,
    state: State,
) -> None:
    values, amounts, states, known = state.values, bond.amounts[copy], bond.shapes.shape[2], 0.0
    motions, block, clocked = credit.motions[copy], len(state.cash), state.due.shape[1]
    straight = len(state.gain) // values.shape[1]
    for k in range(high - 1, low - 1, -1):
        start, end = bond.times[k], bond.times[k + 1]
        _redeem(k, NO, amounts[CALL], bond, state)
        if values.shape[1] == 1:
            advance(bond.rates, end - start, state.lines, values, NO, state.line_work, state.scales)
        elif states > 1:
            for first in range(0, len(values), block):
                for row in range(first, first + straight, states):
                    own = values[row : row + states]
                    advance(bond.rates, end - start, own, own, YES, state.work, state.scales)
        if clocked:
            _fall_due(k + 1, start, end, stretch, motions, credit, bond, state)
        _default(k, amounts, credit.survivals[motions[stretch]], step, credit, bond, state)
        if bond.bermudans[k]:
            if len(state.response) and abs(end - start - known) > 1e-12:
                known, source = end - start, state.sources[-1:]
                _fill(state.response[0], 0.0)
                advance(step, known, state.response, source, NO, state.work, state.scales)
            _value_call(k, amounts[CALL, k], credit.barrier, bond, state)
        # The holder of a called bond keeps a put that comes before the call is paid.
        for first in range(0, len(values) if amounts[PUT, k] > -math.inf else 0, block):
            for row in range(first + straight + 1, first + block):
                for node in range(credit.barrier, values.shape[1]):
                    share = points.barrier_share if node == credit.barrier else 1.0
                    values[row, node] += share * max(amounts[PUT, k] - values[row, node], 0.0)
        if k:
            _redeem(k - 1, YES, amounts[CALL], bond, state)
            _settle(k, amounts, credit, bond, points, state)
        elif clocked:  # A breach of today has only just begun.
            _fall_due(k, -credit.instant, start, stretch, motions, credit, bond, state)
            for row in range(len(values)):
                _add(values[row][credit.barrier - clocked :], state.due[row])


@kernel
def _mature(amounts: Floats, shapes: Floats, table: Floats, state: State) -> None:
    values, block, states = state.values, len(state.cash), shapes.shape[1]
    payment, call, face = amounts[PAYMENT, -1], amounts[CALL, -1], amounts[RECOVERY, -1]
    for row in range(len(values)):
        own, x = table[row // block], row % block % states
        for node in range(own.shape[1]):
            paid, recovered = own[0, node] * payment, own[1, node] * face
            if row % block < len(state.gain) // values.shape[1]:
                paid = paid * shapes[PAYMENT, x] - own[2, node] * max(payment - call, 0.0) * shapes[CALL, x]
                recovered -= own[3, node] * max(face * own[4, node] - call, 0.0)
                recovered *= shapes[RECOVERY, x]
            values[row, node] = paid + recovered


@kernel
def _default(
    k: int,
    amounts: Floats,
    survivals: Floats,
    step: Exponential,
    credit: CreditTables,
    bond: BondTables,
    state: State,
) -> None:
    """The credit's part of a step."""
    values, sources, cash, recoveries = state.values, state.sources, state.cash, credit.recoveries[k]
    history, jumps = state.history[k % len(state.history)], max(len(recoveries) - 1, 0)
    below, lowest, states = history.shape[1], credit.barrier - history.shape[1], bond.shapes.shape[2]
    coupled, time = sources.shape[1] - jumps - len(state.response), bond.times[k + 1] - bond.times[k]
    _pay(amounts[RECOVERY, k], bond.shapes[k, RECOVERY], state)
    if len(survivals):
        _survive(values, survivals[2 * k + 1], recoveries[0], cash)
    for row in range(0 if len(survivals) or len(credit.is_check) else len(values)):
        if len(recoveries):
            values[row, 0] = cash[row] * recoveries[0]
        if not credit.barrier and row * values.shape[1] < len(state.gain):
            values[row, 0] = min(values[row, 0], amounts[BRINK, k] * bond.shapes[k, BRINK, row % states])
        for column in range(jumps):
            sources[row, column] = cash[row] * recoveries[1 + column]
        for node in range(coupled):
            sources[row, jumps + node] = state.due[row, below - coupled + node]
        for node in range(below):
            history[row, node] = cash[row] * credit.breached[k, node] - values[row, lowest + node] / 2
    if values.shape[1] > 1:
        advance(step, time, values, sources, NO, state.work, state.scales)
    if len(survivals):
        _survive(values, survivals[2 * k], recoveries[0], cash)
    for row in range(len(values) if below else 0):
        for node in range(below):
            history[row, node] -= values[row, lowest + node] / 2

    # A call that is paid within the step is at risk for only a share of it.
    for call in range(bond.redeemed[k], bond.redeemed[k + 1]):
        row, share, amount = bond.rows[call], bond.shares[call], amounts[CALL, call]
        if bond.bermudans[call] and share < 1 and not len(credit.is_check):
            for node in range(0 if len(survivals) else min(len(recoveries), 1), values.shape[1]):
                values[row, node] = amount + (share * (values[row, node] - amount) if len(survivals) else 0.0)
            for node in range(below):
                history[row, node] *= share
            rough = Exponential(step.squares[-5:], step.unit * (1 << len(step.squares) - 5))
            own, rest = values[row : row + 1], 0.0 if len(survivals) else share * time
            advance(rough, rest, own, sources[row:], NO, state.work, state.scales)


@kernel
def _survive(values: Floats, survivals: Floats, recovery: float, faces: Floats) -> None:
    if len(survivals) == 1:  # The innermost loop must be the long one.
        for row in range(len(values)):
            values[row, 0] += (1 - survivals[0]) * (recovery * faces[row] - values[row, 0])
        return
    for row in range(len(values)):
        for node in range(len(survivals)):
            values[row, node] += (1 - survivals[node]) * (recovery * faces[row] - values[row, node])


@kernel
def _fall_due(
    later: int,
    start: float,
    end: float,
    stretch: int,
    motions: Ints,
    credit: CreditTables,
    bond: BondTables,
    state: State,
) -> None:
    """What the breaches that begin in a step add to the value, by falling due a caution time later."""
    due, times, caution, states = state.due, bond.times, credit.caution_time, bond.shapes.shape[2]
    middle, lag, last = (start + end) / 2, -start, stretch
    for row in range(len(due)):
        _fill(due[row], 0.0)
    while later + 1 < len(times) and times[later] < end + caution:
        weight = (min(times[later + 1], end + caution) - max(times[later], start + caution)) / (end - start)
        if weight > 0:
            history, lag = state.history[later % len(state.history)], lag + weight * times[later]
            for row in range(len(due)):
                for node in range(due.shape[1]):
                    due[row, node] += weight * history[row, node]
        later += 1
    while last + 1 < len(motions) and times[credit.starts[last + 1]] < middle + caution:
        last += 1
    for own in range(last, stretch - 1, -1):
        spent = min(middle + caution, times[credit.starts[own + 1]]) - max(middle, times[credit.starts[own]])
        stay = Exponential(credit.stays[motions[own]], caution / (1 << credit.stays.shape[1] - 1))
        advance(stay, spent, due, due, NO, state.due_work, state.scales)
    for row in range(0, len(state.gain) // state.values.shape[1] if states > 1 else 0, states):
        advance(bond.over_caution, lag, due[row : row + states], due, YES, state.due_work, state.scales)


@inline
def _redeem(k: int, is_at_end: bool, calls: Floats, bond: BondTables, state: State) -> None:
    """Starts the rows of the calls that step k pays, either at its end or before that."""
    for call in range(bond.redeemed[k], bond.redeemed[k + 1]):
        if bond.bermudans[call] and (bond.shares[call] == 1) == is_at_end:
            for row in range(bond.rows[call], len(state.values), len(state.cash)):
                _fill(state.values[row], calls[call])
            for each in range(len(state.history)):
                _fill(state.history[each, bond.rows[call]], 0.0)


@kernel
def _value_call(k: int, amount: float, barrier: int, bond: BondTables, state: State) -> None:
    """Fills in the value of the called bond, just after a time."""
    values, called, size, shapes = state.values, state.called, state.values.shape[1], bond.shapes[k, CALL]
    notice = values[bond.rows[k]]
    for x in range(len(shapes)):
        own = called[x * size :]
        for node in range(size):
            own[node] = shapes[x] * (notice[node] if bond.rows[k] else amount)
    # An issuer may call as soon as it is back at the barrier, where the value then has a corner. A Bermudan
    # would miss that by the root of its step, so a steady source over the step holds that node down.
    for first in range(0, len(values) * len(state.response), len(state.cash)):
        response = state.response[0]
        for row in range(len(state.gain) // size):
            excess = values[first + row, barrier] - called[row % len(shapes) * size + barrier]
            for node in range(size if excess > 0 and response[barrier] > 0 else 0):
                values[first + row, node] -= excess / response[barrier] * response[node]
    for node in range(size):
        state.gains[k, node] = values[state.centre, node] - called[state.centre * size + node]


@kernel
def _settle(
    k: int, amounts: Floats, credit: CreditTables, bond: BondTables, points: Quadrature, state: State
) -> None:
    """Takes the values from just after a time to just before it: exercise, the payment and then the check."""
    values, block, plane = state.values, len(state.cash), len(state.called)
    is_check, size = len(credit.is_check) and credit.is_check[k], values.shape[1]
    change = state.change[: len(state.change) if bond.is_kinked[k] else plane * bond.bermudans[k]]
    # A check ends any breach above the barrier, so there every block is exercised as the first one is.
    for first in range(0, (block if is_check else len(values)) if len(change) else 0, block):
        _exercise(
            k, state.memory[first * size :], change, amounts[PUT, k], credit.barrier, bond, points, state
        )
        if not is_check:
            _add(state.memory[first * size :], change)
    if amounts[PAYMENT, k]:
        _pay(amounts[PAYMENT, k], bond.shapes[k, PAYMENT], state)
        for first in range(0, len(values), block):
            for row in range(block):
                for node in range(size):
                    values[first + row, node] += state.cash[row]
    if is_check:
        _pay(amounts[RECOVERY, k], bond.shapes[k, RECOVERY], state)
        _check(credit.breached[k], credit.liquidated[k], credit.outcomes, state)
        for first in range(0, len(values), block):
            _add(state.memory[first * size :], change)


@kernel
def _check(breached: Floats, liquidated: Floats, outcomes: Floats, state: State) -> None:
    values, block, cured = state.values, len(state.cash), state.work[0][: outcomes.shape[1]]
    for own in range(block):
        for node in range(len(cured)):
            cured[node] = values[own, node] * outcomes[0, node]
        for row in range(own, len(values), block):
            _assign(values[row], cured)
            for node in range(len(breached)):
                if row + block < len(values):
                    later = outcomes[1, node] * values[row + block, node]
                    values[row, node] += later + state.cash[own] * liquidated[node]
                else:
                    values[row, node] += state.cash[own] * breached[node]


@kernel
def _exercise(
    k: int,
    values: Floats,
    change: Floats,
    put: float,
    barrier: int,
    bond: BondTables,
    points: Quadrature,
    state: State,
) -> None:
    """What the call and then the put, which overrules it, add to the Bermudans of one block."""
    plane, size, length = len(state.called), state.values.shape[1], len(points.masses)
    _fill(change, 0.0)
    for is_put in range(0 if bond.bermudans[k] else 1, 2 if put > -math.inf else 1):
        sign = 1.0 if is_put else -1.0
        for first in range(0, len(change), plane):
            gain, held = state.gain[first:], values[first:]
            for node in range(plane):
                gain[node] = held[node] - state.called[node]
            for node in range(plane if put > -math.inf else 0):
                excess = put * bond.shapes[k, PUT, node // size] - held[node]
                gain[node] = excess if is_put else min(gain[node], -excess)
            for line in range(0, plane, length):
                own, out = gain[line + barrier : line + length], change[first + line + barrier :]
                out[0] -= sign * max(own[0], 0.0) * (1 - points.barrier_share)
                for node in range(len(own)):
                    out[node] += sign * max(own[node], 0.0)
                # With two factors the boundary of an American call crosses the nodes at a slant, and
                # their errors cancel.
                if bond.is_kinked[k] or plane == length:
                    lower = gain[max(line - length, 0) + barrier :]
                    higher = gain[min(line + length, plane - length) + barrier :]
                    _integrate_kink(own, lower, higher, sign, out, points.masses[barrier:], points)


@kernel
def _integrate_kink(
    gain: Floats, lower: Floats, higher: Floats, sign: float, out: Floats, masses: Floats, points: Quadrature
) -> None:
    """Adds what max(gain, 0) at the nodes misses between them. `lower` and `higher` are the gains in the
    next states of the short rate.

    Sampling a kink leaves an error that swings as it moves, and derivatives would swing far more. So it is
    smoothed by the kernel (1 − u²)³ (3 − 11 u²), which has no variance and so a bias of the fourth order.
    """
    for element in range(len(points.widths)):
        first, least, most, reach = element * points.stride, math.inf, -math.inf, 0.0
        own, below, above, change = gain[first:], lower[first:], higher[first:], out[first:]
        for node in range(points.basis.shape[1]):
            least, most = min(least, own[node]), max(most, own[node])
            reach = max(reach, abs(above[node] - below[node]))
        if max(least, -most) > 0.1 * (most - least) + 0.6 * SMOOTHING * reach:
            continue
        for point in range(len(points.weights)):
            value = sampled = along = across = 0.0
            for node in range(points.basis.shape[1]):
                value += points.basis[point, node] * own[node]
                sampled += points.basis[point, node] * max(own[node], 0.0)
                along += points.changes[point, node] * own[node]
                across += points.basis[point, node] * (above[node] - below[node])
            ramp, width = max(value, 0.0), along**2 + (SMOOTHING / 2 * across) ** 2
            if value**2 < width:
                u = value**2 / width
                even = 0.1 + u * (3 / 2 + u * (-5 / 3 + u * (7 / 5 + u * (-9 / 14 + u * 11 / 90))))
                ramp = value / 2 + 315 / 512 * math.sqrt(width) * even
            missed = sign * (ramp - sampled) * points.weights[point] * points.widths[element]
            for node in range(points.basis.shape[1]):
                change[node] += missed * points.basis[point, node] / masses[first + node]


@inline
def _pay(amount: float, shape: Floats, state: State) -> None:
    """What each row of a block receives of an amount."""
    straight = len(state.gain) // state.values.shape[1]
    for first in range(0, straight, len(shape)):
        cash = state.cash[first:]
        for x in range(len(shape)):
            cash[x] = amount * shape[x]
    _fill(state.cash[straight:], amount)


@kernel
def _add(values: Floats, change: Floats) -> None:
    for index in range(len(change)):
        values[index] += change[index]


@kernel
def _assign(values: Floats, others: Floats) -> None:
    for index in range(len(others)):
        values[index] = others[index]


@kernel
def _fill(values: Floats, value: float) -> None:
    for index in range(len(values)):
        values[index] = value
