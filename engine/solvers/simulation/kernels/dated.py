"""Covenants that are tested on dates: a barrier, or stationary leverage with the calls that the firm wrote.

Between two nodes the firm takes one exact step, jumps and all. Paths keep their lanes, and those that have
defaulted move on too, which saves a branch. Amounts are in units of today's debt.
"""

import math

import numpy as np

from engine.numerics.compiled.jit import kernel
from engine.solvers.simulation.kernels import draws, tables
from engine.solvers.simulation.kernels.tables import CallTable, CovenantTable, Interval, JumpTable
from engine.solvers.simulation.kernels.tile import Tile, choose_by_margin, padded
from engine.solvers.simulation.kernels.vecmath import exp


@kernel
def advance_firm(
    jumps: JumpTable, interval: Interval, step: tables.BridgePoint, knots: int, tile: Tile
) -> None:
    """The jumps take the draws that follow those of the first jump's time and of so many knots."""
    draw = interval.number * draws.INTERVAL_DRAWS
    draws.draw_shocks(step, tile, draw + draws.SHOCK_DRAW, tile.brownian, tile.shock)
    drift, volatility = interval.drift * (interval.end - interval.start), interval.volatility
    for i in range(padded(tile.count)):
        tile.x[i] += drift + volatility * tile.shock[i]
    draws.add_jumps(jumps, interval.intensity, interval.end, tile, draw + 1 + knots, tile.next_jump, tile.x)


@kernel
def check_barrier(covenant: CovenantTable, interval: Interval, tile: Tile) -> None:
    """Finds the firms that a test now would fail. Only a scheduled check adds to their run of breaches."""
    level, is_check = covenant.start + covenant.growth * interval.end, interval.is_check
    is_tested = is_check | covenant.tests_maturity
    liquidation = level - covenant.liquidation_depth
    for i in range(padded(tile.count)):
        x, run, ratio = tile.x[i], tile.clock[i], tile.default_ratio[i]
        breaches = run + 1 if x <= level else 0.0
        fails = (breaches > covenant.breaches_allowed) | (x <= liquidation)
        tile.failing[i] = 1.0 if is_tested & fails else 0.0
        tile.clock[i] = breaches if is_check else run
        tile.default_ratio[i] = x if tile.default_time[i] == np.inf else ratio


@kernel
def default_failing(time: float, tile: Tile) -> None:
    for i in range(padded(tile.count)):
        tile.default_time[i] = min(tile.default_time[i], time if tile.failing[i] else np.inf)


@kernel
def start_liabilities(call: CallTable, tile: Tile) -> None:
    for i in range(padded(tile.count)):
        tile.log_debt[i] = tile.asset_brownian[i] = 0.0
        tile.last_x[i] = tile.x[i]
        tile.log_asset[i] = call.log_spot
    draws.first_jumps(call.jumps, call.intensity, 0.0, tile, draws.COVENANT_DRAW, tile.next_asset_jump)


@kernel
def advance_debt(leverage: tables.LeverageTable, interval: Interval, tile: Tile) -> None:
    """Debt relaxes towards the interval's mean target. Then finds the firms that could not cover it."""
    length, carry = interval.end - interval.start, leverage.carries[interval.number]
    reversion = -math.expm1(-leverage.speed * length)
    per_integral = leverage.rate_sensitivity / length
    level = math.log(leverage.debt_protection)
    for i in range(padded(tile.count)):
        x, before = tile.x[i], tile.log_debt[i]
        target = 0.5 * (tile.last_x[i] + x) - leverage.offset - per_integral * (carry + tile.excess[i])
        tile.log_debt[i] = log_debt = before + reversion * (target - before)
        tile.last_x[i] = x
        tile.failing[i] = 1.0 if x - log_debt <= level else 0.0
        if tile.default_time[i] == np.inf:
            tile.default_ratio[i], tile.default_log_debt[i] = x - log_debt, log_debt


@kernel
def advance_asset(call: CallTable, interval: Interval, carry: float, tile: Tile) -> None:
    """Moves the asset on which the call is written. `carry` is the integral of today's forward rate."""
    draw = interval.number * draws.INTERVAL_DRAWS + draws.COVENANT_DRAW
    draws.draw_shocks(call.steps[interval.number], tile, draw + 1, tile.asset_brownian, tile.normal)
    drift = carry + call.drift * (interval.end - interval.start)
    for i in range(padded(tile.count)):
        shared = call.per_firm_shock * tile.shock[i] + call.per_rate_shock * tile.rate_shock[i]
        tile.log_asset[i] += drift + tile.excess[i] + shared + call.own_volatility * tile.normal[i]
    draws.add_jumps(
        call.jumps, call.intensity, interval.end, tile, draw + 2, tile.next_asset_jump, tile.log_asset
    )


@kernel
def check_call(call: CallTable, debt_protection: float, interval: Interval, tile: Tile) -> float:
    """Finds the firms that fail with the calls counted. Returns what one call would lose, valued today.

    A call's time value is greatest at the money. That bound clears most paths without valuing their call.
    """
    node, years = interval.number + 1, call.expiry - interval.end
    log_strike, loading, variance = call.log_strike[node], call.loading[node], call.variance[node]
    cover = call.quantity * (call.protection if years > 0 else 1.0)
    time_value = _call_value(call, 1.0, 1.0, variance, years)
    forwards, strikes, uncommitted = tile.spare[0], tile.spare[1], tile.spare[2]
    for i in range(padded(tile.count)):
        forwards[i] = forward = exp(tile.log_asset[i] - call.payout * years)
        strikes[i] = strike = exp(log_strike - loading * tile.rate_deviation[i])
        uncommitted[i] = free = exp(tile.x[i]) - debt_protection * exp(tile.log_debt[i])
        most = max(forward - strike, 0.0) + time_value * min(forward, strike)
        tile.margin[i] = free - cover * most if tile.default_time[i] == np.inf else np.inf
    loss = 0.0
    for j in range(choose_by_margin(tile, tile.count)):
        i = tile.chosen[j]
        value = _call_value(call, forwards[i], strikes[i], variance, years)
        if uncommitted[i] <= cover * value:
            tile.failing[i] = 1.0
            tile.default_ratio[i] -= math.log1p(call.quantity * value * exp(-tile.log_debt[i]))
            lost = max(1 - call.recovery * math.exp(tile.default_ratio[i]), 0.0)
            loss += tile.weight[i] * lost * value * math.exp(interval.log_discount + tile.surprise[i])
    return loss


@kernel
def _call_value(call: CallTable, forward: float, strike: float, variance: float, years: float) -> float:
    """One call as `WrittenCall.liability` values it, given the present values of its asset and strike."""
    mean = call.intensity * years
    reach = 9 * math.sqrt(mean) + 10 if mean > 0 else 0.0
    jump_variance = call.jumps.values[1] ** 2
    growth = call.jumps.values[0] + 0.5 * jump_variance
    moneyness = math.log(max(forward / strike, 1e-300)) - mean * math.expm1(growth)
    put = 0.0
    for n in range(int(max(mean - reach, 0.0)), int(mean + reach) + 1):
        probability = math.exp(n * math.log(mean) - mean - math.lgamma(n + 1.0)) if mean > 0 else 1.0
        if probability > 1e-16:
            log_ratio = moneyness + n * growth
            deviation = math.sqrt(2 * (variance + n * jump_variance)) + 1e-300
            centre, half = log_ratio / deviation, 0.25 * deviation
            asset = math.exp(min(log_ratio, 700.0)) * math.erfc(centre + half)
            put += 0.5 * probability * (math.erfc(centre - half) - asset)
    return max(forward - strike + strike * put, 0.0)
