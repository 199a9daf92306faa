"""QuantLib's calendars and day counts, under the names that a request uses. A day is a date's ordinal.

QuantLib's evaluation date is global, so nothing here sets it or calls anything that reads it. QuantLib is
slow to load, so this module is imported only where dates are needed.
"""

from bisect import bisect_right
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import get_args

import QuantLib as ql  # noqa: N813

from engine.terms.conventions import Calendar, Convention, DayCount

YearFraction = Callable[[int, int], float]

_DAY_ZERO = date(1899, 12, 30).toordinal()
"""The day from which QuantLib counts."""
_ROLLS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}
_CALENDARS = {
    "UnitedStates": ql.UnitedStates(ql.UnitedStates.Settlement),
    "UnitedStatesGovernmentBond": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "SOFR": ql.UnitedStates(ql.UnitedStates.SOFR),
    "SONIA": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
}
_CALENDARS |= {name: getattr(ql, name)() for name in get_args(Calendar) if name not in _CALENDARS}


@lru_cache(maxsize=2**15)  # QuantLib's overloaded constructor costs more than a day count.
def _date(day: int) -> ql.Date:
    return ql.Date(day - _DAY_ZERO)


def _counted_by(counter: ql.DayCounter) -> YearFraction:
    return lambda start, end: counter.yearFraction(_date(start), _date(end))


DAY_COUNTS: dict[DayCount, YearFraction] = {
    "30/360": _counted_by(ql.Thirty360(ql.Thirty360.BondBasis)),
    "30/360 US": _counted_by(ql.Thirty360(ql.Thirty360.USA)),
    "30E/360": _counted_by(ql.Thirty360(ql.Thirty360.European)),
    "ACT/360": lambda start, end: (end - start) / 360,
    "ACT/365F": lambda start, end: (end - start) / 365,
    "ACT/ACT": _counted_by(ql.ActualActual(ql.ActualActual.ISDA)),
    "ACT/ACT ISDA": _counted_by(ql.ActualActual(ql.ActualActual.ISDA)),
}
"""For a bond, ACT/ACT is ICMA's instead, which needs the bond's own cycle: see `icma_day_count`."""


def icma_day_count(regular_days: list[int], frequency: int) -> YearFraction:
    """ACT/ACT, in which each day is its share of the regular period that holds it."""

    def periods_to(day: int) -> float:
        index = bisect_right(regular_days, day, 1, len(regular_days) - 1) - 1
        return index + (day - regular_days[index]) / (regular_days[index + 1] - regular_days[index])

    return lambda start, end: (periods_to(end) - periods_to(start)) / frequency


@lru_cache(maxsize=2**15)  # A call to QuantLib costs more than all the rest of a period.
def rolled(day: int, calendar: str, convention: Convention) -> int:
    """The business day on which a payment that falls due on a day is made."""
    return int(_CALENDARS[calendar].adjust(_date(day), _ROLLS[convention]).serialNumber()) + _DAY_ZERO


@lru_cache(maxsize=1024)
def business_days_after(day: int, count: int, calendar: str) -> int:
    """A negative count goes back, and zero leaves even a holiday as it is."""
    if not count:
        return day
    return int(_CALENDARS[calendar].advance(_date(day), count, ql.Days).serialNumber()) + _DAY_ZERO
