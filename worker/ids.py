"""A job's id: the hash of the engine's version, the kind of job and its request in canonical form."""

import hashlib
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import to_json

from engine import ENGINE_VERSION, PriceRequest
from engine.terms.covenant import Recovery

ID_PATTERN = "^[0-9a-f]{32}$"


def job_id(kind: str, canonical: bytes) -> str:
    return hashlib.sha256(f"{ENGINE_VERSION} {kind} ".encode() + canonical).hexdigest()[:32]


def canonical_json(request: BaseModel) -> bytes:
    """The same bytes for every spelling of one request. They are also what a worker is given to read.

    Fields that hold their defaults are left out. So a new optional field changes no id, and a worker that
    does not know of it can still read every request that does not use it. A request may have a `canonical`
    method, which chooses one among spellings that differ by more than that.
    """
    if canonical := getattr(request, "canonical", None):
        request = canonical()
    return to_json(_normalise(_dump(request), request))


def _dump(value: Any) -> Any:
    if not isinstance(value, BaseModel):
        return value
    return value.__pydantic_serializer__.to_python(value, mode="json", exclude_defaults=True)


def _normalise(dumped: Any, value: Any) -> Any:
    """Sorts keys, turns -0.0 into 0.0, and puts back the defaults that cannot be left out."""
    if type(dumped) is float:
        return dumped + 0.0
    if type(dumped) is list:
        return [_normalise(*pair) for pair in zip(dumped, value, strict=True)]
    if type(dumped) is not dict:
        return dumped
    if isinstance(value, dict):
        members = dict(zip(dumped, value.values(), strict=True))
    else:
        members = vars(value)
        for name in _never_left_out(value.__class__):
            if name not in dumped:
                dumped[name] = _dump(members[name])
    return {name: _normalise(dumped[name], members[name]) for name in sorted(dumped)}


@cache
def _never_left_out(model: type[BaseModel]) -> tuple[str, ...]:
    """The fields that have a default in Python, but which JSON must give."""
    if issubclass(model, Recovery):
        return ("fixed",)  # A recovery of nothing must still say so.
    if issubclass(model, PriceRequest):
        return ("recovery",)  # A firm needs one, even if it is the usual one.
    tag = model.model_fields.get("type")
    return ("type",) if tag and get_args(tag.annotation) == (tag.default,) else ()
