"""Named files as sheets, and the hint that a name gives of what it holds."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pydantic import RootModel

from bondbridge.errors import InvalidError
from bondbridge.reader.errors import FileError, naming
from bondbridge.reader.json_files import is_json, parse, repeat_error
from bondbridge.reader.sheets.files import sheets_in, unreadable
from bondbridge.reader.sheets.sheet import Sheet

ROLES = ("positions", "issuers", "quotes", "rates", "scenarios", "settings")
_BY_WORD = {word: role for role in ROLES for word in (role, role[:-1])} | {"holdings": "positions"}
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SUFFIX = re.compile(r"\.(?:csv|tsv|txt|xlsx?|xlsm)$", re.I)


def role_of(name: str) -> str | None:
    """The last word that names a role counts, so issuer_quotes.csv holds quotes."""
    return next((_BY_WORD[word] for word in reversed(words_of(name)) if word in _BY_WORD), None)


def is_copy(name: str) -> bool:
    return any(re.fullmatch(r"old|copy|backup|prev\w*|prior|archive\w*", word) for word in words_of(name))


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORDS.findall(name)]


def stem_of(name: str) -> str:
    return _SUFFIX.sub("", name).strip()


def file_parts(files: Iterable[tuple[str, bytes]]) -> tuple[list[Sheet], dict[str, Any]]:
    """The sheets in some named files, and the request's fields from those that are JSON."""
    sheets, fields = [], dict[str, Any]()
    for name, data in files:
        with naming(name):
            if not is_json(name, data):
                sheets += _file_sheets(name, data)
                continue
        more = parse(RootModel[dict[str, Any]], data).root
        if repeated := sorted(fields.keys() & more):
            raise InvalidError([repeat_error((field,)) for field in repeated])
        fields |= more
    return sheets, fields


def _file_sheets(name: str, data: bytes) -> list[Sheet]:
    """The only sheet of a workbook goes by the file's name, unless its own says more."""
    try:
        sheets = sheets_in(data, name)
    except FileError as error:
        if not name.lower().endswith((".xls", ".xlsb", ".ods")):
            raise
        return [unreadable(name, error.message)]
    match sheets:
        case [only] if name and not only.is_text and not role_of(only.name):
            is_plain = role_of(name) or re.fullmatch(
                r"(sheet|tabelle|feuil|hoja|data|worksheet) ?\d*", only.name, re.I
            )
            return [replace(only, name=name)] if is_plain else sheets
    return sheets
