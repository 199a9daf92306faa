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
_FACE, _ACCRUAL, _SLOPE = range(3)


class DefaultTimes(NamedTuple):
    """The times of some defaults, in rising panels of one vector each, and how some dates divide them."""

    times: Floats
    panels: Ints
    """The panel that holds each date."""
    shares: Floats
    """The part of each of that panel's defaults that counts by the date."""


class CashflowTable(NamedTuple):
    """The periods of some instruments, one after another. A period ends with its payment.

    The defaults are read at the end of each period, and then at the middle of each instrument's life.
    """

    firsts: Ints
    """Each instrument's first period. A last entry ends the last instrument."""
    payoffs: Ints
    """Each instrument's recovery, counted from 1, and whether that is paid at maturity."""
    falls: Floats
    """By how much three things fall as each period ends: the face that is exposed, and a and b, where default
    at τ pays the accrual a + b τ."""
    dates: Floats


@entry
def divide(cuts: Floats, dates: Floats, rule: Floats, out: DefaultTimes) -> None:
    """For defaults whose density is a polynomial between each cut and the next. The first row of the `rule`
    has Gauss's nodes. The rest take the Legendre polynomials at a part of a panel to the shares by then."""
    for panel in range(len(out.times)):
        width = broadcast(cuts[panel + 1] - cuts[panel])
        store(out.times, (panel,), load_one(cuts, (panel,)) + width * load(rule, (0,)))
    panel = 0
    for index in range(len(dates)):
        date, panel = dates[index], panel if dates[index] >= dates[index - 1] else 0
        while panel + 1 < len(out.times) and cuts[panel + 1] <= date:
            panel += 1
        part = (date - cuts[panel]) / (cuts[panel + 1] - cuts[panel]) if date < cuts[panel + 1] else 1.0
        before, last, shares = 0.0, 1.0, broadcast(0.0)
        for degree in range(WIDTH + 1):
            shares += broadcast(last) * load(rule, (1 + degree,))
            before, last = last, next_legendre(degree, 2 * part - 1, before, last)
        out.panels[index] = panel
        store(out.shares, (index,), shares)


@entry
def settle(
    table: CashflowTable,
    when: DefaultTimes,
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
    for row in range(len(figures)):
        own, factors = min(row, len(defaults) - 1), discounts[min(row, len(discounts) - 1)]
        values = factors[len(when.times) * WIDTH :]
        for payoff in range(len(payoffs)):
            _accumulate(defaults[own], when.times, payoffs[payoff], factors, sums)
            for index in range(len(table.payoffs)):
                if payoff and payoff != table.payoffs[index, 0]:
                    continue
                out, failed = figures[row, index], at_maturity[own, index, min(payoff, 1)]
                expected, value = _on_face(table, when, index, sums, values, failed)
                if payoff:
                    out[RECOVERY], out[RECOVERY_VALUE] = expected, value
                else:
                    out[PROBABILITY], out[DEFAULT_VALUE] = expected, value
                    promised, out[FORGONE] = _payments(table, when, index, sums, values, failed)
                    # What is promised does not depend on the defaults, so their tangents have none of it.
                    out[RECEIVED] = (0.0 if own else promised) - out[FORGONE]
                    out[HALFWAY] = total(_by(when, sums, table.firsts[-1] + index, _PLAIN))


@inline
def _on_face(
    table: CashflowTable, when: DefaultTimes, index: int, sums: Floats, values: Floats, failed: float
) -> tuple[float, float]:
    """A payoff's expectation over one instrument's life, and its present value on the exposed face."""
    last, final = table.firsts[index + 1] - 1, values[table.firsts[-1] + index]
    kind, discount = (_PLAIN, final) if table.payoffs[index, 1] else (_DISCOUNTED, 1.0)
    exposed = broadcast(0.0)
    for period in range(table.firsts[index], last + 1):
        if table.falls[_FACE, period]:
            exposed += load_one(table.falls, (_FACE, period)) * _by(when, sums, period, kind)
    value = discount * total(exposed) + final * table.falls[_FACE, last] * failed
    return total(_by(when, sums, last, _PLAIN)) + failed, value


@inline
def _payments(
    table: CashflowTable, when: DefaultTimes, index: int, sums: Floats, values: Floats, failed: float
) -> tuple[float, float]:
    """The value of what one instrument promises, and of what is forgone."""
    last, final = table.firsts[index + 1] - 1, values[table.firsts[-1] + index]
    promised, forgone = 0.0, broadcast(0.0)
    for period in range(table.firsts[index], last + 1):
        promised += values[period]
        forgone += load_one(values, (period,)) * _by(when, sums, period, _PLAIN)
        forgone -= load_one(table.falls, (_ACCRUAL, period)) * _by(when, sums, period, _DISCOUNTED)
        forgone -= load_one(table.falls, (_SLOPE, period)) * _by(when, sums, period, _TIMED)
    accrual = table.falls[_ACCRUAL, last] + table.falls[_SLOPE, last] * table.dates[last]
    return promised, total(forgone) + failed * (values[last] - accrual * final)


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
def _by(when: DefaultTimes, sums: Floats, date: int, kind: int) -> Vector:
    """A sum over the defaults up to a date."""
    before, after = load(sums, (when.panels[date], kind)), load(sums, (when.panels[date] + 1, kind))
    return before + load(when.shares, (date,)) * (after - before)
