"""What the commands share: reading files, the progress bar, printing, and the exit status."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from pydantic import ValidationError
from rich.console import Console
from rich.progress import Progress as ProgressBar

from app.settings import StartError
from bondbridge import results
from bondbridge.errors import InvalidError, describe
from bondbridge.pricing import Progress
from engine import RequestError, SpreadsResult
from engine.terms.batch import BatchResult
from engine.terms.display import display, printable
from engine.terms.errors import field_errors
from engine.terms.portfolio_results import PortfolioResult
from engine.terms.results import Computed


def read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise StartError(f"Cannot read {name}: {error.strerror}") from None


@contextmanager
def writing(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StartError(f"Cannot write {file}: {error.strerror}") from None


def run(work: Callable[[Progress], Computed], output: Path | None, *, as_json: bool) -> NoReturn:
    """Exits with 1 if anything could not be priced or fitted, or if market data could not be read."""
    if output:
        _check_output(output)
    try:
        with _progress_bar() as progress:
            result = work(progress)
    except (RequestError, ValidationError) as error:
        for fault in error.errors if isinstance(error, InvalidError) else field_errors(error):
            _complain(describe(fault))
        sys.exit(1)
    if output:
        with writing(output):
            results.save(result, output)
    _print(result, as_json=as_json, is_saved=output is not None)
    sys.exit(int(_has_failures(result)))


def _check_output(file: Path) -> None:
    """A long run should not end in finding that its result has nowhere to go."""
    if file.suffix.lower() not in results.SUFFIXES:
        raise StartError(f"--output should end with one of {', '.join(results.SUFFIXES)}")
    if not os.access(file if file.exists() else file.parent, os.W_OK):
        raise StartError(f"Cannot write {file}; give another --output")


def _print(result: Computed, *, as_json: bool, is_saved: bool) -> None:
    """A terminal gets a summary. A pipe gets the whole table of a result that has many rows."""
    has_rows = isinstance(result, BatchResult | PortfolioResult)
    if as_json:
        sys.stdout.buffer.write(result.model_dump_json().encode() + b"\n")
    elif not is_saved and (sys.stdout.isatty() or not has_rows):
        print(display(result, most_rows=None))
        return
    elif not is_saved:
        sys.stdout.buffer.write(results.to_csv(result).encode())
    if has_rows or not as_json:
        for warning in result.warnings:
            _complain(warning)


def _has_failures(result: Computed) -> bool:
    if isinstance(result, BatchResult):
        return any(item.errors for item in result.items)
    if isinstance(result, PortfolioResult):
        is_unread = result.reading is not None and any(table.error for table in result.reading.tables)
        return is_unread or any(each.errors for part in (result.positions, result.issuers) for each in part)
    return isinstance(result, SpreadsResult) and not result.converged


def _complain(message: str) -> None:
    print(f"bondbridge: {printable(message)}", file=sys.stderr)


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    with ProgressBar(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Starting; the first simulation compiles for a minute", total=None)
        yield lambda fraction: bar.update(task, description="Pricing", total=1, completed=fraction)
