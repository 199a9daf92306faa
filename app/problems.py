"""Every error as an RFC 9457 problem."""

from collections.abc import Callable, Coroutine, Mapping
from http import HTTPStatus
from typing import Any

from pydantic import Field
from redis import OutOfMemoryError, RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Match

from app.helpers import HelperLostError
from bondbridge.errors import InvalidError
from engine import RequestError
from engine.terms.base import Terms
from engine.terms.errors import FieldError, field_errors
from worker.faults import lasting_fault
from worker.jobs import FormatError

MEDIA_TYPE = "application/problem+json"
RETRY = {"Retry-After": "1"}


class Problem(Terms):
    """An error, as RFC 9457 describes it."""

    type: str = Field(examples=["about:blank"])
    title: str = Field(examples=["Unprocessable Entity"])
    """The phrase of the status code."""
    status: int = Field(examples=[422])
    detail: str = Field(examples=["firm.volatility: Field required"])
    """What went wrong, and what to do about it."""
    errors: list[FieldError] = Field(default_factory=list)
    """The fields at fault. Only a 422 has them."""


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None, **more: Any) -> Response:
    body = Problem(type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail, **more)
    return Response(body.model_dump_json(exclude_unset=True), status, headers, MEDIA_TYPE)


async def _invalid(_: Request, error: InvalidError | RequestError) -> Response:
    invalid = error if isinstance(error, InvalidError) else InvalidError(field_errors(error))
    return problem(422, str(invalid), errors=invalid.errors)


async def _refused(request: Request, error: HTTPException) -> Response:
    if error.status_code != 405:
        return problem(error.status_code, error.detail, error.headers)
    # Starlette names only the methods of the first route with this path.
    routes = (route for route in request.app.routes if route.matches(request.scope)[0] != Match.NONE)
    allowed = ", ".join(sorted({method for route in routes for method in getattr(route, "methods", ["GET"])}))
    return problem(405, f"This path takes {allowed}", {"Allow": allowed})


async def _unavailable(request: Request, error: RedisError) -> Response:
    request.scope["log"]["cause"] = str(error)
    if fault := lasting_fault(error):
        return problem(503, f"{fault}. Trying again will not help until that is put right")
    if isinstance(error, OutOfMemoryError):
        detail = "Redis is full. Free finished jobs with DELETE /jobs/{id}/result, or wait for some to expire"
        return problem(503, f"{detail}, and try again", RETRY)
    return problem(503, "Redis is unavailable. Try again: a repeated request is safe", RETRY)


async def _helper_lost(request: Request, _: HelperLostError) -> Response:
    request.scope["log"]["cause"] = "a helper process died"
    return problem(
        503,
        "The process that worked on this request ran out of memory, or was killed. If that happens again, "
        "make the request smaller, or give the API more memory",
    )


async def _later_format(_: Request, __: FormatError) -> Response:
    return problem(
        503, "This job was stored by a later release, in a format that this one cannot read", RETRY
    )


async def _disconnected(_: Request, __: ClientDisconnect) -> Response:
    return problem(400, "The client left before it had sent the whole body")


HANDLERS: dict[int | type[Exception], Callable[[Request, Any], Coroutine[Any, Any, Response]]] = {
    InvalidError: _invalid,
    RequestError: _invalid,
    HTTPException: _refused,
    RedisError: _unavailable,
    HelperLostError: _helper_lost,
    FormatError: _later_format,
    ClientDisconnect: _disconnected,
}
