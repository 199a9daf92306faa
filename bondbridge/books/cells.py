"""The value of one cell, read in the light of the others.

1,234 and 03/04/2030 each have two readings. Cells that have only one, such as 0.25 and 15/06/2030, show
the habit of whoever wrote the book. Where they show none, or both, the cell is refused.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

from bondbridge.books.columns import Column
from bondbridge.books.dates import date_readings
from bondbridge.books.errors import CellError
from bondbridge.books.numbers import Number, number_readings
from bondbridge.books.repeats import repeated_keys
from engine.terms.spelling import squash

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "falsch", "faux"), False
)
_LISTS = ("decimals", "points")
_SERIAL_DAY = re.compile(r"[2-9][0-9]{4}")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TENOR = re.compile(r"(.{1,20}?) ?(?:(y|yrs?|years?)|m|months?)", re.I)
_BETWEEN_ITEMS = re.compile(r",?[|;\s]+")


class Cells:
    """Reads the cells of one book. Each distinct text of a column is parsed once."""

    def __init__(self, cells: Iterable[tuple[Column, str]]) -> None:
        self._readings: dict[tuple[str, str], Mapping[str, Number | date]] = {}
        self._habits: defaultdict[str, set[str]] = defaultdict(set)
        self._book_habits: set[str] = set()
        for column, text in cells:
            for scalar in _scalars(column, text):
                if (column.field, scalar) not in self._readings:
                    readings = self._readings[column.field, scalar] = _readings(column, scalar)
                    if len(readings) == 1:
                        self._habits[column.field].update(readings)
                        # To a spreadsheet a list is text, which stays as typed whatever the locale.
                        self._book_habits.update(() if column.kind in _LISTS else readings)

    def value(self, column: Column, text: str) -> object:
        """The JSON value of a cell, or a `CellError`. A word that is no choice is left to validation."""
        if column.kind == "word":
            return column.words.get(squash(text), text)
        if column.kind == "flag":
            return _FLAGS.get(text.casefold(), text)
        if _is_json(column, text):
            return _from_json(text)
        if column.kind == "points" and any(item.count(":") != 1 for item in _items(text)):
            raise CellError(text, "is not a list of maturity:rate pairs, such as 1:0.03 | 5:0.04")
        values = [self._scalar(column, scalar) for scalar in _scalars(column, text)]
        if column.kind == "points":
            return [
                {"maturity": at, "rate": rate} for at, rate in zip(values[::2], values[1::2], strict=True)
            ]
        return values if column.kind == "decimals" else values[0]

    def _scalar(self, column: Column, text: str) -> Number | date:
        readings = self._readings[column.field, text]
        if column.kind in ("date", "maturity") and _SERIAL_DAY.fullmatch(text):
            raise CellError(text, "looks like a spreadsheet's count of days; format the column as dates")
        if not readings:
            raise CellError(text, f"is not {_expected(column)}")
        first, *others = set(readings.values())
        if not others:
            return first
        shown = (readings.keys() & self._habits[column.field]) or (readings.keys() & self._book_habits)
        if len(shown) == 1:
            return readings[shown.pop()]
        cause = "the book has both styles" if shown else "no other cell settles which"
        fix = (
            "as YYYY-MM-DD" if isinstance(first, date) else "with no thousands separator, and not 3 decimals"
        )
        meanings = " or ".join(map(str, readings.values()))
        raise CellError(text, f"is ambiguous: it may be {meanings}, and {cause}. Write it {fix}")


def _is_json(column: Column, text: str) -> bool:
    return column.kind == "json" or (column.kind in _LISTS and text.startswith("["))


def _from_json(text: str) -> object:
    try:
        repeats = repeated_keys(text.encode())
    except ValueError:
        raise CellError(text, "is not a list in JSON") from None
    if repeats:
        raise CellError(text, f"gives {repeats[0][-1]!r} more than once")
    return json.loads(text)


def _items(text: str) -> list[str]:
    tight = re.sub(r" ?: ?| %", lambda found: found[0].strip(), " ".join(text.split()))
    return [item for item in _BETWEEN_ITEMS.split(tight) if item]


def _scalars(column: Column, text: str) -> list[str]:
    """The numbers and dates in a cell."""
    if column.kind in ("text", "word", "flag") or _is_json(column, text):
        return []
    if column.kind in _LISTS:
        return _items(text.replace(":", " ") if column.kind == "points" else text)
    return [text]


def _readings(column: Column, text: str) -> Mapping[str, Number | date]:
    text = text.translate(_FULL_WIDTH)
    if column.kind in ("date", "maturity"):
        dates = date_readings(text, 2000 if column.kind == "maturity" else 1970)
        if dates or column.kind == "date":
            return dates
    if "%" in text and column.kind in ("amount", "maturity"):
        return {}
    if column.kind in ("maturity", "points") and (tenor := _TENOR.fullmatch(text)):
        return {mark: count / (1 if tenor[2] else 12) for mark, count in number_readings(tenor[1]).items()}
    return number_readings(text)


def _expected(column: Column) -> str:
    return {
        "date": "a date, such as 2030-06-15",
        "maturity": "a number of years, a tenor such as 6M, or a date such as 2030-06-15",
        "amount": "a plain number, such as 1250.5",
    }.get(column.kind, "a number, such as 0.05 or 5%")
