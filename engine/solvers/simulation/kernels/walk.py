"""The way of each tile of paths from today to the last maturity, node by node."""

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import entry, kernel
from engine.solvers.simulation.kernels import dated, draws, short_rate, tables
from engine.solvers.simulation.kernels.continuous import watch_barrier
from engine.solvers.simulation.kernels.payoff import Defaulted, revalue_coupons, settle, settle_debt
from engine.solvers.simulation.kernels.tables import Tables
from engine.solvers.simulation.kernels.tile import LANES, Tile, allocate, padded


def replicate_sums(plan: Tables, seed: int, replicate: int, paths: range) -> Floats:
    """Simulates paths in whole replicates of that size; only the last may be short.

    Returns their sums by replicate, instrument and column. The interpreter's lock is free meanwhile.
    """
    sums = np.zeros((len(paths[::replicate]), len(plan.payoff.first_payment) - 1, tables.COLUMNS))
    tile, defaults = allocate(Tile), allocate(Defaulted)
    _walk(plan, tile, defaults, np.uint64(seed), replicate, paths.start, paths.stop, sums)
    return sums


@entry
def _walk(
    plan: Tables,
    tile: Tile,
    defaults: Defaulted,
    seed: np.uint64,
    replicate: int,
    start: int,
    stop: int,
    out: Floats,
) -> None:
    """One function, as numba optimises everything again at each level of calls, and the start would slow."""
    x, intervals, knots, steps, jumps, covenant, rates, leverage, call, payoff = plan
    is_watched = covenant.kind == tables.FIRST_PASSAGE or covenant.kind == tables.PARISIAN
    lanes = min(replicate, LANES)
    for first in range(start, stop, lanes):
        sums = out[(first - start) // replicate]
        tile.count = alive = min(lanes, stop - first)
        draws.open_stream(tile, seed, first // replicate, first % replicate)
        _start(x, np.inf if is_watched else 0.0, tile)
        draws.draw_knots(knots, tile)
        if payoff.is_stochastic:
            short_rate.start_rates(rates, tile)
        if covenant.kind == tables.LEVERAGE:
            dated.start_liabilities(call, tile)

        for k in range(len(intervals)):
            interval, previous = intervals[k], intervals[max(k - 1, 0)]
            if covenant.kind != tables.FIRST_PASSAGE and (k == 0 or interval.intensity != previous.intensity):
                draw = k * draws.INTERVAL_DRAWS
                draws.first_jumps(jumps, interval.intensity, interval.start, tile, draw, tile.next_jump)

            # The firm crosses the interval, and then the rate does.
            if is_watched:
                if payoff.is_stochastic:
                    short_rate.forecast_rates(rates, interval, tile)
                alive = watch_barrier(covenant, jumps, interval, payoff.is_stochastic, tile, alive)
            else:
                dated.advance_firm(jumps, interval, steps[k], len(knots), tile)
            if payoff.is_stochastic:
                short_rate.advance_rates(rates, interval, previous, is_watched, tile)

            # A covenant with dates is tested.
            if covenant.kind == tables.ON_DATES:
                dated.check_barrier(covenant, interval, tile)
            elif covenant.kind == tables.LEVERAGE:
                dated.advance_debt(leverage, interval, tile)
            if interval.end <= call.expiry:
                dated.advance_asset(call, interval, leverage.carries[k], tile)
                call_loss = dated.check_call(call, leverage.debt_protection, interval, tile)
                for instrument in range(len(sums) if interval.is_check else 0):
                    sums[instrument, tables.CALL_LOSS] += call_loss
            if interval.is_check:
                dated.default_failing(interval.end, tile)

            # Coupons fall due, and instruments mature.
            coupons = payoff.coupons[payoff.first_coupon[k] : payoff.first_coupon[k + 1]]
            revalue_coupons(coupons, interval, tile, sums)
            for instrument in range(payoff.first_maturing[k], payoff.first_maturing[k + 1]):
                total = settle(payoff, instrument, intervals[: k + 1], tile, defaults, sums[instrument])
                if covenant.kind == tables.LEVERAGE:
                    settle_debt(interval.log_discount, tile, defaults, total, sums[instrument])


@kernel
def _start(x: float, clock: float, tile: Tile) -> None:
    for i in range(padded(tile.count)):
        tile.number[i] = i
        tile.x[i] = x
        tile.weight[i] = 1.0
        tile.clock[i] = clock
        tile.default_time[i] = np.inf
        tile.brownian[i] = 0.0
