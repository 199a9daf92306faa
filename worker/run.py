"""One run of one job, from its claim to its stored outcome."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

from pydantic import ValidationError
from pydantic_core import from_json, to_json, to_jsonable_python
from redis import RedisError

from engine import RequestError
from engine.terms.errors import field_errors
from worker import batch, first_release, parts, split
from worker.jobs import JobError
from worker.reading import UnreadableError, read_request, reading
from worker.stopped import Stopped
from worker.store import Store
from worker.tasks import SPLIT_TASKS, TASKS

log = logging.getLogger(__name__)

Ending = Literal["succeeded", "failed", "deferred", "stopped"]
_INTERNAL = JobError(code="internal", message="The engine failed; the worker's log has the cause")


class Claim(NamedTuple):
    """What Redis tells a worker of the job that it has taken."""

    is_suspect: bool
    kind: str
    request: bytes
    ttl: int
    parts: int
    accepted_by: str | None
    """The earlier release that accepted the job, if it was adopted from one."""

    @classmethod
    def read(cls, reply: list[Any]) -> Self:
        is_suspect, kind, request, ttl, parts, accepted_by = reply
        earlier = accepted_by.decode() if accepted_by else None
        return cls(bool(is_suspect), kind.decode(), request, int(ttl), int(parts or 0), earlier)


class Outcome(NamedTuple):
    """A result or a `JobError`, as a model or as plain JSON."""

    value: object
    is_flawed: bool = False
    """Whether a piece of the result is missing through our fault, so that it must not be cached."""


@dataclass
class Run:
    """A queue's thread performs it, while the worker's main thread watches it."""

    store: Store
    job_id: str
    owner: str
    claim: Claim
    progress: float = 0.0
    started: float = field(default_factory=time.monotonic)
    stopped: float | None = None
    """When the run was told to stop."""

    def perform(self, threads: int | None) -> Ending:
        self._log("job started")
        try:
            try:
                return self.end(self._outcome(threads), self.store.insist)
            except UnreadableError as error:
                self.store.insist("defer", self.job_id, self.owner)
                self._log("job left for a later release", cause=str(error))
                return "deferred"
        except Stopped:
            self._log("job stopped")
            return "stopped"

    def end(self, outcome: Outcome, call: Callable[..., object]) -> Ending:
        """Stores the outcome. `call` is `Store.call` to try once, or `Store.insist` to wait out an outage."""
        value = outcome.value
        why = {"code": value.code} if isinstance(value, JobError) else {}
        status: Ending = "failed" if why else "succeeded"
        call("finish", self.job_id, self.owner, status, to_json(value), int(outcome.is_flawed))
        self._log(f"job {status}", **why)
        return status

    def stop(self) -> None:
        self.stopped = self.stopped or time.monotonic()

    def _report(self, fraction: float) -> None:
        if self.stopped:
            raise Stopped
        self.progress = min(fraction, 1.0) if fraction > 0 else 0.0

    def _outcome(self, threads: int | None) -> Outcome:
        try:
            outcome = self._compute(threads)
        except UnreadableError as error:
            if not (self.claim.accepted_by and isinstance(error.__cause__, ValidationError)):
                raise
            errors = field_errors(error.__cause__)  # This release refuses what an earlier one accepted.
            return Outcome(JobError(code="invalid_request", message=str(error), errors=errors))
        except RequestError as error:
            return Outcome(JobError(code="invalid_request", message=str(error), errors=field_errors(error)))
        except Exception:
            log.exception("job raised", extra={"job_id": self.job_id})
            return Outcome(_INTERNAL)
        if self.claim.accepted_by == first_release.NAME and not isinstance(outcome.value, JobError):
            return outcome._replace(value=first_release.in_its_shape(to_jsonable_python(outcome.value)))
        return outcome

    def _compute(self, threads: int | None) -> Outcome:
        kind = self.claim.kind
        if kind == parts.PART_KIND:
            return Outcome(self._run_part(threads))
        if kind == batch.KIND or kind in SPLIT_TASKS:
            return self._gather()
        request = read_request(kind, self.claim.request)
        return Outcome(TASKS[kind].run(request, threads=threads, progress=self._report))

    def _run_part(self, threads: int | None) -> parts.PartResult:
        with reading():
            part = parts.Part.model_validate_json(self.claim.request)
        known = {name: from_json(text) for name, text in self.store.results(part.requests).items()}
        adopted = self.claim.accepted_by is not None
        found = parts.run_part(part, known, threads, self._report, adopted=adopted)
        # The ids of adopted pieces stand for another engine's results, so ours are not cached under them.
        if not adopted:
            fresh = ((name, to_json(result)) for name, result in found.results.items() if name not in known)
            with suppress(RedisError):  # A full Redis refuses the cache, which must not hold up the job.
                self.store.call("keep", part.kind, self.claim.ttl, *(each for pair in fresh for each in pair))
        return found

    def _gather(self) -> Outcome:
        stored = self.store.results(f"{self.job_id}-{index + 1}" for index in range(self.claim.parts))
        if len(stored) < self.claim.parts:
            raise Stopped  # The job was cancelled, which deletes its parts.
        with reading():
            found = parts.merge([parts.PartResult.model_validate_json(text) for text in stored.values()])
        if found.crashed and not found.results:
            return Outcome(_INTERNAL)
        if self.claim.kind == batch.KIND:
            return Outcome(batch.gather(self.claim.request, found), bool(found.crashed))
        return Outcome(split.gather(self.claim.kind, self.claim.request, found), bool(found.crashed))

    def _log(self, event: str, **more: str) -> None:
        seconds = round(time.monotonic() - self.started, 3)
        log.info(event, extra={"job_id": self.job_id, "kind": self.claim.kind, "seconds": seconds, **more})
