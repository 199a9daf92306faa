"""The text of a CSV file cut into a header and rows of cells."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.sheet import HEADER_WITHIN, INVISIBLE, Record, Score, without_fillers
from bondbridge.reader.sheets.text import decode

_DELIMITERS = ",;\t|"
_LONGEST_HEADER = 20_000


@dataclass(frozen=True)
class CsvSheet:
    name: str
    data: bytes
    can_shift: ClassVar[bool] = True

    def records(self, score: Score) -> Iterator[Record]:
        lines = io.StringIO(decode(self.data).translate(INVISIBLE), newline=None)
        skipped, delimiter = _find_header(list(islice(lines, HEADER_WITHIN)), score)
        lines.seek(0)
        return without_fillers(_split(islice(lines, skipped, None), skipped, delimiter) if delimiter else ())


def _split(lines: Iterator[str], skipped: int, delimiter: str) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number, line, width = skipped, 0, 0
    try:
        for number, cells in enumerate(reader, skipped + 1):
            width = width or len(cells)
            # A stray quote swallows the rows after it, which must not vanish unremarked.
            if reader.line_num > line + 1 and any(
                "\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells
            ):
                raise FileError("", f"Row {number} opens a quotation mark that is not closed on that row")
            line = reader.line_num
            yield Record(number, [_unwrap(cell.strip()) for cell in cells])
    except csv.Error:
        message = f"Row {number + 1} has a cell that is too long, or a quotation mark that is not closed"
        raise FileError("", message) from None


def _find_header(lines: list[str], score: Score) -> tuple[int, str]:
    """The index of the first line that names the most columns, and the delimiter under which it does."""
    most, best = 0, (0, "")
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            names = [name.strip().strip('="') for name in line[:_LONGEST_HEADER].split(delimiter)]
            if (count := score(names)) > most:
                most, best = count, (index, delimiter)
    return best


def _unwrap(cell: str) -> str:
    """Exporters write ="007" to make a spreadsheet keep a cell as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell
