"""The sheets in a file, whose format is told by its contents."""

from pathlib import Path, PurePosixPath
from typing import NoReturn

from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.archive import is_archive, unpack
from bondbridge.reader.sheets.delimited import csv_sheet
from bondbridge.reader.sheets.markup import WORKBOOK
from bondbridge.reader.sheets.sheet import Score, Sheet
from bondbridge.reader.sheets.workbook import workbook_sheets
from bondbridge.reader.sheets.xml_workbook import is_xml_workbook, xml_workbook_sheets

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
"""How an .xls workbook starts, and so does an .xlsx one that has a password."""


def is_binary(data: bytes) -> bool:
    return is_archive(data) or data.startswith(_COMPOUND_FILE)


def files_at(path: Path) -> list[Path]:
    """The file itself, or the tables in a folder. Excel keeps a ~$ file beside each workbook that is open."""
    if not path.is_dir():
        return [path]
    tables = (
        file
        for file in sorted(path.iterdir())
        if file.suffix.lower() in (*_TEXT_SUFFIXES, *_WORKBOOK_SUFFIXES)
    )
    return [file for file in tables if not file.name.startswith((".", "~$"))]


def sheets_in(data: bytes, name: str = "") -> list[Sheet]:
    """The sheets of a workbook, the CSV files in a zip archive, or one CSV file under the name given."""
    if not is_binary(data):
        return xml_workbook_sheets(data) if is_xml_workbook(data) else [csv_sheet(name, data)]
    parts = unpack(data) if is_archive(data) else {}
    if WORKBOOK in parts:
        return workbook_sheets(parts)
    files = {PurePosixPath(path): part for path, part in parts.items()}
    sheets = [
        csv_sheet(path.name, part)
        for path, part in files.items()
        # macOS packs a hidden twin beside each file.
        if path.suffix.lower() in _TEXT_SUFFIXES and not path.name.startswith(".")
    ]
    if not sheets:
        raise FileError(
            "",
            "The file is not an .xlsx workbook, a CSV file or a zip of CSV files. If it is .xls, .xlsb or "
            ".ods, or has a password, save it as a plain .xlsx",
        )
    inside = (
        path.name for path in files if path.suffix.lower() in _WORKBOOK_SUFFIXES and path.name[0] != "."
    )
    return [
        *sheets,
        *(unreadable(name, "a workbook inside a zip is not opened; give it by itself") for name in inside),
    ]


def unreadable(name: str, reason: str) -> Sheet:
    """Stands for a file among others, so that it is reported and they are still read."""

    def refuse(_: Score) -> NoReturn:
        raise FileError("", reason)

    return Sheet(name, refuse, is_readable=False)
