"""A sheet is one table of cells, whether it came from a CSV file, a workbook or a data frame."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import ClassVar, NamedTuple, Protocol

HEADER_WITHIN = 100
"""Rows that may come before the header, for titles and a report's preamble."""
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula that a program wrote and no spreadsheet has worked out."""

Score = Callable[[Sequence[str]], int]
"""How many columns a row names, or 0 if that is too few for a header."""


class Typed(str):
    """A cell that the file stores as a number. Its decimal mark is a point, whatever the writer's habit."""

    __slots__ = ()


class Record(NamedTuple):
    number: int
    """The number of the row as a spreadsheet shows it."""
    cells: list[str]


class Sheet(Protocol):
    can_shift: ClassVar[bool]
    """Whether a stray delimiter can push a row's cells under the wrong headers."""

    @property
    def name(self) -> str: ...

    def records(self, score: Score) -> Iterator[Record]:
        """The header, then each row that is not empty. There are none if no row is a header."""


@dataclass(frozen=True)
class GridSheet:
    """A sheet whose cells are already apart. They are loaded only if it is read."""

    name: str
    load: Callable[[], Sequence[Record]]
    hidden: bool = False
    can_shift: ClassVar[bool] = False

    def records(self, score: Score) -> Iterator[Record]:
        rows = self.load()
        scores = [score(row.cells) for row in rows[:HEADER_WITHIN]]
        return without_fillers(rows[scores.index(max(scores)) :] if any(scores) else ())


def without_fillers(records: Iterable[Record]) -> Iterator[Record]:
    """Leaves out empty rows, and the header where each printed page repeats it."""
    header: list[str] = []
    for record in records:
        if any(record.cells) and record.cells != header:
            header = header or record.cells
            yield record


def as_cell(value: object) -> str:
    """The text of a value that has a type."""
    match value:
        case str():
            return value.translate(INVISIBLE).strip()
        case bool():
            return str(value).lower()
        case float():
            return Typed(repr(float(value)).removesuffix(".0"))
        case Integral() | Real() | Decimal():
            return Typed(value)
        case datetime():
            return value.date().isoformat()
        case date():
            return value.isoformat()
    return "" if value is None else str(value)
