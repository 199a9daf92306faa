"""The market conventions of a dated instrument, and the ways in which people spell them."""

from typing import Annotated, Literal, NamedTuple

from engine.terms.spelling import any_spelling, squash

DayCount = Literal["30/360", "30/360 US", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT", "ACT/ACT ISDA"]
Convention = Literal["unadjusted", "following", "modified_following", "preceding", "modified_preceding"]
Compounding = Literal["continuous", "annual", "semiannual", "quarterly", "simple"]
OvernightIndex = Literal["SOFR", "ESTR", "SONIA"]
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


def is_non_eom(day_count: object) -> bool:
    """Whether a vendor's name for a day count says that coupons do not keep to the ends of months."""
    return (
        isinstance(day_count, str)
        and day_count.rstrip(") ")[-3:].upper() == "EOM"
        and squash(day_count).endswith("noneom")
    )


def _actual(day_count: DayCount, *names: str) -> dict[str, str]:
    """The names of a day count in which each "Actual" may be cut down to "ACT" or "A"."""
    return {name.replace("Actual", word): day_count for name in names for word in ("Actual", "ACT", "A")}


def _qualified(name: str, *words: str) -> list[str]:
    """A name with each word before it, and after it."""
    return [spelling for word in words for spelling in (f"{word} {name}", f"{name} {word}")]


# "30/360 ISDA" is left out: some systems mean bond basis by it, and others the German count.
_DAY_COUNT_ALIASES = {
    **dict.fromkeys(
        ("30/360", "30A/360", "360/360", "Bond Basis", *_qualified("30/360", "Bond Basis", "Bond")), "30/360"
    ),
    **dict.fromkeys(
        ("30U/360", "30US/360", "30/360U", *_qualified("30/360", "US", "USA", "SIA", "NASD", "US NASD")),
        "30/360 US",
    ),
    **dict.fromkeys(
        (
            "30E/360",
            "30S/360",
            "30/360E",
            "Eurobond Basis",
            *_qualified("30/360", "European", "ICMA", "ISMA"),
        ),
        "30E/360",
    ),
    **dict.fromkeys(_qualified("30E/360", "Eurobond Basis", "Eurobond", "ICMA", "ISMA"), "30E/360"),
    **_actual("ACT/360", "Actual/360"),
    **_actual("ACT/365F", "Actual/365", "Actual/365F", "Actual/365 Fixed"),
    **_actual("ACT/ACT", "Actual/Actual"),
    **_actual("ACT/ACT ISDA", *_qualified("Actual/Actual", "ISDA", "Historical")),
}
# A bare ACT/ACT is ICMA's only for a bond, so only a bond takes ICMA's names for it.
_BOND_ALIASES = _DAY_COUNT_ALIASES | _actual("ACT/ACT", *_qualified("Actual/Actual", "ICMA", "ISMA", "Bond"))
_BOND_ALIASES |= {f"{alias} NON-EOM": name for alias, name in _BOND_ALIASES.items()}
_CALENDAR_ALIASES = {
    "Weekends": "WeekendsOnly",
    **dict.fromkeys(("TARGET2", "EUR"), "TARGET"),
    **dict.fromkeys(("US", "USA", "USD", "New York"), "UnitedStates"),
    **dict.fromkeys(("UK", "GB", "GBP", "London"), "UnitedKingdom"),
    **dict.fromkeys(("JPY", "Tokyo"), "Japan"),
    **dict.fromkeys(("CHF", "Zurich"), "Switzerland"),
}

BondDayCount = Annotated[DayCount, any_spelling(DayCount, _BOND_ALIASES)]
SwapDayCount = Annotated[DayCount, any_spelling(DayCount, _DAY_COUNT_ALIASES)]
SpelledCalendar = Annotated[Calendar, any_spelling(Calendar, _CALENDAR_ALIASES)]
SpelledConvention = Annotated[Convention, any_spelling(Convention, {})]
SpelledCompounding = Annotated[Compounding, any_spelling(Compounding, {})]
SpelledIndex = Annotated[OvernightIndex, any_spelling(OvernightIndex, {"€STR": "ESTR", "ESTER": "ESTR"})]
