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
from app import books
from app.inputs import InvalidError, describe, parse, read_json_batch
from app.settings import StartError
from app.summary import summary, table
from engine.pricing import Progress
from engine.terms.errors import field_errors
from worker import batch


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
            print(f"bondbridge: {describe(fault)}", file=sys.stderr)
        return 1
    if not isinstance(result, batch.BatchResult):
        print(result.model_dump_json() if as_json else summary(result))
        return 0
    sys.stdout.buffer.write((result.model_dump_json() + "\n" if as_json else table(result)).encode())
    for warning in result.warnings:
        print(f"bondbridge: {warning}", file=sys.stderr)
    return int(any(item.errors for item in result.items))


def _price(
    name: str, data: bytes, threads: int | None, progress: Progress
) -> engine.BondResult | engine.CdsResult | batch.BatchResult:
    text, suffix = books.decode(data).lstrip(), Path(name).suffix.lower()
    if suffix == ".csv" or (suffix != ".json" and not text.startswith(("{", "["))):
        return _price_book(books.read_book(data), threads, progress)
    if re.match(r'\{\s*"requests"', text):
        return _price_book(read_json_batch(data), threads, progress)
    return engine.price(parse(engine.PriceRequest, text), threads=threads, progress=progress)


def _price_book(rows: list[books.Row], threads: int | None, progress: Progress) -> batch.BatchResult:
    plan, parts = batch.split(rows, max_work=sys.float_info.max)
    total, done, priced = sum(part.seconds() for part in parts), 0.0, []
    for part in parts:
        share = part.seconds() / total
        priced.append(batch.price_part(part, {}, threads, partial(batch.scale, progress, done, share)))
        done += share
    return batch.gather(plan, priced)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    with ProgressBar(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Pricing", total=1)
        yield lambda fraction: bar.update(task, completed=fraction)
