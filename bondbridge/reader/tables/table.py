"""A sheet read under a layout: the values of each row by field, and what was made of each column."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from statistics import mode
from typing import Any, NamedTuple

from bondbridge.reader.cells.columns import Column
from bondbridge.reader.cells.numbers import number_readings
from bondbridge.reader.cells.units import PERCENT, PLAIN, Unit
from bondbridge.reader.cells.values import Cells, is_empty
from bondbridge.reader.errors import CellError, FileError
from bondbridge.reader.sheets.sheet import GridSheet, Record, Sheet
from bondbridge.reader.tables.headers import (
    Header,
    OwnColumns,
    match_header,
    no_header,
    own_target,
    units_row,
)
from bondbridge.reader.tables.layout import Layout
from bondbridge.reader.tables.totals import skipped_as
from engine.terms.batch import RowError
from engine.terms.errors import FieldError
from engine.terms.reading import ColumnReading, Reading

_PERCENT_ABOVE = {"instrument.coupon_rate": 0.25, "recovery.fixed": 1.0}
"""Under a desk's name with no unit, a column is in percent if it has a number too large for a decimal."""
_IN_FIRM_UNIT = ("firm.value", "firm.debt", "covenant.barrier")
_ROWS_PER_TRUE_ROW = 2
"""A report may have a subtotal under each row."""
_MOST_NOTES = 20
_SHIFTED = "This cell has no header. Does a number or a name hold the delimiter, without quotes?"
_OTHER_TYPE = "The type that this row has chosen has no such field; leave the cell empty"
_COUNTERPARTS = {
    "instrument.face": "A CDS has no face; give its size as instrument.notional",
    "instrument.notional": "A bond has no notional; give its size as instrument.face",
}


class Entry(NamedTuple):
    """One row of a table."""

    number: int
    values: dict[str, Any]
    """By field. A cell that could not be read has its text here, and its fault in `faults`."""
    faults: dict[str, str]
    remarks: dict[str, str]
    shifted_at: int | None
    """The number of a column that has a cell and no header, if there is one. No value can then be trusted."""


class Table(NamedTuple):
    name: str
    entries: list[Entry]
    headers: dict[str, str]
    """The header above each field."""
    units: dict[str, Unit]
    """The unit that each field was read in."""
    reading: Reading

    def errors(self, entry: Entry, invalid: Iterable[FieldError] = ()) -> list[RowError]:
        """The faults of a row's cells, and then those that validation found in its other fields."""
        if entry.shifted_at:
            return [RowError(field="", message=_SHIFTED, row=entry.number, column=str(entry.shifted_at))]
        faults = dict(entry.faults)
        for fault in invalid:
            message = fault.message
            # Every column is a field of some type, so one that is unknown here belongs to another.
            if message.startswith("Unknown field") and not _in_list(fault):
                message = _COUNTERPARTS.get(fault.field, _OTHER_TYPE)
            faults.setdefault(fault.field, message)
        return [
            RowError(field=field, message=message, row=entry.number, column=self._header_of(field) or field)
            for field, message in faults.items()
        ]

    def _header_of(self, field: str) -> str | None:
        """The field may lie inside a cell that holds a list."""
        inside = (name for key, name in self.headers.items() if f"{field}.".startswith(f"{key}."))
        return next(inside, None)


def has_header(sheet: Sheet, layout: Layout, own: OwnColumns) -> bool:
    return next(_records(sheet, layout, own), None) is not None


def first_table(sheets: Sequence[Sheet], layout: Layout, own: OwnColumns) -> Table:
    """The first sheet that is not hidden and has the layout's header. Any other such is noted."""
    shown = [sheet for sheet in sheets if not (isinstance(sheet, GridSheet) and sheet.hidden)] or sheets
    if not shown:
        raise FileError("", "The workbook has no sheet of cells")
    if len(shown) > 1:
        shown = [sheet for sheet in shown if has_header(sheet, layout, own)] or shown[:1]
    table = read_table(shown[0], layout, own)
    table.reading.notes.extend(
        f"{sheet.name} was not read; only the first such sheet is" for sheet in shown[1:]
    )
    return table


def read_table(sheet: Sheet, layout: Layout, own: OwnColumns) -> Table:
    """Raises `FileError` only if none of the rows can be read."""
    try:
        return _read(sheet, layout, own)
    except FileError as error:
        raise FileError(error.field, located(sheet.name, error.message)) from None


def located(sheet: str, message: str) -> str:
    return f"{sheet}: {message}" if sheet else message


def nested(values: dict[str, Any], parts: Iterable[str] = ()) -> dict[str, Any]:
    """Dotted fields as a request's body. With its `parts` in place, a row is told which column it lacks."""
    body: dict[str, Any] = {part: {} for part in parts}
    for field, value in values.items():
        *parents, name = field.split(".")
        inner = body
        for parent in parents:
            inner = inner.setdefault(parent, {})
        inner[name] = value
    return body


def _in_list(fault: FieldError) -> bool:
    return any(name.isdigit() for name in fault.field.split("."))


def _mapped(cells: Sequence[str], own: OwnColumns) -> Sequence[str]:
    return [own_target(cell, own) or cell for cell in cells] if own else cells


def _records(sheet: Sheet, layout: Layout, own: OwnColumns) -> Iterator[Record]:
    return sheet.records(lambda cells: layout.score(_mapped(cells, own)))


def _read(sheet: Sheet, layout: Layout, own: OwnColumns) -> Table:
    most = _ROWS_PER_TRUE_ROW * layout.most_rows + _MOST_NOTES
    records = list(islice(_records(sheet, layout, own), most + 2))
    if not records:
        raise no_header(sheet, layout, own)
    header = match_header(records[0].cells, records[0].number, layout, own)
    if records[1:] and (names := units_row(header, records[1].cells)):
        mapped = {
            new: target
            for old, new in zip(header.names, names, strict=True)
            if (target := own_target(old, own)) is not None
        }
        header = match_header(names, records.pop(1).number, layout, mapped)
    rows, notes = _true_rows(records[1:], header, layout)
    if len(rows) > layout.most_rows or len(records) > most + 1:
        raise FileError("", f"There are more than {layout.most_rows:,} rows, which is the limit; split them")
    header, inferred = _infer_percents(header, rows)
    shifts = _shifts(header, rows)
    if shifts and not sheet.can_shift:
        number, place = next(iter(shifts.items()))
        notes.append(
            f"Row {number} has a cell in column {place}, which has no header; such cells are not read"
        )
        shifts = {}
    columns = [
        ColumnReading(
            sheet=sheet.name,
            header=name,
            field=column.field if column else None,
            unit=(column.unit.name or None) if column else None,
        )
        for at, name in enumerate(header.names)
        if (column := header.columns.get(at)) or at in header.remarks
    ]
    notes = [located(sheet.name, note) for note in (*header.notes, *notes, *inferred, *_mixed_units(header))]
    headers = {column.field: header.names[at] for at, column in header.columns.items()}
    units = {column.field: column.unit for column in header.columns.values()}
    return Table(
        sheet.name, _entries(header, rows, shifts), headers, units, Reading(columns=columns, notes=notes)
    )


def _true_rows(records: list[Record], header: Header, layout: Layout) -> tuple[list[Record], list[str]]:
    """The rows of data, and a note on each other row."""
    rows: list[Record] = []
    notes = []
    for record in reversed(records):
        if reason := skipped_as(record.cells, header, layout.keys, at_end=not rows):
            notes.append(f"Row {record.number} {reason}, and was skipped")
        else:
            rows.append(record)
    more = [f"{len(notes) - _MOST_NOTES:,} more such rows were skipped"] if len(notes) > _MOST_NOTES else []
    return rows[::-1], notes[::-1][:_MOST_NOTES] + more


def _infer_percents(header: Header, rows: list[Record]) -> tuple[Header, list[str]]:
    columns, notes = dict(header.columns), []
    for at, column in header.columns.items():
        if column.field in header.by_alias and column.field in _PERCENT_ABOVE and column.unit is PLAIN:
            texts = {cells[at] for _, cells in rows if at < len(cells)}
            if numbers := [min(found.values()) for text in texts if (found := number_readings(text))]:
                if in_percent := max(numbers) > _PERCENT_ABOVE[column.field]:
                    columns[at] = column.in_unit(PERCENT)
                meaning = "percentages: 5 is 5%" if in_percent else "decimals: 0.05 is 5%"
                notes.append(f"The column {header.names[at]!r} has no unit, and was read as {meaning}")
    return header._replace(columns=columns), notes


def _mixed_units(header: Header) -> list[str]:
    shared = {at: column.unit for at, column in header.columns.items() if column.field in _IN_FIRM_UNIT}
    if PLAIN not in shared.values() or len(set(shared.values())) == 1:
        return []
    names = ", ".join(repr(header.names[at]) for at in shared)
    return [f"Of the columns {names}, only some give a unit; the others were not scaled"]


def _shifts(header: Header, rows: list[Record]) -> dict[int, int]:
    """For each row that has a cell under no header, the number of that column.

    An unnamed first column is the index that data frames write.
    """
    names = header.names
    width = max(len(names), mode(len(cells) for _, cells in rows)) if rows else 0
    unnamed = [at for at in range(1, width) if at >= len(names) or not names[at]]
    shifts = {}
    for number, cells in rows:
        stray = [at for at in unnamed if at < len(cells) and cells[at]] or [width] * (len(cells) > width)
        if stray:
            shifts[number] = stray[0] + 1
    return shifts


def _entries(header: Header, rows: list[Record], shifts: dict[int, int]) -> list[Entry]:
    filled = [_filled(header, cells) for _, cells in rows]
    trusted = (pairs for row, pairs in zip(rows, filled, strict=True) if row.number not in shifts)
    reader = Cells(pair for pairs in trusted for pair in pairs)
    entries = []
    for (number, cells), pairs in zip(rows, filled, strict=True):
        values: dict[str, Any] = {column.field: str(text) for column, text in pairs}
        faults = {}
        for column, text in () if number in shifts else pairs:
            try:
                values[column.field] = reader.value(column, text)
            except CellError as error:
                faults[column.field] = str(error)
        remarks = {
            name: str(cells[at]) for at, name in header.remarks.items() if at < len(cells) and cells[at]
        }
        given = {field: value for field, value in values.items() if value is not None}
        entries.append(Entry(number, given, faults, remarks, shifts.get(number)))
    return entries


def _filled(header: Header, cells: list[str]) -> list[tuple[Column, str]]:
    present = ((column, cells[at]) for at, column in header.columns.items() if at < len(cells))
    return [(column, text) for column, text in present if not is_empty(text)]
