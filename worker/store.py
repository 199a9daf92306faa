"""A worker's side of the job store."""

import logging
import threading
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any

from redis import Redis, RedisError

from worker.layout import FORMAT, RELEASE, SCRIPT, job_key
from worker.stopped import Stopped

log = logging.getLogger(__name__)

RETRY_SECONDS = 0.25


def connect(url: str) -> Redis:
    return Redis.from_url(url, socket_timeout=3, socket_connect_timeout=2)


class Store:
    """`call` tries once. The other methods wait out an outage, and raise `Stopped` if the worker stops."""

    def __init__(self, url: str, stopping: threading.Event) -> None:
        self._redis = connect(url)
        self._script = self._redis.register_script(SCRIPT)
        self._stopping = stopping

    def call(self, name: str, *arguments: str | bytes | float) -> Any:
        """Makes one of the calls of `jobs.lua`."""
        return self._script(args=(FORMAT, RELEASE, name, *arguments))

    def insist(self, name: str, *arguments: str | bytes | float) -> Any:
        return self._until_answered(lambda: self.call(name, *arguments))

    def results(self, job_ids: Iterable[str]) -> dict[str, bytes]:
        """The results of those jobs that have one."""
        names = list(job_ids)

        def read() -> list[Any]:
            with self._redis.pipeline(transaction=False) as pipeline:
                for name in names:
                    pipeline.hmget(job_key(name), ["format", "result"])
                return pipeline.execute()

        found = zip(names, self._until_answered(read), strict=True)
        return {name: result for name, (version, result) in found if result and version == FORMAT.encode()}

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
