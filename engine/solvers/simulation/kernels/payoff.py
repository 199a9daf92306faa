"""What the defaults in a tile cost an instrument. Paths that survive cost nothing."""

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import kernel, reduction
from engine.solvers.simulation.kernels.leverage import Liabilities
from engine.solvers.simulation.kernels.paths import Paths, bring_forward
from engine.solvers.simulation.kernels.records import Draws, padded
from engine.solvers.simulation.kernels.select import row, search
from engine.solvers.simulation.kernels.tables import (
    DEBT,
    LEVERAGE,
    RISK_FREE_DEBT,
    SQUARED_WEIGHT,
    Payments,
    Timeline,
    Watch,
)
from engine.solvers.simulation.kernels.vecmath import exp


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
    paid_value: Floats
    """The same, times the face that is exposed."""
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
    timeline: Timeline,
    history: Floats,
    paths: Paths,
    defaults: Defaults,
    fields: Ints,
    draws: Draws,
    count: int,
    sums: Floats,
) -> int:
    """Adds the tile's expectations to `sums` at maturity. Returns the lanes of `defaults` in use.

    `history` has no rows if rates are deterministic. `fields` are the rows of `defaults`.
    """
    node, stochastic = payments.nodes[instrument], len(history) > 0
    total, repays_debt = count, watch.tests_maturity and watch.covenant != LEVERAGE
    # Under a tilt most paths default, and the rest are cheaper to carry along than to move aside.
    if 4 * _mark(timeline.times[node], repays_debt, paths, defaults, count) < 3 * count:
        total = bring_forward(defaults.weight, 1e-300, fields[:_MARKED_FIELDS], draws, count)
    _discount(timeline, node, stochastic, paths, defaults, total)
    _recover(payments.recovery, defaults, total)
    at_maturity, at_default = exp(timeline.log_discounts[node]), not payments.paid_at_maturity
    for i in range(padded(total)):
        discount = defaults.discount[i]
        defaults.paid_discount[i] = discount if at_default else at_maturity
    if at_default and watch.taylor_rate != 0:
        for i in range(total):
            defaults.paid_discount[i] *= paths.taylor[defaults.lane[i]]
    if stochastic and not at_default:
        for i in range(total):
            defaults.paid_discount[i] *= exp(paths.surprise[defaults.lane[i]])
    _forgo(payments, instrument, history, paths, defaults, total)
    _add_expectations(defaults, total, sums)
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
def _discount(
    timeline: Timeline, node: int, stochastic: bool, paths: Paths, defaults: Defaults, total: int
) -> None:
    """Finds each default's discount factor, and multiplies its weight by the tilt's."""
    lines, tilt = timeline.lines[:node], timeline.tilt
    search(timeline.times[1 : node + 1], defaults.time, 0.0, defaults.found, total)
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
def _recover(pieces: Floats, defaults: Defaults, total: int) -> None:
    """Finds the fraction recovered in each default. Each piece overwrites those below it."""
    for k in range(len(pieces)):
        low, fixed, proportional = pieces[k, 0], pieces[k, 2], pieces[k, 3]
        for i in range(padded(total)):
            ratio, below = defaults.ratio[i], defaults.recovery[i] if k else 0.0
            defaults.recovery[i] = fixed + proportional * exp(ratio) if ratio > low else below


@kernel
def _forgo(
    payments: Payments, instrument: int, history: Floats, paths: Paths, defaults: Defaults, total: int
) -> None:
    """Values the payments that each default cancels, less the accrual that it pays."""
    first, last = payments.first[instrument], payments.first[instrument + 1]
    search(payments.times[first:last], defaults.time, payments.same_time, defaults.found, total)
    periods, certain = payments.periods[first:last], len(history) == 0
    for i in range(total):
        k = row(periods, defaults.found, i)
        accrual = (periods[k, 1] + periods[k, 2] * defaults.time[i]) * defaults.discount[i]
        defaults.forgone[i] = (periods[k, 0] if certain else 0.0) - accrual
        defaults.paid_value[i] = defaults.paid_discount[i] * periods[k, 3]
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
def _add_expectations(defaults: Defaults, total: int, sums: Floats) -> None:
    probability = recovery = forgone = default_value = recovery_value = squared = 0.0
    for i in range(total):
        weight = defaults.weight[i]
        probability += weight
        recovery += weight * defaults.recovery[i]
        forgone += weight * defaults.forgone[i]
        default_value += weight * defaults.paid_value[i]
        recovery_value += weight * defaults.paid_value[i] * defaults.recovery[i]
        squared += weight * weight
    for column, expectation in enumerate((probability, recovery, forgone, default_value, recovery_value)):
        sums[column] += expectation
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
