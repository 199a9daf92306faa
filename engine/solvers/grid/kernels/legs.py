"""From defaults to each instrument's expectations.

The defaults are added up once, at every payment date of every instrument. An instrument then needs only
differences of those sums. A tangent may raise the forward rate over one of the `intervals`, and with it the
discounting of every later time.
"""

from typing import NamedTuple

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import entry
from engine.numerics.compiled.simd import broadcast, load, load_one, minimum, total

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

    `payoffs` weigh the columns of `defaults`, in each panel or alike in all.
    """
    times, panels, shares = quadrature
    for tangent in range(len(sums)):
        low, high = load_one(intervals, (tangent, 0)), load_one(intervals, (tangent, 1))
        for payoff in range(len(payoffs)):
            plain = discounted = timed = broadcast(0.0)
            date = 0
            for panel in range(len(times)):
                own = base = broadcast(0.0)
                for column in range(payoffs.shape[2]):
                    weight = load(payoffs, (payoff, panel if payoffs.shape[1] > 1 else 0, column, 0))
                    own += weight * load(defaults, (tangent, panel, column, 0))
                    base += weight * load(defaults, (0, panel, column, 0))
                time = load(times, (panel, 0))
                value = (own - base * (minimum(time, high) - minimum(time, low))) * load(
                    discounts, (panel, 0)
                )
                while date < len(panels) and panels[date] == panel:
                    share = load(shares, (date, 0))
                    sums[tangent, payoff, date, PLAIN] += total(plain + share * own)
                    sums[tangent, payoff, date, DISCOUNTED] += total(discounted + share * value)
                    sums[tangent, payoff, date, TIMED] += total(timed + share * value * time)
                    date += 1
                plain, discounted, timed = plain + own, discounted + value, timed + value * time


@entry
def settle(sums: Floats, periods: Periods, values: Floats, finals: Floats, figures: Floats) -> None:
    """Fills `figures`, whose axes are (tangent, instrument, figure).

    The first payoff of `sums` is 1. `values` are today's of each payment, and `finals` each instrument's
    discount factor at maturity, both with their tangents.
    """
    firsts, instruments, dates, terms = periods
    for tangent in range(len(sums)):
        for index in range(len(instruments)):
            payoff, out = instruments[index, 0], figures[tangent, index]
            own, recovered, base = sums[tangent, 0], sums[tangent, payoff], sums[0, 0]
            kind = PLAIN if instruments[index, 1] else DISCOUNTED
            forgone = promised = exposed = paid = base_exposed = base_paid = 0.0
            before = 0
            for period in range(firsts[index], firsts[index + 1]):
                after, face = dates[period], terms[1, period]
                promised += values[tangent, period]
                forgone += values[0, period] * own[after, PLAIN]
                forgone += values[tangent, period] * base[after, PLAIN] if tangent else 0.0
                forgone -= terms[2, period] * (own[after, DISCOUNTED] - own[before, DISCOUNTED])
                forgone -= terms[3, period] * (own[after, TIMED] - own[before, TIMED])
                exposed += face * (own[after, kind] - own[before, kind])
                paid += face * (recovered[after, kind] - recovered[before, kind])
                base_exposed += face * (base[after, PLAIN] - base[before, PLAIN])
                base_paid += face * (sums[0, payoff, after, PLAIN] - sums[0, payoff, before, PLAIN])
                before = after
            if kind == PLAIN:
                change = finals[tangent, index] if tangent else 0.0
                exposed = finals[0, index] * exposed + change * base_exposed
                paid = finals[0, index] * paid + change * base_paid
            out[PROBABILITY], out[RECOVERY], out[FORGONE] = (
                own[before, PLAIN],
                recovered[before, PLAIN],
                forgone,
            )
            out[DEFAULT_VALUE], out[RECOVERY_VALUE] = exposed, paid
            out[HALFWAY], out[PROMISED] = own[instruments[index, 2], PLAIN], promised
