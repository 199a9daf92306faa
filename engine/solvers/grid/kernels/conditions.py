"""The step conditions of the backward induction: what exercise, a payment or a check does to the values.

Values have the axes (count of failed checks, row, state of credit). The rows are each Bermudan in each state
of the short rate, then the bond without options, and then a row for each call whose notice is running. Only
the Bermudans depend on the short rate.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel

PAYMENT, CALL, PUT, RECOVERY, BRINK = range(5)
"""The kinds of amount. The last is what a call pays on the brink of default."""
SMOOTHING = 2.5
"""A kink is smoothed over so many points to each side."""


class Payoffs(NamedTuple):
    """A bond's terms at each time. A call is known by the index of the time at which it is decided."""

    times: Floats
    step: float
    """The usual length of one."""
    callers: Ints
    """How many of the Bermudans may be called."""
    is_kinked: Ints
    """Whether exercise leaves a kink. An American call that goes on does not."""
    shapes: Floats
    """How the amounts depend on the short rate, with the axes (time, kind, state)."""
    straight: int
    """The row of the bond without options."""
    notice_rows: Ints
    """The row of each call while its notice runs, or 0 if it needs none."""
    paid: Ints
    """The calls from paid[2k] are paid at time k, and those from paid[2k + 1] within the step after it."""
    at_risk: Floats
    """For a call of the second kind, the part of that step in which it can still default."""


class Checks(NamedTuple):
    """Of a barrier that is watched on dates."""

    is_due: Ints = np.zeros(0, np.int64)
    eligible: Floats = np.zeros(0)
    """1 from the barrier up. It is for exercise just after a check, which itself shares out that node."""
    in_breach: Floats = np.zeros(0)
    """The share of a node that is below the barrier, but not so far as to be liquidated."""
    liquidated: Floats = np.zeros((0, 0))
    """What is recovered at each time from the share that is."""


class ExerciseAxis(NamedTuple):
    """The nodes of credit, or of the short rate if credit has one, with a quadrature between them."""

    stride: int
    """The nodes from the start of an element to that of the next."""
    basis: Floats
    """For each point of an element, the weights of its nodes."""
    changes: Floats
    """The same for the change over the distance that is smoothed."""
    weights: Floats
    """For each element above the barrier, those of its points."""
    masses: Floats
    above: Floats
    """The share of each node that is above the barrier. Nobody exercises below it."""
    barrier: int = 0


class BondCopy(NamedTuple):
    """The bond under one set of parameters."""

    amounts: Floats
    """In today's money, with the axes (kind, time). A right that does not exist has an infinite one."""
    values: Floats
    history: Floats
    """Under a cure period, the recovery less the mean value below the barrier, for the latest steps."""


class Buffers(NamedTuple):
    cash: Floats
    """What each row receives of an amount."""
    called: Floats
    """What the bond is worth if it is called, in each state of the short rate and of credit."""
    gains: Floats
    """In the same states, what the issuer gains by a call, and then what the holder gains by a put."""
    sources: Floats
    due: Floats
    squares: Floats
    """Of the first copy's exponential, and of the latest other one."""
    scratch: Floats


@kernel
def mature(copy: BondCopy, bond: Payoffs, repaid: Floats, recovered: Floats, axis: ExerciseAxis) -> None:
    """For each count and node, a share is `repaid` and the rest defaults. Above the barrier the issuer may
    call a moment sooner, if that costs less."""
    amounts, shapes = copy.amounts[:, -1], bond.shapes[-1]
    for count in range(len(repaid)):
        for node in range(repaid.shape[1]):
            share, above = repaid[count, node], axis.above[node]
            payment, recovery = amounts[PAYMENT] * share, amounts[RECOVERY] * recovered[count, node]
            saving = min(share, above) * max(amounts[PAYMENT] - amounts[CALL], 0.0)
            if above > share:
                saving += (above - share) * max(recovery / (1 - share) - amounts[CALL], 0.0)
            for row in range(copy.values.shape[1]):
                rate = row % shapes.shape[1]
                with_options = payment * shapes[PAYMENT, rate] + (recovery - saving) * shapes[RECOVERY, rate]
                copy.values[count, row, node] = with_options if row < bond.straight else payment + recovery


@kernel
def spread_over_rows(amount: float, shape: Floats, straight: int, cash: Floats) -> None:
    for first in range(0, straight, len(shape)):
        bermudan = cash[first:]
        for rate in range(len(shape)):
            bermudan[rate] = amount * shape[rate]
    cash[straight:] = amount


@inline
def redeem(phase: int, copy: BondCopy, bond: Payoffs) -> None:
    """Starts the rows of the calls from `paid[phase]`."""
    for call in range(bond.paid[phase], bond.paid[phase + 1]):
        if bond.callers[call]:
            copy.values[:, bond.notice_rows[call]] = copy.amounts[CALL, call]
            copy.history[:, bond.notice_rows[call]] = 0.0


@inline
def value_call(k: int, copy: BondCopy, bond: Payoffs, axis: ExerciseAxis, called: Floats) -> None:
    """The holder of a called bond keeps a put, on the day of the call and until it is paid."""
    values, call, put = copy.values, copy.amounts[CALL, k], copy.amounts[PUT, k]
    if bond.callers[k]:
        has_notice, on_notice = bond.notice_rows[k] > 0, values[0, bond.notice_rows[k]]
        for rate in range(len(called)):
            shape, floor = bond.shapes[k, CALL, rate], put * bond.shapes[k, PUT, rate]
            for node in range(called.shape[1]):
                called[rate, node] = max(shape * (on_notice[node] if has_notice else call), floor)
    if put > -math.inf:
        for count in range(len(values)):
            for row in range(bond.straight + 1, values.shape[1]):
                own = values[count, row]
                for node in range(len(own)):
                    own[node] += axis.above[node] * max(put - own[node], 0.0)


@kernel
def call_on_barrier(values: Floats, straight: int, called: Floats, barrier: int, response: Floats) -> None:
    """An issuer may call as soon as it is back at the barrier, where the value then has a corner. A Bermudan
    would miss that by the root of its step. So that node is held down by a steady source over the step, whose
    effect has the shape of `response`."""
    for count in range(len(values)):
        for row in range(straight):
            excess = values[count, row, barrier] - called[row % len(called), barrier]
            if excess > 0:
                for node in range(len(response)):
                    values[count, row, node] -= excess / response[barrier] * response[node]


@inline
def pay(k: int, copy: BondCopy, bond: Payoffs, cash: Floats) -> None:
    spread_over_rows(copy.amounts[PAYMENT, k], bond.shapes[k, PAYMENT], bond.straight, cash)
    for count in range(len(copy.values)):
        for row in range(len(cash)):
            for node in range(copy.values.shape[2]):
                copy.values[count, row, node] += cash[row]


@kernel
def check(k: int, values: Floats, faces: Floats, recoveries: Floats, checks: Checks, above: Floats) -> None:
    """A firm above the barrier starts its count again. One below it goes on to the next, or defaults."""
    barrier, liquidated = len(recoveries) - 1, checks.liquidated[k]
    for row in range(values.shape[1]):
        cured, on_barrier = values[0, row, barrier + 1 :], above[barrier] * values[0, row, barrier]
        for count in range(len(values)):
            own, higher = values[count, row], values[count, row, barrier + 1 :]
            for node in range(len(higher)):
                higher[node] = cured[node]
            for node in range(barrier + 1):
                own[node] = faces[row] * (liquidated[node] if count + 1 < len(values) else recoveries[node])
                if count + 1 < len(values):
                    own[node] += checks.in_breach[node] * values[count + 1, row, node]
            own[barrier] += on_barrier


@inline
def exercise(
    k: int, values: Floats, put: float, above: Floats, bond: Payoffs, axis: ExerciseAxis, work: Buffers
) -> None:
    """Applies the call and the put to the Bermudans of one count."""
    rates, lines = len(work.called), work.gains.reshape(2, -1, len(axis.masses))
    flat, called, by_call = values.reshape(-1), work.called.reshape(-1), work.gains.reshape(-1)
    # With two factors the boundary of an American call crosses the nodes at a slant, and their errors cancel.
    is_integrated, has_put = bond.is_kinked[k] > 0 or lines.shape[1] == 1, put > -math.inf
    for first in range(0, bond.straight if has_put else bond.callers[k] * rates, rates):
        held = flat[first * values.shape[1] :]
        if has_put:
            for rate in range(rates):
                for node in range(values.shape[1]):
                    work.gains[1, rate, node] = put * bond.shapes[k, PUT, rate] - values[first + rate, node]
        if bond.callers[k]:
            for index in range(len(called)):
                by_call[index] = held[index] - called[index]
            _add_positive(-1.0, lines[0], above, is_integrated, axis, held)
        if has_put:
            _add_positive(1.0, lines[1], above, is_integrated, axis, held)


@kernel
def _add_positive(
    sign: float, gains: Floats, above: Floats, is_integrated: bool, axis: ExerciseAxis, out: Floats
) -> None:
    """Adds sign · max(gain, 0) above the barrier. `out` has the lines of `gains` one after another."""
    for line in range(len(gains)):
        values = out[line * gains.shape[1] :]
        for node in range(gains.shape[1]):
            values[node] += sign * above[node] * max(gains[line, node], 0.0)
        if is_integrated:
            _integrate_kink(sign, gains, line, axis, values)


@inline
def _integrate_kink(sign: float, gains: Floats, line: int, axis: ExerciseAxis, out: Floats) -> None:
    """Adds what max(gain, 0) at the nodes of a line misses between them.

    Sampling a kink leaves an error that swings as it moves, and derivatives would swing far more. So it is
    smoothed by the kernel (1 − u²)³ (3 − 11 u²), which has no variance and so a bias of the fourth order.
    """
    points, nodes = axis.basis.shape
    for element in range(len(axis.weights)):
        first = axis.barrier + element * axis.stride
        own, change, masses = gains[line, first:], out[first:], axis.masses[first:]
        below, above = gains[max(line - 1, 0), first:], gains[min(line + 1, len(gains) - 1), first:]
        least, most, reach = math.inf, -math.inf, 0.0
        for node in range(nodes):
            least, most = min(least, own[node]), max(most, own[node])
            reach = max(reach, abs(above[node] - below[node]))
        if max(least, -most) > 0.1 * (most - least) + 0.6 * SMOOTHING * reach:
            continue  # The kink is too far from this element to reach it.
        for point in range(points):
            value = sampled = along = across = 0.0
            for node in range(nodes):
                value += axis.basis[point, node] * own[node]
                sampled += axis.basis[point, node] * max(own[node], 0.0)
                along += axis.changes[point, node] * own[node]
                across += axis.basis[point, node] * (above[node] - below[node])
            ramp, width_squared = max(value, 0.0), along**2 + (SMOOTHING / 2 * across) ** 2
            if value**2 < width_squared:
                u = value**2 / width_squared
                even = 0.1 + u * (3 / 2 + u * (-5 / 3 + u * (7 / 5 + u * (-9 / 14 + u * 11 / 90))))
                ramp = value / 2 + 315 / 512 * math.sqrt(width_squared) * even
            missed = sign * (ramp - sampled) * axis.weights[element, point]
            for node in range(nodes):
                change[node] += missed * axis.basis[point, node] / masses[node]
