"""The text of a CSV file cut into rows of cells."""

import csv
import io
from collections.abc import Iterator
from functools import partial
from itertools import islice

from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.sheet import HEADER_WITHIN, INVISIBLE, Record, Rows, Score, Sheet
from bondbridge.reader.sheets.text import decode

_DELIMITERS = ",;\t|"
_LONGEST_HEADER = 20_000
_MOST_EMPTY_ROWS = 1_100_000
"""A spreadsheet may save every one of its 1,048,576 rows."""


def csv_sheet(name: str, data: bytes) -> Sheet:
    return Sheet(name, partial(_split, data), is_text=True)


def _split(data: bytes, score: Score) -> Rows:
    text = decode(data)
    utf8 = (text if text.isascii() else text.translate(INVISIBLE)).encode()
    return partial(_records, utf8, *_find_header(list(islice(_lines(utf8), HEADER_WITHIN)), score))


def _lines(utf8: bytes) -> Iterator[str]:
    """A StringIO would hold four bytes for each character."""
    return io.TextIOWrapper(io.BytesIO(utf8), "utf-8", newline=None)


def _records(utf8: bytes, titles: int, delimiter: str) -> Iterator[Record]:
    lines, number, empty = _lines(utf8), 0, 0
    # Each title is read by itself, so that a stray quotation mark in one cannot swallow the header.
    for number, title in enumerate(islice(lines, titles), 1):
        row = next(csv.reader([title[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True), [])
        if any(cells := [_unwrap(cell.strip()) for cell in row]):
            yield Record(number, cells)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, width, has_wrapped = 0, 0, b'="' in utf8
    try:
        for number, row in enumerate(reader, titles + 1):
            width = width or len(row)
            if reader.line_num > line + 1 and any(_swallows_rows(cell, delimiter, width) for cell in row):
                raise FileError("", f"Row {number} opens a quotation mark that is not closed on that row")
            line = reader.line_num
            if any(cells := list(map(str.strip, row))):
                yield Record(number, list(map(_unwrap, cells)) if has_wrapped else cells)
            elif (empty := empty + 1) > _MOST_EMPTY_ROWS:
                raise FileError("", f"There are more than {_MOST_EMPTY_ROWS:,} empty rows; delete them")
    except csv.Error:
        message = f"Row {number + 1} has a cell that is too long, or a quotation mark that is not closed"
        raise FileError("", message) from None


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds rows of the table. A disclaimer has more words than commas."""
    count = cell.count(delimiter)
    return "\n" in cell and count >= width - 1 and cell.count(" ") < 4 * count


def _find_header(lines: list[str], score: Score) -> tuple[int, str]:
    """The index of the first line that names the most columns, and the delimiter under which it does."""
    most, best = (0, True), (0, max(_DELIMITERS, key="".join(lines).count))
    for index, line in enumerate(lines):
        for delimiter in [each for each in _DELIMITERS if each in line] or ",":
            names = [name.strip().strip('="') for name in line[:_LONGEST_HEADER].split(delimiter)]
            if (count := (score(names), len(names) > 1)) > most:
                most, best = count, (index, delimiter)
    return best


def _unwrap(cell: str) -> str:
    """Exporters write ="007" to make a spreadsheet keep a cell as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell
