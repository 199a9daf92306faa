"""Books and portfolios from files and DataFrames, priced in this process."""

import logging
import time
from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import engine
from bondbridge.pricing import Fields, Progress
from bondbridge.reader.batch import batch_of
from bondbridge.reader.portfolio import portfolio_of
from bondbridge.reader.portfolio.roles import file_parts, role_of
from bondbridge.reader.sheets.files import files_at, sheets_in
from bondbridge.reader.sheets.frames import frame_sheet, is_frame
from bondbridge.reader.sheets.sheet import Sheet
from engine.terms.batch import Batch, BatchResult, batch_result
from engine.terms.errors import FieldError, field_errors
from engine.terms.results import PriceResult

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)
File = str | PathLike[str] | bytes
_INDICES = {"issuers": "name", "quotes": "issuer", "rates": "maturity", "scenarios": "name"}
"""The column that a DataFrame's index stands for, if it has no name."""


def price_book(
    book: "File | DataFrame",
    *,
    columns: Mapping[str, str] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> BatchResult:
    """Prices each row of a DataFrame, or of a CSV file or a workbook given by its path or its bytes.

    `columns` maps headers of your own to fields. A bad row gets its own errors, and the rest are priced.
    """
    return price_rows(batch_of(_sheets(book), columns or {}), threads, progress)


def portfolio(
    request: engine.PortfolioRequest | Fields | File | Sequence[File],
    *,
    columns: Mapping[str, str] | None = None,
    valuation_date: date | str | None = None,
    group_by: str | Sequence[str] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> engine.PortfolioResult:
    """Fits each issuer, and prices the positions with their risk and scenarios.

    It takes a request, in which any sheet may be a DataFrame, or else files: JSON, a workbook, CSV files, or
    a zip or a folder of CSV files. `columns` maps headers of your own to fields. `valuation_date` and
    `group_by` take the place of the request's. A bad issuer or position gets its own errors, and the rest are
    priced.
    """
    sheets, fields = _portfolio_parts(request)
    if valuation_date is not None:
        fields["valuation_date"] = valuation_date
    if group_by is not None:
        fields["group_by"] = [group_by] if isinstance(group_by, str) else list(group_by)
    return engine.portfolio(portfolio_of(sheets, fields, columns or {}), threads=threads, progress=progress)


def price_rows(book: Batch, threads: int | None, progress: Progress | None) -> BatchResult:
    """Equal requests are priced once."""
    started = time.perf_counter()
    keys = [row.request.canonical().model_dump_json() if row.request else "" for row in book.rows]
    distinct = {key: row.request for key, row in zip(keys, book.rows, strict=True) if row.request}
    results: dict[str, PriceResult] = {}
    faults: dict[str, list[FieldError]] = {}
    tally = _Tally(progress, len(distinct))
    for key, request in distinct.items():
        try:
            results[key] = engine.price(request, threads=threads, progress=tally)
        except Exception as error:
            if tally.stopped:
                raise
            faults[key] = _faults(error)
        tally.finish_one()
    items = [
        row.item(results.get(key), faults.get(key, ())) for key, row in zip(keys, book.rows, strict=True)
    ]
    return batch_result(items, book.reading, time.perf_counter() - started)


def _faults(error: Exception) -> list[FieldError]:
    if isinstance(error, engine.RequestError):
        return field_errors(error)
    log.exception("row failed")
    return [FieldError(field="", message="The engine failed on this row")]


class _Tally:
    """Reports the progress of each request as a share of the whole."""

    def __init__(self, progress: Progress | None, count: int) -> None:
        self._progress, self._count, self._done = progress, count, 0
        self.stopped = False
        """Whether the caller's function raised, which ends the whole run and not only one row."""

    def __call__(self, fraction: float) -> None:
        if self._progress:
            self.stopped = True
            self._progress((self._done + fraction) / self._count)
            self.stopped = False

    def finish_one(self) -> None:
        self._done += 1
        self(0.0)


def _sheets(source: object) -> list[Sheet]:
    if is_frame(source):
        return [frame_sheet(source)]
    if isinstance(source, bytes):
        return sheets_in(source)
    if isinstance(source, str | PathLike):
        return sheets_in(Path(source).read_bytes())
    raise TypeError(f"Give a DataFrame, a file's path or its bytes, not a {type(source).__name__}")


def _portfolio_parts(request: object) -> tuple[list[Sheet], dict[str, Any]]:
    """The sheets, and the fields that are given as they would be in JSON."""
    if isinstance(request, engine.PortfolioRequest | Mapping):
        fields = dict(request)
        frames = {name: fields.pop(name) for name in list(fields) if is_frame(fields[name])}
        indices = {name: _INDICES.get(role_of(name) or "", "id") for name in frames}
        return [frame_sheet(frame, name, indices[name]) for name, frame in frames.items()], fields
    files = []
    for file in request if isinstance(request, list | tuple) else [request]:
        if isinstance(file, bytes):
            files.append(("", file))
        elif isinstance(file, str | PathLike):
            files += [(path.name, path.read_bytes()) for path in files_at(Path(file))]
        else:
            raise TypeError(f"Give a dict, a PortfolioRequest or files, not a {type(file).__name__}")
    return file_parts(files)
