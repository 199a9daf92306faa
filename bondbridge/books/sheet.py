"""The text of a CSV file cut into a header and rows of cells."""

import csv
import io
import re
from collections.abc import Iterator, Set
from itertools import islice

from bondbridge.books.errors import BookError
from engine.terms.spelling import squash

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100
_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def records(text: str, known: Set[str], example: str) -> Iterator[tuple[int, list[str]]]:
    """The header, then each row that is not empty, with its number as a spreadsheet shows it.

    The header is the line with the most `known` names, which are squashed. `example` is shown if it has none.
    """
    lines = io.StringIO(text.translate(_INVISIBLE), newline=None)
    skipped, delimiter = _find_header(list(islice(lines, _HEADER_WITHIN)), known, example)
    lines.seek(0)
    reader = csv.reader(islice(lines, skipped, None), delimiter=delimiter, skipinitialspace=True)
    number, line = skipped, 0
    header: list[str] = []
    try:
        for number, record in enumerate(reader, skipped + 1):
            cells = [_unwrap(cell.strip()) for cell in record]
            # A stray quote swallows the rows after it, which must not vanish unremarked.
            if reader.line_num > line + 1 and any(
                "\n" in cell and cell.count(delimiter) >= len(header) - 1 for cell in record
            ):
                raise BookError("", f"Row {number} opens a quotation mark that is not closed on that row")
            line = reader.line_num
            if any(cells) and cells != header:
                header = header or cells
                yield number, cells
    except csv.Error:
        message = f"Row {number + 1} has a cell that is too long, or a quotation mark that is not closed"
        raise BookError("", message) from None


def _find_header(lines: list[str], known: Set[str], example: str) -> tuple[int, str]:
    """The index of the first line that names the most columns, and the delimiter under which it does."""
    most, best = 1, None
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            count = len(known & {squash(_UNIT.sub("", name)) for name in line[:20_000].split(delimiter)})
            if count > most:
                most, best = count, (index, delimiter)
    if best is None:
        raise BookError(
            "",
            f"The book has no header. One of its first rows should name the columns, such as {example}",
        )
    return best


def _unwrap(cell: str) -> str:
    """Exporters write ="007" to make a spreadsheet keep a cell as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell
