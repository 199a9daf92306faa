"""The files that a user gives, as sheets and as the fields of a request."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pydantic import RootModel

from bondbridge.errors import InvalidError
from bondbridge.reader.errors import FileError, naming
from bondbridge.reader.json_files import is_json, parse, repeat_error
from bondbridge.reader.kinds.roles import role_of
from bondbridge.reader.sheets.files import sheets_in, unreadable
from bondbridge.reader.sheets.sheet import Sheet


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
