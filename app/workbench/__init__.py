"""The workbench: a static page that calls the public API, and the chart library that it draws with."""

from importlib.metadata import distribution
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.staticfiles import StaticFiles

_POLICY = (
    "default-src 'self'",
    # The hash is that of an empty style element, which the chart library makes and then fills by script.
    # Its style sheet for maps stays blocked, which the browser's console mentions; we draw no maps.
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    # A browser asks each time whether a file has changed, so it never mixes two releases.
    "Cache-Control": "no-cache",
}


def _serve(path: str, folder: Path, name: str | None = None) -> Route:
    files = StaticFiles(directory=folder)

    async def endpoint(request: Request) -> Response:
        response = await files.get_response(name or request.path_params["name"], request.scope)
        response.headers.update(_HEADERS)
        return response

    return Route(path, endpoint)


_OURS = Path(__file__).with_name("static")
_PLOTLY = Path(str(distribution("plotly").locate_file("plotly/package_data")))
ROUTES = (
    _serve("/", _OURS, "index.html"),
    _serve("/workbench/plotly.min.js", _PLOTLY, "plotly.min.js"),
    _serve("/workbench/{name}", _OURS),
)
