"""Gives each request an id, a line in the log and a place in the metrics."""

import asyncio
import logging
import os
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.logs import Lines
from app.metrics import Metrics
from app.problems import RETRY, problem

log = logging.getLogger(__name__)

_USABLE_ID = re.compile(rb"[\w.:-]{1,64}")


class Observer:
    """Plain ASGI middleware. A route adds to its request's line through `scope["log"]`."""

    def __init__(self, app: ASGIApp, metrics: Metrics, lines: Lines) -> None:
        self._app, self._metrics, self._lines = app, metrics, lines

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, request_id = time.perf_counter(), _request_id(scope)
        fields = scope["log"] = {"request_id": request_id.decode(), "method": scope["method"]}

        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                fields["status"] = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id)]
            await send(message)

        try:
            await self._app(scope, receive, send_marked)
        except asyncio.CancelledError:  # The server is stopping, and has waited for us as long as it will.
            if "status" not in fields:
                detail = "The API is stopping. Try again: a repeated request is safe"
                await problem(503, detail, RETRY)(scope, receive, send_marked)
        except Exception:
            log.exception("request failed", extra=fields)
            if "status" not in fields:
                detail = f"The service failed. Its log has the cause, under request {request_id.decode()}"
                await problem(500, detail)(scope, receive, send_marked)
        seconds = time.perf_counter() - started
        # The route's pattern stands for the path, which is a stranger's text and has endless values.
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.count_request(scope["method"], route, fields.get("status", 500), seconds)
        fields.update(route=route, ms=round(1000 * seconds, 2))
        self._lines.write("request", fields)


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _USABLE_ID.fullmatch(value):
            return bytes(value)
    return os.urandom(8).hex().encode()
