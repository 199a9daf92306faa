"""Turns models that share their paths into the kernels' tables."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from engine.arrays import Floats
from engine.cashflows import SAME_TIME
from engine.jumps import DoubleExponential, Empirical, JumpLaw, Lognormal, compensator, jump_law
from engine.model import Model
from engine.progress import pulse
from engine.rates import vasicek
from engine.simulation import tables
from engine.simulation.skeleton import skeleton
from engine.simulation.stops import Stops, stop_at
from engine.simulation.tables import Call, Grid, JumpTable, Leverage, Payments, Plan, RateTable, Watch
from engine.simulation.tilt import NO_TILT, best_tilt, haste
from engine.terms.covenant import WrittenCall
from engine.terms.rates import short_rate
from engine.terms.request import reference_rate

_SHORTEST_CAUTION = 1e-12
"""A shorter time would be lost when added to the date."""
_NEGLIGIBLE = 1e-6
"""A share of the firm's variance that is not worth a draw."""
_FIRM_KNOTS = 16
_ASSET_KNOTS = 4
_FIRST_KNOT_DRAW = 1  # the first jump's time comes before
_BETWEEN_PULSES = 4096
_NONE = np.zeros(0)


def plan(models: Sequence[Model], stops: Stops) -> tuple[Plan, float]:
    """The tables for models in order of maturity, and the most that one default can weigh."""
    model, times = models[0], stops.times
    log_discounts = _at_each(model.curve.log_discount, times)
    centre = model.start + model.drift * times - (log_discounts if model.earns_rate else 0.0)
    watch, rates = _watch(model), _rates(model, times, log_discounts)

    # The weights' bound assumes that only the firm is random, and Theorem 5.1 that weights do not vary.
    tilt = NO_TILT
    if rates.model == tables.DETERMINISTIC and watch.covenant != tables.LEVERAGE and not watch.taylor_rate:
        tilt = best_tilt(model, stops, [each.maturity for each in models], centre)
    strength = tilt.strength
    drifts = np.diff(centre) / np.diff(times) - strength * model.volatility**2
    leverage = _leverage(model, times, log_discounts)
    grid = Grid(
        times,
        stops.is_check,
        drifts,
        log_discounts,
        model.start,
        strength,
        np.hstack([_lines(times, log_discounts), _lines(times, tilt.growth * times - strength * centre)]),
        skeleton(times, _FIRM_KNOTS, _FIRST_KNOT_DRAW + len(leverage.call_skeleton.neighbours)),
    )
    jumps = _jumps(model.jumps.tilted(-strength) if model.jumps else None)
    largest_weight, expected_jumps = tilt.largest_weight, jumps.intensity * float(times[-1])
    if expected_jumps:
        jumps = jumps._replace(haste=haste(model, expected_jumps, times[-1]), horizon=float(times[-1]))
        largest_weight *= math.exp((jumps.haste - 1) * expected_jumps)
    payments = _payments(models, times, rates.model != tables.DETERMINISTIC)
    return Plan(watch, jumps, grid, rates, leverage, payments), largest_weight


def _at_each(function: Callable[[float], float], times: Floats) -> Floats:
    values: list[float] = []
    for first in range(0, len(times), _BETWEEN_PULSES):
        pulse()
        values += map(function, times[first : first + _BETWEEN_PULSES].tolist())
    return np.array(values)


def _lines(times: Floats, values: Floats) -> Floats:
    """The level and slope of the straight line through each two neighbouring values."""
    slopes = np.diff(values) / np.diff(times)
    return np.column_stack([values[:-1] - slopes * times[:-1], slopes])


def _watch(model: Model) -> Watch:
    request, barrier, volatility = model.request, model.barrier, model.volatility
    if barrier is None:
        covenant = tables.AT_MATURITY if request.covenant.type == "at_maturity" else tables.LEVERAGE
        return Watch(covenant, volatility, 1 / volatility, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    covenant = tables.PARISIAN if barrier.caution_time else tables.FIRST_PASSAGE
    allowed = 0
    if breaches := barrier.breaches_to_default():
        covenant, allowed = tables.ON_DATES, breaches - 1
    return Watch(
        covenant,
        volatility,
        1 / volatility,
        barrier.start,
        barrier.growth,
        max(barrier.caution_time, _SHORTEST_CAUTION),
        float(allowed),
        barrier.liquidation_depth,
        short_rate(request.rates) if request.method.discounting == "taylor" else 0.0,
    )


def _jumps(law: JumpLaw | None) -> JumpTable:
    if isinstance(law, Empirical):
        order = np.argsort(law.sizes, kind="stable")
        return JumpTable(
            tables.EMPIRICAL, law.intensity, law.sizes[order], np.cumsum(law.probabilities[order])
        )
    law = law or Lognormal(0.0, 0.0, 0.0)
    kind = tables.DOUBLE_EXPONENTIAL if isinstance(law, DoubleExponential) else tables.LOGNORMAL
    return JumpTable(kind, law.intensity, np.array(law[1:]), _NONE)


def _rates(model: Model, times: Floats, log_discounts: Floats) -> RateTable:
    terms = model.request.rates
    lengths = np.diff(times, append=times[-1])  # the last stop forecasts an empty interval
    log_growth = np.diff(log_discounts, append=log_discounts[-1])
    zero = np.zeros(len(times))
    table = RateTable(
        tables.DETERMINISTIC,
        zero,
        zero,
        zero,
        zero,
        0.0,
        0.0,
        0.0,
        0.0,
        (0.0, 0.0),
        (0.0, 0.0, 0.0),
        np.zeros((0, 2, 4)),
    )
    if terms.type == "vasicek":
        speed, volatility = terms.speed, terms.volatility
        distinct, where = np.unique(lengths, return_inverse=True)
        loading, covariance, variance = (
            _at_each(partial(moment, speed), distinct)[where]
            for moment in (vasicek.loading, vasicek.loading_integral, vasicek.squared_loading_integral)
        )
        per_shock = covariance / np.maximum(lengths, 1e-300)
        means = _at_each(vasicek.VasicekCurve(terms).integral_mean, times)
        residual = volatility**2 * (variance - per_shock * covariance)
        residual[residual < _NEGLIGIBLE * model.volatility**2 * lengths] = 0.0
        return table._replace(
            model=tables.VASICEK,
            loading=loading,
            convexity=np.diff(means, append=means[-1]) + log_growth,
            per_shock=volatility * per_shock,
            residual=np.sqrt(residual),
            speed=speed,
            volatility=volatility,
            correlation=terms.correlation,
        )
    if terms.type == "regime_switching_cir":
        first, second, third, *_ = (*(factor.start for factor in terms.factors), 0.0, 0.0)
        regimes = [
            [(regime.speed, regime.mean, regime.volatility, regime.risk_price) for regime in factor.regimes]
            for factor in terms.factors
        ]
        return table._replace(
            model=tables.REGIME_SWITCHING,
            loading=lengths,
            convexity=short_rate(terms) * lengths + log_growth,
            regime=float(terms.regime),
            switch_rates=(terms.switch_rates[0], terms.switch_rates[1]),
            starts=(first, second, third),
            regimes=np.array(regimes),
        )
    return table


def _leverage(model: Model, times: Floats, log_discounts: Floats) -> Leverage:
    request = model.request
    covenant = request.covenant
    table = Leverage(0.0, 0.0, 0.0, 1.0, Call(), _jumps(None), skeleton(times[:1], 0, 0), _NONE, _NONE, _NONE)
    if covenant.type != "stationary_leverage":
        return table
    table = table._replace(
        speed=covenant.speed,
        offset=covenant.buffer - covenant.rate_sensitivity * reference_rate(covenant, request.rates),
        rate_sensitivity=covenant.rate_sensitivity,
        debt_protection=covenant.debt_protection,
    )
    if (call := covenant.written_call) is None:
        return table
    last = stop_at(times, [call.maturity])[0]
    log_bond, loading, variance = _to_expiry(model, call, times[: last + 1], log_discounts[: last + 1])
    return table._replace(
        call=_call(model, call, float(times[last])),
        call_jumps=_jumps(jump_law(call.jumps)),
        call_skeleton=skeleton(times[: last + 1], _ASSET_KNOTS, _FIRST_KNOT_DRAW),
        call_log_strike=math.log(call.strike / request.firm.debt) + log_bond,
        call_loading=loading,
        call_variance=variance,
    )


def _call(model: Model, call: WrittenCall, expiry: float) -> Call:
    rates, jumps = model.request.rates, jump_law(call.jumps)
    assert jumps is None or isinstance(jumps, Lognormal)
    # Regress the asset's Brownian motion on the firm's and the rate's.
    per_firm, per_rate = call.firm_correlation, 0.0
    if rates.type == "vasicek" and abs(rates.correlation) < 1:
        per_rate = (call.rate_correlation - rates.correlation * per_firm) / (1 - rates.correlation**2)
        per_firm -= rates.correlation * per_rate
    unexplained = 1 - per_firm * call.firm_correlation - per_rate * call.rate_correlation
    return Call(
        expiry,
        math.log(call.spot / model.request.firm.debt),
        call.payout,
        -call.payout - 0.5 * call.volatility**2 - compensator(jumps),
        call.volatility * per_firm,
        call.volatility * per_rate,
        call.volatility * math.sqrt(max(unexplained, 0.0)),
        call.quantity,
        call.protection,
        call.recovery,
        *(jumps or ()),
    )


def _to_expiry(
    model: Model, call: WrittenCall, times: Floats, log_discounts: Floats
) -> tuple[Floats, Floats, Floats]:
    """By stop: the logarithm of the bond to expiry, its loading on the rate, and the forward's variance."""
    terms, years = model.request.rates, times[-1] - times
    log_bond, variance = log_discounts[-1] - log_discounts, call.volatility**2 * years
    if terms.type == "vasicek":
        curve, speed = vasicek.VasicekCurve(terms), terms.speed
        means = _at_each(curve.integral_mean, times)
        rate_variance = _at_each(curve.integral_variance, years)
        covariance = _at_each(partial(vasicek.loading_integral, speed), years)
        variance += (
            rate_variance + 2 * call.rate_correlation * call.volatility * terms.volatility * covariance
        )
        loading = _at_each(partial(vasicek.loading, speed), years)
        return means - means[-1] + 0.5 * rate_variance, loading, np.maximum(variance, 0.0)
    if terms.type == "regime_switching_cir":
        # An approximation: the rate's distance from today's forward fades at the factors' mean speed.
        speed = float(np.mean([regime.speed for factor in terms.factors for regime in factor.regimes]))
        loading = _at_each(partial(vasicek.loading, speed), years)
        forwards = -np.gradient(log_discounts, times)
        forwards[0] = short_rate(terms)
        return log_bond + loading * (forwards - forwards[0]), loading, variance
    return log_bond, np.zeros(len(times)), variance


def _payments(models: Sequence[Model], times: Floats, stochastic: bool) -> Payments:
    recovery = models[0].request.recovery
    values = [
        np.array(model.flows.amounts) * np.exp([model.curve.log_discount(time) for time in model.flows.times])
        for model in models
    ]
    remaining = np.concatenate([np.cumsum(each[::-1])[::-1] for each in values])
    due = np.concatenate([model.flows.times for model in models])
    # A payment's random discount is interpolated between the stops on either side.
    after = np.maximum(np.searchsorted(times, due - SAME_TIME), 1)
    kept = np.unique([after - 1, after])
    history_rows = np.full(len(times), -1)
    if stochastic:
        history_rows[kept] = np.arange(len(kept))
    return Payments(
        stop_at(times, [model.maturity for model in models]),
        np.cumsum([0, *map(len, values)]),
        due,
        np.concatenate(values),
        np.column_stack([remaining, np.concatenate([model.flows.accrual_lines() for model in models])]),
        history_rows,
        history_rows[after - 1],
        (due - times[after - 1]) / (times[after] - times[after - 1]),
        recovery.fixed,
        recovery.proportional,
        0.0 if recovery.floor_at_zero else -math.inf,
        recovery.paid == "at_maturity",
    )
