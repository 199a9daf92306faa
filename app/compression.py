"""Large answers are compressed for the clients that ask for it."""

import re

from starlette.middleware.gzip import DEFAULT_EXCLUDED_CONTENT_TYPES, GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from app.routes.messages import XLSX

_LEAST_BYTES = 4096
"""A single price is below this, and would take longer to compress than to compute."""
_LEVEL = 4
"""Higher levels take several times as long for a few percent."""

_GZIP_WANTED = re.compile(rb"gzip(?!\s*;\s*q=0(\.0*)?\s*(,|$))")
"""Starlette looks only for the word, so it would compress for a client that says `gzip;q=0`."""


class Compression:
    """Starlette's gzip, which other clients' requests do not pass through at all."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        packed = (*DEFAULT_EXCLUDED_CONTENT_TYPES, XLSX)
        self._gzip = GZipMiddleware(app, _LEAST_BYTES, _LEVEL, exclude_content_types=packed)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        offers = (value for name, value in scope.get("headers", ()) if name == b"accept-encoding")
        app = self._gzip if _GZIP_WANTED.search(next(offers, b"")) else self._app
        await app(scope, receive, send)
