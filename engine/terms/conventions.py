"""The market conventions of a dated instrument, and the ways in which people spell them."""

import re
import unicodedata
from typing import Annotated, Literal, NamedTuple, get_args

from pydantic import BeforeValidator

DayCount = Literal["30/360", "30/360 US", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT", "ACT/ACT ISDA"]
Convention = Literal["unadjusted", "following", "modified_following", "preceding", "modified_preceding"]
_Compounding = Literal["continuous", "annual", "semiannual", "quarterly", "simple"]
_Index = Literal["SOFR", "ESTR", "SONIA"]
Calendar = Literal[
    "WeekendsOnly",
    "TARGET",
    "UnitedStates",
    "UnitedStatesGovernmentBond",
    "UnitedKingdom",
    "Japan",
    "Switzerland",
    "Canada",
    "Australia",
    "Sweden",
    "Norway",
    "Denmark",
]


class Conventions(NamedTuple):
    """A dated instrument's conventions, with the defaults filled in."""

    day_count: DayCount
    calendar: Calendar
    business_day_convention: Convention


def squash(text: str) -> str:
    """What is left of a name without letter case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text).casefold())


def is_non_eom(day_count: object) -> bool:
    """Whether a vendor's name for a day count says that coupons do not keep to the ends of months."""
    return isinstance(day_count, str) and squash(day_count).endswith("noneom")


def _any_spelling(choices: object, aliases: dict[str, list[str]]) -> BeforeValidator:
    """Lets the choices of a Literal, and their aliases, be written with any case and punctuation."""
    names = {squash(name): name for name in get_args(choices)}
    names |= {squash(alias): name for name in aliases for alias in aliases[name]}
    return BeforeValidator(lambda value: names.get(squash(value), value) if isinstance(value, str) else value)


def _actual(*names: str) -> list[str]:
    """Each "Actual" may be cut down to "ACT" or "A"."""
    return [name.replace("Actual", word) for name in names for word in ("Actual", "ACT", "A")]


def _qualified(name: str, *words: str) -> list[str]:
    """A name with each word before it, and after it."""
    return [spelling for word in words for spelling in (f"{word} {name}", f"{name} {word}")]


_US = _qualified("30/360", "US", "USA", "SIA", "NASD", "US NASD")
_EUROPEAN = _qualified("30/360", "European", "ICMA", "ISMA")
_EUROPEAN += _qualified("30E/360", "Eurobond Basis", "Eurobond", "ICMA", "ISMA")
# "30/360 ISDA" is left out: some systems mean bond basis by it, and others the German count.
_DAY_COUNTS = {
    "30/360": ["30/360", "30A/360", "360/360", "Bond Basis", *_qualified("30/360", "Bond Basis", "Bond")],
    "30/360 US": ["30U/360", "30US/360", "30/360U", *_US],
    "30E/360": ["30E/360", "30S/360", "30/360E", "Eurobond Basis", *_EUROPEAN],
    "ACT/360": _actual("Actual/360"),
    "ACT/365F": _actual("Actual/365", "Actual/365F", "Actual/365 Fixed"),
    "ACT/ACT": _actual("Actual/Actual"),
    "ACT/ACT ISDA": _actual(*_qualified("Actual/Actual", "ISDA", "Historical")),
}
# A bare ACT/ACT is ICMA's only for a bond, so only a bond takes ICMA's names for it.
_ICMA = _actual("Actual/Actual", *_qualified("Actual/Actual", "ICMA", "ISMA", "Bond"))
_BOND_DAY_COUNTS = {
    name: [alias + suffix for alias in aliases for suffix in ("", " NON-EOM")]
    for name, aliases in (_DAY_COUNTS | {"ACT/ACT": _ICMA}).items()
}
_CALENDARS = {
    "WeekendsOnly": ["Weekends"],
    "TARGET": ["TARGET2", "EUR"],
    "UnitedStates": ["US", "USA", "USD", "New York"],
    "UnitedKingdom": ["UK", "GB", "GBP", "London"],
    "Japan": ["JPY", "Tokyo"],
    "Switzerland": ["CHF", "Zurich"],
}

BondDayCount = Annotated[DayCount, _any_spelling(DayCount, _BOND_DAY_COUNTS)]
CdsDayCount = Annotated[DayCount, _any_spelling(DayCount, _DAY_COUNTS)]
AnyCalendar = Annotated[Calendar, _any_spelling(Calendar, _CALENDARS)]
AnyConvention = Annotated[Convention, _any_spelling(Convention, {})]
Compounding = Annotated[_Compounding, _any_spelling(_Compounding, {})]
OvernightIndex = Annotated[_Index, _any_spelling(_Index, {"ESTR": ["€STR", "ESTER"]})]
