"""A bond's calls and puts in model time, and what the holder gets when one is exercised.

Accrued interest is the day count's own at every knot, and linear in time between knots. A 30/360 count is
thereby smoothed over the ends of months, where it skips or repeats a day.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from engine.contracts.payments import Payments
from engine.terms.base import DAYS_A_YEAR, SAME_TIME
from engine.terms.instrument import Bond, Call, Put


class Exercise(NamedTuple):
    time: float
    price: float
    """Clean, for each unit of the face outstanding."""


class BetweenKnots(NamedTuple):
    """The bond from one knot to the next, for each unit of original face."""

    outstanding: float
    first_accrued: float
    """Just after the first knot, and so after any payment on it."""
    last_accrued: float
    """Just before the next knot."""


class Options(NamedTuple):
    """Calls and puts are in order of time, from today to before the maturity."""

    calls: tuple[Exercise, ...]
    american: bool
    """Whether each call lasts until the next. One that is open today has the time `notice`."""
    puts: tuple[Exercise, ...]
    knots: tuple[float, ...]
    """Today, the maturity, and every payment, call and put between: where `amount` may jump or bend. An
    exercise on a payment's day has exactly that payment's time."""
    stretches: tuple[BetweenKnots, ...]
    notice: float = 0.0
    """The issuer decides on a call this many years before it pays. A call's time is that of its payment."""

    def call_price(self, time: float, before: bool = False) -> float | None:
        """The price at which the issuer may call at a time, or just `before` it. None if it may not."""
        latest = time - SAME_TIME if before else time + SAME_TIME
        count = bisect_right(self.calls, latest, key=lambda call: call.time)
        if count == 0:
            return None
        call = self.calls[count - 1]
        return call.price if self.american or (not before and call.time > time - SAME_TIME) else None

    def amount(self, price: float, time: float, before: bool = False) -> float:
        """What the holder gets on exercise at a clean price, for each unit of original face.

        This is after any payment due at that time. Just `before` the time, that payment is still a part of
        the face and the accrued interest.
        """
        index = bisect_right(self.knots, time - SAME_TIME if before else time + SAME_TIME) - 1
        index = min(max(index, 0), len(self.stretches) - 1)
        stretch, start, end = self.stretches[index], self.knots[index], self.knots[index + 1]
        earned = (stretch.last_accrued - stretch.first_accrued) * (time - start) / (end - start)
        return price * stretch.outstanding + stretch.first_accrued + earned


def options_of(bond: Bond, today: date | None, payments: Payments, latest: float) -> Options | None:
    """The calls and puts that are left from today until before `latest`. None if none is left."""
    paid = [0.0, *payments.times]
    american, notice = bond.call_style == "american", bond.call_notice_days / DAYS_A_YEAR

    def aligned(time: float) -> float:
        """Moves a time onto a payment from which it differs only by rounding."""
        index = bisect_left(paid, time - SAME_TIME)
        return paid[index] if index < len(paid) and paid[index] < time + SAME_TIME else time

    def exercises(rights: Sequence[Call | Put] | None) -> list[Exercise]:
        timed = sorted((bond.years_to(each.date, today), each.price) for each in rights or ())
        return [Exercise(aligned(time), price / 100) for time, price in timed if time < latest]

    calls = exercises(bond.calls)
    # Notice that is given today is the soonest, so no call is paid before it ends.
    if american and (begun := [call for call in calls if call.time <= notice + SAME_TIME]):
        calls = [Exercise(aligned(notice), begun[-1].price), *calls[len(begun) :]]
    calls = [call for call in calls if max(notice - SAME_TIME, 0.0) <= call.time < paid[-1]]
    puts = [put for put in exercises(bond.puts) if 0 <= put.time < paid[-1]]
    if not calls and not puts:
        return None
    knots = sorted({*paid, *(each.time for each in calls + puts)})
    stretches = tuple(
        BetweenKnots(payments.outstanding(start), payments.accrued(start), payments.accrued(end, before=True))
        for start, end in pairwise(knots)
    )
    return Options(tuple(calls), american, tuple(puts), tuple(knots), stretches, notice)
