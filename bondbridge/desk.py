"""Books and portfolios from files and DataFrames, priced in this process."""

import logging
import time
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import engine
from bondbridge.books.files import sheets_in
from bondbridge.books.frames import frame_sheet, is_frame
from bondbridge.books.reader import book_of
from bondbridge.books.sheet import Sheet
from bondbridge.pricing import Progress
from engine.terms.batch import BatchResult, Book, batch_result
from engine.terms.errors import FieldError, field_errors
from engine.terms.results import PriceResult

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)
File = str | PathLike[str] | bytes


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
    return price_rows(book_of(_sheets(book), columns or {}), threads, progress)


def price_rows(book: Book, threads: int | None, progress: Progress | None) -> BatchResult:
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
