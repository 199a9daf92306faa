"""A bond's calls and puts in model time, and what the holder gets when one is exercised.

Accrued interest is the day count's own at every knot, and linear in time between knots. A 30/360 count is
thereby smoothed over the ends of months, where it skips or repeats a day.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

from engine.contracts.payments import Payments
from engine.terms.base import SAME_TIME


class Exercise(NamedTuple):
    time: float
    price: float
    """Clean, for each unit of the face outstanding."""


class Stretch(NamedTuple):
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
    stretches: tuple[Stretch, ...]
    notice: float = 0.0
    """The issuer decides on a call this many years before it pays. A call's time is that of its payment."""

    @classmethod
    def of(
        cls,
        calls: Sequence[Exercise],
        american: bool,
        puts: Sequence[Exercise],
        payments: Payments,
        notice: float,
    ) -> Self | None:
        """The rights that are left, from sorted lists that may reach into the past. None if none is left."""
        paid = [0.0, *payments.times]
        calls, puts = ([_aligned(each, paid) for each in rights] for rights in (calls, puts))
        # Notice that is given today is the soonest, so no call is paid before it ends.
        if american and (begun := [call for call in calls if call.time <= notice + SAME_TIME]):
            calls = [_aligned(begun[-1]._replace(time=notice), paid), *calls[len(begun) :]]
        calls = [call for call in calls if call.time > notice - SAME_TIME]
        calls, puts = ([each for each in rights if 0 <= each.time < paid[-1]] for rights in (calls, puts))
        if not calls and not puts:
            return None
        knots = sorted({*paid, *(each.time for each in (*calls, *puts))})
        stretches = (
            Stretch(payments.outstanding(start), payments.accrued(start), payments.accrued(end, before=True))
            for start, end in pairwise(knots)
        )
        return cls(tuple(calls), american, tuple(puts), tuple(knots), tuple(stretches), notice)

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


def _aligned(exercise: Exercise, times: list[float]) -> Exercise:
    """Moves an exercise onto any of the sorted times from which it differs only by rounding."""
    index = bisect_left(times, exercise.time - SAME_TIME)
    if index < len(times) and times[index] < exercise.time + SAME_TIME:
        return exercise._replace(time=times[index])
    return exercise
