"""Work that spreads over workers: the rows of a batch, or the issuers of a portfolio.

Each distinct piece has the id of the job that it would be on its own, and its result is cached under that id.
Pieces are packed into parts, and a part is what a worker takes from the queue. Results travel as plain JSON,
so that the fields which a later release has added pass through this one unharmed.
"""

import logging
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from pydantic import Field, ValidationError
from pydantic_core import to_json

import engine
from engine.analytics.work import usually_has_formula
from engine.numerics.progress import Progress
from engine.solvers.work_limit import limited_to
from engine.terms.base import Terms
from engine.terms.errors import FieldError, field_errors
from worker.engine_log import logged_errors
from worker.ids import job_id
from worker.limits import check_total_work
from worker.reading import UnreadableError, read_request
from worker.tasks import TASKS

log = logging.getLogger(__name__)

PART_KIND = "rows"
"""The kind of a part's record, whatever its pieces are. The first release had only the rows of batches."""
_PART_SECONDS = 0.5
"""Long enough to dwarf the cost of queueing a part, and short enough to share a small batch among workers."""
LEAST_SECONDS = 0.002
"""The least that a piece counts for, so that a part holds a few hundred at most."""
OUT_OF_MEMORY = "The worker ran out of memory. Make the request smaller, or give workers more"
_CRASH = "The engine failed; the worker's log has the cause"


class Piece(NamedTuple):
    """A request, in canonical JSON, and its estimated time on one core."""

    text: str
    seconds: float


class Part(Terms):
    """Some of a job's distinct pieces, by id."""

    requests: dict[str, Piece]
    max_work: float
    kind: str = "price"

    def seconds(self) -> float:
        return sum(piece.seconds for piece in self.requests.values())


class PartResult(Terms):
    """What came of each piece of a part, by id."""

    results: dict[str, Any]
    errors: dict[str, list[FieldError]]
    seconds: float
    crashed: list[str] = Field(default_factory=list)
    """The pieces with an error, or a gap in their result, that is our fault and not the request's."""


class Packer:
    """Collects the pieces of one job. Equal pieces are run once."""

    def __init__(self, piece_kind: str, max_work: float, size: Callable[[Any, float], float]) -> None:
        self._piece_kind, self._max_work, self._size = piece_kind, max_work, size
        self._pieces: dict[str, Piece] = {}
        self._seconds = 0.0

    def add(self, request: Terms, canonical: bytes) -> str:
        """Returns the piece's id. Raises `RequestError` if it is too large, or cannot be run at all."""
        name = job_id(self._piece_kind, canonical)
        if name not in self._pieces:
            seconds = max(self._size(request, self._max_work), LEAST_SECONDS)
            self._pieces[name] = Piece(canonical.decode(), seconds)
            self._seconds += seconds
        return name

    def check_total(self) -> None:
        """Raises `RequestError` if the pieces so far are too much work for one job."""
        check_total_work(self._seconds, self._max_work, self._piece_kind)

    def parts(self) -> list[Part]:
        groups: list[dict[str, Piece]] = []
        room = 0.0
        for name, piece in self._pieces.items():
            if piece.seconds > room:
                groups.append({})
                room = _PART_SECONDS
            groups[-1][name] = piece
            room -= piece.seconds
        return [Part(requests=group, max_work=self._max_work, kind=self._piece_kind) for group in groups]


class Runner(NamedTuple):
    """What the run of a part lends to its pieces."""

    job_id: str
    threads: int | None
    progress: Progress
    revise_estimate: Callable[[float], None]
    """Takes the part's seconds when a piece was more work than its estimate. It may raise `RequestError`."""


def run_part(
    part: Part, known: Mapping[str, bytes], runner: Runner, *, adopted: bool = False
) -> dict[str, Any]:
    """Runs the pieces whose results are not known. Returns a `PartResult`'s fields, with results as JSON.

    Raises `UnreadableError`, before any work is done, if a later release must run them. A part that was
    `adopted` from an earlier release has no such hope, so there an unreadable piece gets errors of its own.
    """
    started, results, crashed = time.perf_counter(), dict(known), []
    requests, errors = _read_pieces(part, known, adopted)
    done, total, unforeseen = 0.0, part.seconds(), 0.0
    for name, piece in part.requests.items():
        report, extra = partial(scale, runner.progress, done / total, piece.seconds / total), 0.0
        try:
            if name in requests:
                with logged_errors(runner.job_id) as logged, limited_to(part.max_work, piece.seconds) as work:
                    result = _run_piece(part, requests[name], runner.threads, report)
                results[name], extra = to_json(result), work.seconds - piece.seconds
                crashed += [name] if logged else []
        except engine.RequestError as error:
            errors[name] = field_errors(error)
        except Exception as error:
            log.exception("piece failed", extra={"job_id": runner.job_id, "piece": name})
            message = OUT_OF_MEMORY if isinstance(error, MemoryError) else _CRASH
            errors[name] = [FieldError(field="", message=message)]
            crashed.append(name)
        if extra > 0:
            runner.revise_estimate(total + (unforeseen := unforeseen + extra))
        report(1.0)
        done += piece.seconds
    return {
        "results": results,
        "errors": errors,
        "seconds": time.perf_counter() - started,
        "crashed": crashed,
    }


def _read_pieces(
    part: Part, known: Mapping[str, bytes], adopted: bool
) -> tuple[dict[str, Terms], dict[str, list[FieldError]]]:
    requests, errors = {}, {}
    for name in part.requests.keys() - known.keys():
        try:
            requests[name] = read_request(part.kind, part.requests[name].text)
        except UnreadableError as error:
            if not (adopted and isinstance(error.__cause__, ValidationError)):
                raise
            errors[name] = field_errors(error.__cause__)
    return requests, errors


def _run_piece(part: Part, request: Terms, threads: int | None, progress: Progress) -> Terms:
    task = TASKS[part.kind]
    if part.kind == "price" and isinstance(request, engine.PriceRequest) and usually_has_formula(request):
        try:
            return engine.price_closed_form(request)
        except engine.NoFormulaError:
            task.checked_seconds(request, part.max_work)  # A batch only guessed that the row had a formula.
    return task.run(request, threads=threads, progress=progress)


def scale(progress: Progress, start: float, share: float, fraction: float) -> None:
    """Reports the progress of one share of the work as progress of the whole."""
    progress(min(start + share * fraction, 1.0))
