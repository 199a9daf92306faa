"""What a proxy in front of the API needs: a path prefix, and word of what it may cache."""

from collections.abc import Collection

from starlette.types import ASGIApp, Message, Receive, Scope, Send


class RootPath:
    """Serves the API under a prefix, whether the proxy strips that from the path or passes it on."""

    def __init__(self, app: ASGIApp, prefix: str, paths: Collection[str]) -> None:
        self._app, self._prefix = app, prefix
        # Under a prefix such as /price, a path that starts with it may be one of our own `paths`.
        self._may_be_passed_on = all(path.split("/")[1] != prefix.split("/")[1] for path in paths)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            path, prefix = scope["path"], self._prefix
            if self._may_be_passed_on and f"{path}/".startswith(f"{prefix}/"):
                path = path.removeprefix(prefix) or "/"
            scope.update(root_path=prefix, path=prefix + path)  # ASGI wants the prefix in both.
        await self._app(scope, receive, send)


class CacheControl:
    """Forbids a cache to answer in our place, which some do unless they are told not to.

    A job changes under one address, and may be for one client's eyes. A file has an ETag, so it may be kept
    and checked.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                names = dict(message["headers"])
                if b"cache-control" not in names:
                    rule = b"no-cache" if b"etag" in names else b"no-store"
                    message["headers"] = [*message["headers"], (b"cache-control", rule)]
            await send(message)

        await self._app(scope, receive, send_marked)
