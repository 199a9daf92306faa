"""The kinds of time that fields share, and the checks of them that need the valuation date."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field
from pydantic_core import PydanticCustomError

from engine.terms.base import DAYS_A_YEAR, MAX_MATURITY, MIN_MATURITY, refuse
from engine.terms.numbers import Number, within
from engine.terms.times import FIRST_YEAR, LAST_YEAR, PERPETUAL, Time, spelled, tenor_of, to_years

_LONGEST = MAX_MATURITY * 365.25 / DAYS_A_YEAR
"""A hundred calendar years in model time, leap days included."""
_USUAL_TENORS = frozenset(f"{count}{unit}" for count in range(1, 61) for unit in "WMY")
_ISO_DATE = re.compile(r"(\d{4})-(\d\d?)-(\d\d?| \d)")
_ONE_UNIT = re.compile(r"([0-9]{1,5}) ?(Y|YRS?|YEARS?|M|MOS?|MONTHS?|W|WKS?|WEEKS?|D|DAYS?)")
_YEARS_AND_MONTHS = re.compile(r"([0-9]{1,3}) ?Y ?([0-9]{1,2}) ?M")
_DECIMAL_YEARS = re.compile(r"([0-9]{1,3}\.[0-9]{1,9}) ?(?:Y|YRS?|YEARS?)")
_SIX_WEEKS = re.compile(r"1\.5 ?(?:M|MOS?|MONTHS?)")
"""The US Treasury's name for its six-week bill."""


def _read_text(text: str) -> date | str | None:
    """An ISO date, `perpetual`, or a tenor: `5 yr` is 5Y, and `1Y6M` or `1.5Y` is 18M. Otherwise None."""
    if found := _ISO_DATE.fullmatch(text):
        return date(int(found[1]), int(found[2]), int(found[3]))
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
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    try:
        if isinstance(value, str):
            return _read_text(value)
        if isinstance(value, datetime):
            return value.date() if value.time() == datetime.min.time() else None
        if isinstance(value, date):
            return value
        return float(value) if hasattr(value, "__float__") and not isinstance(value, bool) else None
    except (ValueError, TypeError, OverflowError):  # The methods of pandas' missing timestamp raise too.
        return None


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
        # The two usual cases are settled at once, as a request may hold hundreds of times.
        if (type(value) is float or type(value) is int) and earliest <= value <= MAX_MATURITY:
            return float(value)
        if type(value) is str and value in _USUAL_TENORS:
            return value
        time = _read(value)
        if time is None or (time == PERPETUAL and also != PERPETUAL):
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
            refuse(f"{field}.{index}.{name}", f"The {name} {given} is repeated from {entry} {first}")


def check_year(field: str, day: date) -> None:
    """Refuses a date that no calendar covers."""
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        refuse(field, f"The year should be from {FIRST_YEAR} to {LAST_YEAR}")
