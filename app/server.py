"""`bondbridge api`: the application, and the server that runs it."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress

import uvicorn
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import problems, workbench
from app.compression import Compression
from app.helpers import Helpers
from app.logs import Lines
from app.metrics import Metrics
from app.observer import Observer
from app.openapi import TITLE, specification
from app.proxies import CacheControl, RootPath
from app.routes import ROUTES
from app.routes.route import Service
from app.settings import Settings
from app.workbench import rows
from worker.client import JobClient

_LARGE_UPLOADS = 8
"""So many large bodies are in memory at once. Others wait, unread, for their turn."""


def create_app(settings: Settings) -> FastAPI:
    jobs = JobClient(settings.redis_url, ttl=settings.result_ttl, max_queue=settings.max_queue)
    service = Service(
        settings, jobs, Metrics(), Helpers(), asyncio.Semaphore(_LARGE_UPLOADS), asyncio.Lock(), {}
    )

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with jobs.connected():
            yield
        service.helpers.close()

    app = FastAPIOffline(
        title=TITLE,
        routes=[*(route.bind(service) for route in (*ROUTES, *rows.ROUTES)), *workbench.ROUTES],
        lifespan=lifespan,
        exception_handlers=problems.HANDLERS,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        # Swagger UI would otherwise send the specification's address to a public validator.
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.add_middleware(Compression)
    app.add_middleware(Observer, metrics=service.metrics, lines=Lines(settings))
    app.add_middleware(CacheControl)
    if settings.root_path:
        paths = [getattr(route, "path", "/") for route in app.routes]
        app.add_middleware(RootPath, prefix=settings.root_path, paths=paths)
    app.openapi = specification  # type: ignore[method-assign]
    app.state.service = service
    return app


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Answers the clients that are waiting for jobs, which would otherwise hold up the exit."""
        self.config.app.state.service.jobs.closing = True  # type: ignore[union-attr]
        await super().shutdown(sockets)


def run(settings: Settings, listener: socket.socket) -> None:
    app = create_app(settings)
    app.state.service.helpers.fork()
    config = uvicorn.Config(
        app,
        log_config=None,
        log_level="warning",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        # Longer than clients and balancers keep an idle connection, so that it never closes under them.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=5,
    )
    with suppress(KeyboardInterrupt), closing(app.state.service.helpers):
        _Server(config).run([listener])
