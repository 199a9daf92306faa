"""The RQ worker of one queue.

RQ delivers the jobs, and keeps the worker's state, heartbeat and counts. The script in `lua/` moves each job
through RQ's registries, and recovers those of dead workers: RQ would do so in several steps, minutes later,
and could not tell a job that was handed back from one that crashed. The function that an RQ job names is
never called, as whoever can write to Redis could then run any code.
"""

import os
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from redis import OutOfMemoryError, Redis, RedisError
from redis.client import Pipeline
from rq import Queue, SimpleWorker, worker_registration
from rq.exceptions import DequeueTimeout
from rq.job import Job
from rq.utils import now
from rq.worker import WorkerStatus

from worker.connection import WORKER_SECONDS
from worker.run import Ending
from worker.store import RETRY_SECONDS

_ALIVE_SECONDS = 8
"""How long a worker is listed after its last heartbeat. It is the length of a lease."""


class QueueWorker(SimpleWorker):
    """Runs on a thread of a process that keeps its compiled kernels, and listens to a single queue.

    With one queue RQ moves an id to a second list as it takes it, so a crash cannot lose it.
    """

    def __init__(
        self,
        queue: str,
        name: str,
        connection: Redis,
        execute: Callable[["QueueWorker", str], Ending | None],
        stopping: threading.Event,
    ) -> None:
        # RQ's own preparation sends CLIENT commands, which the Redis user would need the right to.
        super().__init__(queue, name, connection=connection, serializer="json", prepare_for_work=False)
        self.hostname, self.pid = socket.gethostname(), os.getpid()
        self.birth_date = self.last_heartbeat = now()
        self.queue, self._execute, self._stopping = self.queues[0], execute, stopping
        self._deferred: list[str] = []
        self._unreadable: set[str] = set()

    def send_heartbeat(self, pipeline: Pipeline) -> None:
        """Called by the main thread, which runs even while a job does.

        It registers the worker anew each time, since an outage or a failover may have removed its key.
        """
        pipeline.hset(self.key, mapping=self.serialize() | {"state": self.get_state()})
        super().heartbeat(_ALIVE_SECONDS, pipeline)
        worker_registration.register(self, pipeline)
        pipeline.sadd(Queue.redis_queues_keys, self.queue.key)  # `rq info` lists workers by their queues.

    def offer_deferred(self, job_ids: list[str]) -> None:
        """Tells this worker of the jobs that some worker could not read. It tries each of them once."""
        self._unreadable.intersection_update(job_ids)
        self._deferred = job_ids

    def deferred_to_try(self) -> list[str]:
        return [job_id for job_id in self._deferred if job_id not in self._unreadable]

    def dequeue_job_and_maintain_ttl(
        self, timeout: int | None, max_idle_time: int | None = None
    ) -> tuple[Job, Queue] | None:
        """RQ's own loop would not notice a stop, and gives up if Redis is full."""
        while not self._stopping.is_set():
            try:
                if job_id := self._next_id(timeout):
                    return Job(job_id, connection=self.connection, serializer=self.serializer), self.queue
            except DequeueTimeout:
                self.check_for_suspension(burst=False)
            except RedisError:
                self._stopping.wait(RETRY_SECONDS)
        return None

    def _next_id(self, timeout: int | None) -> str | None:
        deferred = self._deferred
        while deferred:
            if (job_id := deferred.pop(0)) not in self._unreadable:
                return job_id
        try:
            found = Queue.dequeue_any(self.queues, timeout, self.connection, serializer=self.serializer)
        except OutOfMemoryError:
            # A full Redis refuses RQ's move to the second list, but the script can claim a job where it is.
            if waiting := self.queue.get_job_ids(0, 1):
                return waiting[0]
            raise
        return found[0].id if found else None

    def execute_job(self, job: Job, queue: Queue) -> None:
        started = now()
        self.set_state(WorkerStatus.BUSY)
        ending = self._execute(self, job.id)
        if ending == "deferred":
            self._unreadable.add(job.id)
        with suppress(RedisError), self.connection.pipeline(transaction=False) as pipeline:
            if ending == "succeeded":
                self.increment_successful_job_count(pipeline)
            elif ending == "failed":
                self.increment_failed_job_count(pipeline)
            self.increment_total_working_time(now() - started, pipeline)
            self._write_state(WorkerStatus.IDLE, pipeline)

    def set_state(self, state: str, pipeline: Pipeline | None = None) -> None:
        """A state that Redis does not take now goes with the next heartbeat."""
        with suppress(RedisError), self.connection.pipeline(transaction=False) as own:
            self._write_state(WorkerStatus.IDLE if state == WorkerStatus.STARTED else state, own)

    def _write_state(self, state: str, pipeline: Pipeline) -> None:
        super().set_state(state, pipeline)
        pipeline.expire(self.key, _ALIVE_SECONDS)
        pipeline.execute()

    def check_for_suspension(self, burst: bool) -> None:
        """Waits from `rq suspend` until `rq resume`."""
        with suppress(RedisError):
            super().check_for_suspension(burst)
        if self.get_state() == WorkerStatus.SUSPENDED:
            self.set_state(WorkerStatus.IDLE)

    def run_maintenance_tasks(self) -> None:
        self.last_cleaned_at = now()  # type: ignore[assignment]
        with suppress(RedisError):
            worker_registration.clean_worker_registry(self.queue)
            self.queue.finished_job_registry.cleanup()
            self.queue.failed_job_registry.cleanup()

    @property
    def dequeue_timeout(self) -> int:
        return 1

    @property
    def connection_timeout(self) -> int:
        return int(WORKER_SECONDS)

    def register_birth(self) -> None:
        """The first heartbeat does this."""

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        """RQ would beat between jobs only, and at the cost of a write to disk for each."""

    def teardown(self) -> None:
        """The main thread registers the worker's death, as this one may be held up by a job."""

    def subscribe(self) -> None:
        """RQ's commands signal the whole process. Cancelling goes through the job's record instead."""

    def _install_signal_handlers(self) -> None:
        """Signals belong to the main thread."""
