"""How a request becomes a job: from the cache, by joining the run in flight, or by starting one."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from app.problems import RETRY
from app.routes.jobs import find_job
from app.routes.messages import json_response, preferred_wait
from app.routes.route import Service, route
from engine.terms.base import Terms
from worker import split
from worker.client import QueueFullError
from worker.ids import canonical_json, job_id
from worker.jobs import Job
from worker.parts import Submission
from worker.tasks import SPLIT_TASKS, TASKS

job_route = partial(route, "POST", answer=Job, waits=True, problems=(429, 503))
"""Declares a route whose answer is a job."""


async def post_task(service: Service, http: Request, kind: str, request: Terms) -> Response:
    """Answers with the job for a request of one of the kinds in `TASKS` or `SPLIT_TASKS`."""
    if kind in SPLIT_TASKS:
        job = await asyncio.to_thread(split.prepare, kind, request, service.settings.max_work)
        return await post_job(service, http, job)
    canonical = await asyncio.to_thread(canonical_json, request)
    name = job_id(kind, canonical)
    return await post(service, http, name, lambda: queue_task(service, name, kind, request, canonical))


async def post_job(service: Service, http: Request, job: Submission) -> Response:
    return await post(service, http, job.id, lambda: service.jobs.submit(job))


async def queue_task(service: Service, name: str, kind: str, request: Terms, canonical: bytes) -> None:
    seconds = await asyncio.to_thread(TASKS[kind].checked_seconds, request, service.settings.max_work)
    await service.jobs.submit(Submission(name, kind, canonical, seconds))


async def post(service: Service, http: Request, name: str, start: Callable[[], Awaitable[None]]) -> Response:
    """Calls `start` only if the job is neither cached nor in flight."""
    http.scope["log"]["job_id"] = name
    record = await service.jobs.read(name)
    if record and record.is_cached:
        service.metrics.cache_hits.inc()
        return json_response(record.to_json(name, cached=True))
    service.metrics.cache_misses.inc()
    if not (record and record.is_open):
        try:
            await start()
        except QueueFullError:
            raise HTTPException(429, service.settings.describe_full_queue(), RETRY) from None
    record = await find_job(service, name, preferred_wait(http))
    if record.is_open:
        location = f"{service.settings.root_path}/jobs/{name}"
        return json_response(record.to_json(name), 202, {"Location": location, **RETRY})
    return json_response(record.to_json(name))
