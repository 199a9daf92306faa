"""`bondbridge price`: a request or a book, priced in this process."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import Progress as ProgressBar

import engine
from app.inputs import parse, read_json_batch
from app.settings import StartError
from app.summary import book_summary
from bondbridge import books
from bondbridge.errors import InvalidError, describe
from engine.numerics.progress import Progress
from engine.terms.batch import BatchResult, Book
from engine.terms.display import printable
from engine.terms.errors import field_errors
from worker import batch, parts


def price_file(name: str, *, as_json: bool, threads: int | None) -> int:
    """Prints the result, and returns the exit status: 1 if anything could not be priced."""
    try:
        data = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise StartError(f"Cannot read {name}: {error.strerror}") from None
    try:
        with _progress_bar() as progress:
            result = _price(name, data, threads, progress)
    except (InvalidError, engine.RequestError) as error:
        for fault in error.errors if isinstance(error, InvalidError) else field_errors(error):
            _complain(describe(fault))
        return 1
    if isinstance(result, BatchResult):
        _print_book(result, as_json=as_json)
        return int(any(item.errors for item in result.items))
    print(result.model_dump_json() if as_json else result)
    return 0


def _print_book(result: BatchResult, *, as_json: bool) -> None:
    if as_json or not sys.stdout.isatty():
        text = result.model_dump_json() + "\n" if as_json else books.write_table(result.items)
        sys.stdout.buffer.write(text.encode())
    else:
        Console().print(book_summary(result))
        for item in result.items:
            for error in item.errors:
                _complain(error.describe())
            for warning in item.result.warnings if item.result else ():
                _complain(f"Row {item.row}: {warning}")
    for warning in result.warnings:
        _complain(warning)


def _complain(message: str) -> None:
    print(f"bondbridge: {printable(message)}", file=sys.stderr)


def _price(
    name: str, data: bytes, threads: int | None, progress: Progress
) -> engine.BondResult | engine.CdsResult | BatchResult:
    text, suffix = books.decode(data).lstrip(), Path(name).suffix.lower()
    if suffix == ".csv" or (suffix != ".json" and not text.startswith(("{", "["))):
        return _price_book(books.read_book(data), threads, progress)
    if re.match(r'\{\s*"requests"', text):
        return _price_book(read_json_batch(data), threads, progress)
    request = parse(engine.PriceRequest, data)
    try:
        return engine.price_closed_form(request)
    except engine.NoFormulaError:
        if request.covenant.type != "coupon_dates":
            engine.warm_up()  # or the result's time would be that of loading the kernels
        return engine.price(request, threads=threads, progress=progress)


def _price_book(book: Book, threads: int | None, progress: Progress) -> BatchResult:
    job = batch.prepare(book, max_work=sys.float_info.max)
    done, priced = 0.0, []
    for part in job.parts:
        share = part.seconds() / job.seconds
        priced.append(parts.run_part(part, {}, threads, partial(parts.scale, progress, done, share)))
        done += share
    return BatchResult.model_validate(batch.gather(job.request, parts.merge(priced)))


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    with ProgressBar(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Starting; the first simulation compiles for a minute", total=None)
        yield lambda fraction: bar.update(task, description="Pricing", total=1, completed=fraction)
