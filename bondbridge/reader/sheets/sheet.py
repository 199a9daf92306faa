"""A sheet is rows of cells, whether it came from a CSV file, a workbook or a DataFrame."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import NamedTuple

HEADER_WITHIN = 100
"""Rows that may come before the header, for titles and a report's preamble."""
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula that a program wrote and no spreadsheet has worked out."""


class Typed(str):
    """A cell that the file stores as a number. Its decimal mark is a point, whatever the writer's habit."""

    __slots__ = ()


class Scaled(Typed):
    """A stored number that its format shows in thousands or millions, with no word to say so."""

    __slots__ = ()
    power = 0
    """The power of ten by which it is shown smaller."""


class Record(NamedTuple):
    number: int
    """The number of the row as a spreadsheet shows it."""
    cells: list[str]


Rows = Callable[[], Iterator[Record]]
"""Goes through some rows, none of them empty. It may be called again, so a long file is never all held."""
Score = Callable[[Sequence[str]], int]
"""How many columns a row names, or 0 if that is too few for a header."""


@dataclass(frozen=True)
class Sheet:
    name: str
    split: Callable[[Score], Rows]
    """Loads the cells. In text, the delimiter is the one under which some line has the best score."""
    hidden: bool = False
    is_text: bool = False
    """Whether a stray delimiter can push a row's cells under the wrong headers."""
    is_readable: bool = True
    """If not, `split` raises the reason."""


def sheet_of(name: str, load: Callable[[], Sequence[Record]], *, hidden: bool = False) -> Sheet:
    """A sheet whose cells are already apart. They are loaded only if it is read."""
    return Sheet(name, lambda _: load().__iter__, hidden)


def as_cell(value: object) -> str:
    """The text of a value that has a type."""
    match value:
        case str():
            return (value if value.isascii() else value.translate(INVISIBLE)).strip()
        case bool():
            return str(value).lower()
        case float():
            return Typed(repr(float(value)).removesuffix(".0"))
        case datetime():  # The time of day tells which trade was the last.
            return f"{value.date()} {value:%H:%M:%S}".removesuffix(" 00:00:00")
        case date():
            return value.isoformat()
        case Integral() | Real() | Decimal():
            return Typed(value)
    return "" if value is None else str(value)
