"""One run of one job, from its claim to its stored outcome."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from pydantic import TypeAdapter
from pydantic_core import to_json
from redis import RedisError

from engine import RequestError
from engine.terms.base import Terms
from engine.terms.errors import field_errors
from engine.terms.results import PriceResult
from worker import batch
from worker.jobs import JobError
from worker.stopped import Stopped
from worker.store import Store
from worker.tasks import TASKS

log = logging.getLogger(__name__)

_PRICE: TypeAdapter[PriceResult] = TypeAdapter(PriceResult)


@dataclass
class Run:
    """A lane's thread performs it, while the worker's main thread watches it."""

    store: Store
    job_id: str
    owner: str
    kind: str
    request: bytes
    ttl: int
    parts: int
    is_suspect: bool
    progress: float = 0.0
    started: float = field(default_factory=time.monotonic)
    stopped: float | None = None
    """When the run was told to stop."""

    def perform(self, threads: int | None) -> None:
        self._log("job started")
        try:
            self.end(self._outcome(threads), self.store.insist)
        except Stopped:
            self._log("job stopped")

    def end(self, outcome: Terms, call: Callable[..., object]) -> None:
        """Stores a result or a `JobError`, through one of the store's ways to call."""
        status, why = (
            ("failed", {"code": outcome.code}) if isinstance(outcome, JobError) else ("succeeded", {})
        )
        call("finish", self.job_id, self.owner, status, to_json(outcome))
        self._log(f"job {status}", **why)

    def stop(self) -> None:
        self.stopped = self.stopped or time.monotonic()

    def _report(self, fraction: float) -> None:
        if self.stopped:
            raise Stopped
        self.progress = min(fraction, 1.0) if fraction > 0 else 0.0

    def _outcome(self, threads: int | None) -> Terms:
        try:
            return self._compute(threads)
        except RequestError as error:
            return JobError(code="invalid_request", message=str(error), errors=field_errors(error))
        except Exception:
            log.exception("job raised", extra={"job_id": self.job_id})
            return JobError(code="internal", message="The engine failed; the worker's log has the cause")

    def _compute(self, threads: int | None) -> Terms:
        if self.kind == "rows":
            return self._price_rows(threads)
        if self.kind == "batch":
            parts = self.store.results(f"{self.job_id}-{index + 1}" for index in range(self.parts))
            if len(parts) < self.parts:
                raise Stopped  # the batch was cancelled, which deletes its parts
            plan = batch.Plan.model_validate_json(self.request)
            return batch.gather(plan, [batch.PartResult.model_validate_json(each) for each in parts.values()])
        task = TASKS[self.kind]
        return task.run(
            task.request.model_validate_json(self.request), threads=threads, progress=self._report
        )

    def _price_rows(self, threads: int | None) -> batch.PartResult:
        part = batch.Part.model_validate_json(self.request)
        known = {job: _PRICE.validate_json(text) for job, text in self.store.results(part.requests).items()}
        priced = batch.price_part(part, known, threads, self._report)
        fresh = ((job, to_json(result)) for job, result in priced.results.items() if job not in known)
        # Sharing rows with /price is a courtesy, which must not hold up the batch when Redis is full.
        with suppress(RedisError):
            self.store.call("keep", self.ttl, *(value for pair in fresh for value in pair))
        return priced

    def _log(self, event: str, **more: str) -> None:
        seconds = round(time.monotonic() - self.started, 3)
        log.info(event, extra={"job_id": self.job_id, "kind": self.kind, "seconds": seconds, **more})
