"""Turns problems that share their paths into the kernels' tables."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import assert_never

import numpy as np

from engine.model.default_rules import AtMaturity, Barrier, CouponDates, DefaultRule, StationaryLeverage
from engine.model.jumps import DoubleExponential, Empirical, JumpLaw, Lognormal, compensator
from engine.model.process import Process
from engine.model.rates import Curve, vasicek
from engine.model.rates.deterministic import ForwardCurve
from engine.model.rates.regime_cir import RegimeCurve
from engine.model.written_call import WrittenCall
from engine.numerics.arrays import Floats
from engine.numerics.progress import pulse
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation.importance import best_tilt, cumulant, first_jump_boost
from engine.solvers.simulation.kernels import tables
from engine.solvers.simulation.kernels.tables import BridgePoint, Records, records
from engine.solvers.simulation.time_grid import Nodes, integral, node_at
from engine.terms.base import SAME_TIME

_SHORTEST_CURE = 1e-12
"""A shorter cure period would be lost when added to the date."""
_NEGLIGIBLE = 1e-6
"""A share of the firm's variance that is not worth a draw."""
_BETWEEN_PULSES = 4096
"""Values of a curve that take some tens of milliseconds, so that a cancelled job stops promptly."""


def plan(problems: Sequence[FirmProblem], grid: Nodes) -> tables.Tables:
    """The tables for problems in order of maturity."""
    process, rule, times = problems[0].process, problems[0].rule, grid.times
    log_discounts = _at_each(process.rates.log_discount, times)
    centre = process.start + integral(process, lambda period: period.drift, times)
    if process.earns_rate:
        centre -= log_discounts
    tilt, largest_weight = best_tilt(problems, grid, centre)
    intervals = _intervals(problems[0], grid, log_discounts, centre, tilt)

    jumps, horizon = tables.JumpTable(), float(times[-1])
    if intervals["intensity"].any() and (law := process.average(0.0, horizon).jumps):
        jumps = _jumps(law.tilted(-tilt))
        intervals["intensity"] *= law.moment(-tilt)
        if np.ptp(intervals["intensity"]) == 0:
            expected_jumps = float(intervals["intensity"][0]) * horizon
            boost = first_jump_boost(problems[0], expected_jumps, horizon)
            jumps = jumps._replace(boost=boost, horizon=horizon)
            largest_weight *= math.exp((boost - 1) * expected_jumps)

    covenant, call = _covenant(rule), tables.CallTable()
    knots = steps = records(BridgePoint)
    if isinstance(rule, StationaryLeverage) and rule.call:
        to_expiry = times[: node_at(times, [rule.call.expiry])[0] + 1]
        knots, call_steps = _bridge_construction(to_expiry, tables.MOST_ASSET_KNOTS, knots)
        call = _call(rule.call, rule.rates, to_expiry, call_steps)
    if covenant.kind not in (tables.FIRST_PASSAGE, tables.PARISIAN):
        knots, steps = _bridge_construction(times, tables.MOST_FIRM_KNOTS, knots)
    rates, leverage = _rates(process, times, log_discounts), _leverage(rule, times)
    payoff = _payoff(problems, times, covenant.tests_maturity, tilt, largest_weight)
    return tables.Tables(
        process.start, intervals, knots, steps, jumps, covenant, rates, leverage, call, payoff
    )


def _at_each(function: Callable[[float], float], times: Floats) -> Floats:
    values: list[float] = []
    for first in range(0, len(times), _BETWEEN_PULSES):
        pulse()
        values += map(function, times[first : first + _BETWEEN_PULSES].tolist())
    return np.array(values)


def _intervals(
    problem: FirmProblem, grid: Nodes, log_discounts: Floats, centre: Floats, tilt: float
) -> Records:
    """`centre` is x at each node, had the firm only drifted. The intensities are not yet tilted."""
    process, rule = problem.process, problem.rule
    times, lengths = grid.times, np.diff(grid.times)
    periods = np.searchsorted([period.end for period in process.periods], times[:-1] + lengths / 2)
    volatilities = np.array([period.volatility for period in process.periods])[periods]
    log_weights = cumulant(process, tilt, times) - tilt * centre
    safe = np.full(len(lengths), np.inf)
    # A stochastic rate would still move the firm after it has crossed the last interval.
    if isinstance(rule, Barrier) and isinstance(process.rates, ForwardCurve):
        safe[-1] = -rule.level_at(times[-1]) if rule.tests_maturity else 0.0
    return records(
        tables.Interval,
        number=np.arange(len(lengths)),
        start=times[:-1],
        end=times[1:],
        is_check=grid.is_check[1:],
        drift=np.diff(centre) / lengths - tilt * volatilities**2,
        volatility=volatilities,
        intensity=np.array([period.intensity for period in process.periods])[periods],
        log_discount=log_discounts[1:],
        forward_rate=-np.diff(log_discounts) / lengths,
        log_weight=log_weights[1:],
        log_weight_slope=np.diff(log_weights) / lengths,
        safe=safe,
    )


def _bridge_construction(times: Floats, most_knots: int, drawn: Records) -> tuple[Records, Records]:
    """The knots of one more Brownian motion after those already `drawn`, and its steps from node to node.

    The last node comes first. Each later knot halves the count of nodes between two earlier ones.
    Source: Caflisch, Morokoff and Owen (1997).
    """
    last = len(times) - 1
    knot_at = {0: 0, last: len(drawn) + 1}
    points = [(0, 0, 0.0, math.sqrt(times[last]))]
    spans = deque([(0, last)])
    while spans and len(points) < most_knots:
        left, right = spans.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            share = (times[middle] - times[left]) / (times[right] - times[left])
            deviation = math.sqrt(share * (times[right] - times[middle]))
            points.append((knot_at[left], knot_at[right], share, deviation))
            knot_at[middle] = len(drawn) + len(points)
            spans += [(left, middle), (middle, right)]

    nodes, knots = np.array(sorted(knot_at.items())).T
    ahead = np.searchsorted(nodes, np.arange(1, last + 1))
    shares = np.diff(times) / (times[nodes[ahead]] - times[:-1])
    deviations = np.sqrt(shares * (times[nodes[ahead]] - times[1:]))
    steps = records(BridgePoint, after=knots[ahead], share=shares, deviation=deviations)
    return np.array(drawn.tolist() + points, drawn.dtype), steps


def _jumps(law: JumpLaw) -> tables.JumpTable:
    if isinstance(law, Empirical):
        sizes, probabilities = law.rising
        return tables.JumpTable(tables.EMPIRICAL, sizes, np.cumsum(probabilities))
    assert isinstance(law, Lognormal | DoubleExponential)
    kind = tables.LOGNORMAL if isinstance(law, Lognormal) else tables.DOUBLE_EXPONENTIAL
    return tables.JumpTable(kind, np.array(law[1:], np.float64))


def _covenant(rule: DefaultRule) -> tables.CovenantTable:
    match rule:
        case AtMaturity():
            return tables.CovenantTable(tables.AT_MATURITY)
        case StationaryLeverage():
            return tables.CovenantTable(tables.LEVERAGE, tests_maturity=False)
        case Barrier():
            breaches = rule.breaches_to_default()
            watched = tables.PARISIAN if rule.caution_time else tables.FIRST_PASSAGE
            return tables.CovenantTable(
                kind=tables.ON_DATES if breaches else watched,
                start=rule.start,
                growth=rule.growth,
                caution_time=max(rule.caution_time, _SHORTEST_CURE),
                breaches_allowed=breaches - 1 if breaches else 0,
                liquidation_depth=rule.liquidation_depth,
                tests_maturity=rule.tests_maturity,
            )
        case CouponDates():
            raise AssertionError("The simulation refuses coupon_dates before it plans")
        case _:
            assert_never(rule)


def _rates(process: Process, times: Floats, log_discounts: Floats) -> tables.RateTable:
    rates, lengths = process.rates, np.diff(times)
    match rates:
        case ForwardCurve():
            return tables.RateTable()
        case vasicek.VasicekCurve():
            distinct, where = np.unique(lengths, return_inverse=True)
            covariance = _at_each(rates.integral_covariance, distinct)[where]
            residual = _at_each(rates.integral_variance, distinct)[where] - covariance**2 / lengths
            calmest = min(period.volatility for period in process.periods)
            residual[residual < _NEGLIGIBLE * calmest**2 * lengths] = 0.0
            return tables.RateTable(
                model=tables.VASICEK,
                firm_share=float(process.earns_rate),
                loading=_at_each(partial(vasicek.loading, rates.speed), distinct)[where],
                convexity=np.diff(_at_each(rates.integral_mean, times) + log_discounts),
                per_shock=covariance / lengths,
                residual=np.sqrt(residual),
                speed=rates.speed,
                volatility=rates.volatility,
                correlation=rates.correlation,
            )
        case RegimeCurve():
            terms = rates.terms
            regimes = [
                [(each.speed, each.mean, each.volatility, each.risk_price) for each in factor.regimes]
                for factor in terms.factors
            ]
            return tables.RateTable(
                model=tables.REGIME_SWITCHING,
                firm_share=float(process.earns_rate),
                loading=lengths,
                convexity=rates.short_rate() * lengths + np.diff(log_discounts),
                regime=float(terms.regime),
                switch_rates=(terms.switch_rates[0], terms.switch_rates[1]),
                starts=np.array([factor.start for factor in terms.factors]),
                regimes=np.array(regimes),
            )
        case _:
            assert_never(rates)


def _leverage(rule: DefaultRule, times: Floats) -> tables.LeverageTable:
    if not isinstance(rule, StationaryLeverage):
        return tables.LeverageTable()
    carries = -np.diff(_at_each(rule.rates.log_discount, times))
    return tables.LeverageTable(rule.speed, rule.offset, rule.rate_sensitivity, rule.debt_protection, carries)


def _call(call: WrittenCall, rates: Curve, times: Floats, steps: Records) -> tables.CallTable:
    """`times` are the nodes up to its expiry."""
    # Regress the asset's Brownian motion on the firm's and the rate's.
    per_firm, per_rate = call.firm_correlation, 0.0
    if isinstance(rates, vasicek.VasicekCurve) and abs(rates.correlation) < 1:
        per_rate = (call.rate_correlation - rates.correlation * per_firm) / (1 - rates.correlation**2)
        per_firm -= rates.correlation * per_rate
    unexplained = 1 - per_firm * call.firm_correlation - per_rate * call.rate_correlation
    log_bond, loading = _bond_to_expiry(rates, times)
    return tables.CallTable(
        expiry=float(times[-1]),
        log_spot=math.log(call.spot),
        payout=call.payout,
        quantity=call.quantity,
        protection=call.protection,
        recovery=call.recovery,
        drift=-call.payout - 0.5 * call.volatility**2 - compensator(call.jumps),
        per_firm_shock=call.volatility * per_firm,
        per_rate_shock=call.volatility * per_rate,
        own_volatility=call.volatility * math.sqrt(max(unexplained, 0.0)),
        intensity=call.jumps.intensity if call.jumps else 0.0,
        jumps=_jumps(call.jumps) if call.jumps else tables.JumpTable(),
        steps=steps,
        log_strike=math.log(call.strike) + log_bond,
        loading=loading,
        variance=_at_each(partial(call.forward_variance, rates), times[-1] - times),
    )


def _bond_to_expiry(rates: Curve, times: Floats) -> tuple[Floats, Floats]:
    """At each time, the logarithm of the bond that matures at the last, and its loading on the rate."""
    years, log_discounts = times[-1] - times, _at_each(rates.log_discount, times)
    match rates:
        case ForwardCurve():
            return log_discounts[-1] - log_discounts, np.zeros(len(times))
        case vasicek.VasicekCurve():
            means = _at_each(rates.integral_mean, times)
            log_bond = means - means[-1] + 0.5 * _at_each(rates.integral_variance, years)
            return log_bond, _at_each(partial(vasicek.loading, rates.speed), years)
        case RegimeCurve():
            # An approximation: the rate's distance from today's forward fades at the factors' mean speed.
            speed = float(np.mean([each.speed for factor in rates.terms.factors for each in factor.regimes]))
            loading = _at_each(partial(vasicek.loading, speed), years)
            forward_rises = -np.gradient(log_discounts, times) - rates.short_rate()
            return log_discounts[-1] - log_discounts + loading * forward_rises, loading
        case _:
            assert_never(rates)


def _payoff(
    problems: Sequence[FirmProblem], times: Floats, repays_debt: bool, tilt: float, largest_weight: float
) -> tables.PayoffTable:
    problem, rates = problems[0], problems[0].process.rates
    by_instrument = [_payments(instrument, each) for instrument, each in enumerate(problems)]
    is_stochastic = not isinstance(rates, ForwardCurve)
    coupons = records(tables.Payment)
    if is_stochastic:
        coupons = np.sort(np.concatenate([each[:-1] for each in by_instrument]), order="deadline")
    maturity_nodes = node_at(times, [each.maturity for each in problems])
    return tables.PayoffTable(
        payments=np.concatenate(by_instrument),
        first_payment=np.cumsum([0, *map(len, by_instrument)]),
        first_maturing=np.searchsorted(maturity_nodes, np.arange(len(times)), side="right"),
        coupons=coupons,
        first_coupon=np.searchsorted(coupons["deadline"], times + 2 * SAME_TIME),
        recovery=np.array(problem.recovery.pieces),
        paid_at_maturity=problem.recovery.paid_at_maturity,
        repays_debt=repays_debt,
        is_stochastic=is_stochastic,
        taylor_rate=rates.short_rate() if problem.method.discounting == "taylor" else 0.0,
        tilt=tilt,
        largest_weight=largest_weight,
    )


def _payments(instrument: int, problem: FirmProblem) -> Records:
    flows = problem.flows
    values = flows.present_values(problem.process.rates)
    accrual_levels, accrual_slopes = zip(*flows.accrual_lines(), strict=True)
    return records(
        tables.Payment,
        instrument=instrument,
        deadline=np.array(flows.times) + SAME_TIME,
        value=values,
        remaining=np.cumsum(values[::-1])[::-1],
        accrual_level=accrual_levels,
        accrual_slope=accrual_slopes,
        exposure=flows.exposures,
    )
