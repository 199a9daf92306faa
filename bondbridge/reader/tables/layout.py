"""What one kind of table may hold, and the names that its columns go by."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from bondbridge.reader.cells import units
from bondbridge.reader.cells.columns import Column
from engine.terms.spelling import squash

_BRACKETS = re.compile(r"[(\[{]")
_LONGEST_NAME = 200
_LONGEST_UNIT = 6
"""In words, as in "(in % of par p.a.)"."""


class Named(NamedTuple):
    """The column that a header names."""

    column: Column
    rank: int
    """It is 0 for the field's own name. A desk's names follow from 1, the surest first."""
    unit: list[str]
    """The header's words and symbols beyond the name."""


@dataclass(frozen=True, eq=False)
class Layout:
    subject: str
    """What a row is, for messages: "a position"."""
    columns: Mapping[str, Column]
    keys: tuple[str, ...]
    """Fields that every true row has, and that a row of totals lacks."""
    most_rows: int
    example: str
    """A header that would do."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """A desk's names for a field, between commas, the surest first."""
    keeps_any: bool = False
    """Whether any unknown column is kept as a remark. If not, it may be a misspelt field, and is refused."""
    least_named: int = 2
    """The fewest columns that a row must name to be the header."""
    can_map: bool = True
    """Whether the user can give a mapping of headers for it."""

    @cached_property
    def _names(self) -> dict[str, tuple[Column, int]]:
        aliases = {
            squash(name): (self.columns[field], rank)
            for field, names in self.aliases.items()
            for rank, name in enumerate(names.split(","), 1)
        }
        return aliases | {squash(field): (column, 0) for field, column in self.columns.items()}

    def find(self, header: str) -> Named | None:
        """The column that a header names, with perhaps a unit after the name."""
        text = unicodedata.normalize("NFKD", header[:_LONGEST_NAME]).casefold()
        text = "".join(character for character in text if not unicodedata.combining(character))
        words, outside = units.words(text), len(units.words(_BRACKETS.split(text)[0]))
        for length in range(len(words), max(len(words) - _LONGEST_UNIT, 1) - 1, -1):
            name, rest = "".join(words[:length]), words[length:]
            unit = [*units.symbols(text), *rest]
            # A field in basis points may drop that from its name, if the header gives another unit.
            known = self._names.get(name) or (self._names.get(f"{name}bp") if unit else None)
            if known and (length == outside or units.is_unit(rest)):
                return Named(*known, unit)
        return None

    def score(self, cells: Sequence[str]) -> int:
        """How many columns a row names, or 0 if that is too few for a header."""
        count = len({named.column.field for cell in cells if cell and (named := self.find(cell))})
        return count if count >= self.least_named else 0

    def misspelt(self, header: str, cutoff: float) -> list[str]:
        """The field whose name is most like the header, if any is as like it as the cutoff."""
        close = difflib.get_close_matches(squash(header[:_LONGEST_NAME]), self._names, n=1, cutoff=cutoff)
        return [self._names[name][0].field for name in close]

    def suggestions(self, header: str) -> list[str]:
        """The fields that a header names in part, as Coupon does, or else the one that it may misspell."""
        word, fields = squash(_BRACKETS.split(header)[0]), list(self.columns)
        close = (
            [field for field in fields if squash(field.partition(".")[0]) == word]
            or [field for field in fields if squash(field.rpartition(".")[2]) == word]
            or [field for field in fields if len(word) > 2 and word in squash(field)]
            or self.misspelt(header, 0.7)
        )
        # A field that lies deeper than another of the same name is seldom the one meant.
        depth = min((field.count(".") for field in close), default=0)
        return [field for field in close if field.count(".") == depth][:2]
