"""QuantLib's calendars, day counts and date arithmetic, under the names that a request uses.

QuantLib's evaluation date is global, so nothing in this package sets it or calls anything that reads it.
"""

import QuantLib as ql  # noqa: N813

from engine.terms.conventions import Calendar, Conventions, DayCount

DAY_COUNTS: dict[DayCount, ql.DayCounter] = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
}
"""For a bond, ACT/ACT is ICMA's instead, which needs the bond's own cycle: see `icma_day_count`."""

_ROLLS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}
_US_MARKETS = {
    "UnitedStates": ql.UnitedStates.Settlement,
    "UnitedStatesGovernmentBond": ql.UnitedStates.GovernmentBond,
}
_EVERY_DAY = ql.NullCalendar()


def rolled(days: list[ql.Date], conventions: Conventions) -> list[ql.Date]:
    """The business days on which payments that fall due on these days are made."""
    calendar, roll = _calendar(conventions.calendar), _ROLLS[conventions.business_day_convention]
    return [calendar.adjust(day, roll) for day in days]


def business_days_after(day: ql.Date, count: int, conventions: Conventions) -> ql.Date:
    """A negative count goes back."""
    return _calendar(conventions.calendar).advance(day, count, ql.Days)


def cycle(anchor: ql.Date, months: int, start: ql.Date, end: ql.Date, *, month_ends: bool) -> list[ql.Date]:
    """Dates whole periods from the anchor, from `start` or before to `end` or after.

    With `month_ends`, if the anchor is the end of a month then so are they all.
    """

    def step(periods: int) -> ql.Date:
        return _EVERY_DAY.advance(anchor, periods * months, ql.Months, ql.Unadjusted, month_ends)

    days = [anchor]
    while days[-1] > start:
        days.append(step(-len(days)))
    days.reverse()
    before = len(days) - 1
    while days[-1] < end:
        days.append(step(len(days) - before))
    return days


def icma_day_count(regular_days: list[ql.Date], months: int) -> ql.DayCounter:
    """ACT/ACT, in which each day is its share of the regular period that holds it."""
    tenor, regular = ql.Period(months, ql.Months), [True] * (len(regular_days) - 1)
    schedule = ql.Schedule(
        regular_days,
        _EVERY_DAY,
        ql.Unadjusted,
        ql.Unadjusted,
        tenor,
        ql.DateGeneration.Backward,
        False,
        regular,
    )
    return ql.ActualActual(ql.ActualActual.ISMA, schedule)


def _calendar(name: Calendar) -> ql.Calendar:
    return ql.UnitedStates(_US_MARKETS[name]) if name in _US_MARKETS else getattr(ql, name)()
