"""The sheets of an .xlsx workbook."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bondbridge.reader.errors import FileError
from bondbridge.reader.sheets.formats import as_shown
from bondbridge.reader.sheets.markup import Markup
from bondbridge.reader.sheets.sheet import Record, Sheet, Typed, as_cell, sheet_of

_SHARED_TEXTS = 16_384
_DAMAGE = (CalamineError, ExpatError, LookupError, ValueError, OverflowError)


def workbook_sheets(parts: Mapping[str, bytes]) -> list[Sheet]:
    """Takes the unpacked workbook, so that calamine sees nothing that has not been measured."""
    packed = io.BytesIO()
    # Calamine copies the archive several times, so it is worth compressing.
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path, part in parts.items():
            archive.writestr(path, part)
    packed.seek(0)
    with _damage_refused():
        workbook = CalamineWorkbook.from_filelike(packed)
    load = partial(_load, workbook, Markup(parts))
    return [
        sheet_of(
            sheet.name, cache(partial(load, sheet.name)), hidden=sheet.visible != SheetVisibleEnum.Visible
        )
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _load(workbook: CalamineWorkbook, markup: Markup, name: str) -> list[Record]:
    with _damage_refused():
        marks = markup.marks(name)
        sheet = workbook.get_sheet_by_name(name)
        rows = dict(_filled_rows(sheet))
        merged = sheet.merged_cell_ranges or []
    for (row, column), error in marks.errors.items():  # They may lie beyond the last value.
        cells = rows.setdefault(row, [])
        cells += [""] * (column + 1 - len(cells))
        cells[column] = error
    for (row, column), code in marks.formats.items():
        if isinstance(cell := _cell_at(rows, row, column), Typed):
            rows[row][column] = as_shown(cell, code)
    for (top, column), (bottom, _) in merged:
        _fill_down(rows, column, top, bottom)
    return [Record(index + 1, rows[index]) for index in sorted(rows) if any(rows[index])]


def _filled_rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[str]]]:
    """Each with its index. The names and dates that a history repeats share one text."""
    if not sheet.end:
        return
    text_of, width = lru_cache(maxsize=_SHARED_TEXTS, typed=True)(as_cell), sheet.end[1] + 1
    for index, row in enumerate(sheet.iter_rows()):
        if row.count("") < len(row):
            # Calamine leaves out the empty columns on the left.
            yield index, [""] * (width - len(row)) + list(map(text_of, row))


def _cell_at(rows: dict[int, list[str]], row: int, column: int) -> str | None:
    return rows[row][column] if column < len(rows.get(row, ())) else None


def _fill_down(rows: dict[int, list[str]], column: int, top: int, bottom: int) -> None:
    """A cell that is merged downwards, as an issuer's name beside its quotes may be, holds for each row."""
    if cell := _cell_at(rows, top, column):
        for index in range(top + 1, bottom + 1):
            if _cell_at(rows, index, column) != "":
                break
            rows[index][column] = cell


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except BaseException as error:
        # A panic of calamine's is no Exception, and its class cannot be imported.
        if isinstance(error, _DAMAGE) or type(error).__name__ == "PanicException":
            raise FileError(
                "", "The workbook is damaged; open it in a spreadsheet and save it again"
            ) from None
        raise
