"""A time is a number of years, an ISO date or a tenor. Model time is Actual/365 Fixed from today."""

import calendar
import re
from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)
from pydantic_core import PydanticCustomError

from engine.terms.base import DAYS_A_YEAR, MAX_MATURITY, MIN_MATURITY, Date, Number, Years, refuse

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
_DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_DAYS_IN = {"W": 7, "D": 1}
_USUAL_TENORS = frozenset(f"{count}{unit}" for count in range(1, 61) for unit in "WMY")
_ONE_UNIT = re.compile(r"([0-9]{1,5}) ?(Y|YRS?|YEARS?|M|MOS?|MONTHS?|W|WKS?|WEEKS?|D|DAYS?)")
_YEARS_AND_MONTHS = re.compile(r"([0-9]{1,3}) ?Y ?([0-9]{1,2}) ?M")
_DECIMAL_YEARS = re.compile(r"([0-9]{1,3}\.[0-9]{1,9}) ?(?:Y|YRS?|YEARS?)")
_SIX_WEEKS = re.compile(r"1\.5 ?(?:M|MOS?|MONTHS?)")
"""The US Treasury's name for its six-week bill."""


def to_years(time: Time, today: date | None) -> float:
    """Any time as model years. With no valuation date, a month is 1/12 of a year and a day is 1/365."""
    if isinstance(time, str) and today is None:
        months, days = _months_and_days(time)
        return months / 12 + days / DAYS_A_YEAR
    if isinstance(time, str | date):
        assert today is not None, "Validation refuses a date in a request that has no valuation date."
        return (to_date(time, today) - today).days / DAYS_A_YEAR
    return time


def to_date(time: Time, today: date) -> date:
    """Any time as a date. A tenor follows the calendar, and years go to the nearest day."""
    if isinstance(time, date):
        return time
    if isinstance(time, str):
        return _tenor_date(time, today)
    return today + timedelta(round(time * DAYS_A_YEAR))


def months_after(day: date, months: int, *, month_ends: bool = False) -> date:
    """With `month_ends`, the last day of one month leads to the last day of the other."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    number = day.day
    if number >= 28:
        is_end = month_ends and (day + timedelta(1)).day == 1
        number = min(31 if is_end else number, _DAYS_IN_MONTH[month] + (month == 1 and calendar.isleap(year)))
    return date(year, month + 1, number)


@lru_cache(maxsize=256)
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


def check_maturity(field: str, time: Time, today: date | None) -> None:
    """Refuses a time that cannot be placed, has passed, or is too far away."""
    check_time(field, time, today)
    years = to_years(time, today)
    if not (years or isinstance(time, date)):
        refuse(field, "Input should be a time above 0")
    if isinstance(time, date):
        if years <= 0:
            refuse(field, f"The date should be after the valuation date, {today}")
        if years > _LONGEST:
            refuse(field, f"The maturity is more than {MAX_MATURITY:g} years away")


def check_year(field: str, day: date) -> None:
    """Refuses a date that no calendar covers."""
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        refuse(field, f"The year should be from {FIRST_YEAR} to {LAST_YEAR}")


@lru_cache(maxsize=1024)  # Every request in a book places the same few tenors, many times over.
def _tenor_date(tenor: str, today: date) -> date:
    months, days = _months_and_days(tenor)
    return months_after(today, months) + timedelta(days)


def _months_and_days(tenor: str) -> tuple[int, int]:
    count, unit = int(tenor[:-1]), tenor[-1]
    return count * _MONTHS_IN.get(unit, 0), count * _DAYS_IN.get(unit, 0)


def _plain_tenor(value: object) -> object:
    """Turns `5 yr` into 5Y, and `1Y6M` or `1.5Y` into 18M."""
    if not isinstance(value, str):
        return value
    text = value.strip().upper()
    if found := _ONE_UNIT.fullmatch(text):
        return f"{int(found[1])}{found[2][0]}"
    if found := _YEARS_AND_MONTHS.fullmatch(text):
        return f"{12 * int(found[1]) + int(found[2])}M"
    if found := _DECIMAL_YEARS.fullmatch(text):
        return tenor_of(float(found[1]))
    if _SIX_WEEKS.fullmatch(text):
        return "6W"
    return value


def _plain_perpetual(value: object) -> object:
    return PERPETUAL if isinstance(value, str) and value.strip().lower() in (PERPETUAL, "perp") else value


def _tenor_in_years(value: object) -> object:
    if not isinstance(value, str | date):
        return value
    tenor = _plain_tenor(value)
    if isinstance(tenor, str) and _ONE_UNIT.fullmatch(tenor):
        return to_years(tenor, None)
    raise PydanticCustomError("horizon", "Input should be a number of years, or a tenor such as 6M or 1Y")


def _from(earliest: float, years: str, also: str | float | None = None) -> WrapValidator:
    """Checks the range, and gives one message in place of one for each side of the union.

    `also` is one more value that is allowed.
    """
    message = f"Input should be {years}, a tenor such as 6M or 5Y, or an ISO date such as 2030-06-15"

    def check(value: object, handler: ValidatorFunctionWrapHandler) -> Time:
        # The handler would go on to try each side of the union, which is slow.
        if (type(value) is float or type(value) is int) and earliest <= value <= MAX_MATURITY:
            return float(value)
        if type(value) is str and value in _USUAL_TENORS:
            return value
        try:
            time: Time = handler(value)
        except ValidationError:
            raise PydanticCustomError("maturity", message) from None
        if isinstance(time, date) or time == also:
            return time
        if earliest <= (length := to_years(time, None)) <= MAX_MATURITY or length == also:
            return time
        too_short = 0 < length < earliest
        raise PydanticCustomError(
            "maturity", f"Input should be at least {earliest:g} years" if too_short else message
        )

    return WrapValidator(check)


Tenor = Annotated[str, Field(strict=True, pattern=r"^[0-9]{1,5}[DWMY]$"), BeforeValidator(_plain_tenor)]
_AheadYears = Annotated[Number, Field(json_schema_extra={"minimum": MIN_MATURITY, "maximum": MAX_MATURITY})]
_YearsFromToday = Annotated[Number, Field(json_schema_extra={"minimum": 0, "maximum": MAX_MATURITY})]
_AnyYears = Annotated[Number, Field(json_schema_extra={"minimum": -MAX_MATURITY, "maximum": MAX_MATURITY})]
_Perpetual = Annotated[
    Literal["perpetual"],
    BeforeValidator(_plain_perpetual),
    # With a `const` among a union's members, a generated Python client refuses every other value.
    WithJsonSchema({"type": "string", "pattern": f"^{PERPETUAL}$"}),
]
_AHEAD = f"a number of years above 0 and up to {MAX_MATURITY:g}"

Maturity = Annotated[_AheadYears | Date | Tenor, _from(MIN_MATURITY, _AHEAD)]
"""A time after today."""
BondMaturity = Annotated[_AheadYears | Date | Tenor | _Perpetual, _from(MIN_MATURITY, _AHEAD, also=PERPETUAL)]
SwapMaturity = Annotated[_AheadYears | Date | Tenor, _from(MIN_MATURITY, _AHEAD, also="0M")]
"""`0M` is the standard contract that is about to mature."""
TimeFromToday = Annotated[_YearsFromToday | Date | Tenor, _from(MIN_MATURITY, _AHEAD, also=0.0)]
"""Today, or a time after it."""
EventTime = Annotated[
    _AnyYears | Date | Tenor, _from(-MAX_MATURITY, f"a number of years within {MAX_MATURITY:g} of today")
]
"""A time in a bond's life, which may have passed."""
Horizon = Annotated[Years, BeforeValidator(_tenor_in_years, json_schema_input_type=_AheadYears | Tenor)]
"""A length of time that no valuation date places. A tenor is read at once as its years."""
