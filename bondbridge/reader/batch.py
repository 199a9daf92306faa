"""A batch read into price requests, one for each row."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bondbridge.reader.cells.columns import Column, model_columns
from bondbridge.reader.errors import FileError, located
from bondbridge.reader.kinds import layouts
from bondbridge.reader.sheets.files import sheets_in
from bondbridge.reader.sheets.sheet import Sheet
from bondbridge.reader.tables.blocks import whole_block
from bondbridge.reader.tables.headers import OwnColumns
from bondbridge.reader.tables.layout import Layout
from bondbridge.reader.tables.table import Entry, Table, firm_parts, nested
from bondbridge.reader.tables.typed import first_table
from engine import PriceRequest
from engine.terms.batch import MAX_ROWS, Batch, Row
from engine.terms.errors import field_errors
from engine.terms.time_fields import Horizon

_YEARS: TypeAdapter[float] = TypeAdapter(Horizon)
_PARTS = ("instrument", "rates")
_QUOTES = Column(
    "quotes", "entries", parts=(Column("quotes.maturity", "time"), Column("quotes.spread_bp", "bp"))
)
"""A cell such as 1Y:60 | 5Y:210. Other kinds of quote are written in JSON."""
_IS_A_PORTFOLIO = (
    "These are a portfolio's positions: they name issuers, where a batch has a whole request in each row. "
    "Give them, with a table of rates, to `bondbridge portfolio` or POST /portfolio"
)


@cache
def batch_layout() -> Layout:
    return Layout(
        subject="a price request",
        columns={"id": Column("id", "text")} | model_columns(PriceRequest) | {"quotes": _QUOTES},
        keys=("instrument.type",),
        most_rows=MAX_ROWS,
        example="id,instrument.type,instrument.maturity,firm.value",
    )


def read_batch_file(data: bytes, own: OwnColumns | None = None) -> Batch:
    """The rows of a CSV file or a workbook, in order. Raises `FileError` only if none of them can be read."""
    return batch_of(sheets_in(data), own or {})


def batch_of(sheets: Sequence[Sheet], own: OwnColumns) -> Batch:
    try:
        table = first_table(sheets, batch_layout(), own)
    except FileError:
        if _hold_positions(sheets):
            raise FileError("", _IS_A_PORTFOLIO) from None
        raise
    if not table.entries:
        raise FileError("", located(table.name, "The batch has no rows under its header"))
    return Batch([_row(table, entry) for entry in table.entries], table.reading)


def _hold_positions(sheets: Sequence[Sheet]) -> bool:
    """Whether some sheet names the issuers of its instruments, and has no whole requests."""
    layout = layouts.securities()
    with suppress(FileError):
        for sheet in sheets:
            names = whole_block(sheet, layout.score).header.cells
            is_request = any(name.casefold().startswith(("firm", "rates.")) for name in names)
            if layout.fields_in(names).issuperset(layout.keys) and not is_request:
                return True
    return False


def _row(table: Table, entry: Entry) -> Row:
    values = dict(entry.values)
    name = values.pop("id", str(entry.number))
    request, invalid = None, []
    try:
        request = PriceRequest.model_validate(
            nested(_undated_if_need_be(values), _PARTS + firm_parts(values))
        )
    except ValidationError as error:
        invalid = field_errors(error)
    errors = table.errors(entry, invalid)
    return Row(name, entry.number, None if errors else request, errors, entry.remarks)


def _undated_if_need_be(values: dict[str, Any]) -> dict[str, Any]:
    """Payments that are not whole months apart follow no calendar, so their tenor is read as years."""
    frequency, maturity = values.get("instrument.frequency"), values.get("instrument.maturity")
    if isinstance(frequency, int | float) and frequency > 0 and 12 % frequency and isinstance(maturity, str):
        with suppress(ValidationError):
            return values | {"instrument.maturity": _YEARS.validate_python(maturity)}
    return values
