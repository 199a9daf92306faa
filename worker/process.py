"""A worker process: a thread for each lane, and a main thread that keeps their leases and watches them."""

import logging
import os
import signal
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

from redis import RedisError

import engine
from worker.jobs import JobError
from worker.lane import LaneWorker
from worker.layout import LANES, RELEASE, Lane, queue_name
from worker.run import Run
from worker.stopped import Stopped
from worker.store import RETRY_SECONDS, Store, connect

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
_SETTLE_SECONDS = 2.0
"""After an outage every lease has run out, so live workers get this long to renew theirs."""
_RESCUE_SECONDS = 1.0
"""An idle lane, on any worker, gets this long to take a job that has lost its worker."""
_STUCK_SECONDS = 60.0
_EXIT_SECONDS = 2.0


class Worker:
    """Prices jobs from the Redis at `url`, on `threads` threads and for `timeout` seconds at most each.

    It touches the file `heartbeat` each second in which it reaches Redis.
    """

    def __init__(self, url: str, *, threads: int | None, timeout: float, heartbeat: Path | None) -> None:
        self._url, self._threads, self._timeout, self._heartbeat = url, threads, timeout, heartbeat
        self._name = uuid.uuid4().hex
        self._stopping = threading.Event()
        self._store = Store(url, self._stopping)
        self._runs: dict[str, Run] = {}
        self._claiming = threading.Lock()
        self._rescues = threading.Semaphore(len(LANES))
        self._signalled = False
        self._connected_since: float | None = None
        self._next_round = self._next_complaint = 0.0

    def work(self) -> None:
        """Works until SIGTERM or SIGINT, and then hands its jobs back."""
        engine.warm_up()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        lanes = [threading.Thread(target=self._serve, args=(lane,), daemon=True) for lane in LANES]
        for lane in lanes:
            lane.start()
        log.info("worker ready", extra={"release": RELEASE})
        while not self._signalled:
            self._tick()
            time.sleep(_TICK_SECONDS)
        self._leave()
        deadline = time.monotonic() + _EXIT_SECONDS
        for lane in lanes:
            lane.join(max(deadline - time.monotonic(), 0))
        log.info("worker stopped")

    def _on_signal(self, *_: object) -> None:
        # A handler must take no lock, as the code that it interrupts may hold it.
        self._signalled = True

    def _serve(self, lane: Lane) -> None:
        queue, connection = queue_name(lane), connect(self._url)
        while not self._stopping.is_set():
            with suppress(RedisError):
                LaneWorker(queue, connection, self._execute, self._stopping).work(logging_level="ERROR")
            self._stopping.wait(RETRY_SECONDS)

    def _rescue(self, job_id: str) -> None:
        """Runs a dead worker's job beside the lanes, as its own lane may be busy for minutes everywhere."""
        if not self._stopping.wait(_RESCUE_SECONDS):
            with self._rescues:
                self._execute(job_id)

    def _execute(self, job_id: str) -> None:
        owner = uuid.uuid4().hex
        try:
            if run := self._claim(job_id, owner):
                run.perform(self._threads)
        except Stopped:
            pass
        except Exception:
            log.exception("lane failed", extra={"job_id": job_id})
        finally:
            self._runs.pop(owner, None)

    def _claim(self, job_id: str, owner: str) -> Run | None:
        with self._claiming:
            if self._stopping.is_set():
                return None  # the next recovery sends the ticket again
            has_suspect = any(run.is_suspect for run in self._runs.copy().values())
            claim = self._store.insist("claim", job_id, owner, int(has_suspect))
            if claim:
                kind, request, ttl, parts, suspect = claim
                run = Run(self._store, job_id, owner, kind.decode(), request, int(ttl), int(parts), suspect)
                self._runs[owner] = run
                return run
        if claim is not None:  # it went to the back of the queue, which may hold nothing else
            self._stopping.wait(RETRY_SECONDS)
        return None

    def _tick(self) -> None:
        now = time.monotonic()
        try:
            for run in self._runs.copy().values():
                self._watch(run, now)
            if now >= self._next_round:
                self._make_round(now)
        except RedisError as error:
            self._connected_since, self._next_round = None, 0.0
            if now >= self._next_complaint:
                self._next_complaint = now + 10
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
            run.end(JobError(code="timeout", message=message), self._store.call)
            run.stop()
        elif not self._store.call("renew", run.job_id, run.owner, run.progress):
            run.stop()

    def _make_round(self, now: float) -> None:
        self._store.call("arrive", self._name)
        self._connected_since = self._connected_since or now
        self._next_round = now + 1
        if self._heartbeat:
            self._heartbeat.touch()
        if now - self._connected_since >= _SETTLE_SECONDS:
            for job_id in self._store.call("recover", *map(queue_name, LANES)):
                log.warning("job lost its worker", extra={"job_id": job_id.decode()})
                threading.Thread(target=self._rescue, args=(job_id.decode(),), daemon=True).start()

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
