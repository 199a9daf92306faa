"""One run of one job, from its claim to its stored outcome."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

from pydantic import ValidationError
from pydantic_core import to_json, to_jsonable_python
from redis import RedisError

from engine import RequestError
from engine.solvers.work_limit import limited_to
from engine.terms.errors import field_errors
from worker import first_release, parts
from worker.encoding import compressed, decompressed, json_fragments
from worker.jobs import JobError
from worker.limits import MIB, USUAL_MAX_WORK, check_total_work
from worker.reading import UnreadableError, read_request, reading
from worker.stopped import Stopped
from worker.store import NotStoredError, Store
from worker.submission import SPLITTERS, Draft, split
from worker.tasks import TASKS

log = logging.getLogger(__name__)

Ending = Literal["succeeded", "failed", "split", "deferred", "stopped"]
_INTERNAL = JobError(code="internal", message="The engine failed; the worker's log has the cause")
_CHUNK_BYTES = MIB
"""A longer result is stored in chunks, so that no process, and no call to Redis, has to hold it whole."""
_ADOPTED_CHUNK_BYTES = 64 * MIB
"""An earlier release's API cannot read chunks, so the jobs that it accepted have none if that can be done."""


class Claim(NamedTuple):
    """What Redis tells a worker of the job that it has taken."""

    is_suspect: bool
    kind: str
    request: bytes
    ttl: int
    parts: int
    accepted_by: str | None
    """The earlier release that accepted the job, if it was adopted from one."""
    seconds: float
    """The estimated work, or 0 if the release that accepted it did not say."""
    max_work: float
    is_unsplit: bool

    @classmethod
    def read(cls, reply: list[Any]) -> Self:
        is_suspect, kind, request, ttl, parts, accepted_by, seconds, max_work, unsplit = reply
        return cls(
            bool(is_suspect),
            kind.decode(),
            request,
            int(ttl),
            int(parts or 0),
            accepted_by.decode() if accepted_by else None,
            float(seconds or 0),
            float(max_work or USUAL_MAX_WORK),
            bool(unsplit),
        )


class _NothingPricedError(Exception):
    """Every piece of a job failed through our fault."""


@dataclass
class Run:
    """A thread performs it, while the worker's main thread watches it."""

    store: Store
    queue: str
    job_id: str
    owner: str
    claim: Claim
    progress: float = 0.0
    started: float = field(default_factory=time.monotonic)
    stopped: float | None = None
    """When the run was told to stop."""
    is_flawed: bool = False
    """Whether a piece of the result is missing through our fault, so that it must not be cached."""

    def perform(self, threads: int | None) -> Ending:
        self._log("job started")
        try:
            ending = self._attempt(threads)
            return self.fail(ending, self.store.insist) if isinstance(ending, JobError) else ending
        except Stopped:
            self._log("job stopped")
            return "stopped"

    def fail(self, error: JobError, call: Callable[..., object]) -> Ending:
        """`call` is `Store.call` to try once, or `Store.insist` to wait out an outage."""
        call("finish", self.job_id, self.owner, "failed", to_json(error))
        self._log("job failed", code=error.code)
        return "failed"

    def stop(self) -> None:
        self.stopped = self.stopped or time.monotonic()

    def _report(self, fraction: float) -> None:
        if self.stopped:
            raise Stopped
        self.progress = min(fraction, 1.0) if fraction > 0 else 0.0

    def _attempt(self, threads: int | None) -> Ending | JobError:
        try:
            if self.claim.is_unsplit and self.claim.kind in SPLITTERS:
                return self._split()
            last = self._compute(threads)
            self.store.deliver("finish", self.job_id, self.owner, "succeeded", last, int(self.is_flawed))
        except UnreadableError as error:
            if not (self.claim.accepted_by and isinstance(error.__cause__, ValidationError)):
                self.store.insist("defer", self.job_id, self.owner)
                self._log("job left for a later release", cause=str(error))
                return "deferred"
            errors = field_errors(error.__cause__)  # This release refuses what an earlier one accepted.
            return JobError(code="invalid_request", message=str(error), errors=errors)
        except RequestError as error:
            return JobError(code="invalid_request", message=str(error), errors=field_errors(error))
        except NotStoredError as error:
            return JobError(code="internal", message=str(error))
        except MemoryError:
            return JobError(code="internal", message=parts.OUT_OF_MEMORY)
        except Exception:
            log.exception("job raised", extra={"job_id": self.job_id})
            return _INTERNAL
        self._log("job succeeded")
        return "succeeded"

    def _split(self) -> Ending:
        job = split(
            Draft(self.job_id, self.claim.kind, self.claim.request), self.claim.max_work, self._report
        )
        self.store.deliver("split", job.id, self.owner, job.queue(), job.request, job.seconds, *job.parts)
        self._log("job split")
        return "split"

    def _compute(self, threads: int | None) -> bytes:
        """Returns the result, or the end of one whose chunks have been stored."""
        kind, text = self.claim.kind, decompressed(self.claim.request)
        if kind == parts.PART_KIND:
            return self._run_part(text, threads)
        result: object
        if kind in SPLITTERS:
            result = SPLITTERS[kind].gather(text, self._part_results())
        else:
            request = read_request(kind, text)
            with limited_to(self.claim.max_work, self.claim.seconds):
                result = TASKS[kind].run(request, threads=threads, progress=self._report)
        if self.claim.accepted_by == first_release.NAME:
            result = first_release.in_its_shape(to_jsonable_python(result))
        return self._store_chunks(result)

    def _store_chunks(self, result: object) -> bytes:
        most = _ADOPTED_CHUNK_BYTES if self.claim.accepted_by else _CHUNK_BYTES
        chunk, count, size = bytearray(), 0, 0
        for fragment in json_fragments(result):
            if len(chunk) >= most:
                self._report(self.progress)
                count, size = count + 1, size + len(chunk)
                self.store.deliver(
                    "add_chunk", self.job_id, self.owner, count, size, compressed(bytes(chunk))
                )
                chunk.clear()
            chunk += fragment
        return bytes(chunk)

    def _run_part(self, text: bytes, threads: int | None) -> bytes:
        with reading():
            part = parts.Part.model_validate_json(text)
        known = self.store.results(part.requests)
        adopted = self.claim.accepted_by is not None

        def revise_estimate(seconds: float) -> None:
            total = self.store.insist("revise_estimate", self.job_id, self.owner, seconds)
            check_total_work(float(total or 0), part.max_work, part.kind)

        runner = parts.Runner(self.job_id, threads, self._report, revise_estimate)
        found = parts.run_part(part, known, runner, adopted=adopted)
        # The ids of adopted pieces stand for another engine's results, so ours are not cached under them.
        if not adopted:
            fresh = [
                value
                for name, result in found["results"].items()
                if name not in known and name not in found["crashed"]
                # The API passes a price on as it finds it, since a client may post that row on its own.
                for value in (name, result if part.kind == "price" else compressed(result))
            ]
            with suppress(RedisError):  # A full Redis refuses the cache, which must not hold up the job.
                self.store.call("keep_pieces", part.kind, self.claim.ttl, *fresh)
        return compressed(b"".join(json_fragments(found)))

    def _part_results(self) -> Iterator[parts.PartResult]:
        has_any = False
        for name in (f"{self.job_id}-{index + 1}" for index in range(self.claim.parts)):
            self._report(0.0)
            if not (stored := self.store.results([name])):
                raise Stopped  # The job was cancelled, which deletes its parts.
            with reading():
                found = parts.PartResult.model_validate_json(stored[name])
            self.is_flawed |= bool(found.crashed)
            has_any |= bool(found.results)
            yield found
        if self.is_flawed and not has_any:
            raise _NothingPricedError

    def _log(self, event: str, **more: str) -> None:
        seconds = round(time.monotonic() - self.started, 3)
        log.info(event, extra={"job_id": self.job_id, "kind": self.claim.kind, "seconds": seconds, **more})
