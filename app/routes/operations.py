"""The routes that balancers and monitors call. They show no job, so they need no key."""

from contextlib import suppress
from typing import Literal

from prometheus_client import CONTENT_TYPE_LATEST
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from app.problems import RETRY
from app.routes.messages import json_response
from app.routes.route import Service, route
from engine import ENGINE_VERSION
from engine.terms.base import Terms


class Health(Terms):
    """The API is running."""

    status: Literal["ok"]
    engine_version: str
    """Changes whenever any result does."""


class Readiness(Health):
    """The service can run jobs."""

    workers: int
    """The live workers that will run the jobs which this API accepts."""


@route("GET", "/health", Health, guarded=False)
async def health(_: Service, __: Request) -> Response:
    """Check that the API runs

    It does not ask Redis.
    """
    return json_response(Health(status="ok", engine_version=ENGINE_VERSION))


@route("GET", "/ready", Readiness, guarded=False, problems=(503,))
async def ready(service: Service, _: Request) -> Response:
    """Check that jobs can run

    The answer is 200 if Redis would accept a job now, the queue has room for it, and a worker is alive.
    """
    has_room, workers = await service.jobs.capacity()
    if not has_room:
        raise HTTPException(503, service.settings.describe_full_queue(), RETRY)
    if not workers:
        raise HTTPException(503, "No worker is ready; one that has just started compiles its kernels", RETRY)
    return json_response(Readiness(status="ok", engine_version=ENGINE_VERSION, workers=workers))


@route("GET", "/metrics", "text/plain", guarded=False)
async def metrics(service: Service, _: Request) -> Response:
    """Read the metrics

    They are in Prometheus's text format.
    """
    census = None
    with suppress(RedisError):
        census = await service.jobs.census()
    return Response(service.metrics.exposition(census), media_type=CONTENT_TYPE_LATEST)
