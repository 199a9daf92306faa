"""A sheet cut into its tables, each with the titles above its header."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, zip_longest
from typing import NamedTuple

from bondbridge.reader.cells.numbers import number_readings
from bondbridge.reader.sheets.sheet import HEADER_WITHIN, Record, Rows, Score, Sheet
from bondbridge.reader.tables.layout import is_tenor

_STACKED_WITHIN = 25_000
"""Rows. Past them the sheet is one long table, and a second is not looked for."""
_MOST_TABLES = 50
_WIDEST = 200
_DIGIT = re.compile("[0-9]")


class Block(NamedTuple):
    """A table whose columns are not yet understood."""

    name: str
    titles: list[Record]
    header: Record
    """If no row names any column, it is the one that looks most like a header. In an empty sheet it is
    empty."""
    rows: Rows
    is_text: bool = False

    def head(self, count: int) -> list[Record]:
        return list(islice(self.rows(), count))


def whole_block(sheet: Sheet, score: Score) -> Block:
    return _block(sheet.name, sheet.split(score), score, is_text=sheet.is_text)


def stacked_blocks(sheet: Sheet, score: Score) -> list[Block]:
    """A table that lies under another is named after the sheet and its header's row."""
    rows = sheet.split(score)
    starts = [0, *islice(_later_starts(rows, score), _MOST_TABLES)]
    parts = (partial(_between, rows, *ends) for ends in zip(starts, [*starts[1:], None], strict=True))
    first, *others = (_block(sheet.name, part, score, is_text=sheet.is_text) for part in parts)
    return [first, *(each._replace(name=f"{sheet.name} row {each.header.number}".strip()) for each in others)]


def side_by_side(block: Block, score: Score) -> list[Block]:
    """An empty column parts two tables if each has times of its own, or if they share a header."""
    names = [name.casefold() for name in block.header.cells[:_WIDEST]]
    for at in range(2, len(names) - 1):
        if names[at] or not names[at + 1]:
            continue
        left, right = set(names[:at]) - {""}, set(names[at:]) - {""}
        is_own = left & right or all(any(map(_names_a_time, side)) for side in (left, right))
        is_apart = is_own and score(names[:at]) > 1 and len(right) > 1 and score(names[at:])
        if is_apart and not any(any(row.cells[at : at + 1]) for row in block.head(HEADER_WITHIN)):
            second = _columns(block, slice(at + 1, None))._replace(name=f"{block.name} beside".strip())
            return [_columns(block, slice(at)), *side_by_side(second, score)]
    return [block]


def _names_a_time(header: str) -> bool:
    return header in ("tenor", "term") or header.startswith("matur") or is_tenor(header)


def _columns(block: Block, columns: slice) -> Block:
    def cut(rows: Iterable[Record]) -> Iterator[Record]:
        return (Record(number, own) for number, cells in rows if any(own := cells[columns]))

    header = block.header._replace(cells=block.header.cells[columns])
    return Block(block.name, list(cut(block.titles)), header, lambda: cut(block.rows()), block.is_text)


def _between(rows: Rows, start: int, stop: int | None) -> Iterator[Record]:
    return islice(rows(), start, stop)


def _block(name: str, rows: Rows, score: Score, *, is_text: bool) -> Block:
    head = list(islice(rows(), HEADER_WITHIN))
    scores = [score(row.cells) for row in head]
    if not any(scores):
        scores = [_words_in(row.cells) for row in head]
    # A lone title such as "SOFR swaps" may name as many fields as the header under it.
    best = [at for at, each in enumerate(scores) if each == max(scores)]
    at = next((at for at in best if scores[at] == 1 and _words_in(head[at].cells)), best[0] if best else 0)
    header = head[at] if head else Record(0, [])
    for top in (at - 1, at) if score(header.cells) else ():
        gain = 0 if min(scores[top : top + 2], default=0) > 1 else 2
        if (joined := _two_lines(head[max(top, 0) : top + 2])) and score(joined.cells) >= scores[at] + gain:
            return Block(name, head[:top], joined, partial(_under, rows, top + 2, joined.cells), is_text)
    return Block(name, head[:at], header, partial(_under, rows, at + 1, header.cells), is_text)


def _two_lines(rows: list[Record]) -> Record | None:
    """A header that is written on two lines, such as Maturity above Date."""
    if len(rows) < 2 or rows[1].number > rows[0].number + 1 or not all(_words_in(row.cells) for row in rows):
        return None
    pairs = zip_longest(rows[0].cells, rows[1].cells, fillvalue="")
    return Record(rows[1].number, [" ".join(pair).strip() for pair in pairs])


def _under(rows: Rows, start: int, header: list[str]) -> Iterator[Record]:
    """Leaves out the header where each printed page repeats it."""
    return (row for row in islice(rows(), start, None) if row.cells != header)


def _words_in(cells: Sequence[str]) -> int:
    """How many cells a row fills, or 0 if it is a lone title or holds a number."""
    filled = [cell for cell in cells if cell]
    return 0 if len(filled) < 2 or any(map(number_readings, filled)) else len(filled)


def _later_starts(rows: Rows, score: Score) -> Iterator[int]:
    """A table starts at a new header, or its titles, after an empty row and under a table that has
    figures."""
    header: list[str] = []
    has_figures, gap, previous = False, None, 0
    for index, (number, cells) in enumerate(islice(rows(), _STACKED_WITHIN)):
        gap, previous = (index if gap is None and number > previous + 1 else gap), number
        filled = len(cells) - cells.count("")
        if filled == 1 and not (gap is not None and header and score(cells)):
            continue
        may_start = gap is not None or (not header and index < HEADER_WITHIN)
        if may_start and cells != header and 2 * score(cells) >= filled and (filled == 1 or _words_in(cells)):
            if has_figures and gap is not None:
                yield gap
            header, has_figures = cells, False
        elif header and not has_figures:
            # The lines of a preamble are a name and a value, and are narrower than a table's rows.
            is_full = 2 * filled > len(header) - header.count("")
            has_figures = is_full and any(map(_DIGIT.search, cells))
        gap = None
