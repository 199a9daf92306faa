"""A worker's side of the job store."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
from typing import Any

from redis import RedisError
from redis.sentinel import SentinelConnectionPool

from worker.connection import connect
from worker.encoding import decompressed
from worker.keys import FORMAT, job_key
from worker.script import ACCEPTED_WORK, NEW_WORK, Argument, arguments_for, takes_on_work
from worker.stopped import Stopped

log = logging.getLogger(__name__)

RETRY_SECONDS = 0.25
_DELIVERIES = 3


class NotStoredError(Exception):
    """Redis is up, but does not take a value. Its message is for the job's client."""


class Store:
    """`call` tries once. The other methods wait out an outage, and raise `Stopped` if the worker stops."""

    def __init__(self, url: str, stopping: threading.Event) -> None:
        self.redis = connect(url)
        self._new_work = self.redis.register_script(NEW_WORK)
        self._accepted_work = self.redis.register_script(ACCEPTED_WORK)
        self._stopping = stopping

    def call(self, name: str, *arguments: Argument) -> Any:
        """Makes one of the calls of the script in `lua/`."""
        script = self._new_work if takes_on_work(name) else self._accepted_work
        return script(args=arguments_for(name, *arguments))

    def insist(self, name: str, *arguments: Argument) -> Any:
        return self._until_answered(lambda: self.call(name, *arguments))

    def deliver(self, name: str, *arguments: Argument) -> None:
        """As `insist`, for a call with a large value, which Redis may never take though it takes others."""
        for _ in range(_DELIVERIES):
            try:
                self.call(name, *arguments)
            except RedisError as error:
                cause = str(error)
                time.sleep(RETRY_SECONDS)
                self.insist("check_rights")
            else:
                return
        size = sum(len(each) for each in arguments if isinstance(each, bytes))
        log.error("Redis refuses a value", extra={"bytes": size, "cause": cause})
        raise NotStoredError(
            f"Redis would not store {size:,} bytes of this job; the worker's log has its reply. "
            "Make the request smaller, or let Redis take larger values"
        )

    def results(self, job_ids: Iterable[str]) -> dict[str, bytes]:
        """The results of those jobs that have one."""
        names = list(job_ids)

        def read() -> list[Any]:
            with self.redis.pipeline(transaction=False) as pipeline:
                for name in names:
                    pipeline.hmget(job_key(name), ["format", "result"])
                return pipeline.execute()

        found = zip(names, self._until_answered(read), strict=True)
        return {name: decompressed(text) for name, (form, text) in found if text and form == FORMAT.encode()}

    def follow_primary(self) -> None:
        """Moves to the server that Sentinel now names. The one that it replaced takes writes for a while."""
        if isinstance(pool := self.redis.connection_pool, SentinelConnectionPool):
            with suppress(RedisError):  # Without Sentinels, the primary that we have is the best guess.
                pool.get_master_address()

    def _until_answered(self, action: Callable[[], Any]) -> Any:
        attempts = count()
        while True:
            try:
                return action()
            except RedisError as error:
                if next(attempts) == 0:
                    log.warning("waiting for Redis", extra={"cause": str(error)})
                if self._stopping.wait(RETRY_SECONDS):
                    raise Stopped from None
