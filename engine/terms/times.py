"""A time is a number of years, an ISO date or a tenor. Model time is Actual/365 Fixed from today."""

import calendar
import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field
from pydantic_core import PydanticCustomError

from engine.terms.base import DAYS_A_YEAR, MAX_MATURITY, MIN_MATURITY, SAME_TIME, refuse
from engine.terms.numbers import Number, within

Time = float | date | str
"""A string is a tenor, spelled as a count and one of D, W, M and Y."""

PERPETUAL = "perpetual"

# QuantLib knows the years 1901 to 2199, and a schedule may reach a year beyond its own dates.
FIRST_YEAR, LAST_YEAR = 1903, 2197
_LONGEST = MAX_MATURITY * 365.25 / DAYS_A_YEAR
"""A hundred calendar years in model time, leap days included."""
_MONTH_ROUNDING = 0.01
"""Of one month: 0.0833 years is a month, and 0.08 is not."""

_MONTHS_IN = {"Y": 12, "M": 1}
_DAYS_IN = {"W": 7, "D": 1}
_DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_USUAL_TENORS = frozenset(f"{count}{unit}" for count in range(1, 61) for unit in "WMY")
_ONE_UNIT = re.compile(r"([0-9]{1,5}) ?(Y|YRS?|YEARS?|M|MOS?|MONTHS?|W|WKS?|WEEKS?|D|DAYS?)")
_YEARS_AND_MONTHS = re.compile(r"([0-9]{1,3}) ?Y ?([0-9]{1,2}) ?M")
_DECIMAL_YEARS = re.compile(r"([0-9]{1,3}\.[0-9]{1,9}) ?(?:Y|YRS?|YEARS?)")
_SIX_WEEKS = re.compile(r"1\.5 ?(?:M|MOS?|MONTHS?)")
"""The US Treasury's name for its six-week bill."""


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


def check_time(field: str, time: Time, today: date | None) -> None:
    """Refuses a time that cannot be placed."""
    if isinstance(time, date) and today is None:
        refuse("valuation_date", f"{field} is a date, so the request needs a valuation_date")
    if isinstance(time, str) and today is not None:
        check_year("valuation_date", today)


def check_maturity(field: str, time: Time, today: date | None, *, may_be_today: bool = False) -> float:
    """The time in years. It refuses one that cannot be placed, has passed, or is too far away."""
    check_time(field, time, today)
    years, is_date = to_years(time, today), isinstance(time, date)
    if years < 0 or (years == 0 and not may_be_today):
        past = f"The date should be after the valuation date, {today}"
        refuse(field, past if is_date else "Input should be a time above 0")
    if is_date and years > _LONGEST:
        refuse(field, f"The maturity is more than {MAX_MATURITY:g} years away")
    return years


def check_points(
    field: str, points: Sequence[Any], today: date | None, *, may_be_today: bool = False
) -> list[float]:
    """The `maturity` of each entry of a list, in years. No two may be the same."""
    years = [
        check_maturity(f"{field}.{index}.maturity", point.maturity, today, may_be_today=may_be_today)
        for index, point in enumerate(points)
    ]
    check_distinct(field, points, "maturity", years)
    return years


def check_distinct(field: str, entries: Sequence[object], name: str, keys: Sequence[object]) -> None:
    """Refuses the first entry of a list whose key is that of an earlier one, and blames its field `name`."""
    firsts: dict[object, int] = {}
    for index, key in enumerate(keys):
        if (first := firsts.setdefault(key, index)) != index:
            given, entry = spelled(getattr(entries[index], name)), field.split(".")[-1].removesuffix("s")
            refuse(f"{field}.{index}.{name}", f"The {name} {given} is repeated: {entry} {first} has the same")


def check_year(field: str, day: date) -> None:
    """Refuses a date that no calendar covers."""
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        refuse(field, f"The year should be from {FIRST_YEAR} to {LAST_YEAR}")


def _months_and_days(tenor: str) -> tuple[int, int]:
    count, unit = int(tenor[:-1]), tenor[-1]
    return count * _MONTHS_IN.get(unit, 0), count * _DAYS_IN.get(unit, 0)


def _read_text(text: str) -> date | str | None:
    """An ISO date, `perpetual`, or a tenor: `5 yr` is 5Y, and `1Y6M` or `1.5Y` is 18M. Otherwise None."""
    if "-" in text:
        with suppress(ValueError):
            return datetime.strptime(text, "%Y-%m-%d").date()
    text = text.strip().upper()
    if found := _ONE_UNIT.fullmatch(text):
        return f"{int(found[1])}{found[2][0]}"
    if found := _YEARS_AND_MONTHS.fullmatch(text):
        return f"{12 * int(found[1]) + int(found[2])}M"
    if found := _DECIMAL_YEARS.fullmatch(text):
        return tenor_of(float(found[1]))
    if _SIX_WEEKS.fullmatch(text):
        return "6W"
    return PERPETUAL if text in ("PERPETUAL", "PERP") else None


def _read(value: Any) -> Time | None:
    """None if the value is no time. A datetime at midnight is a date, as pandas and NumPy hold them so."""
    if isinstance(value, str):
        return value if value in _USUAL_TENORS else _read_text(value)
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    # pandas' missing timestamp is a datetime whose methods raise ValueError.
    try:
        if isinstance(value, datetime):
            return value.date() if value.time() == datetime.min.time() else None
        if hasattr(value, "__float__") and not isinstance(value, bool):
            return float(value)
    except (ValueError, TypeError, OverflowError):
        return None
    return value if isinstance(value, date) else None


def _read_date(value: object) -> date:
    if isinstance(day := _read(value), date):
        return day
    raise PydanticCustomError("date", "Input should be an ISO date with no time of day, such as 2030-06-15")


def _read_horizon(value: object) -> object:
    if not isinstance(value, str | date):
        return value
    if isinstance(tenor := _read(value), str) and tenor != PERPETUAL:
        return to_years(tenor, None)
    raise PydanticCustomError("horizon", "Input should be a number of years, or a tenor such as 6M or 1Y")


def _time(earliest: float, also: str | float | None = None) -> BeforeValidator:
    """Reads a time from `earliest` years on, or the one value `also`. One message serves all its forms."""
    years = f"within {MAX_MATURITY:g} of today" if earliest < 0 else f"above 0 and up to {MAX_MATURITY:g}"
    usage = f"a number of years {years}, a tenor such as 6M or 5Y, or an ISO date such as 2030-06-15"

    def read(value: object) -> Time:
        if (type(value) is float or type(value) is int) and earliest <= value <= MAX_MATURITY:
            return value  # The usual case, which every request would otherwise pay for.
        time = _read(value)
        if time is None or time == PERPETUAL != also:
            raise PydanticCustomError("maturity", f"Input should be {usage}")
        if isinstance(time, date) or time == also:
            return time
        if earliest <= (length := to_years(time, None)) <= MAX_MATURITY or length == also:
            return time
        should_be = f"at least {earliest:g} years" if 0 < length < earliest else usage
        raise PydanticCustomError("maturity", f"Input should be {should_be}")

    return BeforeValidator(read)


_IN_YEARS = "it is in years, so 30 days is 0.082"
_Ahead = Annotated[Number, within(MIN_MATURITY, MAX_MATURITY, _IN_YEARS)]
_PastOrAhead = Annotated[Number, within(-MAX_MATURITY, MAX_MATURITY)]
# A `Literal` would be a `const` in the union, and a generated Python client would refuse every other value.
_Perpetual = Annotated[str, Field(pattern=f"^{PERPETUAL}$")]

Date = Annotated[date, BeforeValidator(_read_date)]
Tenor = Annotated[str, Field(pattern=r"^[0-9]{1,5}[DWMY]$")]
Duration = Annotated[Number, within(0, MAX_MATURITY, _IN_YEARS)]
Maturity = Annotated[_Ahead | date | Tenor, _time(MIN_MATURITY)]
"""A time after today."""
BondMaturity = Annotated[_Ahead | date | Tenor | _Perpetual, _time(MIN_MATURITY, also=PERPETUAL)]
CdsMaturity = Annotated[_Ahead | date | Tenor, _time(MIN_MATURITY, also="0M")]
"""`0M` is the standard contract that is about to mature."""
TimeFromToday = Annotated[Duration | date | Tenor, _time(MIN_MATURITY, also=0.0)]
"""Today, or a time after it."""
EventTime = Annotated[_PastOrAhead | date | Tenor, _time(-MAX_MATURITY)]
"""A time in a bond's life, which may have passed."""
Horizon = Annotated[_Ahead, BeforeValidator(_read_horizon, json_schema_input_type=_Ahead | Tenor)]
"""A length of time that no valuation date places. A tenor is read at once as its years."""
