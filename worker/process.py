"""A worker process: a thread for each queue, and a main thread that keeps their leases and watches them."""

import logging
import os
import signal
import sys
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

from redis import OutOfMemoryError, RedisError
from rq.suspension import WORKERS_SUSPENDED

import engine
from worker.faults import lasting_fault
from worker.jobs import JobError
from worker.keys import QUEUE_CLASSES, RELEASE, queue_name
from worker.queue_worker import QueueWorker
from worker.run import Claim, Ending, Run
from worker.stopped import Stopped
from worker.store import RETRY_SECONDS, Store

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
"""How often leases are renewed, which is also how soon a cancelled job is noticed."""
_SETTLE_SECONDS = 2.0
"""After an outage every lease has run out, so live workers get this long to renew theirs."""
_RESCUE_SECONDS = 1.0
"""An idle worker, anywhere, gets this long to take a job that has lost its worker."""
_SPARE_THREADS = 3
"""So many jobs may overtake longer ones at a time."""
_SMALLER = 4
"""A job may overtake at once if its estimate is so many times smaller than that of the one ahead."""
_PATIENCE_SECONDS = 1.0
"""No job is overtaken for being slower than its estimate before it has run for this long."""
_SWITCH_SECONDS = 0.0002
"""A thread waits this long for the interpreter after each call to compiled code, if another job is in Python.
With Python's own 5 ms, a job of many short calls would take many times as long as it does alone."""
_STUCK_SECONDS = 60.0
"""A job that has not stopped this long after being told to is not going to."""
_EXIT_SECONDS = 2.0
"""Time for the jobs to stop. A thread that only waits for a job holds nothing, and is not waited for."""
_COMPLAINT_SECONDS = 10.0
"""An outage puts a line in the log this often."""


class Worker:
    """Prices jobs from the Redis at `url`, on `threads` threads and for `timeout` seconds at most each.

    It touches the file `heartbeat` each second in which it reaches Redis.
    """

    def __init__(self, url: str, *, threads: int | None, timeout: float, heartbeat: Path | None) -> None:
        self._threads, self._timeout, self._heartbeat = threads, timeout, heartbeat
        # The script tells our workers from stock ones by the start of the name.
        self._name = f"bondbridge-{uuid.uuid4().hex[:12]}"
        self._stopping = threading.Event()
        self._store = Store(url, self._stopping)
        self._queue_workers = [
            QueueWorker(
                queue_name(name), f"{self._name}-{name}", self._store.redis, self._execute, self._stopping
            )
            for name in QUEUE_CLASSES
        ]
        self._runs: dict[str, Run] = {}
        self._claiming = threading.Lock()
        self._rescues = threading.Semaphore(len(QUEUE_CLASSES))
        self._spare_threads = threading.Semaphore(_SPARE_THREADS)
        self._signalled = False
        self._connected_since: float | None = None
        self._next_round = self._next_complaint = 0.0

    def work(self) -> None:
        """Works until SIGTERM or SIGINT, and then hands its jobs back."""
        engine.warm_up()
        sys.setswitchinterval(_SWITCH_SECONDS)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        for each in self._queue_workers:
            threading.Thread(target=self._serve, args=(each,), daemon=True).start()
        log.info("worker ready", extra={"release": RELEASE})
        while not self._signalled:
            self._tick()
            time.sleep(_TICK_SECONDS)
        self._leave()
        deadline = time.monotonic() + _EXIT_SECONDS
        while self._runs and time.monotonic() < deadline:
            time.sleep(0.01)
        log.info("worker stopped")

    def _on_signal(self, *_: object) -> None:
        # A handler must take no lock, as the code that it interrupts may hold it.
        self._signalled = True

    def _serve(self, worker: QueueWorker) -> None:
        while not self._stopping.is_set():
            worker.work(logging_level="ERROR")
            self._stopping.wait(RETRY_SECONDS)

    def _rescue(self, worker: QueueWorker, job_id: str) -> None:
        """Runs a dead worker's job on an extra thread, as its queue may be busy for minutes everywhere."""
        if not self._stopping.wait(_RESCUE_SECONDS):
            with self._rescues:
                self._execute(worker, job_id)

    def _overtaker(self, worker: QueueWorker) -> str | None:
        """A job that should not wait for those of its queue that are running, as they are much longer.

        That shows in their estimates, or else in their having run for as long as it is estimated to take.
        """
        now, queue = time.monotonic(), worker.queue.name
        ahead = [run for run in self._runs.copy().values() if run.queue == queue]
        most = min((max(now - run.started, run.claim.seconds / _SMALLER) for run in ahead), default=0.0)
        if most < _PATIENCE_SECONDS or self._store.redis.exists(WORKERS_SUSPENDED):
            return None
        found = self._store.call("overtaker", queue, most, *(run.job_id for run in ahead))
        return found.decode() if found else None

    def _overtake(self, worker: QueueWorker, job_id: str | None) -> None:
        """Runs such jobs on a spare thread, for as long as there are any."""
        try:
            with suppress(RedisError):
                while job_id and self._execute(worker, job_id):
                    job_id = self._overtaker(worker)
        finally:
            self._spare_threads.release()

    def _execute(self, worker: QueueWorker, job_id: str) -> Ending | None:
        owner = uuid.uuid4().hex
        try:
            if run := self._claim(worker, job_id, owner):
                return run.perform(self._threads)
        except Stopped:
            pass
        except Exception:
            log.exception("worker failed", extra={"job_id": job_id})
        finally:
            self._runs.pop(owner, None)
        return None

    def _claim(self, worker: QueueWorker, job_id: str, owner: str) -> Run | None:
        with self._claiming:
            if self._stopping.is_set():
                return None  # The next recovery sends the job again.
            has_suspect = any(run.claim.is_suspect for run in self._runs.copy().values())
            reply = self._store.insist(
                "claim", worker.queue.name, job_id, owner, worker.name, int(has_suspect)
            )
            if reply:
                run = self._runs[owner] = Run(
                    self._store, worker.queue.name, job_id, owner, Claim.read(reply)
                )
                return run
        if reply is not None:  # It went to the back of the queue, which may hold nothing else.
            self._stopping.wait(RETRY_SECONDS)
        return None

    def _tick(self) -> None:
        now = time.monotonic()
        try:
            for run in self._runs.copy().values():
                self._watch(run, now)
            for worker in self._queue_workers:
                if (job_id := self._overtaker(worker)) and self._spare_threads.acquire(blocking=False):
                    threading.Thread(target=self._overtake, args=(worker, job_id), daemon=True).start()
            if now >= self._next_round:
                self._make_round(now)
        except RedisError as error:
            self._connected_since, self._next_round = None, 0.0
            if now >= self._next_complaint:
                self._next_complaint = now + _COMPLAINT_SECONDS
                if fault := lasting_fault(error):
                    log.error("Redis cannot be used", extra={"cause": fault})
                else:
                    log.warning("Redis is unavailable", extra={"cause": str(error)})

    def _watch(self, run: Run, now: float) -> None:
        if run.stopped:
            if now - run.stopped > _STUCK_SECONDS and self._connected_since:
                # A thread cannot be killed, so the process makes way for a new one.
                log.critical("job does not stop", extra={"job_id": run.job_id})
                self._leave()
                os._exit(1)
        elif now - run.started > self._timeout:
            message = f"The job ran for longer than the limit of {self._timeout:g} s (job-timeout)"
            run.fail(JobError(code="timeout", message=message), self._store.call)
            run.stop()
        elif not self._store.call("renew", run.job_id, run.owner, run.progress):
            run.stop()

    def _make_round(self, now: float) -> None:
        self._store.follow_primary()
        self._store.call("arrive", self._name)
        # A full Redis still extends the life of the workers' keys, though it refuses the other commands.
        with suppress(OutOfMemoryError), self._store.redis.pipeline(transaction=False) as pipeline:
            for worker in self._queue_workers:
                worker.send_heartbeat(pipeline)
            pipeline.execute()
        self._connected_since = self._connected_since or now
        self._next_round = now + 1
        if self._heartbeat:
            self._heartbeat.touch()
        if now - self._connected_since >= _SETTLE_SECONDS:
            if adopted := self._store.call("adopt"):
                log.info("adopted jobs of an earlier release", extra={"jobs": adopted})
            for worker in self._queue_workers:
                self._recover(worker)

    def _recover(self, worker: QueueWorker) -> None:
        queue = worker.queue.name
        orphans, lost = self._store.call("recover", queue)
        for job_id in map(bytes.decode, orphans):
            log.warning("job lost its worker", extra={"job_id": job_id})
            threading.Thread(target=self._rescue, args=(worker, job_id), daemon=True).start()
        if lost:
            log.warning("jobs were missing from RQ's queue", extra={"queue": queue, "jobs": lost})
        deferred = self._store.call("deferred", queue, *worker.deferred_to_try())
        worker.offer_deferred([job_id.decode() for job_id in deferred])

    def _leave(self) -> None:
        self._stopping.set()
        with self._claiming:
            runs = list(self._runs.values())
        for run in runs:
            run.stop()
        with suppress(RedisError):
            for run in runs:
                self._store.call("hand_back", run.job_id, run.owner)
            self._store.call("leave", self._name)
            for worker in self._queue_workers:
                worker.register_death()  # type: ignore[no-untyped-call]
