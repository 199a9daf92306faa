"""The base of every request and result, and the limits that they share."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn, TypeVar, cast

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import PydanticCustomError

MAX_MATURITY = 100.0
MIN_MATURITY = 1e-6
MAX_INTENSITY = 1000.0
MAX_PATHS = 10**9
DAYS_A_YEAR = 365.0
SAME_TIME = 1e-9
"""Times in years that are closer than this are one date."""

_Terms = TypeVar("_Terms", bound="Terms")
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _require_tag(schema: dict[str, Any]) -> None:
    """A union's tag has a default in Python, but JSON must always carry it."""
    tag = schema["properties"].get("type", {})
    if "const" in tag and tag.pop("default", None):
        schema["required"] = ["type", *schema.get("required", ())]


class Terms(BaseModel):
    """Immutable, and closed to unknown fields. A field's docstring is its description in the API."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_extra=_require_tag,
    )


def refuse(field: str, message: str) -> NoReturn:
    """Fails a validator that looks at several fields, and blames one by its dotted name."""
    error = PydanticCustomError("combination", "{reason}", {"reason": message})
    raise ValidationError.from_exception_data(
        "request", [{"type": error, "loc": tuple(field.split(".")), "input": None}]
    )


def replace(terms: _Terms, field: str, value: object) -> _Terms:
    """A copy with one field changed, which is given by its dotted name. It is not validated again."""
    name, _, rest = field.partition(".")
    return terms.model_copy(update={name: replace(getattr(terms, name), rest, value) if rest else value})


def cached_by_value(size: int) -> Callable[[_Function], _Function]:
    """Caches a function whose first argument is terms. `lru_cache` cannot, as terms may hold lists."""

    def decorate(function: _Function) -> _Function:
        results: dict[object, Any] = {}

        @wraps(function)
        def cached(terms: Terms, *others: object) -> Any:
            key = _values(terms), others
            try:
                return results[key]
            except KeyError:
                if len(results) >= size:
                    results.clear()
            results[key] = result = function(terms, *others)
            return result

        return cast(_Function, cached)

    return decorate


def _values(terms: Terms) -> tuple[object, ...]:
    values = tuple(terms.__dict__.values())
    if list not in map(type, values):
        return values
    return tuple(
        tuple([tuple(entry.__dict__.values()) for entry in value]) if type(value) is list else value
        for value in values
    )
