"""Batches and portfolios from files and DataFrames, priced in this process."""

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
from bondbridge.reader.kinds.mapping import mapping_of
from bondbridge.reader.kinds.roles import role_of
from bondbridge.reader.named_files import file_parts
from bondbridge.reader.portfolio import portfolio_of
from bondbridge.reader.sheets.files import files_at, sheets_in
from bondbridge.reader.sheets.frames import frame_sheet, is_frame
from bondbridge.reader.sheets.sheet import Sheet
from bondbridge.reader.tables.layout import is_tenor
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
    request: "engine.PortfolioRequest | Fields | File | DataFrame | Sequence[File | DataFrame]",
    *,
    columns: Mapping[str, str] | None = None,
    aliases: Mapping[str, str] | None = None,
    mapping: Fields | File | None = None,
    valuation_date: date | str | None = None,
    group_by: str | Sequence[str] | None = None,
    rate_volatility: float | None = None,
    hazard_volatility: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> engine.PortfolioResult:
    """Fits each issuer, and prices the positions with their risk and scenarios.

    It takes a desk's tables as they come: files, folders and DataFrames, in a list or in a dict by name. The
    result's `reading` says what was made of them. It also takes a request, of which any part may be a
    DataFrame.

    `columns` maps headers of your own to fields, and `aliases` an issuer's name in one table to its name in
    another. `mapping` is a saved file, or a dict, of `columns`, `aliases` and `tables`. `valuation_date` and
    `group_by` take the place of the request's. The two volatilities are for calls and puts. A bad issuer or
    position gets its own errors, and the rest are priced.
    """
    sheets, fields = _portfolio_parts(request)
    options = {
        "valuation_date": valuation_date,
        "rate_volatility": rate_volatility,
        "hazard_volatility": hazard_volatility,
    }
    fields |= {name: value for name, value in options.items() if value is not None}
    if group_by is not None:
        fields["group_by"] = [group_by] if isinstance(group_by, str) else list(group_by)
    saved = mapping_of(Path(mapping).read_bytes() if isinstance(mapping, str | PathLike) else mapping or {})
    checked = portfolio_of(sheets, fields, columns or {}, saved.updated(aliases=aliases or {}))
    return engine.portfolio(checked, threads=threads, progress=progress)


def price_rows(batch: Batch, threads: int | None, progress: Progress | None) -> BatchResult:
    """Equal requests are priced once."""
    started = time.perf_counter()
    keys = [row.request.canonical().model_dump_json() if row.request else "" for row in batch.rows]
    distinct = {key: row.request for key, row in zip(keys, batch.rows, strict=True) if row.request}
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
        row.item(results.get(key), faults.get(key, ())) for key, row in zip(keys, batch.rows, strict=True)
    ]
    return batch_result(items, batch.reading, time.perf_counter() - started)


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
        return [_frame_sheet(frame, name) for name, frame in frames.items()], fields
    files, sheets = [], []
    sources = request if isinstance(request, list | tuple) else [request]
    for number, source in enumerate(sources, 1):
        if is_frame(source):
            sheets.append(_frame_sheet(source, f"DataFrame {number}"))
        elif isinstance(source, bytes):
            files.append((f"file {number}" if sources[1:] else "", source))
        elif isinstance(source, str | PathLike):
            files += [(path.name, path.read_bytes()) for path in files_at(Path(source))]
        else:
            raise TypeError(
                f"Give a dict, a PortfolioRequest, files or DataFrames, not a {type(source).__name__}"
            )
    in_files, fields = file_parts(files)
    return [*in_files, *sheets], fields


def _frame_sheet(frame: "DataFrame", name: str) -> Sheet:
    """What an index with no name holds is told by the frame's name, or else by the index and the headers."""
    if role := role_of(name):
        index = _INDICES.get(role, "id")
    else:
        index = "maturity" if all(map(is_tenor, frame.index)) else "id"
        index = "issuer" if any(map(is_tenor, frame.columns)) else index
    is_history = frame.index.inferred_type in ("datetime64", "date") and any(map(is_tenor, frame.columns))
    return frame_sheet(frame, name, "date" if is_history else index)
