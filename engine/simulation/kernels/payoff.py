"""What the defaults in a tile cost an instrument. Paths that survive cost nothing, and are not visited."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.cashflows import SAME_TIME
from engine.simulation.kernels.jit import inline, kernel, reduction
from engine.simulation.kernels.leverage import Liabilities
from engine.simulation.kernels.records import Paths, padded
from engine.simulation.kernels.vecmath import choose_below, exp, search
from engine.simulation.tables import DEBT, LEVERAGE, RISK_FREE_DEBT, SQUARED_WEIGHT, Grid, Payments


class Defaults:
    """The paths that default by an instrument's maturity, packed at the front."""

    path: Ints
    time: Floats
    ratio: Floats
    weight: Floats
    found: Ints
    discount: Floats
    """To the default."""
    paid_discount: Floats
    """To the payment of the recovery."""
    recovery: Floats
    forgone: Floats
    by_path: Floats
    """Scratch space for all the tile's paths."""


@kernel
def settle(
    payments: Payments,
    instrument: int,
    covenant: int,
    grid: Grid,
    history: Floats,
    paths: Paths,
    defaults: Defaults,
    count: int,
    sums: Floats,
) -> int:
    """Adds the tile's legs to `sums`, at the instrument's maturity, and returns the number of defaults.

    `history` has no rows if rates are deterministic.
    """
    stop = payments.stops[instrument]
    total = _collect(grid.times[stop], covenant != LEVERAGE, paths, defaults, count)
    _discount(grid, stop, history, defaults, total)
    at_maturity = grid.log_discounts[stop]
    fixed, proportional, floor = payments.fixed, payments.proportional, payments.floor
    for i in range(padded(total)):
        defaults.recovery[i] = max(fixed + proportional * exp(defaults.ratio[i]), floor)
    if not payments.paid_at_maturity:
        for i in range(total):
            defaults.paid_discount[i] = defaults.discount[i] * paths.taylor[np.uint64(defaults.path[i])]
    elif len(history):
        for i in range(total):
            defaults.paid_discount[i] = exp(at_maturity + history[stop, np.uint64(defaults.path[i])])
    else:
        discount = exp(at_maturity)
        for i in range(total):
            defaults.paid_discount[i] = discount
    _forgo(payments, instrument, grid.times[: stop + 1], history, defaults, total)
    _add_legs(defaults, total, sums)
    return total


@kernel
def _collect(maturity: float, repays_debt: bool, paths: Paths, defaults: Defaults, count: int) -> int:
    """Lists the paths that have defaulted, and those that fail the test at maturity."""
    for i in range(padded(count)):
        fails = (paths.failing[i] > 0) | (repays_debt & (paths.x[i] < 0))
        defaults.by_path[i] = min(paths.default_time[i], maturity if fails else np.inf)
    total = choose_below(defaults.by_path, np.inf, defaults.path, count)
    final_ratio = paths.x if repays_debt else paths.ratio
    for i in range(total):
        path = np.uint64(defaults.path[i])
        defaults.time[i], defaults.weight[i] = defaults.by_path[path], paths.weight[path]
        earlier, final = paths.default_ratio[path], final_ratio[path]
        defaults.ratio[i] = earlier if paths.default_time[path] < np.inf else final
    return total


@inline
def _between(before: float, after: float, share: float) -> float:
    return before + share * (after - before)


@kernel
def _discount(grid: Grid, stop: int, history: Floats, defaults: Defaults, total: int) -> None:
    """Finds each default's discount factor, and multiplies its weight by the tilt's."""
    times, log_discounts, log_weights = grid.times, grid.log_discounts, grid.log_weights
    search(times[1 : stop + 1], defaults.time, 0.0, defaults.found, total)
    for i in range(total):
        k, after = np.uint64(defaults.found[i]), np.uint64(defaults.found[i] + 1)
        share = (defaults.time[i] - times[k]) / (times[after] - times[k])
        defaults.discount[i] = _between(log_discounts[k], log_discounts[after], share)
        defaults.forgone[i] = _between(log_weights[k], log_weights[after], share)
        if len(history):
            path = np.uint64(defaults.path[i])
            defaults.discount[i] += _between(history[k, path], history[after, path], share)
    for i in range(padded(total)):
        defaults.discount[i] = exp(defaults.discount[i])
        defaults.weight[i] *= exp(grid.tilt * defaults.ratio[i] + defaults.forgone[i])


@kernel
def _forgo(
    payments: Payments, instrument: int, stops: Floats, history: Floats, defaults: Defaults, total: int
) -> None:
    """Values the payments that each default cancels, less the accrual that it pays."""
    first, last = payments.first[instrument], payments.first[instrument + 1]
    search(payments.times[first:last], defaults.time, SAME_TIME, defaults.found, total)
    for i in range(total):
        period = np.uint64(first + defaults.found[i])
        accrual = payments.accrual_levels[period] + payments.accrual_slopes[period] * defaults.time[i]
        defaults.forgone[i] = (
            0.0 if len(history) else payments.remaining[period]
        ) - accrual * defaults.discount[i]
    if len(history):
        k = 0
        for due in range(first, last):
            time, value = payments.times[due], payments.values[due]
            while k + 2 < len(stops) and stops[k + 1] < time:
                k += 1
            share = (time - stops[k]) / (stops[k + 1] - stops[k])
            before, after = history[k], history[k + 1]
            for i in range(total):
                path = np.uint64(defaults.path[i])
                defaults.by_path[i] = _between(before[path], after[path], share)
            for i in range(padded(total)):
                defaults.forgone[i] += (
                    value * exp(defaults.by_path[i]) if first + defaults.found[i] <= due else 0.0
                )


@reduction
def _add_legs(defaults: Defaults, total: int, sums: Floats) -> None:
    probability = recovery = forgone = default_value = recovery_value = squared = 0.0
    for i in range(total):
        weight = defaults.weight[i]
        probability += weight
        recovery += weight * defaults.recovery[i]
        forgone += weight * defaults.forgone[i]
        default_value += weight * defaults.paid_discount[i]
        recovery_value += weight * defaults.paid_discount[i] * defaults.recovery[i]
        squared += weight * weight
    for column, leg in enumerate((probability, recovery, forgone, default_value, recovery_value)):
        sums[column] += leg
    sums[SQUARED_WEIGHT] += squared


@kernel
def settle_debt(
    log_discount: float,
    surprise: Floats,
    owed: Liabilities,
    defaults: Defaults,
    total: int,
    count: int,
    sums: Floats,
) -> None:
    """Adds the value of all the firm's debt under stationary leverage, given what `settle` found."""
    for path in range(padded(count)):
        defaults.by_path[path] = exp(owed.log_debt[path] + log_discount + surprise[path])
    promised = lost = 0.0
    for path in range(count):
        promised += defaults.by_path[path]
    for i in range(total):
        path = defaults.path[i]
        recovered = defaults.recovery[i] * defaults.paid_discount[i] * exp(owed.log_debt_owed[path])
        lost += defaults.by_path[path] - recovered
    sums[RISK_FREE_DEBT] += promised
    sums[DEBT] += promised - lost
