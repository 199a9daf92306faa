"""The API's side of the job store: submit, read, wait, cancel and free, without blocking the event loop."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from redis import OutOfMemoryError, RedisError, ResponseError
from redis.asyncio.sentinel import SentinelConnectionPool

from worker.connection import API_SECONDS, connect_async
from worker.jobs import Record
from worker.keys import ENDED_CHANNEL, QUEUE_CLASSES, QueueClass, job_key, queue_name
from worker.script import ACCEPTED_WORK, NEW_WORK, Argument, arguments_for, takes_on_work
from worker.submission import Submission

_POLL_SECONDS = 1.0
"""How late a waiting client is answered if an announcement is missed, and how often Sentinel is asked."""
_LISTEN_SECONDS = 30.0
"""A subscriber is never told that its server has been replaced, so it connects again this often."""
_FIELDS = ", ".join(map(repr, Record._fields))
"""The field names are written into the script, as sending them each time would slow a read by a tenth."""
_READ = f"#!lua flags=allow-oom\nreturn redis.call('HMGET', KEYS[1], {_FIELDS})"
"""A replica refuses a script that might write. So a connection that a failover has left on one is replaced,
where a plain read would go on showing what that server has, and could deny a job that was just accepted."""
_MOST_UNSTORED = 1000
"""So many results of formulas are held in memory while Redis cannot take them."""


class ResultGoneError(Exception):
    """A result expired, or was freed or replaced, while its chunks were being read."""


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
        self._unstored: dict[str, Record] = {}
        self.closing = False
        """Set this to end every wait within a second."""

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        tasks = [
            asyncio.create_task(run()) for run in (self._listen, self._follow_primary, self._store_later)
        ]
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
        return Record.read(values) or self._unstored.get(job_id)

    async def look_up(self, job_id: str) -> Record | None:
        """As `read`, for a client that is about to be given the id. Its job then stays until it expires."""
        record = await self.read(job_id)
        return None if record and record.spare and not await self._call("hold", job_id) else record

    async def chunks(self, job_id: str, record: Record) -> AsyncIterator[bytes]:
        """The chunks of a result, still compressed."""
        for index in range(int(record.chunks or 0)):
            finished, chunk = await self._redis.hmget(job_key(job_id), ["finished", f"chunk:{index + 1}"])
            if finished != record.finished or not isinstance(chunk, bytes):
                raise ResultGoneError
            yield chunk

    async def submit(self, job: Submission) -> None:
        """Queues a job, unless it is in flight or its result is cached."""
        head = (job.id, job.kind, self._ttl, self._max_queue, job.queue(), job.request)
        if not await self._call("submit", *head, job.seconds, job.max_work, int(job.is_unsplit), *job.parts):
            raise QueueFullError

    async def keep(self, job_id: str, kind: str, result: bytes) -> None:
        """Stores a result that needed no worker, as a job that has succeeded."""
        await self._call("keep", job_id, kind, self._ttl, result)

    def keep_later(self, job_id: str, kind: str, result: bytes) -> Record:
        """Holds a result that Redis could not take until it can, so that its id can still be read."""
        record = self._unstored[job_id] = Record.unstored(kind, result)
        if len(self._unstored) > _MOST_UNSTORED:
            del self._unstored[next(iter(self._unstored))]
        return record

    async def free(self, job_id: str) -> bool:
        """Forgets a job that has ended. Returns whether there was one."""
        was_unstored = self._unstored.pop(job_id, None)
        return bool(await self._call("free", job_id) or was_unstored)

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
        while True:
            try:
                return await script(args=arguments_for(name, *arguments))
            except OutOfMemoryError:
                if not await self._accepted_work(args=arguments_for("drop_cache")):
                    raise

    async def _store_later(self) -> None:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            with suppress(RedisError):
                while self._unstored:
                    job_id, record = next(iter(self._unstored.items()))
                    await self.keep(job_id, record.kind.decode(), record.result or b"")
                    self._unstored.pop(job_id, None)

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
