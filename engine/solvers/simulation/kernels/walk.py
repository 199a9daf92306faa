"""The way of a tile of paths from today to the last maturity, node by node."""

from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry
from engine.solvers.simulation.kernels import tables
from engine.solvers.simulation.kernels.brownian import draw_knots
from engine.solvers.simulation.kernels.checks import check_barrier, default_failing, leap
from engine.solvers.simulation.kernels.first_passage import watch_first_passage
from engine.solvers.simulation.kernels.jumps import first_jumps
from engine.solvers.simulation.kernels.leverage import (
    Liabilities,
    advance_asset,
    advance_debt,
    check_call,
    start_liabilities,
)
from engine.solvers.simulation.kernels.parisian import Excursions, watch_parisian
from engine.solvers.simulation.kernels.paths import (
    FIRST_PASSAGE_FIELDS,
    PARISIAN_FIELDS,
    Interval,
    Paths,
    barrier_at,
    bring_forward,
    enter,
    leave,
    record_shocks,
    start_paths,
)
from engine.solvers.simulation.kernels.payoff import Defaults, settle, settle_debt
from engine.solvers.simulation.kernels.records import Draws, allocate
from engine.solvers.simulation.kernels.short_rate import advance_rates, start_rates
from engine.solvers.simulation.kernels.stream import INTERVAL_DRAWS, open_stream
from engine.solvers.simulation.kernels.tables import Plan


class _Memory(NamedTuple):
    """All that one thread writes to. Its size does not depend on the number of paths."""

    paths: Paths
    fields: Ints
    """The same memory, as rows."""
    defaults: Defaults
    default_fields: Ints
    draws: Draws
    below: Excursions
    owed: Liabilities
    firm_knots: Floats
    asset_knots: Floats
    history: Floats
    """`Paths.surprise` by path, at the nodes that payments need."""


def replicate_sums(plan: Plan, seed: int, first_path: int, paths: int, replicate: int, tile: int) -> Floats:
    """Simulates whole replicates from `first_path` on; only the last may be short.

    Returns their sums by replicate, instrument and column. The interpreter's lock is free meanwhile.
    """
    width = max(tile, 8)
    memory = _Memory._make(
        (
            *allocate(Paths),
            *allocate(Defaults),
            *(allocate(fields)[0] for fields in (Draws, Excursions, Liabilities)),
            np.zeros((len(plan.timeline.construction.neighbours) + 1, width)),
            np.zeros((len(plan.leverage.call_construction.neighbours) + 1, width)),
            np.zeros((plan.payments.history_rows.max() + 1, width)),
        )
    )
    sums = np.zeros((-(-paths // replicate), len(plan.payments.nodes), tables.COLUMNS))
    _walk(
        plan,
        memory,
        np.uint64(seed),
        first_path // replicate,
        paths,
        replicate,
        tile,
        sums,
    )
    return sums


@entry
def _walk(
    plan: Plan,
    memory: _Memory,
    seed: np.uint64,
    first_replicate: int,
    all_paths: int,
    replicate: int,
    tile: int,
    all_sums: Floats,
) -> None:
    """One function, as numba optimises everything again at each level of calls, and the start would slow."""
    watch, jumps, timeline, rates, leverage, payments = plan
    paths, fields, defaults, default_fields, draws, below, owed, firm_knots, asset_knots, history = memory
    covenant, times, stochastic = watch.covenant, timeline.times, rates.model != tables.DETERMINISTIC
    bridged = covenant == tables.FIRST_PASSAGE or covenant == tables.PARISIAN
    in_motion = fields[: PARISIAN_FIELDS if covenant == tables.PARISIAN else FIRST_PASSAGE_FIELDS]
    final_safe = -barrier_at(watch, times[-1]) if watch.tests_maturity else 0.0
    in_motion = fields if stochastic else in_motion

    for done in range(0, all_paths, tile):
        stream = open_stream(seed, first_replicate + done // replicate, done % replicate)
        count, sums = min(tile, all_paths - done), all_sums[done // replicate]
        start_paths(watch, timeline.start, done == 0, paths, count)
        if not bridged:
            draw_knots(timeline.construction, stream, paths.number, firm_knots, draws, count)
        if stochastic:
            start_rates(rates, times, paths, count)
        if covenant == tables.LEVERAGE:
            start_liabilities(leverage, stream, paths, owed, asset_knots, draws, count)

        alive, instrument = count, 0
        for node in range(1, len(times)):
            k, time, is_check = node - 1, times[node], timeline.is_check[node]
            drift, volatility, intensity = (
                timeline.drifts[k],
                timeline.volatilities[k],
                timeline.intensities[k],
            )
            interval = Interval(k, times[k], time, drift, volatility, intensity, k * INTERVAL_DRAWS)
            if covenant != tables.FIRST_PASSAGE and (k == 0 or intensity != timeline.intensities[k - 1]):
                first_jumps(
                    jumps, intensity, times[k], stream, interval.first_draw, paths, paths.next_jump, count
                )

            # The firm crosses the interval, and then the rate does.
            if bridged:
                alive = bring_forward(paths.default_time, np.inf, fields, draws, alive)
                enter(watch, interval, paths, alive)
                if covenant == tables.FIRST_PASSAGE:
                    watch_first_passage(watch, jumps, interval, stream, paths, in_motion, draws, alive)
                else:
                    safe = np.inf if stochastic or node + 1 < len(times) else final_safe
                    watch_parisian(
                        watch, jumps, interval, safe, stream, paths, in_motion, below, draws, alive
                    )
                if rates.model == tables.VASICEK:
                    record_shocks(watch, interval, paths, alive, count)
                leave(watch, paths, alive)
            else:
                leap(jumps, timeline, interval, stream, paths, firm_knots, draws, count)
            if stochastic:
                advance_rates(rates, times, interval, bridged, stream, paths, draws, count)
                if payments.history_rows[node] >= 0:
                    for i in range(count):
                        history[payments.history_rows[node], paths.number[i]] = paths.surprise[i]

            # A covenant with dates is tested.
            log_discount = timeline.log_discounts[node]
            if covenant == tables.ON_DATES:
                check_barrier(watch, time, is_check, paths, count)
            elif covenant == tables.LEVERAGE:
                carry = leverage.carries[k]
                advance_debt(leverage, time - times[k], carry, paths, owed, count)
                if time <= leverage.call.expiry:
                    advance_asset(leverage, interval, carry, stream, paths, owed, asset_knots, draws, count)
                    check_call(leverage, interval, is_check, log_discount, paths, owed, draws, count)
            if is_check:
                for i in draws.chosen[: default_failing(time, paths, draws, count)]:
                    owed.default_log_debt[i] = owed.log_debt[i]

            # The instruments that mature here are settled.
            while instrument < len(payments.nodes) and payments.nodes[instrument] == node:
                total = settle(
                    payments,
                    instrument,
                    watch,
                    timeline,
                    history,
                    paths,
                    defaults,
                    default_fields,
                    draws,
                    count,
                    sums[instrument],
                )
                if covenant == tables.LEVERAGE:
                    settle_debt(log_discount, paths, owed, defaults, total, count, sums[instrument])
                instrument += 1

        if leverage.call.expiry > 0:
            call_loss = 0.0
            for i in range(count):
                call_loss += owed.call_loss[i]
            for instrument in range(len(sums)):
                sums[instrument, tables.CALL_LOSS] += call_loss
