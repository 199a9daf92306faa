"""The user's own word on how to read some files, which can be saved and used again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from pydantic import Field, ValidationError

from bondbridge.errors import InvalidError
from bondbridge.reader.errors import FileError
from bondbridge.reader.json_files import parse
from bondbridge.reader.kinds import layouts
from bondbridge.reader.kinds.roles import role_of
from bondbridge.reader.tables.blocks import Block
from bondbridge.reader.tables.headers import own_target
from engine.terms.base import Terms
from engine.terms.errors import FieldError, field_errors

MOST_ENTRIES = 200
_OF_SECURITIES = ("positions", "terms", "prices")


class FileMapping(Terms):
    """What a saved mapping holds. An entry that today's files have no use for is passed over."""

    columns: dict[str, str] = Field(default_factory=dict, max_length=MOST_ENTRIES)
    """From a header, or `sheet!header`, to a field with perhaps a unit, or to `#` for a tag."""
    aliases: dict[str, str] = Field(default_factory=dict, max_length=layouts.MOST_REFERENCE_ROWS)
    """From an issuer's name in one file to its name in another."""
    tables: dict[str, str] = Field(default_factory=dict, max_length=MOST_ENTRIES)
    """From a sheet's or a file's name to the kind of table that it is, or to `#` to leave it unread."""

    def updated(self, **parts: Mapping[str, str]) -> "FileMapping":
        """With more entries, which take the place of any for the same names."""
        return mapping_of({name: {**own, **parts.get(name, {})} for name, own in self})

    def kind_of(self, sheet: str) -> str | None:
        kind = next((kind for name, kind in self.tables.items() if _is_named(sheet, name)), None)
        if kind not in (None, "#", *layouts.OF_KIND):
            kinds = ", ".join(layouts.OF_KIND)
            raise FileError("tables", f"{sheet} is mapped to {kind!r}, which should be # or one of {kinds}")
        return kind


def mapping_of(source: bytes | Mapping[str, object]) -> FileMapping:
    """Takes a saved mapping's JSON, or its fields. Raises `InvalidError`."""
    try:
        return parse(FileMapping, source) if isinstance(source, bytes) else FileMapping.model_validate(source)
    except (InvalidError, ValidationError) as error:
        faults = error.errors if isinstance(error, InvalidError) else field_errors(error)
        raise InvalidError(
            [FieldError(field=f"mapping.{each.field}".strip("."), message=each.message) for each in faults]
        ) from None


@dataclass
class Columns:
    """The mapping of headers, shared out among the tables."""

    saved: Mapping[str, str]
    given: Mapping[str, str]
    """These must each name a column that some table has."""
    _used: set[str] = field(default_factory=set)

    def of(self, sheet: str, kind: str) -> dict[str, str]:
        """The entries that bear on a table of this name and kind, by header."""
        return dict(self._entries(sheet, kind).values())

    def claimed(self, block: Block, kind: str) -> dict[str, str]:
        """Those of them that this table has a column for."""
        found = {
            key: (header, target)
            for key, (header, target) in self._entries(block.name, kind).items()
            if any(own_target(name, {header: ""}) is not None for name in block.header.cells)
        }
        self._used.update(found)
        return dict(found.values())

    def check_used(self) -> None:
        for key in self.given:
            if key not in self._used:
                raise FileError(
                    "column", f"The mapping names the column {key!r}, which no table that was read has"
                )

    def _entries(self, sheet: str, kind: str) -> dict[str, tuple[str, str]]:
        entries = {}
        for key, target in {**self.saved, **self.given}.items():
            scope, mark, header = key.rpartition("!")
            if mark and header and (_is_named(sheet, scope) or kind in (scope, role_of(scope))):
                entries[key] = header, target
            elif not (mark and header and role_of(scope)) and _suits(key, target, kind):
                entries[key] = key, target
        return entries


def _is_named(sheet: str, name: str) -> bool:
    return name.casefold() in (sheet.casefold(), PurePosixPath(sheet).stem.casefold())


def _suits(header: str, target: str, kind: str) -> bool:
    """An entry that names no sheet is for the positions. It is for another table too if that has the field,
    and makes nothing of the header as it stands."""
    layout = layouts.OF_KIND[kind]()
    if kind in _OF_SECURITIES:
        others = (each() for each in layouts.OF_KIND.values())
        return bool(layout.find(target)) or not any(other.find(target) for other in others)
    return bool(layout.find(target)) and not (layout.find(header) and layouts.securities().find(target))
