"""How a request becomes a job: from the cache, by joining the run in flight, or by starting one."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from app.helpers import LARGE_BYTES, Work, file_work
from app.problems import RETRY
from app.routes.jobs import find_job, job_response
from app.routes.messages import MAX_UPLOAD, Upload, preferred_wait, read_body
from app.routes.route import Service, route
from bondbridge.reader.json_files import parse
from worker import submission
from worker.client import QueueFullError
from worker.jobs import Job, Record
from worker.limits import MIB, Limits
from worker.submission import SPLITTERS, Draft, Submission
from worker.tasks import TASKS

INLINE_BYTES = 2**13
"""A body of this size is validated in a few milliseconds, however much is wrong with it."""
_ZIP_START, _ZIP_RATIO = b"PK\x03\x04", 8
"""A workbook, like any zip file, holds about so many times its size."""
_MOST_KNOWN = 1000
"""So many uploads are remembered by their digests."""

_Answer = TypeVar("_Answer")

job_route = partial(route, "POST", answer=Job, waits=True, problems=(429, 503))
"""Declares a route whose answer is a job."""


async def post_json(service: Service, http: Request, kind: str) -> Response:
    """Answers with the job for a request of one of the kinds in `TASKS`."""
    return await _post(service, http, await draft_json(service, kind, await read_body(http)))


async def post_upload(
    service: Service, http: Request, kind: str, accepted: tuple[str, ...], read: Callable[[Upload], object]
) -> Response:
    """The same for a body that may be a file, which a helper makes into a request with `read`."""
    found = await _known_or_read(service, http, kind, accepted, read)
    return await (
        _post(service, http, found) if isinstance(found, Draft) else answer_with(service, http, *found)
    )


async def _known_or_read(
    service: Service, http: Request, kind: str, accepted: tuple[str, ...], read: Callable[[Upload], object]
) -> Draft | tuple[str, Record]:
    """Reading a large body takes seconds. If the same bytes came before, their job is found without that."""
    async with _uploaded(service, http, accepted) as upload:
        digest, known = await _digest(kind, upload), service.known_uploads
        if (name := known.get(digest)) and (record := await look_up(service, http, name)):
            return name, record
        draft = await service.helpers.run(_work(upload), _draft, kind, _limits(service), read, upload)
    known[digest] = draft.id
    if len(known) > _MOST_KNOWN:
        del known[next(iter(known))]
    return draft


async def with_upload(
    service: Service, http: Request, accepted: tuple[str, ...], function: Callable[[Upload], _Answer]
) -> _Answer:
    """What a helper makes of the body."""
    async with _uploaded(service, http, accepted) as upload:
        return await service.helpers.run(_work(upload), function, upload)


@asynccontextmanager
async def _uploaded(service: Service, http: Request, accepted: tuple[str, ...]) -> AsyncIterator[Upload]:
    """Large bodies are taken in only a few at a time."""
    is_large = LARGE_BYTES < int(http.headers.get("content-length", MAX_UPLOAD)) <= MAX_UPLOAD
    async with service.large_uploads if is_large else nullcontext():
        data = await read_body(http, accepted, MAX_UPLOAD)
        yield Upload(data, http.headers["content-type"], http.query_params.multi_items())


def _work(upload: Upload) -> Work:
    size = len(upload.data)
    return file_work(size * (_ZIP_RATIO if size <= LARGE_BYTES and _ZIP_START in upload.data else 1))


async def _digest(kind: str, upload: Upload) -> bytes:
    """Other requests get their turn after each slice."""
    digest, data = (
        hashlib.sha256(to_json([kind, upload.content_type, upload.parameters])),
        memoryview(upload.data),
    )
    for start in range(0, len(data), MIB):
        digest.update(data[start : start + MIB])
        await asyncio.sleep(0)
    return digest.digest()


async def draft_json(service: Service, kind: str, data: bytes) -> Draft:
    draft = partial(_draft, kind, _limits(service), partial(parse, TASKS[kind].request), data)
    return draft() if len(data) <= INLINE_BYTES else await service.helpers.run("request", draft)


def _limits(service: Service) -> Limits:
    return Limits(service.settings.max_work, service.settings.max_result)


def _draft(kind: str, limits: Limits, read: Callable[[Any], object], body: object) -> Draft:
    return submission.draft(kind, read(body), limits)


async def _post(service: Service, http: Request, draft: Draft) -> Response:
    if record := await look_up(service, http, draft.id):
        return await answer_with(service, http, draft.id, record)
    if draft.is_too_long_to_split():
        return await queue(service, http, submission.estimated(draft, service.settings.max_work))
    work = file_work(draft.length) if draft.kind in SPLITTERS else "request"
    job = await service.helpers.run(work, submission.estimated, draft, service.settings.max_work)
    return await queue(service, http, job)


async def look_up(service: Service, http: Request, name: str) -> Record | None:
    """The job of this id, if it is cached or in flight."""
    http.scope["log"]["job_id"] = name
    record = await service.jobs.look_up(name)
    if record and record.is_cached:
        service.metrics.cache_hits.inc()
        return record
    service.metrics.cache_misses.inc()
    return record if record and record.is_open else None


async def answer_with(service: Service, http: Request, name: str, record: Record) -> Response:
    """Answers with a job that `look_up` has found."""
    if record.is_cached:
        return job_response(service, name, record, cached=True)
    return await answer(service, http, name)


async def queue(service: Service, http: Request, job: Submission) -> Response:
    try:
        await service.jobs.submit(job)
    except QueueFullError:
        raise HTTPException(429, service.settings.describe_full_queue(), RETRY) from None
    return await answer(service, http, job.id)


async def answer(service: Service, http: Request, name: str) -> Response:
    """Waits for a job as long as the client prefers."""
    record = await find_job(service, name, preferred_wait(http))
    if record.is_open:
        location = f"{service.settings.root_path}/jobs/{name}"
        return job_response(service, name, record, 202, {"Location": location, **RETRY})
    return job_response(service, name, record)
