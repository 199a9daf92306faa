"""The market conventions of a dated instrument, and the ways in which people spell them."""

from typing import Annotated, Literal, NamedTuple

from engine.terms.spelling import any_spelling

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


def _actual(day_count: DayCount, *denominators: str) -> dict[str, str]:
    """The names of a day count in which each "Actual" may be cut down to "ACT" or "A"."""
    names = [f"Actual/{denominator}" for denominator in denominators]
    return {name.replace("Actual", word): day_count for name in names for word in ("Actual", "ACT", "A")}


# "30/360 ISDA" is left out: some systems mean bond basis by it, and others the German count.
_DAY_COUNT_ALIASES = {
    **dict.fromkeys(("30/360 Bond Basis", "30/360 Bond", "Bond Basis", "30A/360", "360/360"), "30/360"),
    **dict.fromkeys(("30U/360", "30US/360", "US 30/360", "30/360 USA", "30/360 SIA"), "30/360 US"),
    **dict.fromkeys(("30/360 European", "30/360 ICMA", "30/360 ISMA", "ISMA-30/360", "30S/360"), "30E/360"),
    **dict.fromkeys(("Eurobond Basis", "30E/360 Eurobond Basis", "30E/360 ICMA", "30E/360 ISMA"), "30E/360"),
    **_actual("ACT/360", "360"),
    **_actual("ACT/365F", "365", "365F", "365 Fixed"),
    **_actual("ACT/ACT", "Actual"),
    **_actual("ACT/ACT ISDA", "Actual ISDA", "Actual Historical"),
}
# A bare ACT/ACT is ICMA's only for a bond, so only a bond takes ICMA's names for it.
_ICMA_ALIASES = _actual("ACT/ACT", "Actual ICMA", "Actual ISMA", "Actual Bond")
_CALENDAR_ALIASES = {
    "Weekends": "WeekendsOnly",
    **dict.fromkeys(("TARGET2", "EUR"), "TARGET"),
    **dict.fromkeys(("US", "USA", "USD", "New York"), "UnitedStates"),
    **dict.fromkeys(("UK", "GB", "GBP", "London"), "UnitedKingdom"),
    **dict.fromkeys(("JPY", "Tokyo"), "Japan"),
    **dict.fromkeys(("CHF", "Zurich"), "Switzerland"),
}

BondDayCount = Annotated[DayCount, any_spelling(DayCount, _DAY_COUNT_ALIASES | _ICMA_ALIASES)]
SwapDayCount = Annotated[DayCount, any_spelling(DayCount, _DAY_COUNT_ALIASES)]
SpelledCalendar = Annotated[Calendar, any_spelling(Calendar, _CALENDAR_ALIASES)]
SpelledConvention = Annotated[Convention, any_spelling(Convention, {})]
SpelledCompounding = Annotated[Compounding, any_spelling(Compounding, {})]
SpelledIndex = Annotated[OvernightIndex, any_spelling(OvernightIndex, {"€STR": "ESTR", "ESTER": "ESTR"})]
