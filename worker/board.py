"""The API's side of the job store: submit, read, wait and cancel, without blocking the event loop."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from redis import ConnectionError as RedisConnectionError
from redis import RedisError
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from worker.jobs import Record
from worker.layout import (
    ENDED_CHANNEL,
    FORMAT,
    LANES,
    RELEASE,
    SCRIPT,
    Lane,
    job_key,
    lane_for,
    queue_name,
)

_TIMEOUT = 2.0
_POLL_SECONDS = 1.0


class QueueFullError(Exception):
    """Too many jobs are unfinished to accept another."""


class Census(NamedTuple):
    """The state of the whole service."""

    workers: int
    durations: dict[str, float]
    """Keyed by kind, status, and either `sum` or the power of 4 seconds that ends a bucket."""
    queues: dict[Lane, tuple[int, float]]
    """How many jobs wait, and for how many seconds the oldest has."""


class Board:
    """Every method raises `RedisError` within a few seconds if Redis is down, hung or full."""

    def __init__(self, url: str, *, ttl: int, max_queue: int) -> None:
        pool = BlockingConnectionPool.from_url(
            url,
            max_connections=32,
            timeout=_TIMEOUT,
            socket_timeout=_TIMEOUT,
            socket_connect_timeout=_TIMEOUT,
            # One retry replaces a connection that a restart of Redis has left stale.
            retry=Retry(NoBackoff(), 1, (RedisConnectionError,)),
        )
        self._redis = Redis.from_pool(pool)
        self._script = self._redis.register_script(SCRIPT)
        self._ttl, self._max_queue = ttl, max_queue
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self.closing = False
        """Set this to end every wait within a second."""

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        listener = asyncio.create_task(self._listen())
        try:
            yield
        finally:
            listener.cancel()
            await asyncio.wait([listener], timeout=_TIMEOUT)
            await self._redis.aclose()

    async def read(self, job_id: str) -> Record | None:
        values: Any = await self._redis.hmget(job_key(job_id), Record._fields)
        return Record.read(values)

    async def submit(
        self, job_id: str, kind: str, request: bytes, seconds: float, parts: Sequence[tuple[float, str]] = ()
    ) -> None:
        """Queues a job, unless it is in flight or has succeeded. A part is a share and a request."""
        queue = queue_name(lane_for(kind, seconds))
        flat = (value for part in parts for value in part)
        if not await self._call("submit", job_id, kind, self._ttl, self._max_queue, queue, request, *flat):
            raise QueueFullError

    async def keep(self, job_id: str, result: bytes) -> None:
        """Stores a price that needed no worker, as a job that has succeeded."""
        await self._call("keep", self._ttl, job_id, result)

    async def cancel(self, job_id: str) -> None:
        await self._call("cancel", job_id)

    async def wait(self, job_id: str, seconds: float) -> Record | None:
        """The job once it ends, or as last seen when the time is up. No connection is held meanwhile."""
        deadline, ended = time.monotonic() + seconds, asyncio.Event()
        self._waiters[job_id].add(ended)
        try:
            record = await self.read(job_id)
            while (
                record and record.is_open and not self.closing and (left := deadline - time.monotonic()) > 0
            ):
                # An announcement can be missed while the listener reconnects, so this also polls.
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(left, _POLL_SECONDS))
                ended.clear()
                with suppress(RedisError):
                    record = await self.read(job_id)
            return record
        finally:
            self._waiters[job_id].remove(ended)
            if not self._waiters[job_id]:
                del self._waiters[job_id]

    async def census(self) -> Census:
        workers, durations, queues = await self._call("census", *map(queue_name, LANES))
        return Census(
            workers,
            {
                name.decode(): float(value)
                for name, value in zip(durations[::2], durations[1::2], strict=True)
            },
            {lane: (depth, age / 1000) for lane, (depth, age) in zip(LANES, queues, strict=True)},
        )

    async def _call(self, name: str, *arguments: str | bytes | float) -> Any:
        return await self._script(args=(FORMAT, RELEASE, name, *arguments))

    async def _listen(self) -> None:
        while True:
            with suppress(RedisError, OSError):
                async with self._redis.pubsub(ignore_subscribe_messages=True) as channel:
                    await channel.subscribe(ENDED_CHANNEL)
                    while True:
                        if message := await channel.get_message(timeout=_POLL_SECONDS):
                            for ended in self._waiters.get(message["data"].decode(), ()):
                                ended.set()
            await asyncio.sleep(0.2)
