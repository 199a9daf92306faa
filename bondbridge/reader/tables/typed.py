"""A block of text read under a layout: its header matched, its units settled and its cells typed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from statistics import mode
from typing import Any, NamedTuple

from bondbridge.reader.cells.columns import Column
from bondbridge.reader.cells.numbers import number_readings
from bondbridge.reader.cells.units import PLAIN
from bondbridge.reader.cells.values import Cells, Scalar, is_empty
from bondbridge.reader.errors import CellError, FileError, located, naming
from bondbridge.reader.sheets.sheet import Record, Rows, Sheet
from bondbridge.reader.tables.blocks import Block, whole_block
from bondbridge.reader.tables.headers import (
    Header,
    OwnColumns,
    mapped,
    match_header,
    no_header,
    own_target,
    units_row,
)
from bondbridge.reader.tables.layout import GUESSED, Layout, parts_of, qualified
from bondbridge.reader.tables.table import Entry, Table
from bondbridge.reader.tables.totals import skipped_as
from engine.terms.reading import Assumption, ColumnReading, Reading

_IN_FIRM_UNIT = ("firm.value", "firm.debt", "covenant.barrier")
_ROWS_PER_DATA_ROW = 2
"""A report may have a subtotal under each row."""
_MOST_NOTES = 20
_MEANINGS = {"": "decimals: 0.05 is 5%", "%": "percentages: 5 is 5%", "bp": "basis points: 100 is 1%"}


class Matched(NamedTuple):
    """A table whose header has been matched to a layout, and whose rows are still text."""

    block: Block
    layout: Layout
    header: Header

    def columns(self, *measures: str) -> list[int]:
        """Where these fields are, for any tenor and either side."""
        return [at for at, column in self.header.columns.items() if parts_of(column.field)[0] in measures]


def first_table(sheets: Sequence[Sheet], layout: Layout, own: OwnColumns) -> Table:
    """The first sheet that is not hidden and has the layout's header. Any other such is noted."""
    if not sheets:
        raise FileError("", "The workbook has no sheet of cells")
    shown = [sheet for sheet in sheets if sheet.is_readable and not sheet.hidden] or sheets
    hidden = [each.name for each in sheets if each.hidden and each not in shown]
    blocks = []
    for sheet in shown:
        with naming(sheet.name):
            blocks.append(whole_block(sheet, lambda cells: layout.score(mapped(cells, own))))
    first, *others = [each for each in blocks if layout.score(mapped(each.header.cells, own))] or blocks[:1]
    table = typed(match(first, layout, own))
    table.reading.notes.extend(f"{each.name} was not read; only the first such sheet is" for each in others)
    table.reading.notes.extend(f"{name} is hidden, and was not read" for name in hidden)
    return table


def match(block: Block, layout: Layout, own: OwnColumns) -> Matched:
    """Raises `FileError` if the header does not suit the layout. A row of units under it joins it."""
    with naming(block.name):
        if not layout.score(mapped(block.header.cells, own)):
            raise no_header(block.header, layout, own)
        header = match_header(block.header.cells, block.header.number, layout, own)
        for under in block.head(1):
            if names := units_row(header, under.cells):
                targets = zip(names, (own_target(name, own) for name in header.names), strict=True)
                renamed = {name: target for name, target in targets if target is not None}
                header = match_header(names, under.number, layout, renamed)
                block = block._replace(rows=partial(_but_first, block.rows))
    return Matched(block, layout, header)


def typed(matched: Matched, records: Iterable[Record] | None = None, elsewhere: Iterable[str] = ()) -> Table:
    """All the table's rows, or else these. Cells from `elsewhere` may settle ambiguous ones.

    Raises `FileError` only if no row can be read.
    """
    block, layout, header = matched
    with naming(block.name):
        rows, notes = _data_rows(block.rows() if records is None else records, header, layout)
    header, inferred = _infer_units(header, layout, rows)
    shifts = _shifts(header, rows)
    if shifts and not block.is_text:
        number, column = next(iter(shifts.items()))
        notes.append(
            f"Row {number} has a cell in column {column}, which has no header; such cells are not read"
        )
        shifts = {}
    guessed = {parts_of(field)[0] for field, rank in header.ranks.items() if rank >= GUESSED}
    guessed -= {field for field, rank in header.ranks.items() if rank < GUESSED}
    notes += [message for field, message in inferred.items() if field not in guessed]
    assumed = [(field, message) for field, message in inferred.items() if field in guessed]
    entries, borrowed = _entries(header, rows, shifts, block.titles, elsewhere)
    notes += [f"{text!r} was read as {value}, in the style of the other tables" for text, value in borrowed]
    table = Table(
        name=block.name,
        entries=entries,
        headers={column.field: header.names[at] for at, column in header.columns.items()},
        units={column.field: column.unit for column in header.columns.values()},
        guessed=guessed,
        reading=Reading(
            columns=list(_column_readings(block.name, header)),
            notes=[located(block.name, note) for note in (*header.notes, *notes, *_mixed_units(header))],
            assumptions=[
                Assumption(field=field, message=located(block.name, text)) for field, text in assumed
            ],
        ),
    )
    _take_mids(table)
    return table


def _but_first(rows: Rows) -> Iterator[Record]:
    return islice(rows(), 1, None)


def _column_readings(sheet: str, header: Header) -> Iterator[ColumnReading]:
    for at, name in enumerate(header.names):
        if column := header.columns.get(at):
            measure, tenor, side = parts_of(column.field)
            field = " ".join(filter(None, (measure, tenor and f"at {tenor}", side)))
            yield ColumnReading(sheet=sheet, header=name, field=field, unit=column.unit.name or None)
        elif at in header.remarks:
            yield ColumnReading(sheet=sheet, header=name, field=None, unit=None)


def _data_rows(
    all_records: Iterable[Record], header: Header, layout: Layout
) -> tuple[list[Record], list[str]]:
    """The rows of data, and a note on each other row. They are counted before any is looked at."""
    too_many = FileError("", f"There are more than {layout.most_rows:,} rows, which is the limit; split them")
    most = _ROWS_PER_DATA_ROW * layout.most_rows + _MOST_NOTES
    if len(records := list(islice(all_records, most + 1))) > most:
        raise too_many
    keys = [key for key in layout.keys if key in header.ranks or not layout.keeps_any]
    if layout.keeps_any and len(keys) < len(layout.keys):
        keys = [*dict.fromkeys([*keys, *header.ranks])][: len(layout.keys)]
    rows: list[Record] = []
    notes = []
    for record in reversed(records):
        if reason := skipped_as(record.cells, header, keys, at_end=not rows, has_headings=layout.keeps_any):
            notes.append(f"Row {record.number} {reason}, and was skipped")
        else:
            rows.append(record)
    if len(rows) > layout.most_rows:
        raise too_many
    more = [f"{len(notes) - _MOST_NOTES:,} more such rows were skipped"] if len(notes) > _MOST_NOTES else []
    return rows[::-1], notes[::-1][:_MOST_NOTES] + more


def _infer_units(header: Header, layout: Layout, rows: list[Record]) -> tuple[Header, dict[str, str]]:
    """A measure's columns share one unit. Under a field's own name, numbers are as the field has them."""
    groups, columns, messages = defaultdict(list), dict(header.columns), {}
    for at, column in header.columns.items():
        if column.unit is PLAIN and header.ranks[column.field]:
            groups[parts_of(column.field)[0]].append(at)
    for field, indices in groups.items():
        if field not in layout.scales:
            continue
        texts = dict.fromkeys(cells[at] for _, cells in rows for at in indices if at < len(cells))
        numbers = [min(found.values(), key=abs) for text in texts if (found := number_readings(text))]
        rank = min(header.ranks[columns[at].field] for at in indices)
        scale = (rank >= GUESSED and layout.guessed_scales.get(field)) or layout.scales[field]
        if numbers and (unit := scale(numbers)) and not (rank < 0 and max(numbers) <= 1):
            columns |= {at: columns[at].in_unit(unit) for at in indices}
            others = " (like those beside it)" if indices[1:] else ""
            subject, meaning = f"The column {header.names[indices[0]]!r}{others}", _MEANINGS.get(unit.name)
            messages[field] = f"{subject} has no unit, and was read as {meaning or _MEANINGS['']}"
    return header._replace(columns=columns), messages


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


def _entries(
    header: Header, rows: list[Record], shifts: dict[int, int], titles: list[Record], elsewhere: Iterable[str]
) -> tuple[list[Entry], list[tuple[str, Scalar]]]:
    """The rows, and some cells that only other tables could settle."""
    filled = [_filled(header, cells) for _, cells in rows]
    remarks = [
        {name: cells[at] for at, name in header.remarks.items() if at < len(cells) and cells[at]}
        for _, cells in rows
    ]
    trusted = (pairs for row, pairs in zip(rows, filled, strict=True) if row.number not in shifts)
    others = chain(*(title.cells for title in titles), (text for each in remarks for text in each.values()))
    reader = Cells(chain.from_iterable(trusted), others, elsewhere)
    entries = []
    for (number, _), pairs, tags in zip(rows, filled, remarks, strict=True):
        values: dict[str, Any] = {column.field: str(text) for column, text in pairs}
        faults = {}
        for column, text in () if number in shifts else pairs:
            try:
                values[column.field] = reader.value(column, text)
            except CellError as error:
                faults[column.field] = error.with_traceback(None)
        given = {field: value for field, value in values.items() if value is not None}
        texts = {name: str(text) for name, text in tags.items()}
        entries.append(Entry(number, given, faults, texts, shifts.get(number)))
    return entries, list(reader.borrowed.values())


def _filled(header: Header, cells: list[str]) -> list[tuple[Column, str]]:
    present = ((column, cells[at]) for at, column in header.columns.items() if at < len(cells))
    return [(column, text) for column, text in present if not is_empty(text)]


def _take_mids(table: Table) -> None:
    """Puts the mid in place of each bid and ask, in the rows that have no mid of their own."""
    sides, taken = defaultdict(list), dict[tuple[str, str], None]()
    for field in table.headers:
        if (parts := parts_of(field))[2]:
            sides[qualified(*parts[:2])].append(field)
    for mid, fields in sides.items():
        names = " and ".join(table.headers.pop(field) for field in fields)
        table.headers.setdefault(mid, names)
        table.units.setdefault(mid, table.units[fields[0]])
        for entry in table.entries:
            # Vendors write 0 for a side that nobody quotes.
            quoted = [value for field in fields if (value := entry.values.pop(field, None))]
            faults = [entry.faults.pop(field) for field in fields if field in entry.faults]
            if mid in entry.values or not quoted:
                continue
            if faults or entry.shifted_at:
                entry.values[mid] = quoted[0]
                if faults:
                    entry.faults[mid] = faults[0]
                continue
            entry.values[mid] = round(sum(quoted) / len(quoted), 12)
            message = "the mid of the bid and the ask" if quoted[1:] else "a lone bid or ask"
            taken[parts_of(mid)[0], message] = None
    table.reading.assumptions.extend(
        Assumption(
            field=field,
            message=located(table.name, f"The {field.rpartition('.')[2].replace('_bp', '')} is {message}"),
        )
        for field, message in taken
    )
