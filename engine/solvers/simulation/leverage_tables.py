"""Stationary leverage, and the calls that the firm has written, as tables for the kernels."""

import math
from functools import partial
from typing import assert_never

import numpy as np

from engine.model.default_rules import DefaultRule, StationaryLeverage
from engine.model.jumps import Lognormal, compensator
from engine.model.rates import Curve, vasicek
from engine.model.rates.deterministic import ForwardCurve
from engine.model.rates.regime_cir import RegimeCurve
from engine.model.written_call import WrittenCall
from engine.numerics.arrays import Floats
from engine.solvers.simulation.bridge_construction import bridge_construction
from engine.solvers.simulation.kernels.tables import Call, Leverage
from engine.solvers.simulation.tabulate import at_each, jump_table
from engine.solvers.simulation.time_grid import node_at

_ASSET_KNOTS = 4
"""The quasi-random draws that the call's asset takes. The firm matters more, and gets 16."""
FIRST_KNOT_DRAW = 1
"""The time of the first jump takes the draw before this."""


def leverage_table(rule: DefaultRule, times: Floats) -> Leverage:
    """Under any other rule the kernels do not read it."""
    table = Leverage(
        call_jumps=jump_table(None),
        call_construction=bridge_construction(times[:1], most_knots=0, first_draw=0),
    )
    if not isinstance(rule, StationaryLeverage):
        return table
    log_discounts = at_each(rule.rates.log_discount, times)
    table = table._replace(
        speed=rule.speed,
        offset=rule.offset,
        rate_sensitivity=rule.rate_sensitivity,
        debt_protection=rule.debt_protection,
        carries=log_discounts[:-1] - log_discounts[1:],
    )
    if (call := rule.call) is None:
        return table
    last = node_at(times, [call.expiry])[0]
    log_bond, loading, variance = _to_expiry(rule.rates, call, times[: last + 1], log_discounts[: last + 1])
    return table._replace(
        call=_call(rule.rates, call, float(times[last])),
        call_jumps=jump_table(call.jumps),
        call_construction=bridge_construction(times[: last + 1], _ASSET_KNOTS, FIRST_KNOT_DRAW),
        call_log_strike=math.log(call.strike) + log_bond,
        call_loading=loading,
        call_variance=variance,
    )


def _call(rates: Curve, call: WrittenCall, expiry: float) -> Call:
    jumps = call.jumps or Lognormal(intensity=0.0, mean=0.0, volatility=0.0)
    # Regress the asset's Brownian motion on the firm's and the rate's.
    per_firm, per_rate = call.firm_correlation, 0.0
    if isinstance(rates, vasicek.VasicekCurve) and abs(rates.correlation) < 1:
        per_rate = (call.rate_correlation - rates.correlation * per_firm) / (1 - rates.correlation**2)
        per_firm -= rates.correlation * per_rate
    unexplained = 1 - per_firm * call.firm_correlation - per_rate * call.rate_correlation
    return Call(
        expiry=expiry,
        log_spot=math.log(call.spot),
        payout=call.payout,
        drift=-call.payout - 0.5 * call.volatility**2 - compensator(jumps),
        per_firm_shock=call.volatility * per_firm,
        per_rate_shock=call.volatility * per_rate,
        own_volatility=call.volatility * math.sqrt(max(unexplained, 0.0)),
        quantity=call.quantity,
        protection=call.protection,
        recovery=call.recovery,
        jump_intensity=jumps.intensity,
        jump_mean=jumps.mean,
        jump_volatility=jumps.volatility,
    )


def _to_expiry(
    rates: Curve, call: WrittenCall, times: Floats, log_discounts: Floats
) -> tuple[Floats, Floats, Floats]:
    """By node: the logarithm of the bond to expiry, its loading on the rate, and the forward's variance."""
    years = times[-1] - times
    log_bond, variance = log_discounts[-1] - log_discounts, call.volatility**2 * years
    match rates:
        case ForwardCurve():
            return log_bond, np.zeros(len(times)), variance
        case vasicek.VasicekCurve():
            means = at_each(rates.integral_mean, times)
            rate_variance = at_each(rates.integral_variance, years)
            covariance = at_each(partial(vasicek.loading_integral, rates.speed), years)
            variance += (
                rate_variance + 2 * call.rate_correlation * call.volatility * rates.volatility * covariance
            )
            loading = at_each(partial(vasicek.loading, rates.speed), years)
            return means - means[-1] + 0.5 * rate_variance, loading, np.maximum(variance, 0.0)
        case RegimeCurve():
            # An approximation: the rate's distance from today's forward fades at the factors' mean speed.
            speed = float(np.mean([each.speed for factor in rates.terms.factors for each in factor.regimes]))
            loading = at_each(partial(vasicek.loading, speed), years)
            forwards = -np.gradient(log_discounts, times)
            forwards[0] = rates.short_rate()
            return log_bond + loading * (forwards - forwards[0]), loading, variance
        case _:
            assert_never(rates)
