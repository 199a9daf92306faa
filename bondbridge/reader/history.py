"""A file of a firm's equity by date, as a spreadsheet or a data vendor exports it."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from bondbridge.reader.cells.columns import Column
from bondbridge.reader.errors import FileError, located
from bondbridge.reader.sheets.files import sheets_in
from bondbridge.reader.sheets.sheet import Sheet
from bondbridge.reader.tables.layout import Layout
from bondbridge.reader.tables.table import Entry, Table
from bondbridge.reader.tables.typed import first_table
from engine.terms.equity import MAX_HISTORY, EquityHistoryRequest
from engine.terms.errors import FieldError, field_errors

_NO_VALUE = dict.fromkeys(("", "na", "nana", "nan", "null", "none", "nd", "holiday", "closed"))
"""What vendors write on a day without a price. The first is what is left of a lone point."""
_LAYOUT = Layout(
    subject="an equity history",
    columns={
        "date": Column("date", "date"),
        "rate": Column("rate", "decimal", _NO_VALUE),
        **{field: Column(field, "amount", _NO_VALUE) for field in ("equity", "close", "shares", "debt")},
    },
    aliases={
        "date": "dates, day, trade date, as of, as of date, timestamp, datum",
        "equity": "equity value, market value of equity, market value, market cap, mkt cap, cur mkt cap, "
        "market capitalization, market capitalisation",
        # An adjusted close is last, as it counts dividends already paid.
        "close": "closing price, close price, close/last, last price, px last, last, share price, price, "
        "adj close, adjusted close",
        "shares": "shares outstanding, shares out, number of shares",
        "debt": "total debt, default point, total liabilities, liabilities",
        "rate": "risk-free rate, risk-free, interest rate, rf",
    },
    keys=("date",),
    most_rows=MAX_HISTORY,
    example="date,equity,debt",
    keeps_any=True,
    can_map=False,
)
_PER_SHARE = ("close", "shares")


def read_history(data: bytes, *, shares: float | None = None, **fields: object) -> EquityHistoryRequest:
    """The request for a CSV file or a workbook with a `date` and an `equity` in each row.

    A row may also have a `debt` and a `rate`, and `fields` are the request's other fields. A share price may
    stand for the equity, if the file has the number of shares too, or `shares` is given. Other columns are
    ignored.

    Raises `FileError` for a fault in the file, and `ValidationError` for one in `fields`.
    """
    return history_of(sheets_in(data), shares=shares, **fields)


def history_of(
    sheets: Sequence[Sheet], *, shares: float | None = None, **fields: object
) -> EquityHistoryRequest:
    table = first_table(sheets, _LAYOUT, {})
    _check_columns(table, has_shares=shares is not None)
    history = list(_observations(table, shares))
    try:
        return EquityHistoryRequest.model_validate(fields | {"history": history})
    except ValidationError as error:
        for fault in field_errors(error):
            if found := re.fullmatch(r"history\.(\d+)\.(\w+)", fault.field):
                field = found[2] if found[2] in table.headers else "close"
                raise _fault(table, table.entries[int(found[1])], field, fault.message) from None
        raise


def _check_columns(table: Table, *, has_shares: bool) -> None:
    headers = table.headers
    if "date" not in headers or headers.keys().isdisjoint(("equity", "close")):
        missing = "equity" if "date" in headers else "date"
        message = f"The history has no column named {missing}. A usual header is {_LAYOUT.example}"
        raise FileError(missing, message)
    if headers.keys().isdisjoint(("equity", "shares")) and not has_shares:
        raise FileError(
            "shares",
            f"The column {headers['close']} is the price of one share, so give the number of shares "
            "too. If the debt is also for one share, that number is 1",
        )


def _observations(table: Table, shares: float | None) -> Iterator[dict[str, Any]]:
    """The equity keeps the unit of its header, which a debt with no unit of its own is taken to share."""
    unused = _PER_SHARE if "equity" in table.headers else ()
    units = {field: 10**unit.power for field, unit in table.units.items()}
    unit = units.get("equity") or units.get("shares", 1)
    for entry in table.entries:
        if errors := [error for error in table.errors(entry) if error.field not in unused]:
            raise FileError("history", located(table.name, errors[0].describe()))
        values = {field: value for field, value in entry.values.items() if field not in unused}
        shares = values.pop("shares", shares)
        if "close" in values:
            if shares is None:
                raise _fault(table, entry, "shares", "The number of shares is missing")
            values["equity"] = values.pop("close") * shares
        for field in ("equity", "debt") if units.get("debt", 1) != 1 else ("equity",):
            if field in values:
                values[field] /= unit
        yield {"row": entry.number, "equity": None} | values


def _fault(table: Table, entry: Entry, field: str, message: str) -> FileError:
    *_, error = table.errors(entry, [FieldError(field=field, message=message)])
    return FileError("history", located(table.name, error.describe()))
