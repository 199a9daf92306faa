"""The way of a tile of paths from today to the last maturity, stop by stop."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats
from engine.simulation import tables
from engine.simulation.kernels.checks import check_barrier, default_failing, leap
from engine.simulation.kernels.first_passage import watch_first_passage
from engine.simulation.kernels.jit import entry, kernel
from engine.simulation.kernels.jumps import first_jumps
from engine.simulation.kernels.lanes import Interval, Lanes, barrier_at
from engine.simulation.kernels.leverage import (
    Liabilities,
    advance_liabilities,
    check_debt,
    check_debt_and_call,
    start_liabilities,
)
from engine.simulation.kernels.parisian import watch_parisian
from engine.simulation.kernels.payoff import Defaults, settle, settle_debt
from engine.simulation.kernels.records import Draws, Paths, allocate, padded
from engine.simulation.kernels.short_rate import ShortRates, advance_rates, start_rates
from engine.simulation.kernels.stream import INTERVAL_DRAWS, open_stream, sobol_points
from engine.simulation.tables import Plan, Watch


class Memory(NamedTuple):
    """All that one thread writes to. Its size does not depend on the number of paths."""

    paths: Paths
    draws: Draws
    lanes: Lanes
    left: Lanes
    rates: ShortRates
    owed: Liabilities
    defaults: Defaults
    history: Floats
    """By stop and path, the logarithm of the discount factor over today's. Empty if that is always zero."""
    no_surprise: Floats


def replicate_sums(plan: Plan, seed: int, first_path: int, paths: int, replicate: int, tile: int) -> Floats:
    """Simulates whole replicates from `first_path` on; only the last may be short.

    Returns their sums by replicate, instrument and column. The interpreter's lock is free meanwhile.
    """
    width = -(-tile // 8) * 8
    rows = 0 if plan.rates.model == tables.DETERMINISTIC else len(plan.grid.times)
    records = map(allocate, (Paths, Draws, Lanes, Lanes, ShortRates, Liabilities, Defaults))
    memory = Memory._make((*records, np.zeros((rows, width)), np.zeros(width)))
    sums = np.zeros((-(-paths // replicate), len(plan.payments.stops), tables.COLUMNS))
    _replicates(
        plan, memory, sobol_points(), np.uint64(seed), first_path // replicate, paths, replicate, tile, sums
    )
    return sums


@entry
def _replicates(
    plan: Plan,
    memory: Memory,
    points: NDArray[np.uint32],
    seed: np.uint64,
    first: int,
    paths: int,
    replicate: int,
    tile: int,
    sums: Floats,
) -> None:
    for done in range(0, paths, tile):
        stream = open_stream(seed, first + done // replicate, done % replicate, points)
        count, own_sums = min(tile, paths - done), sums[done // replicate]
        watch, jumps, grid, rate_table, leverage, payments = plan
        state, draws, lanes, left, rates, owed, defaults, history, no_surprise = memory
        covenant, times, stochastic = watch.covenant, grid.times, len(history) > 0

        _start(watch, grid.start, state, count)
        if covenant != tables.FIRST_PASSAGE:
            first_jumps(jumps, stream, 0, state.index, state.next_jump, count)
        if stochastic:
            start_rates(rate_table, times, state, rates, count)
        if covenant == tables.LEVERAGE:
            start_liabilities(leverage, stream, state, owed, count)

        instrument = 0
        for stop in range(1, len(times)):
            k, time, is_check = stop - 1, times[stop], grid.is_check[stop]
            interval = Interval(times[k], time, grid.drifts[k], k * INTERVAL_DRAWS)
            if covenant == tables.FIRST_PASSAGE:
                watch_first_passage(watch, jumps, interval, stream, state, lanes, left, draws, count)
            elif covenant == tables.PARISIAN:
                safe = np.inf if stochastic or stop + 1 < len(times) else -barrier_at(watch, time)
                watch_parisian(watch, jumps, interval, safe, stream, state, lanes, draws, count)
            else:
                leap(watch, jumps, interval, stream, state, draws, count)
            if stochastic:
                advance_rates(
                    rate_table, k, times, interval.first_draw, stream, state, rates, history, draws, count
                )

            log_discount, surprise = grid.log_discounts[stop], history[stop] if stochastic else no_surprise
            if covenant == tables.ON_DATES:
                check_barrier(watch, time, is_check, state, count)
            elif covenant == tables.LEVERAGE:
                carry = grid.log_discounts[k] - log_discount
                advance_liabilities(leverage, interval, carry, stream, state, rates, owed, draws, count)
                if time <= leverage.call.expiry:
                    check_debt_and_call(
                        leverage,
                        stop,
                        time,
                        is_check,
                        log_discount,
                        surprise,
                        state,
                        rates,
                        owed,
                        draws,
                        count,
                    )
                else:
                    check_debt(leverage, state, owed, count)
            if is_check:
                default_failing(time, state, count)

            while instrument < len(payments.stops) and payments.stops[instrument] == stop:
                legs = own_sums[instrument]
                total = settle(payments, instrument, covenant, grid, history, state, defaults, count, legs)
                if covenant == tables.LEVERAGE:
                    settle_debt(log_discount, surprise, owed, defaults, total, count, legs)
                instrument += 1
        if covenant == tables.LEVERAGE:
            call_loss = 0.0
            for path in range(count):
                call_loss += owed.call_loss[path]
            for instrument in range(len(own_sums)):
                own_sums[instrument, tables.CALL_LOSS] += call_loss


@kernel
def _start(watch: Watch, x: float, paths: Paths, count: int) -> None:
    clock = np.inf if watch.covenant == tables.PARISIAN else 0.0
    for i in range(padded(count)):
        paths.index[i] = i
        paths.x[i] = x
        paths.default_time[i] = np.inf
        paths.weight[i] = paths.taylor[i] = 1.0
        paths.clock[i] = clock
        paths.failing[i] = 0.0
