"""Which part of a portfolio each sheet or file holds. Its name tells."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic import RootModel

from bondbridge.errors import InvalidError
from bondbridge.reader.errors import FileError
from bondbridge.reader.json_files import is_json, parse, repeat_error
from bondbridge.reader.portfolio import layouts
from bondbridge.reader.sheets.files import sheets_in
from bondbridge.reader.sheets.sheet import GridSheet, Sheet
from bondbridge.reader.tables.headers import OwnColumns
from bondbridge.reader.tables.table import has_header

ROLES = ("positions", "issuers", "quotes", "rates", "scenarios", "settings")
_BY_WORD = {word: role for role in ROLES for word in (role, role[:-1])} | {"holdings": "positions"}
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SUFFIX = re.compile(r"\.(?:csv|tsv|txt|xlsx|xlsm)$", re.I)
_PROSE = re.compile(r"notes?|read ?me|help|about|cover|instructions", re.I)


class Roles(NamedTuple):
    sheets: dict[str, list[Sheet]]
    """By role. Each role is there, perhaps with no sheet."""
    notes: list[str]


def role_of(name: str) -> str | None:
    """The last word that names a role counts, so issuer_quotes.csv holds quotes."""
    words = [word.lower() for word in _WORDS.findall(name)]
    return next((_BY_WORD[word] for word in reversed(words) if word in _BY_WORD), None)


def _file_sheets(name: str, data: bytes) -> list[Sheet]:
    """The only sheet of a workbook goes by the file's name, unless its own gives it a role."""
    match sheets := sheets_in(data, name):
        case [GridSheet() as only] if role_of(name) and not role_of(only.name):
            return [replace(only, name=name)]
    return sheets


def file_parts(files: Iterable[tuple[str, bytes]]) -> tuple[list[Sheet], dict[str, Any]]:
    """The sheets in some named files, and the request's fields from those that are JSON."""
    sheets, fields = [], dict[str, Any]()
    for name, data in files:
        if not is_json(name, data):
            sheets += _file_sheets(name, data)
            continue
        more = parse(RootModel[dict[str, Any]], data).root
        if repeated := sorted(fields.keys() & more):
            raise InvalidError([repeat_error((field,)) for field in repeated])
        fields |= more
    return sheets, fields


def assign(sheets: Sequence[Sheet], own: OwnColumns, *, has_positions: bool) -> Roles:
    """If no name says that a sheet has the positions, the first other one with their header does."""
    shown = [sheet for sheet in sheets if not (isinstance(sheet, GridSheet) and sheet.hidden)]
    found = {}
    for role in ROLES:
        # A sheet named just Positions is not joined by one named Old positions.
        exact = [sheet for sheet in sheets if _SUFFIX.sub("", sheet.name).strip().lower() == role]
        found[role] = exact or [sheet for sheet in shown if role_of(sheet.name) == role]
    taken = {id(sheet) for each in found.values() for sheet in each}
    others = [sheet for sheet in shown if id(sheet) not in taken]
    if not (found["positions"] or has_positions):
        headed = [sheet for sheet in others if has_header(sheet, layouts.positions(), own)]
        # A sheet that is left over alone must be meant, so it is read, and told what its header lacks.
        spare = [sheet for sheet in others if not _is_prose(sheet)]
        found["positions"] = headed[:1] or (spare if len(spare) == 1 else [])
        others = [sheet for sheet in others if not any(sheet is each for each in found["positions"])]
    unread = [sheet.name for sheet in others if not _is_prose(sheet)]
    known = ", ".join(ROLES)
    return Roles(
        found, [f"{name} was not read. The sheets or files that are read are {known}" for name in unread]
    )


def _is_prose(sheet: Sheet) -> bool:
    return _PROSE.fullmatch(_SUFFIX.sub("", sheet.name)) is not None


def columns_by_role(own: OwnColumns) -> dict[str, dict[str, str]]:
    """A header is one of the positions', unless it is written as in a spreadsheet: issuers!Header."""
    found: dict[str, dict[str, str]] = {role: {} for role in ROLES}
    for header, field in own.items():
        sheet, mark, name = header.partition("!")
        role = role_of(sheet) if mark and name else None
        found[role or "positions"][name if role else header] = field
    return found


def check_single(role: str, sheets: Sequence[Sheet]) -> None:
    if len(sheets) > 1:
        raise FileError(role, f"Both {sheets[0].name} and {sheets[1].name} have the {role}; keep one")
