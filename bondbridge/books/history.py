"""A CSV file of a firm's equity by date, as a spreadsheet or a data vendor exports it."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from pydantic import ValidationError

from bondbridge.books.cells import Cells
from bondbridge.books.columns import Column, Kind
from bondbridge.books.errors import BookError, CellError
from bondbridge.books.sheet import records
from bondbridge.books.text import decode
from engine.terms.errors import field_errors
from engine.terms.history import MAX_HISTORY, EquityHistoryRequest
from engine.terms.spelling import squash

_NAMES = {
    "date": "date, dates, day, trade date, as of, as of date, timestamp, datum",
    "equity": "equity, equity value, market value of equity, market value, market cap, mkt cap, cur mkt cap, "
    "market capitalization, market capitalisation",
    "price": "close, closing price, close price, close/last, last price, px last, last, share price, price, "
    "adj close, adjusted close",
    "shares": "shares, shares outstanding, shares out, number of shares",
    "debt": "debt, total debt, default point, total liabilities, liabilities",
    "rate": "rate, risk-free rate, risk-free, interest rate, rf",
}
"""The headers of each column, best first. An adjusted close is last, as it counts dividends already paid."""
_KINDS: dict[str, Kind] = {"date": "date", "rate": "decimal"}
_NO_VALUE = re.compile(r"[-–—.]*|#?n[/.]?a\.?(?: n/a)?|nan|null|none|nd|holiday|closed", re.I)
_UNIT = re.compile(r"\s*(?:[(\[](.*)[)\]]|(?:in )?(%))\s*$")
_SCALES = {
    1e3: re.compile(r"\b(?:k|000s?|thousands?)\b"),
    1e6: re.compile(r"\b(?:m|mm|mn|mio|millions?)\b"),
    1e9: re.compile(r"\b(?:b|bn|billions?)\b"),
    1e-2: re.compile(r"%|\b(?:percent|pct)\b"),
    1e-4: re.compile(r"\bbps?\b"),
}
_EXAMPLE = "date,equity,debt"


class _Source(NamedTuple):
    """Where a field is in the file."""

    position: int
    header: str
    column: Column
    scale: float | None
    """The unit that the header states, if it states one."""


def read_history(data: bytes, *, shares: float | None = None, **fields: object) -> EquityHistoryRequest:
    """The request for a file with a `date` and an `equity` in each row, and perhaps a `debt` and a `rate`.

    `fields` are the request's other fields. A file may have a share price in place of the equity, if it has
    the number of shares too, or `shares` is given. Other columns are ignored.

    Raises `BookError` for a fault in the file, and `ValidationError` for one in `fields`.
    """
    known = {squash(name) for names in _NAMES.values() for name in names.split(",")}
    (_, header), *rows = islice(records(decode(data), known, _EXAMPLE), MAX_HISTORY + 2)
    if len(rows) > MAX_HISTORY:
        raise BookError("history", f"The history has more than {MAX_HISTORY:,} rows, which is the limit")
    sources = _match_header(header, has_shares=shares is not None)
    history = list(_entries(header, sources, rows, shares))
    try:
        return EquityHistoryRequest.model_validate(fields | {"history": history})
    except ValidationError as error:
        for fault in field_errors(error):
            if found := re.fullmatch(r"history\.(\d+)\.(\w+)", fault.field):
                source = sources.get(found[2]) or sources["price"]
                raise _fault(history[int(found[1])]["row"], source, fault.message) from None
        raise


def _match_header(header: list[str], *, has_shares: bool) -> dict[str, _Source]:
    bare = [squash(_UNIT.sub("", name)) for name in header]
    sources = {}
    for field, names in _NAMES.items():
        if name := next((name for name in map(squash, names.split(",")) if name in bare), None):
            if bare.count(name) > 1:
                raise BookError(field, f"The column {header[bare.index(name)]} is repeated; give one firm")
            position = bare.index(name)
            column = Column(field, _KINDS.get(field, "amount"), {})
            sources[field] = _Source(position, header[position], column, _scale(header[position]))
    if "equity" in sources:
        sources = {field: source for field, source in sources.items() if field not in ("price", "shares")}
    if "date" not in sources or sources.keys().isdisjoint(("equity", "price")):
        missing = "equity" if "date" in sources else "date"
        raise BookError(missing, f"The history has no column named {missing}. A usual header is {_EXAMPLE}")
    if "price" in sources and "shares" not in sources and not has_shares:
        raise BookError(
            "shares",
            f"The column {sources['price'].header} is the price of one share, so give the number of shares "
            "too. If the debt is also for one share, that number is 1",
        )
    return sources


def _scale(header: str) -> float | None:
    unit = _UNIT.search(header)
    text = (unit[1] or unit[2] or "").casefold() if unit else ""
    return next((scale for scale, pattern in _SCALES.items() if pattern.search(text)), None)


def _entries(
    header: list[str], sources: dict[str, _Source], rows: list[tuple[int, list[str]]], shares: float | None
) -> Iterator[dict[str, Any]]:
    def filled(row: list[str]) -> list[tuple[_Source, str]]:
        texts = [(source, row[source.position]) for source in sources.values() if source.position < len(row)]
        return [(source, text) for source, text in texts if not _NO_VALUE.fullmatch(text)]

    texts = [filled(row) for _, row in rows]
    cells = Cells((source.column, text) for row in texts for source, text in row)
    factors = _factors(sources)
    for (number, row), pairs in zip(rows, texts, strict=True):
        # A footnote has words in the first column alone. A holiday has a date there, and is kept.
        if not pairs or (not any(row[1:]) and not _is_date(cells, *pairs[0])):
            continue
        if any(row[len(header) :]):
            message = (
                f"Row {number} has a cell with no header. Does a number hold the delimiter, without quotes?"
            )
            raise BookError("history", message)
        entry: dict[str, Any] = {"row": number, "equity": None}
        for source, text in pairs:
            field = source.column.field
            try:
                entry[field] = cells.value(source.column, text)
            except CellError as error:
                raise _fault(number, source, str(error)) from None
            if field in factors and "%" not in text:
                entry[field] *= factors[field]
        shares = entry.pop("shares", shares)
        if "price" in entry:
            if shares is None:
                raise _fault(number, sources["shares"], "The number of shares is missing")
            entry["equity"] = entry.pop("price") * shares
        yield entry


def _factors(sources: dict[str, _Source]) -> dict[str, float]:
    """What to multiply each column by. The equity keeps its unit, and the debt is brought into it."""
    scales = {field: source.scale for field, source in sources.items() if source.scale}
    factors = {"rate": scales["rate"]} if "rate" in scales else {}
    if "debt" in scales and (unit := scales.get("equity") or scales.get("shares")):
        factors["debt"] = scales["debt"] / unit
    return factors


def _is_date(cells: Cells, source: _Source, text: str) -> bool:
    try:
        cells.value(source.column, text)
    except CellError:
        return False
    return source.column.field == "date"


def _fault(row: int, source: _Source, message: str) -> BookError:
    return BookError("history", f"Row {row}, column {source.header}: {message}")
