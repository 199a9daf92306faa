"""From defaults to each instrument's expectations.

The defaults are added up once. An instrument is then a weighted sum of those sums at its dates. Its present
values are linear in the defaults, in the recovery and in the discount factors, so the tangent of any one of
these gives theirs.
"""

from typing import NamedTuple

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry, inline, kernel
from engine.numerics.compiled.simd import WIDTH, Vector, broadcast, load, load_one, store, total
from engine.solvers.grid.kernels.algebra import next_legendre

_PLAIN, _DISCOUNTED, _TIMED = range(3)
"""The sums of a payoff X over defaults at τ, which has the discount factor D: E[X], E[X D] and E[X D τ]."""
PROBABILITY, RECOVERY, FORGONE, DEFAULT_VALUE, RECOVERY_VALUE, HALFWAY, RECEIVED = range(7)
"""An instrument's figures: its `DefaultExpectations`, the default probability at half its life, and the value
of the payments that are received."""
_FACE, _ACCRUAL, _ACCRUAL_SLOPE = range(3)


class CashflowTable(NamedTuple):
    """The periods of some instruments, one after another, and where they end among a march's defaults."""

    firsts: Ints
    """Each instrument's first period. A last entry ends the last instrument."""
    payoffs: Ints
    """Each instrument's recovery, counted from 1, and whether that is paid at maturity."""
    falls: Floats
    """By how much three things fall as each period ends: the face that is exposed, and a and b, where default
    at τ pays the accrual a + b τ."""
    maturities: Floats
    times: Floats
    """Those of the defaults, in rising panels of one vector each."""
    panels: Ints
    """The panel that holds the end of each period, and then the middle of each instrument's life."""
    shares: Floats
    """The part of each of that panel's defaults that counts by then."""


@entry
def integrate_series(parts: Floats, integrals: Floats, out: Floats) -> None:
    """Multiplies the Legendre polynomials at each of some parts of the unit interval by a matrix."""
    for index in range(len(parts)):
        centred, before, last, found = 2 * min(max(parts[index], 0.0), 1.0) - 1, 0.0, 1.0, broadcast(0.0)
        for degree in range(WIDTH + 1):
            found += broadcast(last) * load(integrals, (degree,))
            before, last = last, next_legendre(degree, centred, before, last)
        store(out, (index,), found)


@entry
def settle(
    table: CashflowTable,
    defaults: Floats,
    at_maturity: Floats,
    payoffs: Floats,
    discounts: Floats,
    sums: Floats,
    figures: Floats,
) -> None:
    """Fills `figures`, whose axes are (row, instrument, figure).

    Either the `defaults` or the `discounts` may have just one row, which then serves all. `at_maturity` has
    the probability and the expected recovery of each instrument's defaults at its maturity. `payoffs` weigh
    the columns of defaults, and the first is 1. `discounts` are the factors at the defaults' times, then the
    payments' present values, and then the factors at the maturities.
    """
    firsts, periods = table.firsts, table.falls.shape[1]
    for row in range(len(figures)):
        own, factors = min(row, len(defaults) - 1), discounts[min(row, len(discounts) - 1)]
        values = factors[len(table.times) * WIDTH :]
        for payoff in range(len(payoffs)):
            _accumulate(defaults[own], table.times, payoffs[payoff], factors, sums)
            for index in range(len(table.payoffs)):
                if payoff and payoff != table.payoffs[index, 0]:
                    continue
                last, is_deferred = firsts[index + 1] - 1, table.payoffs[index, 1]
                promised, exposed, forgone = 0.0, broadcast(0.0), broadcast(0.0)
                for period in range(firsts[index], last + 1):
                    plain, discounted = (
                        _by(table, sums, period, _PLAIN),
                        _by(table, sums, period, _DISCOUNTED),
                    )
                    exposed += load_one(table.falls, (_FACE, period)) * (plain if is_deferred else discounted)
                    if not payoff:
                        promised += values[period]
                        forgone += load_one(values, (period,)) * plain
                        forgone -= load_one(table.falls, (_ACCRUAL, period)) * discounted
                        forgone -= load_one(table.falls, (_ACCRUAL_SLOPE, period)) * _by(
                            table, sums, period, _TIMED
                        )

                out, final = figures[row, index], values[periods + index]
                failed = at_maturity[own, index, min(payoff, 1)]
                expected = total(_by(table, sums, last, _PLAIN)) + failed
                value = (
                    total(exposed) * (final if is_deferred else 1.0)
                    + table.falls[_FACE, last] * final * failed
                )
                if payoff:
                    out[RECOVERY], out[RECOVERY_VALUE] = expected, value
                    continue
                accrual = (
                    table.falls[_ACCRUAL, last] + table.falls[_ACCRUAL_SLOPE, last] * table.maturities[index]
                )
                out[PROBABILITY], out[DEFAULT_VALUE] = expected, value
                out[FORGONE] = total(forgone) + failed * (values[last] - accrual * final)
                out[RECEIVED] = (0.0 if own else promised) - out[FORGONE]
                out[HALFWAY] = total(_by(table, sums, periods + index, _PLAIN))


@kernel
def _accumulate(defaults: Floats, times: Floats, payoffs: Floats, discounts: Floats, sums: Floats) -> None:
    """The sums before each panel, and after the last. Each place in a vector is summed on its own.

    `payoffs` weigh the columns of `defaults`, at each time or alike in all panels.
    """
    plain = discounted = timed = broadcast(0.0)
    for panel in range(len(times)):
        own = broadcast(0.0)
        for column in range(len(payoffs)):
            weight = load(payoffs, (column, panel * WIDTH if payoffs.shape[1] > WIDTH else 0))
            own += weight * load(defaults, (panel, column))
        value = own * load(discounts, (panel * WIDTH,))
        plain, discounted, timed = plain + own, discounted + value, timed + value * load(times, (panel,))
        store(sums, (panel + 1, _PLAIN), plain)
        store(sums, (panel + 1, _DISCOUNTED), discounted)
        store(sums, (panel + 1, _TIMED), timed)


@inline
def _by(table: CashflowTable, sums: Floats, date: int, kind: int) -> Vector:
    """A sum over the defaults up to a date."""
    before, after = load(sums, (table.panels[date], kind)), load(sums, (table.panels[date] + 1, kind))
    return before + load(table.shares, (date,)) * (after - before)
