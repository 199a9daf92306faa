"""A CSV book read into price requests."""

from itertools import islice
from statistics import mode
from typing import Any

from pydantic import ValidationError

from bondbridge.books.cells import Cells
from bondbridge.books.columns import Column, known_columns, match_header
from bondbridge.books.errors import BookError, CellError
from bondbridge.books.sheet import records
from bondbridge.books.text import decode
from engine import PriceRequest
from engine.terms.batch import MAX_ROWS, Book, Row, RowError
from engine.terms.errors import field_errors

_PARTS = [name for name, field in PriceRequest.model_fields.items() if field.is_required()]
_EXAMPLE = "id,instrument.type,instrument.maturity,firm.value"
_OTHER_TYPE = "The type that this row has chosen has no such field; leave the cell empty"


def read_book(data: bytes) -> Book:
    """The rows of a book, in order. Raises `BookError` only if none of them can be read."""
    (header_number, header), *rows = islice(
        records(decode(data), known_columns().keys(), _EXAMPLE), MAX_ROWS + 2
    )
    columns = match_header(header, header_number)
    if not rows:
        raise BookError("", "The book has no rows under its header")
    if len(rows) > MAX_ROWS:
        raise BookError("", f"The book has more than {MAX_ROWS:,} rows, which is the limit; split it")
    book = _Book(header, columns, [cells for _, cells in rows])
    return Book([book.row(number, cells) for number, cells in rows])


class _Book:
    def __init__(self, header: list[str], columns: dict[int, Column], rows: list[list[str]]) -> None:
        self._header = header
        self._columns = columns
        self._names = {column.field: header[position] for position, column in columns.items()}
        self._width = max(len(header), mode(map(len, rows)))
        self._cells = Cells(pair for cells in rows if not self._misfit(cells) for pair in self._filled(cells))

    def row(self, number: int, cells: list[str]) -> Row:
        filled = self._filled(cells)
        name = next((text for column, text in filled if column.field == "id"), str(number))
        if position := self._misfit(cells):
            message = "This cell has no header. Does a number or a name hold the delimiter, without quotes?"
            return Row(name, number, None, [RowError(field="", message=message, row=number, column=position)])
        # With its parts in place, an incomplete row is told which column it lacks.
        body: dict[str, Any] = {part: {} for part in _PARTS}
        faults: dict[str, str] = {}
        for column, text in filled:
            try:
                if column.field != "id":
                    _put(body, column.field, self._cells.value(column, text))
            except CellError as error:
                faults[column.field] = str(error)
                _put(body, column.field, text)
        try:
            request = PriceRequest.model_validate(body)
        except ValidationError as error:
            for fault in field_errors(error):
                # Every column is a field of some type, so one that is unknown here belongs to another.
                message = _OTHER_TYPE if fault.message.startswith("Unknown field") else fault.message
                faults.setdefault(fault.field, message)
        if not faults:
            return Row(name, number, request, [])
        errors = [
            RowError(field=field, message=message, row=number, column=self._column_of(field))
            for field, message in faults.items()
        ]
        return Row(name, number, None, errors)

    def _filled(self, cells: list[str]) -> list[tuple[Column, str]]:
        return [(column, cells[at]) for at, column in self._columns.items() if at < len(cells) and cells[at]]

    def _misfit(self, cells: list[str]) -> str | None:
        """The position of a cell under no header, a sign that the row's values have shifted.

        An unnamed first column is the index that data frames write.
        """
        header = self._header
        for at, cell in enumerate(cells[1:], 1):
            if at >= self._width or (cell and not (at < len(header) and header[at])):
                return str(at + 1)
        return None

    def _column_of(self, field: str) -> str:
        """The header above a field, which may lie inside a cell that holds a list."""
        return next((name for key, name in self._names.items() if f"{field}.".startswith(f"{key}.")), field)


def _put(body: dict[str, Any], field: str, value: object) -> None:
    *parents, name = field.split(".")
    for parent in parents:
        body = body.setdefault(parent, {})
    body[name] = value
