"""From defaults to each instrument's expectations.

The defaults are added up once, at every payment date of every instrument. An instrument then needs only
differences of those sums. A tangent may raise the forward rate over one of the `intervals`, and with it the
discounting of every later time.
"""

from typing import NamedTuple

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry, inline
from engine.numerics.compiled.simd import WIDTH, broadcast, load, load_one, minimum, store, total
from engine.solvers.grid.kernels.algebra import next_legendre

PLAIN, DISCOUNTED, TIMED = range(3)
"""The sums of a payoff X over defaults at τ, which has the discount factor D: E[X], E[X D] and E[X D τ]."""
PROBABILITY, RECOVERY, FORGONE, DEFAULT_VALUE, RECOVERY_VALUE, HALFWAY, PROMISED = range(7)
"""An instrument's figures: its `DefaultExpectations`, the default probability at half its life, and its value
without default."""


class Quadrature(NamedTuple):
    """The times of some defaults, in rising panels of one vector each, and how the dates divide them."""

    times: Floats
    panels: Ints
    """The panel that holds each date."""
    shares: Floats
    """The part of each of that panel's defaults that counts by the date."""


class Periods(NamedTuple):
    """The periods of some instruments, one after another. A period ends with its payment."""

    firsts: Ints
    """Each instrument's first period. A last entry ends the last instrument."""
    instruments: Ints
    """Each one's payoff, whether that is paid at maturity, and the date halfway to maturity."""
    dates: Ints
    terms: Floats
    """Rows for the time of each payment, the face that is exposed, and a and b, where default at τ pays the
    accrual a + b τ."""
    maturities: Floats


@entry
def divide(edges: Floats, dates: Floats, nodes: Floats, integrals: Floats, quadrature: Quadrature) -> None:
    """Fills the quadrature of a density that is a polynomial between each edge and the next. `integrals`
    takes the Legendre polynomials at a part of a panel to the shares up to there."""
    (times, panels, shares), panel = quadrature, 0
    for index in range(len(times)):
        width = broadcast(edges[index + 1] - edges[index])
        store(times, (index, 0), load_one(edges, (index,)) + width * load(nodes, (0,)))
    for date in range(len(dates)):
        while panel + 1 < len(times) and edges[panel + 1] <= dates[date]:
            panel += 1
        part = (dates[date] - edges[panel]) / (edges[panel + 1] - edges[panel])
        centred, before, last, found = 2 * min(max(part, 0.0), 1.0) - 1, 0.0, 1.0, broadcast(0.0)
        for degree in range(len(integrals)):
            found += broadcast(last) * load(integrals, (degree, 0))
            before, last = last, next_legendre(degree, centred, before, last)
        panels[date] = panel
        store(shares, (date, 0), found)


@entry
def accumulate(
    defaults: Floats,
    quadrature: Quadrature,
    discounts: Floats,
    payoffs: Floats,
    intervals: Floats,
    sums: Floats,
) -> None:
    """Adds to `sums`, whose axes are (tangent, payoff, date, sum).

    `payoffs` weigh the columns of `defaults`, at each time or alike in all panels.
    """
    times, panels, shares = quadrature
    for tangent in range(len(sums)):
        low, high = load_one(intervals, (tangent, 0)), load_one(intervals, (tangent, 1))
        for payoff in range(len(payoffs)):
            plain = discounted = timed = broadcast(0.0)
            date = 0
            for panel in range(len(times)):
                own = base = broadcast(0.0)
                for column in range(payoffs.shape[1]):
                    weight = load(payoffs, (payoff, column, panel * WIDTH if payoffs.shape[2] > WIDTH else 0))
                    own += weight * load(defaults, (tangent, panel, column, 0))
                    base += weight * load(defaults, (0, panel, column, 0))
                time = load(times, (panel, 0))
                exposure = minimum(time, high) - minimum(time, low)
                value = (own - base * exposure) * load(discounts, (panel, 0))
                while date < len(panels) and panels[date] == panel:
                    share = load(shares, (date, 0))
                    sums[tangent, payoff, date, PLAIN] += total(plain + share * own)
                    sums[tangent, payoff, date, DISCOUNTED] += total(discounted + share * value)
                    sums[tangent, payoff, date, TIMED] += total(timed + share * value * time)
                    date += 1
                plain, discounted, timed = plain + own, discounted + value, timed + value * time


@entry
def settle(
    sums: Floats,
    tested: Floats,
    periods: Periods,
    amounts: Floats,
    discounts: Floats,
    intervals: Floats,
    figures: Floats,
) -> None:
    """Fills `figures`, whose axes are (tangent, instrument, figure).

    The first payoff of `sums` is 1. `tested` has the probability and the expected recovery of each default at
    a maturity. `amounts` has a row of the payments, and their tangents if any of them floats. `discounts` are
    at each payment, and then at each maturity.
    """
    firsts, instruments, dates, terms, maturities = periods
    for tangent in range(len(sums)):
        for index in range(len(instruments)):
            payoff, out, last = instruments[index, 0], figures[tangent, index], firsts[index + 1] - 1
            own, recovered, base = sums[tangent, 0], sums[tangent, payoff], sums[0, 0]
            kind = PLAIN if instruments[index, 1] else DISCOUNTED
            forgone = promised = exposed = paid = base_exposed = base_paid = value = change = 0.0
            before = 0
            for period in range(firsts[index], last + 1):
                after, face, value = dates[period], terms[1, period], amounts[0, period] * discounts[period]
                change = amounts[tangent, period] * discounts[period] if 0 < tangent < len(amounts) else 0.0
                change -= value * _exposure(intervals, tangent, terms[0, period])
                promised += change if tangent else value
                forgone += value * own[after, PLAIN] + change * base[after, PLAIN]
                forgone -= terms[2, period] * (own[after, DISCOUNTED] - own[before, DISCOUNTED])
                forgone -= terms[3, period] * (own[after, TIMED] - own[before, TIMED])
                exposed += face * (own[after, kind] - own[before, kind])
                paid += face * (recovered[after, kind] - recovered[before, kind])
                base_exposed += face * (base[after, PLAIN] - base[before, PLAIN])
                base_paid += face * (sums[0, payoff, after, PLAIN] - sums[0, payoff, before, PLAIN])
                before = after
            final = discounts[len(dates) + index]
            slope = -final * _exposure(intervals, tangent, maturities[index])
            if kind == PLAIN:
                exposed, paid = final * exposed + slope * base_exposed, final * paid + slope * base_paid

            failed, base_failed = tested[tangent, index], tested[0, index]
            worth, accrual = final * failed[0] + slope * base_failed[0], terms[2, last]
            accrual += terms[3, last] * maturities[index]
            out[PROBABILITY] = own[before, PLAIN] + failed[0]
            out[RECOVERY] = recovered[before, PLAIN] + failed[1]
            out[FORGONE] = forgone + value * failed[0] + change * base_failed[0] - accrual * worth
            out[DEFAULT_VALUE] = exposed + terms[1, last] * worth
            out[RECOVERY_VALUE] = paid + terms[1, last] * (final * failed[1] + slope * base_failed[1])
            out[HALFWAY], out[PROMISED] = own[instruments[index, 2], PLAIN], promised


@inline
def _exposure(intervals: Floats, tangent: int, time: float) -> float:
    """How long a tangent has raised the forward rate by some time."""
    return min(time, intervals[tangent, 1]) - min(time, intervals[tangent, 0])
