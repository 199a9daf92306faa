"""The sheets of an .xlsx workbook."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from functools import cache, partial
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.markup import Markup
from bondbridge.reader.sheets.sheet import GridSheet, Record, Typed, as_cell


def workbook_sheets(parts: Mapping[str, bytes]) -> list[GridSheet]:
    """Takes the unpacked workbook, so that calamine sees nothing that has not been measured."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path, part in parts.items():
            archive.writestr(path, part)
    packed.seek(0)
    with _damage_refused():
        workbook = CalamineWorkbook.from_filelike(packed)
    load = partial(_load, workbook, Markup(parts))
    return [
        GridSheet(sheet.name, cache(partial(load, sheet.name)), sheet.visible != SheetVisibleEnum.Visible)
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _load(workbook: CalamineWorkbook, markup: Markup, name: str) -> list[Record]:
    with _damage_refused():
        marks = markup.marks(name)
        sheet = workbook.get_sheet_by_name(name)
        rows = [[as_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    if marks.errors:  # They may lie beyond the last value.
        width = max([1 + place.column for place in marks.errors] + [len(row) for row in rows[:1]])
        rows += [[] for _ in range(1 + max(place.row for place in marks.errors) - len(rows))]
        rows = [row + [""] * (width - len(row)) for row in rows]
    for (row, column), error in marks.errors.items():
        rows[row][column] = error
    for (row, column), power in marks.percents.items():
        if cell := _number_at(rows, row, column):
            rows[row][column] = Typed(f"{Decimal(cell).scaleb(power):f}%")
    for (row, column), digits in marks.digits.items():
        if (cell := _number_at(rows, row, column)).isdigit():
            rows[row][column] = Typed(cell.zfill(digits))
    _fill_merged(sheet, rows)
    return [Record(number, cells) for number, cells in enumerate(rows, 1) if any(cells)]


def _number_at(rows: list[list[str]], row: int, column: int) -> str:
    """The cell, or nothing if it is not a number."""
    cell = rows[row][column] if row < len(rows) and column < len(rows[row]) else ""
    return cell if isinstance(cell, Typed) else ""


def _fill_merged(sheet: CalamineSheet, rows: list[list[str]]) -> None:
    """A cell that is merged downwards, as an issuer's name beside its quotes may be, holds for each row."""
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(rows) and column < len(rows[top]) and (cell := rows[top][column]):
            for index in range(top + 1, min(bottom + 1, len(rows))):
                if rows[index][column] or not any(rows[index]):
                    break
                rows[index][column] = cell


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except (CalamineError, ExpatError, LookupError, ValueError, OverflowError):
        raise FileError("", "The workbook is damaged; open it in a spreadsheet and save it again") from None
