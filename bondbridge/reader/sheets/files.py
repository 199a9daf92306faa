"""The sheets in a file, whose format is told by its contents."""

from pathlib import Path, PurePosixPath

from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.archive import is_archive, unpack
from bondbridge.reader.sheets.delimited import csv_sheet
from bondbridge.reader.sheets.markup import WORKBOOK
from bondbridge.reader.sheets.sheet import Sheet
from bondbridge.reader.sheets.workbook import workbook_sheets
from bondbridge.reader.sheets.xml_workbook import is_xml_workbook, xml_workbook_sheets

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
"""How an .xls workbook starts, and so does an .xlsx one that has a password."""


def is_binary(data: bytes) -> bool:
    return is_archive(data) or data.startswith(_COMPOUND_FILE)


def files_at(path: Path) -> list[Path]:
    """The file itself, or the tables in a folder. Excel keeps a ~$ file beside each workbook that is open."""
    if not path.is_dir():
        return [path]
    tables = (file for file in sorted(path.iterdir()) if file.suffix.lower() in (*_TEXT_SUFFIXES, ".xlsx"))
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
    return sheets
