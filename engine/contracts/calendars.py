"""QuantLib's calendars and day counts, under the names that a request uses. A day is a date's ordinal.

QuantLib's evaluation date is global, so nothing in this package sets it or calls anything that reads it.
"""

from bisect import bisect_right
from collections.abc import Callable
from datetime import date
from functools import cache, lru_cache

import QuantLib as ql  # noqa: N813

from engine.terms.conventions import Calendar, Convention, Conventions, DayCount

YearFraction = Callable[[int, int], float]

_DAY_ZERO = date(1899, 12, 30).toordinal()
"""The day from which QuantLib counts."""
_ROLLS = {
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}
_US_MARKETS = {
    "UnitedStates": ql.UnitedStates.Settlement,
    "UnitedStatesGovernmentBond": ql.UnitedStates.GovernmentBond,
}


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


def rolled(days: list[int], conventions: Conventions) -> list[int]:
    """The business days on which payments that fall due on these days are made."""
    _, calendar, convention = conventions
    return days if convention == "unadjusted" else [_rolled(day, calendar, convention) for day in days]


@lru_cache(maxsize=256)
def business_days_after(day: int, count: int, calendar: Calendar) -> int:
    """A negative count goes back, and zero leaves even a holiday as it is."""
    if not count:
        return day
    return int(_calendar(calendar).advance(_date(day), count, ql.Days).serialNumber()) + _DAY_ZERO


@lru_cache(maxsize=2**15)  # A call to QuantLib costs more than all the rest of a period.
def _rolled(day: int, calendar: Calendar, convention: Convention) -> int:
    moved = _calendar(calendar).adjust(_date(day), _ROLLS[convention])
    return int(moved.serialNumber()) + _DAY_ZERO


@cache
def _calendar(name: Calendar) -> ql.Calendar:
    return ql.UnitedStates(_US_MARKETS[name]) if name in _US_MARKETS else getattr(ql, name)()
