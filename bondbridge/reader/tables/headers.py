"""A header row matched to a layout's columns."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bondbridge.reader.cells import units
from bondbridge.reader.cells.columns import Column
from bondbridge.reader.cells.numbers import number_readings
from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.sheet import Record
from bondbridge.reader.tables.layout import GUESSED, Layout, Named
from engine.terms.conventions import squash

OwnColumns = Mapping[str, str]
"""The user's own mapping, from a header to a field. The field may have a unit, or be # for a remark."""

_OWN_RANK = -1
_WORDS = ("text", "word", "flag", "names")
"""The kinds of column that no unit bears on."""
_MOST_UNKNOWN = 50
_NEARLY_THE_SAME = 0.88
"""As alike as two names of nine letters that differ in one."""
_REMARKS = re.compile(
    "name|issuer|isin|cusip|ticker|sector|rating|currency|desk|portfolio|description|(note|comment|remark)s?"
)
"""Columns that cannot bear on a price."""
_UNIT_AT_END = re.compile(r"[(\[{](.*)[)\]}]\W*$")


class Header(NamedTuple):
    """What each position of a row holds."""

    names: list[str]
    columns: dict[int, Column]
    remarks: dict[int, str]
    ranks: dict[str, int]
    """How sure each field's name is: see `Named.rank`. It is below 0 for a column that the user has
    mapped."""
    notes: list[str]


def own_columns(entries: Iterable[str]) -> dict[str, str]:
    return pairs_of(entries, "column", "HEADER=FIELD, such as Vol=firm.volatility")


def pairs_of(entries: Iterable[str], option: str, form: str) -> dict[str, str]:
    """Reads entries that are written as NAME=VALUE, as on the command line and in a URL."""
    pairs = [entry.rpartition("=") for entry in entries]
    for name, _, value in pairs:
        if not name.strip():
            raise FileError(option, f"{value[:80]!r} should be {form}")
    return {name.strip(): value.strip() for name, _, value in pairs}


def own_target(header: str, own: OwnColumns) -> str | None:
    """What the user maps a header to. Letter case and punctuation do not matter."""
    if header in own:
        return own[header]
    return next((own[name] for name in own if squash(name) and squash(name) == squash(header)), None)


def match_header(names: list[str], row: int, layout: Layout, own: OwnColumns) -> Header:
    """Raises `FileError` for a column that is unknown or repeated, or whose unit does not suit it."""
    for header in own:
        if not any(own_target(name, {header: ""}) is not None for name in names):
            raise FileError(
                "column", f"The mapping names the column {header!r}, which row {row} does not have"
            )
    found = {at: named for at, name in enumerate(names) if (named := _find(name, layout, own))}
    chosen = _choose({at: named for at, named in found.items() if named.rank < GUESSED or _unit(named)}, row)
    fields = {named.column.field for named in chosen.values()}
    others = {at: name for at, name in enumerate(names) if name and at not in chosen}
    unknown = {
        at: name
        for at, name in others.items()
        if at not in found and own_target(name, own) is None and not _is_remark(name, layout)
    }
    if unknown:
        raise _unknown(unknown, row, layout)
    misspellings = [
        f"The column {name[:80]!r} was not used. If it holds {meant}, map it to that"
        for at, name in others.items()
        if at not in found and own_target(name, own) is None and not _is_marked(name)
        for meant in layout.misspelt(name, _NEARLY_THE_SAME)
        if meant not in fields
    ]
    # An ISIN that serves as the id is still a remark, to be returned and grouped by. So is any guess.
    others |= {
        at: names[at]
        for at, named in chosen.items()
        if named.rank >= GUESSED or (named.column.field == "id" and named.rank)
    }
    return Header(
        names,
        {at: _with_unit(named, names[at], row) for at, named in sorted(chosen.items())},
        _distinct(others),
        {named.column.field: named.rank for named in chosen.values()},
        [
            f"The {' '.join(named.unit)} in the header {names[at]!r} is not a unit that {named.column.field} "
            "can have, so the column's numbers were read as they stand"
            for at, named in chosen.items()
            if _has_idle_symbol(named)
        ]
        + misspellings,
    )


def no_header(meant: Record, layout: Layout, own: OwnColumns) -> FileError:
    """Why the row that looks most like a header is not one."""
    filled = {at: name for at, name in enumerate(meant.cells) if name}
    unknown = {at: name for at, name in filled.items() if not _find(name, layout, own)}
    if len(filled) < 2 or not unknown or any(map(number_readings, filled.values())):
        message = "There is no header. One of the first rows should name the columns, such as"
    else:
        message = (
            f"Row {meant.number} names too few fields of {layout.subject}. These headers are not known: "
            f"{_listed(unknown, layout)}. {'Rename or map' if layout.can_map else 'Rename'} them. "
            "A usual header is"
        )
    return FileError("", f"{message} {layout.example}")


def mapped(cells: Sequence[str], own: OwnColumns) -> Sequence[str]:
    """A row with the user's fields in place of the user's headers."""
    return [own_target(cell, own) or cell for cell in cells] if own else cells


def units_row(header: Header, cells: list[str]) -> list[str] | None:
    """If these cells are units that stand under the header, its names with each unit joined to them."""
    under = {at: cells[at] for at in header.columns if at < len(cells) and cells[at]}
    spellings = {at: units.spelling(cell) for at, cell in under.items()}
    is_number = [squash(cell).isdigit() and squash(cell) != "000" for cell in under.values()]
    given = {at for at, spelling in spellings.items() if spelling and header.columns[at].kind not in _WORDS}
    if not given or any(is_number) or not all(map(units.is_unit, spellings.values())):
        return None
    return [
        f"{name} ({under[at].strip('()[]')})"
        if at in given and header.columns[at].unit is units.PLAIN
        else name
        for at, name in enumerate(header.names)
    ]


def _find(header: str, layout: Layout, own: OwnColumns) -> Named | None:
    target = own_target(header, own)
    if target is None:
        return None if header.startswith("#") else layout.find(header)
    if not target or target.startswith("#"):
        return None
    if not (named := layout.find(target)):
        message = f"{header!r} is mapped to {target!r}, which is not a field of {layout.subject}"
        raise FileError("column", message + _suggestion(target, layout))
    return Named(named.column, _OWN_RANK, named.unit or _unit_of(header))


def _unit_of(header: str) -> list[str]:
    """The unit of a header whose name is not known: its symbols, and what ends it if that is a unit."""
    text = header.casefold()
    ending = units.words(found[1]) if (found := _UNIT_AT_END.search(text)) else units.words(text)[1:][-1:]
    return [*units.symbols(text), *(ending if units.is_unit(ending) else ())]


def _choose(found: dict[int, Named], row: int) -> dict[int, Named]:
    """Where several headers name one field, the surest takes it. Only a desk's names may tie."""
    best: dict[str, int] = {}
    for at in sorted(found, key=lambda at: (found[at].rank, _unit(found[at]) is None, bool(found[at].unit))):
        named = found[at]
        first = found[best.setdefault(named.column.field, at)]
        is_tie = first is not named and first.rank == named.rank < GUESSED
        if is_tie and (named.rank <= 0 or first.unit == named.unit):
            message = f"Row {row}, column {at + 1}: the column {named.column.field} is repeated"
            raise FileError(named.column.field, message)
    return {at: found[at] for at in best.values()}


def _unit(named: Named) -> units.Unit | None:
    column = named.column
    if column.kind in _WORDS or column.field.endswith("_".join(["", *named.unit])):
        return units.PLAIN
    return units.unit_for(column.measured(), named.unit)


def _has_idle_symbol(named: Named) -> bool:
    """Whether a field's own name has a sign such as % that cannot apply to it. Such a file stays legal."""
    return named.rank == 0 and _unit(named) is None and not units.words(" ".join(named.unit))


def _with_unit(named: Named, header: str, row: int) -> Column:
    if _has_idle_symbol(named):
        return named.column
    if (unit := _unit(named)) is None:
        raise FileError(
            named.column.field,
            f"Row {row}, column {header[:80]!r}: {' '.join(named.unit)!r} is not a unit that "
            f"{named.column.field} can have. Correct the header, or start it with # to keep the column as "
            "a remark",
        )
    return named.column.in_unit(unit)


def _is_marked(header: str) -> bool:
    return header.startswith("#") or _REMARKS.fullmatch(squash(header)) is not None


def _is_remark(header: str, layout: Layout) -> bool:
    """A dotted name such as instrument.frequncy is surely meant for a field."""
    part, dot, _ = header.casefold().partition(".")
    is_dotted = dot and any(field.startswith(f"{part}.") for field in layout.columns)
    return _is_marked(header) or (layout.keeps_any and not is_dotted)


def _distinct(names: dict[int, str]) -> dict[int, str]:
    """A remark's header that is used again gets its column's number."""
    first = {name: at for at, name in sorted(names.items(), reverse=True)}
    return {at: name if first[name] == at else f"{name} ({at + 1})" for at, name in sorted(names.items())}


def _unknown(headers: dict[int, str], row: int, layout: Layout) -> FileError:
    return FileError(
        "",
        f"Row {row} has headers that are not fields of {layout.subject}: {_listed(headers, layout)}. "
        f"{'Rename or map' if layout.can_map else 'Rename'} each, or start it with # to keep it as a column "
        "of your own",
    )


def _listed(headers: dict[int, str], layout: Layout) -> str:
    shown = list(headers.items())[:_MOST_UNKNOWN]
    named = [f"column {at + 1}, {name[:80]!r}{_suggestion(name[:80], layout)}" for at, name in shown]
    more = f"; and {len(headers) - len(named):,} more" if len(headers) > len(named) else ""
    return "; ".join(named) + more


def _suggestion(name: str, layout: Layout) -> str:
    close = layout.suggestions(name)
    return f" (did you mean {' or '.join(close)}?)" if close else ""
