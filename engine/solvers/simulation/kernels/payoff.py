"""What the defaults in a tile cost an instrument. Paths that survive cost nothing.

A cancelled payment is first valued on today's curve. Under stochastic rates, the surprise in its discount
factor is added when the paths come to its date.
"""

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel, reduction
from engine.solvers.simulation.kernels import tables
from engine.solvers.simulation.kernels.tables import Interval, PayoffTable, Records
from engine.solvers.simulation.kernels.tile import Tile, choose, padded, search
from engine.solvers.simulation.kernels.vecmath import exp


class Defaulted:
    """The paths that default by an instrument's maturity."""

    lane: Ints
    time: Floats
    ratio: Floats
    weight: Floats
    discount: Floats
    """To the default."""
    paid_discount: Floats
    """To the payment of the recovery."""
    exposure: Floats
    recovery: Floats
    forgone: Floats


@kernel
def settle(
    payoff: PayoffTable, instrument: int, intervals: Records, tile: Tile, defaults: Defaulted, sums: Floats
) -> int:
    """Adds the expectations of an instrument that lasts for these intervals. Returns how many default."""
    payments = payoff.payments[payoff.first_payment[instrument] : payoff.first_payment[instrument + 1]]
    total = _gather(intervals[-1].end, payoff.repays_debt, tile, defaults)
    _discount(payoff, intervals, tile, defaults, total)
    _recover(payoff.recovery, defaults, total)
    _forgo(payments, tile, defaults, total)
    if payoff.is_stochastic:  # every default cancels the last payment, whose date has now come
        final_value = payments[-1].value
        for i in range(total):
            surprise = exp(tile.surprise[np.uint64(defaults.lane[i])])
            defaults.forgone[i] += final_value * (surprise - 1)
            defaults.paid_discount[i] *= surprise if payoff.paid_at_maturity else 1.0
    _add_expectations(defaults, total, sums)
    return total


@kernel
def _gather(maturity: float, repays_debt: bool, tile: Tile, defaults: Defaulted) -> int:
    """Lists the paths that have defaulted, and those that fail the test at maturity. Returns how many."""
    for i in range(tile.count):
        x, ratio, is_alive = tile.x[i], tile.default_ratio[i], tile.default_time[i] == np.inf
        fails = (tile.failing[i] > 0) | (repays_debt & (x < 0))
        tile.default_ratio[i] = x if repays_debt & is_alive else ratio
        tile.margin[i] = 1.0 if is_alive & (not fails) else -1.0
    total = choose(tile.margin, 0.0, True, defaults.lane, 0, tile.count)
    for i in range(total):
        lane = np.uint64(defaults.lane[i])
        defaults.time[i] = min(tile.default_time[lane], maturity)
        defaults.ratio[i], defaults.weight[i] = tile.default_ratio[lane], tile.weight[lane]
    return total


@inline
def _found(table: Records, tile: Tile, i: int) -> np.uint64:
    """The row found for a lane. The compiler splits off a loop for a table of one row, which vectorises."""
    return np.uint64(tile.found[i] if len(table) > 1 else 0)


@kernel
def _discount(payoff: PayoffTable, intervals: Records, tile: Tile, defaults: Defaulted, total: int) -> None:
    """Finds each default's discount factors, and multiplies its weight by the tilt's."""
    log_discounts, log_weights = tile.spare[0], tile.spare[1]
    search(intervals["end"], defaults.time, tile.found, total)
    for i in range(total):
        interval = intervals[_found(intervals, tile, i)]
        early = interval.end - defaults.time[i]
        log_discounts[i] = interval.log_discount + interval.forward_rate * early
        log_weights[i] = interval.log_weight - interval.log_weight_slope * early
    if payoff.is_stochastic:
        for i in range(total):
            log_discounts[i] += tile.default_surprise[defaults.lane[i]]
    at_maturity = exp(intervals[-1].log_discount)
    for i in range(padded(total)):
        defaults.discount[i] = discount = exp(log_discounts[i])
        defaults.paid_discount[i] = at_maturity if payoff.paid_at_maturity else discount
        defaults.weight[i] *= exp(log_weights[i] + payoff.tilt * defaults.ratio[i])
    if payoff.taylor_rate != 0 and not payoff.paid_at_maturity:
        # Ruf and Scherer's Theorem 5.1 is the mean of the discount to second order, from the step's start.
        for i in range(total):
            z = payoff.taylor_rate * tile.step_length[defaults.lane[i]]
            defaults.paid_discount[i] *= exp(z) * (1 - z + 0.5 * z * z)


@kernel
def _recover(pieces: Floats, defaults: Defaulted, total: int) -> None:
    """Finds the fraction recovered in each default. Each piece overwrites those below it."""
    for k in range(len(pieces)):
        low, fixed, proportional = pieces[k, 0], pieces[k, 2], pieces[k, 3]
        for i in range(padded(total)):
            ratio, below = defaults.ratio[i], defaults.recovery[i] if k else 0.0
            defaults.recovery[i] = fixed + proportional * exp(ratio) if ratio > low else below


@kernel
def _forgo(payments: Records, tile: Tile, defaults: Defaulted, total: int) -> None:
    """Values the payments that each default cancels, less the accrual that it pays."""
    search(payments["deadline"], defaults.time, tile.found, total)
    for i in range(total):
        payment = payments[_found(payments, tile, i)]
        accrual = payment.accrual_level + payment.accrual_slope * defaults.time[i]
        defaults.forgone[i] = payment.remaining - accrual * defaults.discount[i]
        defaults.exposure[i] = payment.exposure


@reduction
def _add_expectations(defaults: Defaulted, total: int, sums: Floats) -> None:
    probability = recovery = forgone = default_value = recovery_value = squared_weight = 0.0
    for i in range(total):
        weight = defaults.weight[i]
        paid = weight * defaults.paid_discount[i] * defaults.exposure[i]
        probability += weight
        recovery += weight * defaults.recovery[i]
        forgone += weight * defaults.forgone[i]
        default_value += paid
        recovery_value += paid * defaults.recovery[i]
        squared_weight += weight * weight
    columns = (probability, recovery, forgone, default_value, recovery_value, squared_weight)
    for column, value in enumerate(columns):
        sums[column] += value


@reduction
def _weighted_sum(values: Floats, tile: Tile) -> float:
    total = 0.0
    for i in range(tile.count):
        total += tile.weight[i] * values[i]
    return total


@kernel
def revalue_coupons(coupons: Records, interval: Interval, tile: Tile, sums: Floats) -> None:
    """Adds the surprise in the value of the cancelled coupons of an interval, interpolated within it."""
    changes = tile.spare[0]
    date = change = 0.0
    for coupon in coupons:
        if coupon.deadline != date:
            date = coupon.deadline
            still_to_come = (interval.end - date) / (interval.end - interval.start)
            for i in range(padded(tile.count)):
                surprise = exp(tile.surprise[i] + still_to_come * tile.excess[i])
                changes[i] = surprise - 1 if tile.default_time[i] <= date else 0.0
            change = _weighted_sum(changes, tile)
        sums[coupon.instrument, tables.FORGONE] += coupon.value * change


@kernel
def settle_debt(log_discount: float, tile: Tile, defaults: Defaulted, total: int, sums: Floats) -> None:
    """Adds the value of all the firm's debt under stationary leverage, given what `settle` found."""
    owed = tile.spare[0]
    for i in range(padded(tile.count)):
        owed[i] = exp(tile.log_debt[i] + log_discount + tile.surprise[i])
    promised, lost = _weighted_sum(owed, tile), 0.0
    for i in range(total):
        lane = defaults.lane[i]
        recovered = defaults.recovery[i] * defaults.paid_discount[i] * exp(tile.default_log_debt[lane])
        lost += defaults.weight[i] * (owed[lane] - recovered)
    sums[tables.RISK_FREE_DEBT] += promised
    sums[tables.DEBT] += promised - lost
