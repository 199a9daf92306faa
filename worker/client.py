"""The API's side of the job store: submit, read, wait and cancel, without blocking the event loop."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from redis import RedisError, ResponseError
from redis.asyncio.sentinel import SentinelConnectionPool

from worker.connection import API_SECONDS, connect_async
from worker.jobs import Record
from worker.keys import ENDED_CHANNEL, QUEUE_CLASSES, QueueClass, job_key, queue_class, queue_name
from worker.parts import Submission
from worker.script import ACCEPTED_WORK, NEW_WORK, Argument, arguments_for, takes_on_work

_POLL_SECONDS = 1.0
"""How late a waiting client is answered if an announcement is missed, and how often Sentinel is asked."""
_LISTEN_SECONDS = 30.0
"""A subscriber is never told that its server has been replaced, so it connects again this often."""
_FIELDS = ", ".join(map(repr, Record._fields))
"""The field names are written into the script, as sending them each time would slow a read by a tenth."""
_READ = f"#!lua flags=allow-oom\nreturn redis.call('HMGET', KEYS[1], {_FIELDS})"
"""A replica refuses a script that might write. So a connection that a failover has left on one is replaced,
where a plain read would go on showing what that server has, and could deny a job that was just accepted."""


class QueueFullError(Exception):
    """Too many jobs are unfinished to accept another."""


class Census(NamedTuple):
    """The state of the whole service."""

    workers: int
    durations: dict[str, float]
    """Keyed by kind, status, and either `sum` or the power of 4 seconds that ends a bucket."""
    queues: dict[QueueClass, tuple[int, float]]
    """How many jobs wait, and for how many seconds the oldest has."""


class Capacity(NamedTuple):
    """Whether a job could be queued now, and how many workers there are to run it."""

    has_room: bool
    workers: int


class JobClient:
    """Every method raises `RedisError` within a few seconds if Redis is down, hung or full."""

    def __init__(self, url: str, *, ttl: int, max_queue: int) -> None:
        self._redis = connect_async(url)
        self._new_work = self._redis.register_script(NEW_WORK)
        self._accepted_work = self._redis.register_script(ACCEPTED_WORK)
        self._read = self._redis.register_script(_READ)
        self._ttl, self._max_queue = ttl, max_queue
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self.closing = False
        """Set this to end every wait within a second."""

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(self._listen()), asyncio.create_task(self._follow_primary())]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=API_SECONDS)
            await self._redis.aclose()

    async def read(self, job_id: str) -> Record | None:
        try:
            values: Any = await self._read([job_key(job_id)])
        except ResponseError:  # A server that takes no writes can still show what it has.
            values = await self._redis.hmget(job_key(job_id), Record._fields)
        return Record.read(values)

    async def submit(self, job: Submission) -> None:
        """Queues a job, unless it is in flight or its result is cached."""
        queue = queue_name(queue_class(job.seconds, has_parts=bool(job.parts)))
        parts = (
            (part.seconds() / job.seconds, part.model_dump_json(exclude_defaults=True)) for part in job.parts
        )
        flat = (value for part in parts for value in part)
        if not await self._call(
            "submit", job.id, job.kind, self._ttl, self._max_queue, queue, job.request, *flat
        ):
            raise QueueFullError

    async def keep(self, job_id: str, kind: str, result: bytes) -> None:
        """Stores a result that needed no worker, as a job that has succeeded."""
        await self._call("keep", kind, self._ttl, job_id, result)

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

    async def capacity(self) -> Capacity:
        """Raises the same `RedisError` that submitting a job would."""
        has_room, workers = await self._call("readiness", self._max_queue)
        return Capacity(bool(has_room), workers)

    async def census(self) -> Census:
        workers, durations, queues = await self._call("census", *map(queue_name, QUEUE_CLASSES))
        return Census(
            workers,
            {
                name.decode(): float(value)
                for name, value in zip(durations[::2], durations[1::2], strict=True)
            },
            {name: (depth, age / 1000) for name, (depth, age) in zip(QUEUE_CLASSES, queues, strict=True)},
        )

    async def _call(self, name: str, *arguments: Argument) -> Any:
        script = self._new_work if takes_on_work(name) else self._accepted_work
        return await script(args=arguments_for(name, *arguments))

    async def _follow_primary(self) -> None:
        """Moves to the server that Sentinel now names. The one that it replaced takes writes for a while."""
        while isinstance(pool := self._redis.connection_pool, SentinelConnectionPool):
            with suppress(RedisError, OSError):
                await pool.get_master_address()
            await asyncio.sleep(_POLL_SECONDS)

    async def _listen(self) -> None:
        while True:
            with suppress(RedisError, OSError):
                async with self._redis.pubsub(ignore_subscribe_messages=True) as channel:
                    await channel.subscribe(ENDED_CHANNEL)
                    deadline = time.monotonic() + _LISTEN_SECONDS
                    while time.monotonic() < deadline:
                        if message := await channel.get_message(timeout=_POLL_SECONDS):
                            for ended in self._waiters.get(message["data"].decode(), ()):
                                ended.set()
                continue
            await asyncio.sleep(0.2)
