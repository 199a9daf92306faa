"""Stationary leverage: debt that follows the firm's value, and the calls that the firm has written.

All amounts are in units of today's debt.
"""

import math

import numpy as np

from engine.arrays import Floats
from engine.simulation.kernels.call import call_value
from engine.simulation.kernels.jit import kernel
from engine.simulation.kernels.jumps import add_jumps, first_jumps
from engine.simulation.kernels.lanes import Interval
from engine.simulation.kernels.records import Draws, Paths, padded
from engine.simulation.kernels.short_rate import ShortRates
from engine.simulation.kernels.stream import Stream, paired_normals
from engine.simulation.kernels.vecmath import choose_below, exp
from engine.simulation.tables import Leverage

_FIRST_DRAW = 1 << 31


class Liabilities:
    log_debt: Floats
    log_debt_owed: Floats
    """The same, until the firm defaults and it stops."""
    last_x: Floats
    log_asset: Floats
    """Of the asset under one call."""
    next_jump: Floats
    call_loss: Floats
    """What default cost the holder of one call, discounted to today."""
    headroom: Floats


@kernel
def start_liabilities(
    leverage: Leverage, stream: Stream, paths: Paths, owed: Liabilities, count: int
) -> None:
    for i in range(padded(count)):
        owed.log_debt[i] = owed.call_loss[i] = 0.0
        owed.last_x[i] = paths.x[i]
        owed.log_asset[i] = leverage.call.log_spot
    first_jumps(leverage.call_jumps, stream, _FIRST_DRAW, paths.index, owed.next_jump, count)


@kernel
def advance_liabilities(
    leverage: Leverage,
    interval: Interval,
    carry: float,
    stream: Stream,
    paths: Paths,
    rates: ShortRates,
    owed: Liabilities,
    draws: Draws,
    count: int,
) -> None:
    """Debt relaxes towards the interval's mean target. `carry` is the forward rate's integral over it."""
    length = interval.end - interval.start
    pull, per_integral = -math.expm1(-leverage.speed * length), leverage.rate_sensitivity / length
    for i in range(padded(count)):
        target = (
            0.5 * (owed.last_x[i] + paths.x[i]) - leverage.offset - per_integral * (carry + rates.excess[i])
        )
        owed.log_debt[i] += pull * (target - owed.log_debt[i])
        owed.log_debt_owed[i] = owed.log_debt[i] if paths.default_time[i] == np.inf else owed.log_debt_owed[i]
        owed.last_x[i] = paths.x[i]

    call = leverage.call
    if interval.start < call.expiry:
        draw = interval.first_draw + _FIRST_DRAW
        paired_normals(stream, draw + 1, paths.index, draws.normal, count)
        drift, own = carry + call.drift * length, call.own_volatility * math.sqrt(length)
        for i in range(padded(count)):
            shared = call.per_firm_shock * paths.shock[i] + call.per_rate_shock * rates.shock[i]
            owed.log_asset[i] += drift + rates.excess[i] + shared + own * draws.normal[i]
        add_jumps(
            leverage.call_jumps, stream, draw + 2, interval.end, owed.next_jump, owed.log_asset, draws, count
        )


@kernel
def check_debt(leverage: Leverage, paths: Paths, owed: Liabilities, count: int) -> None:
    """Finds the firms that a test now would fail, when no call is outstanding."""
    level = math.log(leverage.debt_protection)
    for i in range(padded(count)):
        paths.ratio[i] = ratio = paths.x[i] - owed.log_debt[i]
        paths.failing[i] = 1.0 if ratio <= level else 0.0


@kernel
def check_debt_and_call(
    leverage: Leverage,
    stop: int,
    time: float,
    is_check: bool,
    log_discount: float,
    surprise: Floats,
    paths: Paths,
    rates: ShortRates,
    owed: Liabilities,
    draws: Draws,
    count: int,
) -> None:
    """Finds the firms that a test now would fail, and on a check records what the call's holder loses.

    A call's time value is greatest at the money. That bound clears most paths without valuing their call.
    """
    call = leverage.call
    years, variance = call.expiry - time, leverage.call_variance[stop]
    cover = call.quantity * (call.protection if years > 0 else 1.0)
    time_value = call_value(call, 1.0, 1.0, variance, years)
    log_strike, loading = leverage.call_log_strike[stop], leverage.call_loading[stop]
    for i in range(padded(count)):
        draws.normal[i] = forward = exp(owed.log_asset[i] - call.payout * years)
        draws.uniform[i] = strike = exp(log_strike - loading * rates.deviation[i])
        draws.wait[i] = free = exp(paths.x[i]) - leverage.debt_protection * exp(owed.log_debt[i])
        most = max(forward - strike, 0.0) + time_value * min(forward, strike)
        owed.headroom[i] = free - cover * most if paths.default_time[i] == np.inf else np.inf
        paths.failing[i] = 0.0
    for j in range(choose_below(owed.headroom, 1e-300, draws.chosen, count)):
        i = draws.chosen[j]
        value = call_value(call, draws.normal[i], draws.uniform[i], variance, years)
        if draws.wait[i] <= cover * value:
            paths.failing[i] = 1.0
            paths.ratio[i] = paths.x[i] - math.log(math.exp(owed.log_debt[i]) + call.quantity * value)
            if is_check:
                lost = max(1 - call.recovery * math.exp(paths.ratio[i]), 0.0)
                owed.call_loss[i] = lost * value * math.exp(log_discount + surprise[i])
