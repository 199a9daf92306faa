"""What one kind of table may hold, and the names that its columns go by."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import combinations
from typing import NamedTuple

from bondbridge.reader.cells import units
from bondbridge.reader.cells.columns import Column
from bondbridge.reader.cells.numbers import number_readings
from bondbridge.reader.cells.units import Unit
from engine.terms.conventions import squash
from engine.terms.times import tenor_of

GUESSED = 100
"""The rank of a layout's first guess."""
Scale = Callable[[Sequence[float]], Unit | None]
"""Tells from a column's numbers which unit they are in. None says that they are in the usual one."""

_BRACKETS = re.compile(r"[(\[{]")
_LONGEST_NAME = 200
_LONGEST_UNIT = 6
"""In words, as in "(in % of par p.a.)"."""
_MOST_QUALIFIERS = 4
_CAPITAL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_IN_FULL = """
    acc=accrued accr=accrued amt=amount ccy=currency cpn=coupon crncy=currency cur=current curr=current
    des=description desc=description dt=date freq=frequency int=interest loc=local mat=maturity
    maturities=maturity mkt=market mty=maturity nm=name nom=nominal nxt=next orig=original pmt=payment
    pos=position pr=price prc=price px=price qty=quantity rec=recovery recov=recovery ref=reference rt=rate
    sec=security spd=spread sprd=spread typ=type val=value yld=yield
"""
_ABBREVIATIONS = dict(re.findall(r"(\w+)=(\w+)", _IN_FULL))
_SIDE = re.compile("bid|ask|offer|mid")
_TENOR = re.compile(
    r"(?<![0-9.])([0-9]{1,3}(?:\.[0-9]+)?)[ _-]?"
    r"(y(?:rs?|ears?)?|m(?:os?|ths?|onths?)?|w(?:ks?|eeks?)?|d(?:ays?)?)(?![a-z])",
    re.I,
)
_BARE_YEARS = re.compile(r"(?:dgs)?(0\.25|0\.5|[1-9]|1[025]|2[05]|[345]0)(?:\.0)?")
"""A pivot table's 5, and DGS5, which is the Federal Reserve's name for a Treasury yield."""


class Named(NamedTuple):
    """The column that a header names."""

    column: Column
    rank: int
    """It is 0 for the field's own name. The aliases follow from 1 and the guesses from 100, the surest
    first."""
    unit: list[str]
    """The header's words and symbols beyond the name."""


def qualified(field: str, tenor: str = "", side: str = "") -> str:
    """The field of a column that holds a measure for one tenor or one side, such as "spread_bp:5Y:bid"."""
    return f"{field}:{tenor}:{side}".rstrip(":")


def is_tenor(label: object) -> bool:
    return isinstance(label, str) and _TENOR.fullmatch(label.strip()) is not None


def parts_of(field: str) -> tuple[str, str, str]:
    """The measure, the tenor and the side."""
    measure, tenor, side, *_ = *field.split(":"), "", ""
    return measure, tenor, side


@dataclass(frozen=True, eq=False)
class Layout:
    subject: str
    """What a row is, for messages: "a position"."""
    columns: Mapping[str, Column]
    keys: tuple[str, ...]
    """Fields that every row of data has, and that a row of totals lacks."""
    most_rows: int
    example: str
    """A header that would do."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """A desk's names for a field, between commas, the surest first."""
    guesses: Mapping[str, str] = field(default_factory=dict)
    """Vendors' names, which may also mean something else. Such a column stays a tag too, and nothing about
    its header can refuse the file."""
    measures: Mapping[str, str] = field(default_factory=dict)
    """The fields that may come as a bid and an ask, with the names that are left of such a header. An empty
    name stands for a header that is only a side or a tenor."""
    qualifiers: str = ""
    """Words, between spaces, that a header may add to a name, as "USD SOFR swap rate" does to "rate"."""
    lookalikes: str = ""
    """Headers, between commas, that only seem to be a name with a qualifier, as "current yield" does."""
    by_tenor: bool = False
    """Whether the measures may also have a column for each tenor."""
    scales: Mapping[str, Scale] = field(default_factory=dict)
    """For the fields whose unit is inferred if the header gives none."""
    guessed_scales: Mapping[str, Scale] = field(default_factory=dict)
    """These take their place under a header that is only a guess."""
    keeps_any: bool = False
    """Whether any unknown column is kept as a remark. If not, it may be a misspelt field, and is refused."""
    least_named: int = 2
    """The fewest columns that a row must name to be the header."""
    can_map: bool = True
    """Whether the user can give a mapping of headers for it."""

    def _by_name(self, names: Mapping[str, str], first_rank: int) -> dict[str, tuple[Column, int]]:
        return {
            squash(name): (self.columns[field], rank)
            for field, listed in names.items()
            for rank, name in enumerate(listed.split(","), first_rank)
        }

    @cached_property
    def _names(self) -> dict[str, tuple[Column, int]]:
        own = {squash(field): (column, 0) for field, column in self.columns.items()}
        guesses = self._by_name(self.guesses, GUESSED)
        names = guesses | self._by_name(self.aliases, 1)
        return names | {name: known for name, known in own.items() if name not in guesses}

    @cached_property
    def _measures(self) -> dict[str, tuple[Column, int]]:
        return self._by_name(self.measures, GUESSED)

    @cached_property
    def find(self) -> Callable[[str], Named | None]:
        """The column that a header names, with perhaps a unit after the name."""
        cached = lru_cache(maxsize=4096)(self._find)
        return lambda header: cached(header[:_LONGEST_NAME])

    def _find(self, header: str) -> Named | None:
        """A header that is known only once it is spelled out, or has lost its qualifiers, is a last guess."""
        named = self._as_written(_plain(header))
        if named or not self.qualifiers:
            return named
        name, bracket, unit = _plain(_CAPITAL.sub(" ", header)).partition("(")
        words = [_in_full(word) for word in re.findall(r"[^\W_]+|[%€]", name)]
        if any(f"{' '.join(words)} ".startswith(f"{each} ") for each in self.lookalikes.split(", ")):
            return None
        spare = [word for word in words if word in self._qualifiers][:_MOST_QUALIFIERS]
        for count in range(len(spare) + 1):
            for dropped in combinations(spare, count):
                rest = " ".join(word for word in words if word not in dropped)
                found = self._as_written(f"{rest} {bracket}{unit}") if rest else None
                if found and units.is_unit(found.unit):
                    return found._replace(rank=2 * GUESSED + count + found.rank % GUESSED)
        return None

    @cached_property
    def _qualifiers(self) -> set[str]:
        return set(self.qualifiers.split())

    def _as_written(self, text: str) -> Named | None:
        named = self._named(text, self._known)
        if named and units.is_unit(named.unit):
            return named
        tenor, rest = split_tenor(text) if self.by_tenor else ("", text)
        is_measure = tenor or (self.measures and _SIDE.search(text))
        return (is_measure and self._named(rest, lambda name, _: self._measure(name, tenor))) or named

    def _named(self, text: str, look_up: Callable[[str, bool], tuple[Column, int] | None]) -> Named | None:
        words, outside, symbols = _spelling(text)
        for length in range(len(words), max(len(words) - _LONGEST_UNIT, 0) - 1, -1):
            rest = words[length:]
            known = look_up("".join(words[:length]), bool(symbols or rest))
            if known and (units.is_unit(rest) or (length == outside and known[1] < GUESSED)):
                return Named(*known, [*symbols, *rest])
        return None

    def _known(self, name: str, has_unit: bool) -> tuple[Column, int] | None:
        # A field in basis points may drop that from its name, if the header gives another unit.
        return self._names.get(name) or (self._names.get(f"{name}bp") if has_unit else None)

    def _measure(self, name: str, tenor: str) -> tuple[Column, int] | None:
        side = found[0] if (found := _SIDE.search(name)) else ""
        if not (side or tenor) or not (known := self._measures.get(name.replace(side, "", 1))):
            return None
        column, rank = known
        side = {"offer": "ask", "mid": ""}.get(side, side)
        return column._replace(field=qualified(column.field, tenor, side)), rank

    def fields_in(self, cells: Sequence[str]) -> set[str]:
        """The fields that a row names. A tenor beside a figure is data, and so are bare numbers alone."""
        found = {cell: named.column.field for cell in cells if cell and (named := self.find(cell))}
        words = [cell for cell in found if not number_readings(cell)]
        is_row = all(map(is_tenor, words)) and any(map(number_readings, cells))
        return set() if is_row else set(found.values())

    def score(self, cells: Sequence[str]) -> int:
        """How many columns a row names, or 0 if that is too few for a header."""
        count = len(self.fields_in(cells))
        return count if count >= self.least_named else 0

    def misspelt(self, header: str, cutoff: float) -> list[str]:
        """The field whose name is most like the header, if any is as like it as the cutoff."""
        sure = [name for name, (_, rank) in self._names.items() if rank < GUESSED]
        close = difflib.get_close_matches(squash(header[:_LONGEST_NAME]), sure, n=1, cutoff=cutoff)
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


def _in_full(word: str) -> str:
    """And in the singular."""
    return _ABBREVIATIONS.get(word) or (word.removesuffix("s") if len(word) > 4 else word)


def _plain(header: str) -> str:
    text = unicodedata.normalize("NFKD", header).casefold()
    return text if text.isascii() else "".join(each for each in text if not unicodedata.combining(each))


@lru_cache(maxsize=4096)
def _spelling(text: str) -> tuple[list[str], int, list[str]]:
    """A header's words, how many of them come before any bracket, and its symbols."""
    return units.words(text), len(units.words(_BRACKETS.split(text)[0])), units.symbols(text)


def split_tenor(header: str) -> tuple[str, str]:
    """The tenor in a header, and the rest of the header."""
    if found := _BARE_YEARS.fullmatch(header):
        return tenor_of(float(found[1])) or "", ""
    if not (found := _TENOR.search(header)):
        return "", header
    count, unit = float(found[1]), found[2][0].upper()
    if count.is_integer():
        tenor = f"{count:g}{unit}"
    else:  # The Treasury's "1.5 Month" is its six-week bill.
        tenor = {"Y": tenor_of(count) or "", "M": f"{round(4 * count)}W"}.get(unit, "")
    return tenor, f"{header[: found.start()]} {header[found.end() :]}"
