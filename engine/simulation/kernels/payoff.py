"""What the defaults in a tile cost an instrument. Paths that survive cost nothing."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.cashflows import SAME_TIME
from engine.simulation.kernels.jit import kernel, reduction
from engine.simulation.kernels.leverage import Liabilities
from engine.simulation.kernels.paths import Paths, bring_forward
from engine.simulation.kernels.records import Draws, padded
from engine.simulation.kernels.select import row, search
from engine.simulation.kernels.vecmath import exp
from engine.simulation.tables import DEBT, LEVERAGE, RISK_FREE_DEBT, SQUARED_WEIGHT, Grid, Payments, Watch


class Defaults:
    """The paths that default by an instrument's maturity, at the front. Any other there has no weight."""

    lane: Ints
    time: Floats
    ratio: Floats
    weight: Floats
    discount: Floats
    """To the default."""
    paid_discount: Floats
    """To the payment of the recovery."""
    recovery: Floats
    forgone: Floats
    found: Ints
    scratch: Floats


_MARKED_FIELDS = list(Defaults.__annotations__).index("weight") + 1


@kernel
def settle(
    payments: Payments,
    instrument: int,
    watch: Watch,
    grid: Grid,
    history: Floats,
    paths: Paths,
    defaults: Defaults,
    fields: Ints,
    draws: Draws,
    count: int,
    sums: Floats,
) -> int:
    """Adds the tile's legs to `sums` at the instrument's maturity. Returns the lanes of `defaults` in use.

    `history` has no rows if rates are deterministic. `fields` are the rows of `defaults`.
    """
    stop, stochastic = payments.stops[instrument], len(history) > 0
    total = count
    # Under a tilt most paths default, and the rest are cheaper to carry along than to move aside.
    if 4 * _mark(grid.times[stop], watch.covenant != LEVERAGE, paths, defaults, count) < 3 * count:
        total = bring_forward(defaults.weight, 1e-300, fields[:_MARKED_FIELDS], draws, count)
    _discount(grid, stop, stochastic, paths, defaults, total)
    fixed, proportional, floor = payments.fixed, payments.proportional, payments.floor
    at_maturity, at_default = exp(grid.log_discounts[stop]), not payments.paid_at_maturity
    for i in range(padded(total)):
        discount = defaults.discount[i]
        defaults.recovery[i] = max(fixed + proportional * exp(defaults.ratio[i]), floor)
        defaults.paid_discount[i] = discount if at_default else at_maturity
    if at_default and watch.taylor_rate != 0:
        for i in range(total):
            defaults.paid_discount[i] *= paths.taylor[defaults.lane[i]]
    if stochastic and not at_default:
        for i in range(total):
            defaults.paid_discount[i] *= exp(paths.surprise[defaults.lane[i]])
    _forgo(payments, instrument, history, paths, defaults, total)
    _add_legs(defaults, total, sums)
    return total


@kernel
def _mark(maturity: float, repays_debt: bool, paths: Paths, defaults: Defaults, count: int) -> int:
    """Weighs and counts only the paths that have defaulted, and those that fail the test at maturity."""
    total = 0
    for i in range(count):
        x, earlier = paths.x[i], paths.default_time[i]
        defaulted = (earlier < np.inf) | (paths.failing[i] > 0) | (repays_debt & (x < 0))
        ratio = paths.default_ratio[i] if earlier < np.inf else x if repays_debt else paths.ratio[i]
        defaults.lane[i] = i
        defaults.time[i] = min(earlier, maturity)
        defaults.ratio[i] = ratio if defaulted else 0.0
        defaults.weight[i] = paths.weight[i] if defaulted else 0.0
        total += defaulted
    return total


@kernel
def _discount(grid: Grid, stop: int, stochastic: bool, paths: Paths, defaults: Defaults, total: int) -> None:
    """Finds each default's discount factor, and multiplies its weight by the tilt's."""
    lines, tilt = grid.lines[:stop], grid.tilt
    search(grid.times[1 : stop + 1], defaults.time, 0.0, defaults.found, total)
    for i in range(total):
        k, time = row(lines, defaults.found, i), defaults.time[i]
        defaults.discount[i] = lines[k, 0] + lines[k, 1] * time
        defaults.scratch[i] = lines[k, 2] + lines[k, 3] * time + tilt * defaults.ratio[i]
    if stochastic:
        for i in range(total):
            lane = defaults.lane[i]
            is_alive = paths.default_time[lane] == np.inf
            defaults.discount[i] += paths.surprise[lane] if is_alive else paths.default_surprise[lane]
    for i in range(padded(total)):
        defaults.discount[i] = exp(defaults.discount[i])
        defaults.weight[i] *= exp(defaults.scratch[i])


@kernel
def _forgo(
    payments: Payments, instrument: int, history: Floats, paths: Paths, defaults: Defaults, total: int
) -> None:
    """Values the payments that each default cancels, less the accrual that it pays."""
    first, last = payments.first[instrument], payments.first[instrument + 1]
    search(payments.times[first:last], defaults.time, SAME_TIME, defaults.found, total)
    periods, certain = payments.periods[first:last], len(history) == 0
    for i in range(total):
        k = row(periods, defaults.found, i)
        accrual = (periods[k, 1] + periods[k, 2] * defaults.time[i]) * defaults.discount[i]
        defaults.forgone[i] = (periods[k, 0] if certain else 0.0) - accrual
    if certain:
        return
    for due in range(first, last):
        before, after = history[payments.rows[due]], history[payments.rows[due] + 1]
        share, value = payments.shares[due], payments.values[due]
        for i in range(total):
            path = np.uint64(paths.number[np.uint64(defaults.lane[i])])
            defaults.scratch[i] = before[path] + share * (after[path] - before[path])
        for i in range(padded(total)):
            payment = value * exp(defaults.scratch[i])
            defaults.forgone[i] += payment if first + defaults.found[i] <= due else 0.0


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
    paths: Paths,
    owed: Liabilities,
    defaults: Defaults,
    total: int,
    count: int,
    sums: Floats,
) -> None:
    """Adds the value of all the firm's debt under stationary leverage, given what `settle` found."""
    for i in range(padded(count)):
        defaults.scratch[i] = exp(owed.log_debt[i] + log_discount + paths.surprise[i])
    promised = lost = 0.0
    for i in range(count):
        promised += paths.weight[i] * defaults.scratch[i]
    for i in range(total):
        lane = defaults.lane[i]
        log_debt = owed.default_log_debt[lane] if paths.default_time[lane] < np.inf else owed.log_debt[lane]
        recovered = defaults.recovery[i] * defaults.paid_discount[i] * exp(log_debt)
        lost += defaults.weight[i] * (defaults.scratch[lane] - recovered)
    sums[RISK_FREE_DEBT] += promised
    sums[DEBT] += promised - lost
