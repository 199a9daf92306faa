"""Work that spreads over workers: the rows of a batch, or the pieces of a split task.

Each distinct piece has the id of the job that it would be on its own, and its result is cached under that id.
Pieces are packed into parts, and a part is what a worker takes from the queue. Results travel as plain JSON,
so that the fields which a later release has added pass through this one unharmed.
"""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from pydantic import Field, ValidationError
from pydantic_core import to_jsonable_python

import engine
from engine.numerics.progress import Progress
from engine.terms.base import Terms
from engine.terms.errors import FieldError, field_errors
from worker.ids import canonical_json, job_id
from worker.reading import UnreadableError, read_request
from worker.tasks import TASKS

log = logging.getLogger(__name__)

PART_KIND = "rows"
"""The kind of a part's record, whatever its pieces are. The first release had only the rows of batches."""
_PART_SECONDS = 0.5
"""Long enough to dwarf the cost of queueing a part, and short enough to share a small book among workers."""
LEAST_SECONDS = 0.002
"""The least that a piece counts for, so that a part holds a few hundred at most."""
_TOTAL_WORK = 100
"""All the pieces of a job may take this many times the work of one request."""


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
    """The pieces whose errors are our fault, and not the request's."""


class Submission(NamedTuple):
    """A job, ready to be queued."""

    id: str
    kind: str
    request: bytes
    seconds: float
    parts: Sequence[Part] = ()


class Packer:
    """Collects the pieces of one job. Equal pieces are run once."""

    def __init__(self, kind: str, max_work: float, size: Callable[[Any, float], float]) -> None:
        self._kind, self._max_work, self._size = kind, max_work, size
        self._pieces: dict[str, Piece] = {}

    def add(self, request: Terms) -> str:
        """Returns the piece's id. Raises `RequestError` if it is too large, or cannot be run at all."""
        canonical = canonical_json(request)
        name = job_id(self._kind, canonical)
        if name not in self._pieces:
            seconds = max(self._size(request, self._max_work), LEAST_SECONDS)
            self._pieces[name] = Piece(canonical.decode(), seconds)
        return name

    def submission(self, kind: str, plan: bytes, size_field: str) -> Submission:
        """The job that gathers the pieces by this plan. Raises `RequestError` if it is too large."""
        seconds, most = sum(piece.seconds for piece in self._pieces.values()), _TOTAL_WORK * self._max_work
        if seconds > most:
            raise engine.RequestError(
                size_field,
                f"The estimated work is {seconds:,.0f} s on one core, above a {kind}'s limit of {most:g} s "
                f"({_TOTAL_WORK} × max-work). Split it, or ask for fewer paths",
            )
        return Submission(job_id(kind, plan), kind, plan, seconds, self._parts())

    def _parts(self) -> list[Part]:
        groups: list[dict[str, Piece]] = []
        room = 0.0
        for name, piece in self._pieces.items():
            if piece.seconds > room:
                groups.append({})
                room = _PART_SECONDS
            groups[-1][name] = piece
            room -= piece.seconds
        return [Part(requests=group, max_work=self._max_work, kind=self._kind) for group in groups]


def run_part(
    part: Part, known: Mapping[str, Any], threads: int | None, progress: Progress, *, adopted: bool = False
) -> PartResult:
    """Runs the pieces whose results are not already known.

    Raises `UnreadableError`, before any work is done, if a later release must run them. A part that was
    `adopted` from an earlier release has no such hope, so there an unreadable piece gets errors of its own.
    """
    started, results, crashed = time.perf_counter(), dict(known), []
    requests, errors = _read_pieces(part, known, adopted)
    done, total = 0.0, part.seconds()
    for name, piece in part.requests.items():
        report = partial(scale, progress, done / total, piece.seconds / total)
        try:
            if name in requests:
                results[name] = to_jsonable_python(_run_piece(part, requests[name], threads, report))
        except engine.RequestError as error:
            errors[name] = field_errors(error)
        except Exception:
            log.exception("piece failed", extra={"job_id": name})
            errors[name] = [FieldError(field="", message="The engine failed; the worker's log has the cause")]
            crashed.append(name)
        report(1.0)
        done += piece.seconds
    return PartResult(results=results, errors=errors, seconds=time.perf_counter() - started, crashed=crashed)


def _read_pieces(
    part: Part, known: Mapping[str, Any], adopted: bool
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
    if part.kind == "price" and isinstance(request, engine.PriceRequest):
        try:
            return engine.price_closed_form(request)
        except engine.NoFormulaError:
            task.checked_seconds(request, part.max_work)  # A batch only guessed that the row had a formula.
    return task.run(request, threads=threads, progress=progress)


def scale(progress: Progress, start: float, share: float, fraction: float) -> None:
    """Reports the progress of one share of the work as progress of the whole."""
    progress(min(start + share * fraction, 1.0))


def merge(parts: Sequence[PartResult]) -> PartResult:
    return PartResult.model_construct(
        results={name: result for part in parts for name, result in part.results.items()},
        errors={name: errors for part in parts for name, errors in part.errors.items()},
        seconds=sum(part.seconds for part in parts),
        crashed=[name for part in parts for name in part.crashed],
    )
