"""A time is a number of years, an ISO date or a tenor. Model time is Actual/365 Fixed from today."""

import calendar
import math
from bisect import bisect_left, bisect_right
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from engine.terms.base import DAYS_A_YEAR, SAME_TIME

Time = float | date | str
"""A string is a tenor, spelled as a count and one of D, W, M and Y."""

PERPETUAL = "perpetual"

# QuantLib knows the years 1901 to 2199, and a schedule may reach a year beyond its own dates.
FIRST_YEAR, LAST_YEAR = 1903, 2197
_MONTH_ROUNDING = 0.01
"""Of one month: 0.0833 years is a month, and 0.08 is not."""

_MONTHS_IN = {"Y": 12, "M": 1}
_DAYS_IN = {"W": 7, "D": 1}
_DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def to_years(time: Time, today: date | None) -> float:
    """Any time as model years. With no valuation date, a month is 1/12 of a year and a day is 1/365."""
    if not isinstance(time, (str, date)):
        return time
    if today is not None:
        return (to_date(time, today) - today).days / DAYS_A_YEAR
    assert isinstance(time, str), "Validation refuses a date in a request that has no valuation date."
    months, days = _months_and_days(time)
    return months / 12 + days / DAYS_A_YEAR


def to_date(time: Time, today: date) -> date:
    """Any time as a date. A tenor follows the calendar, and years go to the nearest day."""
    if isinstance(time, date):
        return time
    if isinstance(time, str):
        months, days = _months_and_days(time)
        return months_after(today, months) + timedelta(days)
    return today + timedelta(round(time * DAYS_A_YEAR))


def months_after(day: date, months: int, *, month_ends: bool = False) -> date:
    """With `month_ends`, the last day of one month leads to the last day of the other."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    number = day.day
    if number >= 28:
        last = 29 if month == 1 and calendar.isleap(year) else _DAYS_IN_MONTH[month]
        number = last if month_ends and (day + timedelta(1)).day == 1 else min(number, last)
    return date(year, month + 1, number)


class Cycle(NamedTuple):
    """The dates that are whole periods before and after an anchor."""

    anchor: date
    frequency: int
    month_ends: bool = False
    """Whether an anchor at the end of a month puts every date at the end of its own."""

    def covering(self, start: date, end: date) -> list[int]:
        """The dates from the last one by `start` to the first one from `end` on, as ordinals."""
        anchor, months = self.anchor, 12 // self.frequency
        origin = 12 * anchor.year + anchor.month - 1
        # These steps reach a period beyond each bound, and what is not needed is then cut off.
        first = (12 * start.year + start.month - 2 - origin) // months * months
        steps = range(first, 12 * end.year + end.month - origin + months, months)
        if (day := anchor.day) < 28:  # Every month has this day, so the dates need no care.
            days = [date((origin + step) // 12, (origin + step) % 12 + 1, day).toordinal() for step in steps]
        else:
            days = [months_after(anchor, step, month_ends=self.month_ends).toordinal() for step in steps]
        return days[bisect_right(days, start.toordinal()) - 1 : bisect_left(days, end.toordinal()) + 1]

    def has(self, day: date) -> bool:
        return len(self.covering(day, day)) == 1


def counted_back(
    maturity: float | date, frequency: int, today: date | None = None, *, month_ends: bool = False
) -> list[float]:
    """The years to each time that is whole periods before a maturity, from the last one by today."""
    if isinstance(maturity, date):
        assert today is not None
        days = Cycle(maturity, frequency, month_ends).covering(today, maturity)
        return [(day - today.toordinal()) / DAYS_A_YEAR for day in days]
    count = max(1, math.ceil((maturity - SAME_TIME) * frequency))
    return [maturity - before / frequency for before in range(count, -1, -1)]


@lru_cache(maxsize=256)  # Every issuer of a portfolio is quoted on the same few tenors.
def standard_cds_maturity(tenor: str, today: date) -> date:
    """The end of the standard contract, which has rolled on 20 March and 20 September since 2015.

    Standard contracts are whole quarters long. Any other tenor is counted from today.
    """
    months, days = _months_and_days(tenor)
    if days or months % 3:
        return to_date(tenor, today)
    rolls = (date(today.year - 1, 9, 20), date(today.year, 3, 20), date(today.year, 9, 20))
    return months_after(max(roll for roll in rolls if roll <= today), months + 3)


def tenor_of(years: float) -> str | None:
    """The tenor of so many years, or None if they are not whole months."""
    months = round(12 * years) if abs(years) < 1e6 else 0
    if months < 1 or abs(12 * years - months) > _MONTH_ROUNDING:
        return None
    return f"{months}M" if months % 12 else f"{months // 12}Y"


def spelled(time: Time) -> str:
    """A time as a message shows it."""
    return f"{time:g}" if isinstance(time, float) else str(time)


def _months_and_days(tenor: str) -> tuple[int, int]:
    count, unit = int(tenor[:-1]), tenor[-1]
    return count * _MONTHS_IN.get(unit, 0), count * _DAYS_IN.get(unit, 0)
