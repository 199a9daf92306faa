"""What a route is: one declaration gives its guard and its page in the specification."""

import asyncio
import hashlib
import hmac
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import request_response

from app.helpers import Helpers
from app.metrics import Metrics
from app.settings import Settings
from worker.client import JobClient


class Service(NamedTuple):
    """What the routes of one process share."""

    settings: Settings
    jobs: JobClient
    metrics: Metrics
    helpers: Helpers
    large_uploads: asyncio.Semaphore
    """Held while a large body is in memory."""
    large_tables: asyncio.Lock
    """Held while a large result is made into a table, so that only one is in memory."""
    known_uploads: dict[bytes, str]
    """The ids of the latest uploads' jobs, by the digests of their bodies."""


Handler = Callable[[Service, Request], Awaitable[Response]]


@dataclass(frozen=True)
class Route:
    """The handler's name is the operation's id, and its docstring the description."""

    handler: Handler
    method: str
    path: str
    answer: Any
    """The type of a JSON answer, or else the media type of any other. None if it is empty."""
    body: type[BaseModel] | None = None
    takes_csv: bool = False
    query: type[BaseModel] | None = None
    """The query parameters, as the fields of a model. Each is optional."""
    waits: bool = False
    guarded: bool = True
    problems: tuple[int, ...] = ()
    """The statuses of errors, beyond those that the other fields imply."""

    def bind(self, service: Service) -> APIRoute:
        digests = [_digest(key.encode()) for key in service.settings.api_keys] if self.guarded else []

        async def endpoint(request: Request) -> Response:
            if digests:
                _authorise(request, digests)
            return await self.handler(service, request)

        methods = ["GET", "HEAD"] if self.method == "GET" else [self.method]
        route = APIRoute(self.path, endpoint, methods=methods, name=self.handler.__name__)
        # FastAPI's own handler parses JSON twice, and costs more than a formula does.
        route.app = request_response(endpoint)
        return route


def route(method: str, path: str, answer: Any, **options: Any) -> Callable[[Handler], Route]:
    return lambda handler: Route(handler, method, path, answer, **options)


def _digest(key: bytes) -> bytes:
    """Digests are of one length, so comparing them does not tell a key's."""
    return hashlib.sha256(key).digest()


def _authorise(request: Request, digests: list[bytes]) -> None:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    offered = _digest(key.strip().encode("latin-1"))
    matches = [hmac.compare_digest(offered, digest) for digest in digests]
    if scheme.lower() != "bearer" or not any(matches):
        raise HTTPException(401, "Send an API key: Authorization: Bearer KEY", {"WWW-Authenticate": "Bearer"})
