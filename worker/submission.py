"""A request made ready for the queue, in two steps, so that the API can look in the cache between them.

Each step can take seconds. So both are functions of plain values, which another process can run.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from engine.numerics.progress import Progress
from worker import batch, portfolio
from worker.encoding import compressed, decompressed
from worker.ids import canonical_json, job_id
from worker.keys import queue_class, queue_name
from worker.limits import MIB, Limits, check_size
from worker.parts import Part, PartResult
from worker.reading import read_request
from worker.script import Argument
from worker.stopped import Stopped
from worker.tasks import TASKS

_SPLIT_SECONDS, _SPLIT_BYTES = 1.0, 4 * MIB
"""A job is split while its client waits, so that one of too much work is refused. If that would take more
processor time than this, or its request is longer, then it is left to a worker."""
_UNSPLIT_SECONDS = 10.0
"""Stands for the estimate of such a job, until a worker has made one."""


class Splitter(NamedTuple):
    """A kind of request whose pieces spread over all workers, and are cached one by one."""

    sizes: Callable[[Any], dict[str, float]]
    """The estimated bytes of the result, by the field of the request that they are due to."""
    unsplit: Callable[[Any], bytes]
    """The request in canonical form."""
    split: Callable[[bytes, float, Progress], tuple[bytes, list[Part]]]
    """Given that and the limit on work, a plan and the parts."""
    gather: Callable[[bytes, Iterable[PartResult]], dict[str, Any]]
    """Given the plan and the parts' results, the fields of the job's result."""


SPLITTERS = {
    kind.KIND: Splitter(kind.sizes, kind.unsplit, kind.split, kind.gather) for kind in (batch, portfolio)
}


class Draft(NamedTuple):
    """A request that has been read, and so has its id."""

    id: str
    kind: str
    request: bytes
    """In canonical form, and compressed if it is long."""
    length: int = 0
    """That of the request before compression."""

    def is_too_long_to_split(self) -> bool:
        """If so, `estimated` costs nothing, as it leaves all to a worker."""
        return self.kind in SPLITTERS and self.length > _SPLIT_BYTES


class Submission(NamedTuple):
    """A job, ready to be queued."""

    id: str
    kind: str
    request: bytes
    seconds: float
    max_work: float = math.inf
    parts: Sequence[Argument] = ()
    """The estimated seconds and the request of each part, in turn."""
    is_unsplit: bool = False

    def queue(self) -> str:
        return queue_name(queue_class(self.seconds, has_parts=self.kind in SPLITTERS))


def draft(kind: str, request: Any, limits: Limits) -> Draft:
    """Raises `RequestError` if the result would be too large."""
    if splitter := SPLITTERS.get(kind):
        check_size(splitter.sizes(request), limits.max_result)
        text = splitter.unsplit(request)
        name = job_id(f"{kind} {limits.max_work:g}", text)  # The limit decides which pieces are refused.
    else:
        text = canonical_json(request)
        name = job_id(kind, text)
    return Draft(name, kind, compressed(text), len(text))


def estimated(job: Draft, max_work: float) -> Submission:
    """Raises `RequestError` if the job is too much work."""
    if job.kind not in SPLITTERS:
        seconds = TASKS[job.kind].checked_seconds(read_request(job.kind, decompressed(job.request)), max_work)
        return Submission(job.id, job.kind, job.request, seconds, max_work)
    deadline = time.process_time() + _SPLIT_SECONDS

    def keep_time(_: float) -> None:
        if time.process_time() > deadline:
            raise Stopped

    if not job.is_too_long_to_split():
        with suppress(Stopped):
            return split(job, max_work, keep_time)
    return Submission(job.id, job.kind, job.request, _UNSPLIT_SECONDS, max_work, is_unsplit=True)


def split(job: Draft, max_work: float, progress: Progress) -> Submission:
    plan, parts = SPLITTERS[job.kind].split(decompressed(job.request), max_work, progress)
    stored = [
        value
        for part in parts
        for value in (part.seconds(), compressed(part.model_dump_json(exclude_defaults=True).encode()))
    ]
    seconds = sum(part.seconds() for part in parts)
    return Submission(job.id, job.kind, compressed(plan), seconds, max_work, stored)
