"""The value of one cell, read in the light of the others.

1,234 and 03/04/2030 each have two readings. Cells that have only one, such as 0.25 and 15/06/2030, show the
habit of whoever wrote the table. Failing those, a price or a rate is settled by its range, and then anything
by the cells that are not read, such as titles and tags, and last by other tables. Where nothing settles it,
the cell is refused.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from functools import cache, partial
from itertools import islice

from bondbridge.reader.cells import lists
from bondbridge.reader.cells.columns import Column
from bondbridge.reader.cells.dates import SERIAL_DAY, date_readings
from bondbridge.reader.cells.numbers import Number, number_readings, thirty_seconds
from bondbridge.reader.cells.units import PERCENT, PLAIN, Unit, unit_for
from bondbridge.reader.errors import CellError, UnknownValueError
from bondbridge.reader.repeats import repeated_keys
from bondbridge.reader.sheets.sheet import UNCALCULATED, Scaled, Typed
from engine.terms.conventions import squash

Scalar = Number | date | str
Readings = Mapping[str, Scalar]
"""What a text means under each habit that could have written it."""

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "falsch", "faux"), False
)
_TEXTS = ("text", "word", "flag")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_OWN_UNIT = re.compile(r"(?P<number>.{0,70}?[0-9.,]) ?(?P<unit>[a-z]{1,9}|[‰‱])(?P<close>\)?)", re.I)
_YEARS_AND_MONTHS = re.compile(r"[0-9]{1,3} ?y ?[0-9]{1,2} ?m", re.I)
_DASHES = re.compile(r"[$€£¥]? *[-‐‑‒–—−－]{1,3} *[$€£¥%]?")
_NOTHING = ("", "#N/A Field Not Applicable")
_BID_AND_ASK = re.compile(r"([^/ ]+) ?/ ?([^/ ]+)")
_MOST_OTHERS = 2000
_HELD = ("par", "notional")
_EXPECTED = {
    "date": "a date, such as 2030-06-15",
    "time": "a number of years, a tenor such as 6M, or a date such as 2030-06-15",
    "years": "a number of years",
    "amount": "a plain number, such as 1250.5",
    "price": "a price per 100, such as 98.5",
    "bp": "a number of basis points, such as 150",
}


def is_empty(text: str) -> bool:
    """Reports and the accounting format show nothing as a dash. Bloomberg says so in words."""
    return text in _NOTHING or (not text[-1].isalnum() and _DASHES.fullmatch(text) is not None)


class Cells:
    """Reads the cells of one table. Each distinct text of a column is parsed once."""

    def __init__(
        self, cells: Iterable[tuple[Column, str]], others: Iterable[str] = (), elsewhere: Iterable[str] = ()
    ) -> None:
        """`others` are cells under no field, and `elsewhere` those of other tables. They are looked at only
        if some cell stays ambiguous."""
        self._others, self._elsewhere = (cache(partial(_habits_of, each)) for each in (others, elsewhere))
        self.borrowed: dict[str, tuple[str, Scalar]] = {}
        """By field, a cell that only other tables could settle, and its value."""
        self._range_habits: set[str] = set()
        self._readings: dict[tuple[str, type[str], str], Readings] = {}
        self._habits: defaultdict[str, set[str]] = defaultdict(set)
        self._table_habits: set[str] = set()
        for column, text in cells:
            if not column.parts:
                self._learn(column, text, self._table_habits)
            elif not lists.is_json(column, text):
                with suppress(CellError):
                    for item in lists.items(column, text):
                        for piece in item:
                            # To a spreadsheet a list is text, which stays as typed whatever the locale.
                            self._learn(piece.column, piece.text, set())

    def value(self, column: Column, text: str) -> object:
        """The JSON value of a cell, or a `CellError`. A word that is no choice is left to validation."""
        if text == UNCALCULATED:
            message = "is a formula with no value; open the workbook in a spreadsheet and save it"
            raise UnknownValueError(text, message)
        if lists.is_json(column, text):
            return _from_json(text)
        if column.kind == "entries":
            return [
                {part.field.rpartition(".")[2]: self._scalar(part, text) for part, text in entry}
                for entry in lists.items(column, text)
            ]
        if column.parts:
            return [self.value(*piece) for item in lists.items(column, text) for piece in item]
        if column.words and (word := squash(text)) in column.words:
            return column.words[word]
        if column.kind == "flag":
            return _FLAGS.get(text.casefold(), text)
        return str(text) if column.kind in _TEXTS else self._scalar(column, text)

    def _learn(self, column: Column, text: str, table_habits: set[str]) -> None:
        key = column.field, type(text), text
        if key not in self._readings and column.kind not in _TEXTS:
            readings = self._readings[key] = _readings(column, text)
            if len(readings) == 1 and not isinstance(text, Typed):
                self._habits[column.field].update(readings)
                table_habits.update(readings)
            elif len(possible := _in_range(column, readings)) == 1 and not isinstance(text, Typed):
                self._range_habits.update(possible)

    def _scalar(self, column: Column, text: str) -> Scalar:
        readings = self._readings[column.field, type(text), text]
        if column.kind in ("date", "time") and column.unit.per == 1 and SERIAL_DAY.fullmatch(text):
            raise CellError(text, "looks like a spreadsheet's count of days; format the column as dates")
        if isinstance(text, Scaled) and column.unit.power not in (0, text.power):
            message = f"is shown scaled by its format, and not in the header's {column.unit.name}; clear one"
            raise UnknownValueError(text, message)
        if not readings:
            raise CellError(text, f"is not {_EXPECTED.get(column.kind, 'a number, such as 0.05 or 5%')}")
        first, *others = set(readings.values())
        if not others:
            return first
        shown = (
            (readings.keys() & {column.unit.date_order})
            or (readings.keys() & self._habits[column.field])
            or (readings.keys() & self._table_habits)
        )
        if len(shown) != 1 and len(possible := _in_range(column, readings)) == 1:
            shown = possible
        shown = shown or (readings.keys() & self._range_habits) or (readings.keys() & self._others())
        if not shown and len(shown := readings.keys() & self._elsewhere()) == 1:
            self.borrowed.setdefault(column.field, (text, readings[min(shown)]))
        if not shown and column.field in _HELD and column.unit.power <= 3 and text.endswith(",000"):
            shown = {"."}  # Nobody writes a round amount with three zero decimals.
        if len(shown) == 1:
            return readings[shown.pop()]
        cause = "the table has both styles" if shown else "no other cell settles which"
        fix = (
            "as YYYY-MM-DD" if isinstance(first, date) else "with no thousands separator, and not 3 decimals"
        )
        meanings = " or ".join(map(str, readings.values()))
        raise CellError(text, f"is ambiguous: it may be {meanings}, and {cause}. Write it {fix}")


def _habits_of(cells: Iterable[str]) -> set[str]:
    texts = {text for text in islice(cells, _MOST_OTHERS) if not isinstance(text, Typed)}
    each = (number_readings(text.removesuffix("%")) or date_readings(text, 1970) for text in texts)
    return {habit for readings in each if len(readings) == 1 for habit in readings}


def _in_range(column: Column, readings: Readings) -> set[str]:
    numbers = {habit: each for habit, each in readings.items() if isinstance(each, int | float)}
    return {habit for habit, number in numbers.items() if abs(number) <= column.most}


def _from_json(text: str) -> object:
    try:
        repeats = repeated_keys(text.encode())
    except ValueError:
        raise CellError(text, "is not a list in JSON") from None
    if repeats:
        raise CellError(text, f"gives {repeats[0][-1]!r} more than once")
    return json.loads(text)


def _readings(column: Column, cell: str) -> Readings:
    text = cell.translate(_FULL_WIDTH)
    if column.kind in ("date", "time"):
        dates = date_readings(text, 2000 if column.field.endswith("maturity") else 1970)
        if dates or column.kind == "date":
            return dates
        if _YEARS_AND_MONTHS.fullmatch(text):
            return {"tenor": text}
    if column.kind in ("price", "bp") and not isinstance(cell, Typed) and (quote := _as_quoted(column, text)):
        return quote
    readings = _quantities(column.in_unit(PLAIN) if isinstance(cell, Scaled) else column, text)
    return {".": readings["."]} if isinstance(cell, Typed) and "." in readings else readings


def _as_quoted(column: Column, text: str) -> Readings:
    """A price in 32nds, or the mid of a bid and an ask that share a cell, as in 355/365."""
    if column.kind == "price" and (price := thirty_seconds(text)) is not None:
        return dict.fromkeys(".,", price)
    if not (found := _BID_AND_ASK.fullmatch(text)):
        return {}
    bids, asks = (_readings(column, side) for side in found.groups())
    sides = {mark: (bid, asks.get(mark)) for mark, bid in bids.items()}
    # Traders shorten 355/365 to 355/65, which is left unread.
    return {
        mark: (bid + ask) / 2
        for mark, (bid, ask) in sides.items()
        if isinstance(bid, int | float) and isinstance(ask, int | float) and 0 < bid <= ask < 3 * bid
    }


def _quantities(column: Column, text: str) -> Readings:
    """A cell's own unit, as in 5%, 150bp, 10mm or 18M, takes the place of its header's."""
    own: Unit | None = PLAIN
    if "%" in text:
        text, own = text.replace("%", "", 1).strip(), unit_for(column.kind, ["%"])
        if column.kind == "years":  # A caution time of 25% is a quarter of a year.
            own = PERCENT
    elif found := _OWN_UNIT.fullmatch(text):
        text, own = found["number"] + found["close"], unit_for(column.kind, [found["unit"].lower()])
    if own is None:
        return {}
    unit = column.unit if own is PLAIN else own
    counts = number_readings(text, unit.power)
    is_tenor = column.kind == "time" and (unit.per > 1 or own.name == "years")
    return {
        mark: (is_tenor and _tenor(count, unit.name)) or (count if unit.per == 1 else count / unit.per)
        for mark, count in counts.items()
    }


def _tenor(count: Number, unit: str) -> str | None:
    """A tenor is passed on as one, because with a valuation date it follows the calendar."""
    if unit == "years" and not isinstance(count, int):
        count, unit = 12 * count, "months"
    is_whole = 0 <= count < 1e5 and count == int(count)
    return f"{int(count)}{unit[0].upper()}" if is_whole and (count or unit == "months") else None
