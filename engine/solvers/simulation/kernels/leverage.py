"""Stationary leverage: debt that follows the firm's value, and the calls that the firm has written.

All amounts are in units of today's debt.
"""

import math

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import kernel
from engine.solvers.simulation.kernels.brownian import draw_knots, draw_shocks
from engine.solvers.simulation.kernels.call import call_value
from engine.solvers.simulation.kernels.jumps import add_jumps, first_jumps
from engine.solvers.simulation.kernels.paths import Interval, Paths
from engine.solvers.simulation.kernels.records import Draws, padded
from engine.solvers.simulation.kernels.select import choose_below
from engine.solvers.simulation.kernels.stream import Stream
from engine.solvers.simulation.kernels.tables import Leverage
from engine.solvers.simulation.kernels.vecmath import exp

_FIRST_DRAW = 1 << 31
"""Far beyond the draws that the firm and the rate can take in an interval."""


class Liabilities:
    log_debt: Floats
    default_log_debt: Floats
    """The same, when the firm defaulted."""
    last_x: Floats
    log_asset: Floats
    """Of the asset under one call."""
    next_jump: Floats
    call_loss: Floats
    """What default cost the holder of one call, discounted to today."""
    forward: Floats
    """With `strike`, the values now of the two sides of the call at its expiry."""
    strike: Floats
    uncommitted: Floats
    """V less the cover that the debt requires."""
    headroom: Floats
    """That, less the most cover that the calls could require."""


@kernel
def start_liabilities(
    leverage: Leverage,
    stream: Stream,
    paths: Paths,
    owed: Liabilities,
    knots: Floats,
    draws: Draws,
    count: int,
) -> None:
    for i in range(padded(count)):
        owed.log_debt[i] = owed.call_loss[i] = 0.0
        owed.last_x[i] = paths.x[i]
        owed.log_asset[i] = leverage.call.log_spot
    draw_knots(leverage.call_construction, stream, paths.number, knots, draws, count)
    first_jumps(
        leverage.call_jumps,
        leverage.call.jump_intensity,
        0.0,
        stream,
        _FIRST_DRAW,
        paths,
        owed.next_jump,
        count,
    )


@kernel
def advance_debt(
    leverage: Leverage, length: float, carry: float, paths: Paths, owed: Liabilities, count: int
) -> None:
    """Debt relaxes towards the interval's mean target. `carry` is the forward rate's integral over it.

    Then finds the firms that a test now would fail if no call were outstanding.
    """
    reversion, per_integral = -math.expm1(-leverage.speed * length), leverage.rate_sensitivity / length
    level = math.log(leverage.debt_protection)
    for i in range(padded(count)):
        x, before, alive = paths.x[i], owed.log_debt[i], paths.default_time[i] == np.inf
        target = 0.5 * (owed.last_x[i] + x) - leverage.offset - per_integral * (carry + paths.excess[i])
        owed.log_debt[i] = log_debt = before + reversion * (target - before)
        owed.last_x[i] = x
        paths.ratio[i] = x - log_debt
        paths.failing[i] = 1.0 if alive & (x - log_debt <= level) else 0.0


@kernel
def advance_asset(
    leverage: Leverage,
    interval: Interval,
    carry: float,
    stream: Stream,
    paths: Paths,
    owed: Liabilities,
    knots: Floats,
    draws: Draws,
    count: int,
) -> None:
    """Moves the asset on which the call is written."""
    call, draw = leverage.call, interval.first_draw + _FIRST_DRAW
    draw_shocks(
        leverage.call_construction,
        interval.number,
        stream,
        draw + 1,
        paths.number,
        knots,
        draws.normal,
        count,
    )
    drift = carry + call.drift * (interval.end - interval.start)
    for i in range(padded(count)):
        shared = call.per_firm_shock * paths.shock[i] + call.per_rate_shock * paths.rate_shock[i]
        owed.log_asset[i] += drift + paths.excess[i] + shared + call.own_volatility * draws.normal[i]
    add_jumps(
        leverage.call_jumps,
        call.jump_intensity,
        stream,
        draw + 2,
        interval.end,
        owed.next_jump,
        owed.log_asset,
        draws,
        count,
    )


@kernel
def check_call(
    leverage: Leverage,
    interval: Interval,
    is_check: bool,
    log_discount: float,
    paths: Paths,
    owed: Liabilities,
    draws: Draws,
    count: int,
) -> None:
    """Finds the firms that fail with the call counted, and on a check records what the call's holder loses.

    A call's time value is greatest at the money. That bound clears most paths without valuing their call.
    """
    call, node = leverage.call, interval.number + 1
    years, variance = call.expiry - interval.end, leverage.call_variance[node]
    cover = call.quantity * (call.protection if years > 0 else 1.0)
    time_value = call_value(call, 1.0, 1.0, variance, years)
    log_strike, loading = leverage.call_log_strike[node], leverage.call_loading[node]
    for i in range(padded(count)):
        owed.forward[i] = forward = exp(owed.log_asset[i] - call.payout * years)
        owed.strike[i] = strike = exp(log_strike - loading * paths.rate_deviation[i])
        owed.uncommitted[i] = free = exp(paths.x[i]) - leverage.debt_protection * exp(owed.log_debt[i])
        most = max(forward - strike, 0.0) + time_value * min(forward, strike)
        owed.headroom[i] = free - cover * most if paths.default_time[i] == np.inf else np.inf
    for j in range(choose_below(owed.headroom, 1e-300, draws.chosen, count)):
        i = draws.chosen[j]
        value = call_value(call, owed.forward[i], owed.strike[i], variance, years)
        if owed.uncommitted[i] <= cover * value:
            paths.failing[i] = 1.0
            paths.ratio[i] -= math.log1p(call.quantity * value * exp(-owed.log_debt[i]))
            if is_check:
                lost = max(1 - call.recovery * math.exp(paths.ratio[i]), 0.0)
                owed.call_loss[i] = (
                    paths.weight[i] * lost * value * math.exp(log_discount + paths.surprise[i])
                )
