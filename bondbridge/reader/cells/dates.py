"""Dates as people write them. A reading is filed under the order of day and month that it assumes."""

import re
from contextlib import suppress
from datetime import date, timedelta

DAY_FIRST, MONTH_FIRST = "day", "month"

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_TIME = re.compile(r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of)?")
_GAP = r"[-/., ]{1,2}"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_PLAIN = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<year>\d{{4}}){_GAP}(?P<month>\d\d?|[a-z]+){_GAP}(?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)(?:{_GAP})?(?P<month>[a-z]+)(?:{_GAP})?{_YEAR}",
        rf"(?P<month>[a-z]+){_GAP}(?P<day>\d\d?){_GAP}{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?{_YEAR}")
SERIAL_DAY = re.compile(r"[2-9][0-9]{4}")
"""A spreadsheet's count of days, from 1954 to 2173."""


def from_serial(text: str) -> str:
    """A count of days as an ISO date. Any other text stays as it is."""
    return str(date(1899, 12, 30) + timedelta(int(text))) if SERIAL_DAY.fullmatch(text) else text


def date_readings(text: str, earliest_year: int) -> dict[str, date]:
    """What the text means if days come first, and if months do. Empty for no date.

    A year of two digits lies in the century that starts at `earliest_year`.
    """
    text = _ORDINAL.sub("", _WEEKDAY.sub("", _TIME.sub("", " ".join(text[:80].casefold().split()))))
    parts: dict[str, tuple[str, ...]] = {}
    if found := _EITHER_ORDER.fullmatch(text):
        first, gap, second, year = found.groups()
        parts = {DAY_FIRST: (year, second, first), MONTH_FIRST: (year, first, second)}
        if gap == ".":  # No locale that writes dates with points puts the month first.
            parts[MONTH_FIRST] = parts[DAY_FIRST] if int(second) <= 12 else parts[MONTH_FIRST]
    for pattern in _PLAIN:
        if found := pattern.fullmatch(text):
            parts = dict.fromkeys((DAY_FIRST, MONTH_FIRST), found.group("year", "month", "day"))
    readings = {}
    for order, (year, month, day) in parts.items():
        full_year = int(year) if len(year) == 4 else earliest_year + (int(year) - earliest_year) % 100
        with suppress(ValueError):
            readings[order] = date(full_year, _MONTH_NUMBERS.get(month) or int(month), int(day))
    return readings
