"""Turns problems that share their paths into the kernels' tables."""

import math
from collections.abc import Sequence
from typing import assert_never

import numpy as np

from engine.model.default_rules import AtMaturity, Barrier, CouponDates, StationaryLeverage
from engine.model.process import Process
from engine.numerics.arrays import Floats
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation.bridge_construction import bridge_construction
from engine.solvers.simulation.importance import Tilt, best_tilt, cumulant, first_jump_boost
from engine.solvers.simulation.kernels import tables
from engine.solvers.simulation.kernels.tables import Payments, Plan, Timeline, Watch
from engine.solvers.simulation.leverage_tables import FIRST_KNOT_DRAW, leverage_table
from engine.solvers.simulation.rate_tables import rate_table
from engine.solvers.simulation.tabulate import at_each, jump_table
from engine.solvers.simulation.time_grid import TimeGrid, node_at
from engine.terms.base import SAME_TIME

_SHORTEST_CAUTION = 1e-12
"""A shorter time would be lost when added to the date."""
_FIRM_KNOTS = 16
"""The quasi-random draws that the firm's Brownian motion takes: half of those that there are."""


def plan(problems: Sequence[FirmProblem], grid: TimeGrid) -> tuple[Plan, float]:
    """The tables for problems in order of maturity, and the most that one default can weigh."""
    problem, process, times = problems[0], problems[0].process, grid.times
    horizon = float(times[-1])
    log_discounts = at_each(process.rates.log_discount, times)
    centre = process.start + _drifted(process, times) - (log_discounts if process.earns_rate else 0.0)
    watch, rates = _watch(problem), rate_table(process, times, log_discounts)

    # The bound on the weights needs the firm alone to be random, and taylor discounting needs equal weights.
    tilt = Tilt()
    if rates.model == tables.DETERMINISTIC and watch.covenant != tables.LEVERAGE and not watch.taylor_rate:
        tilt = best_tilt(problem, grid, [each.maturity for each in problems], centre)
    strength, largest_weight = tilt

    periods = np.searchsorted([period.end for period in process.periods], (times[:-1] + times[1:]) / 2)
    volatilities = np.array([period.volatility for period in process.periods])[periods]
    intensities = np.array([period.intensity for period in process.periods])[periods]
    law = process.average(0.0, horizon).jumps if intensities.any() else None
    jumps = jump_table(law.tilted(-strength) if law else None)
    if law:
        intensities *= law.moment(-strength) if strength else jumps.intensity / law.intensity
        jumps = jumps._replace(horizon=horizon)
    if jumps.intensity and intensities.min() == intensities.max():
        expected_jumps = jumps.intensity * horizon
        intensities[:] = jumps.intensity
        jumps = jumps._replace(boost=first_jump_boost(problem, expected_jumps, horizon))
        largest_weight *= math.exp((jumps.boost - 1) * expected_jumps)

    leverage = leverage_table(problem.rule, times)
    log_weights = cumulant(process, strength, times) - strength * centre
    timeline = Timeline(
        times=times,
        is_check=grid.is_check,
        drifts=np.diff(centre) / np.diff(times) - strength * volatilities**2,
        volatilities=volatilities,
        intensities=intensities,
        log_discounts=log_discounts,
        start=process.start,
        tilt=strength,
        lines=np.hstack([_lines(times, log_discounts), _lines(times, log_weights)]),
        construction=bridge_construction(
            times, _FIRM_KNOTS, FIRST_KNOT_DRAW + len(leverage.call_construction.neighbours)
        ),
    )
    payments = _payments(problems, times, rates.model != tables.DETERMINISTIC)
    return Plan(watch, jumps, timeline, rates, leverage, payments), largest_weight


def _drifted(process: Process, times: Floats) -> Floats:
    """How far x has drifted by each time, without the short rate."""
    spans = process.spans(0.0, float(times[-1]))
    drifts = [period.drift * (times.clip(start, end) - start) for start, end, period in spans]
    return np.asarray(np.sum(drifts, axis=0))


def _lines(times: Floats, values: Floats) -> Floats:
    """The level and slope of the straight line through each two neighbouring values."""
    slopes = np.diff(values) / np.diff(times)
    return np.column_stack([values[:-1] - slopes * times[:-1], slopes])


def _watch(problem: FirmProblem) -> Watch:
    rule = problem.rule
    match rule:
        case AtMaturity():
            return Watch(tables.AT_MATURITY)
        case StationaryLeverage():
            return Watch(tables.LEVERAGE)
        case Barrier():
            breaches = rule.breaches_to_default()
            watched = tables.PARISIAN if rule.caution_time else tables.FIRST_PASSAGE
            return Watch(
                covenant=tables.ON_DATES if breaches else watched,
                start=rule.start,
                growth=rule.growth,
                caution_time=max(rule.caution_time, _SHORTEST_CAUTION),
                breaches_allowed=float(breaches - 1 if breaches else 0),
                liquidation_depth=rule.liquidation_depth,
                tests_maturity=rule.tests_maturity,
                taylor_rate=problem.process.rates.short_rate()
                if problem.method.discounting == "taylor"
                else 0.0,
            )
        case CouponDates():
            raise AssertionError("The simulation refuses coupon_dates before it plans")
        case _:
            assert_never(rule)


def _payments(problems: Sequence[FirmProblem], times: Floats, stochastic: bool) -> Payments:
    recovery, log_discount = problems[0].recovery, problems[0].process.rates.log_discount
    all_flows = [problem.flows for problem in problems]
    values = [
        np.array(flows.amounts) * np.exp([log_discount(time) for time in flows.payment_times])
        for flows in all_flows
    ]
    remaining = np.concatenate([np.cumsum(each[::-1])[::-1] for each in values])
    accruals = np.concatenate([flows.accrual_lines() for flows in all_flows])
    due = np.concatenate([flows.times for flows in all_flows])
    # A payment's random discount is interpolated between the nodes on either side.
    after = np.maximum(np.searchsorted(times, due - SAME_TIME), 1)
    kept = np.unique([after - 1, after])
    history_rows = np.full(len(times), -1)
    if stochastic:
        history_rows[kept] = np.arange(len(kept))
    return Payments(
        nodes=node_at(times, [problem.maturity for problem in problems]),
        first=np.cumsum([0, *map(len, values)]),
        times=due,
        same_time=SAME_TIME,
        values=np.concatenate(values),
        periods=np.column_stack(
            [remaining, accruals, np.concatenate([each.exposures for each in all_flows])]
        ),
        history_rows=history_rows,
        rows=history_rows[after - 1],
        shares=(due - times[after - 1]) / (times[after] - times[after - 1]),
        recovery=np.array(recovery.pieces),
        paid_at_maturity=recovery.paid_at_maturity,
    )
