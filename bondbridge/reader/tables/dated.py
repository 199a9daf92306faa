"""The dates of a table's rows, and the rows that hold for one date.

A history is gone through twice as text, once for its dates and once for its rows. Only the rows that are kept
are typed, so its length costs little time and no memory.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from operator import itemgetter

from bondbridge.reader.cells.dates import DAY_FIRST, MONTH_FIRST, date_readings, from_serial
from bondbridge.reader.errors import FileError, naming
from bondbridge.reader.sheets.sheet import Record
from bondbridge.reader.tables.typed import Matched

MOST_HISTORY_ROWS = 5_000_000
_MOST_DATES = 100_000
_SAMPLE = 200
"""Rows in which other dates may show whether days or months come first."""
_DIGIT = re.compile("[0-9]")
_DATE_IN_TEXT = re.compile(
    r"(?<![\w.])(?:\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|20\d{6}"
    r"|\d\d?(?:st|nd|rd|th)?[- /]?[a-z]{3,9}\.?[- /,]{0,2}\d{2,4}"
    r"|[a-z]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4})(?![0-9])",
    re.I,
)
_TIME_OF_DAY = re.compile(r"(?<![-+0-9])\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", re.I)
_AS_OF = re.compile(
    r"\bas ?(?:of|at)\b|\b(?:valuation|holdings?|positions?|pricing|close|cob|eod|business)\b", re.I
)
_OTHER_DATE = re.compile(
    r"inception|launch|incorporat|printed|generated|created|download|export|extract|\brun\b|matur|expir", re.I
)


class Dates:
    """What the column `field` or, without one, a title says of when a table's rows hold."""

    def __init__(self, matched: Matched, field: str | None, expected: date | None) -> None:
        """`expected` is the valuation date, if it is known yet. It may settle whether days come first."""
        self._matched, self._expected = matched, expected
        self.column = next(iter(matched.columns(field)), None) if field else None
        self.warnings: list[str] = []
        with naming(matched.block.name):
            texts, titles = self._texts(), _title_dates(matched.block.titles)
            self._by_text = self._settled(texts or [text for _, text in titles])
        self.is_vague = field == "date" if texts else any(is_bare for is_bare, _ in titles)
        """Whether no word says that they are the dates on which the rows hold."""
        self.days = sorted(set(self._by_text.values()))

    def _texts(self) -> list[str]:
        if (at := self.column) is None:
            return []
        texts: dict[str, None] = {}
        for count, (_, cells) in enumerate(self._matched.block.rows()):
            if at < len(cells):
                texts[cells[at]] = None
            if count >= MOST_HISTORY_ROWS or len(texts) > _MOST_DATES:
                limits = f"{MOST_HISTORY_ROWS:,} rows or {_MOST_DATES:,} dates"
                raise FileError("", f"There are more than {limits}, which is the limit; cut the history")
        return [text for text in texts if text]

    def _settled(self, texts: Iterable[str]) -> dict[str, date]:
        readings = {text: found for text in texts if (found := date_readings(from_serial(text), 1970))}
        order = DAY_FIRST
        if any(len(set(found.values())) > 1 for found in readings.values()):
            order = self._order(list(readings.values()))
        return {text: found.get(order) or next(iter(found.values())) for text, found in readings.items()}

    def _order(self, readings: list[dict[str, date]]) -> str:
        block, _, header = self._matched
        given = None if self.column is None else header.columns[self.column].unit.date_order
        others = (date_readings(cell, 1970) for row in block.head(_SAMPLE) for cell in row.cells)
        days = {
            order: [each[order] for each in readings if order in each] for order in (MONTH_FIRST, DAY_FIRST)
        }
        for shown in (
            {given} if given else set(),
            {order for each in readings if len(each) == 1 for order in each},
            {order for each in others if len(each) == 1 for order in each},
            {order for order in days if self._expected in days[order]},
        ):
            if len(shown) == 1:
                return shown.pop()
        # A history is of days that lie close together. With one date, nothing is left but to guess.
        order = min(days, key=lambda order: max(days[order]) - min(days[order]))
        self.warnings.append(
            f"Nothing shows whether its dates have the day or the month first. They were read with "
            f"the {order} first, so the latest is {max(days[order])}. If that is wrong, write them as "
            "YYYY-MM-DD"
        )
        return order

    def in_iso(self, row: Record) -> Record:
        """The rows of one date may not show what the whole history did of the order of days and months."""
        at, cells = self.column, row.cells
        if at is None or at >= len(cells) or cells[at] not in self._by_text:
            return row
        time = found[0] if (found := _TIME_OF_DAY.search(cells[at])) else ""
        return Record(
            row.number, [*cells[:at], f"{self._by_text[cells[at]]} {time}".strip(), *cells[at + 1 :]]
        )

    def all_rows(self) -> Iterator[tuple[date | None, Record]]:
        at, only = self.column, None if self.days[1:] else next(iter(self.days), None)
        for row in self._matched.block.rows():
            yield only or (None if at is None else self._by_text.get("".join(row.cells[at : at + 1]))), row

    def rows_for(
        self, day: date | None, keys: Sequence[int], figures: Sequence[int]
    ) -> Iterator[tuple[date | None, Record]]:
        """For each value of the `keys` columns, its rows of the last date up to `day`, or else of its latest.

        A row with no digit in any of the `figures` columns, as on a holiday, does not count. A row with no
        date has that of the row above it.
        """
        at, block = self.column, self._matched.block
        if at is None or len(self.days) < 2:
            yield from self.all_rows()
            return
        ranks = {text: (day is None or each <= day, each) for text, each in self._by_text.items()}
        key_of, width = itemgetter(*keys) if keys else len, len(self._matched.header.names)
        best: dict[object, tuple[tuple[bool, date], list[Record]]] = {}
        undated: list[Record] = []
        rank, most = None, 2 * self._matched.layout.most_rows + 100
        for row in block.rows():
            cells = row.cells if len(row.cells) >= width else row.cells + [""] * (width - len(row.cells))
            rank = ranks.get(cells[at]) if cells[at] else rank
            if rank is None:
                undated.append(row)
            elif not figures or _DIGIT.search("".join([cells[each] for each in figures])):
                held = best.get(key := key_of(cells) if keys else None)
                if held is None or rank > held[0]:
                    best[key] = rank, [row]
                elif rank == held[0] and len(held[1]) < most:
                    held[1].append(row)
            if len(best) > most or len(undated) > most:  # Typing them will refuse so many.
                break
        dated = [(each, row) for (_, each), rows in best.values() for row in rows]
        yield from sorted([*dated, *((None, row) for row in undated)], key=lambda pair: pair[1].number)


def _title_dates(titles: Sequence[Record]) -> list[tuple[bool, str]]:
    """The date in a title such as "Holdings as of May 07, 2026", after whether it lacks such words.

    A fund's inception date is not it.
    """
    lines = [" ".join(filter(None, title.cells))[:300] for title in titles]
    dated = [
        (not _AS_OF.search(line), text)
        for line in lines
        for text in _DATE_IN_TEXT.findall(line)
        if date_readings(text, 1970) and not _OTHER_DATE.search(line[: line.index(text)])
    ]
    return [min(dated, key=itemgetter(0))] if dated else []
