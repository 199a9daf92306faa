"""The request that a result holds, so that what one command saves is the input of the next."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from engine.terms.errors import RequestError

_PATH = ("result", "base", "fit", "request")
"""A job has a result, a risk result a base, a price a fit, and a fit a request."""


def is_result(given: object) -> bool:
    """Whether it is a result or a job, as a model or as its fields."""
    fields = vars(given) if isinstance(given, BaseModel) else given
    return isinstance(fields, Mapping) and (
        "engine_version" in fields or {"status", "result"} <= fields.keys()
    )


def held_request(result: Any) -> Any:
    """Raises `RequestError` if the result holds none."""
    found = None
    for name in _PATH:
        fields = vars(result) if isinstance(result, BaseModel) else result
        if (found := fields.get(name) if isinstance(fields, Mapping) else None) is not None:
            result = found
    if not isinstance(found, BaseModel | Mapping):
        raise RequestError(
            "", "This is a result, and it holds no request. Only the result of a fit to quotes does"
        )
    return found
