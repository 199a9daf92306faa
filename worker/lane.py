"""The RQ worker of one lane.

RQ queues and delivers tickets. It is not asked to recover them: its registries change in several steps, under
locks that outlive a dead worker by minutes, and it cannot tell a job that was handed back from one that
crashed. Leases in `jobs.lua` do that. Nor does it call the function that a ticket names, as whoever can write
to Redis could then run any code.
"""

import threading
import time
from collections.abc import Callable

from redis import Redis, RedisError
from redis.client import Pipeline
from rq import Queue, SimpleWorker
from rq.job import Job
from rq.utils import now
from rq.worker_registration import clean_worker_registry

from worker.store import RETRY_SECONDS

_HEARTBEAT_SECONDS = 10


class LaneWorker(SimpleWorker):
    """Runs on a thread of a process that keeps its compiled kernels, and listens to a single queue.

    With one queue RQ moves a ticket to a second list as it takes it, so a crash cannot lose it.
    """

    max_connection_wait_time = 1.0

    def __init__(
        self, queue: str, connection: Redis, execute: Callable[[str], None], stopping: threading.Event
    ) -> None:
        self._execute, self._stopping = execute, stopping
        self._next_heartbeat = 0.0
        super().__init__(queue, connection=connection, serializer="json")

    @property
    def dequeue_timeout(self) -> int:
        return 1

    def dequeue_job_and_maintain_ttl(
        self, timeout: int | None, max_idle_time: int | None = None
    ) -> tuple[Job, Queue] | None:
        """RQ's own loop would not notice a stop, and gives up if Redis is full."""
        while not self._stopping.is_set():
            try:
                if found := super().dequeue_job_and_maintain_ttl(timeout, max_idle_time=timeout):
                    return found
            except RedisError:
                self._stopping.wait(RETRY_SECONDS)
        return None

    def execute_job(self, job: Job, queue: Queue) -> None:
        self._execute(job.id)

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        """RQ beats several times for each job, and each beat is three writes to disk."""
        if time.monotonic() >= self._next_heartbeat:
            self._next_heartbeat = time.monotonic() + _HEARTBEAT_SECONDS
            super().heartbeat(timeout, pipeline)

    def set_state(self, state: str, pipeline: Pipeline | None = None) -> None:
        """Spares a write to disk before each job."""
        if state != self.get_state():
            super().set_state(state, pipeline)

    def run_maintenance_tasks(self) -> None:
        clean_worker_registry(self.queues[0])
        self.last_cleaned_at = now()  # type: ignore[assignment]

    def subscribe(self) -> None:
        """RQ's commands signal the whole process. Cancelling goes through the job's record instead."""

    def _install_signal_handlers(self) -> None:
        """Signals belong to the main thread."""
