"""Bytes from a body or a file, read into requests."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError

from app import books
from engine import PriceRequest
from engine.terms.base import Terms
from engine.terms.errors import FieldError, field_errors
from worker.batch import row_errors

Model = TypeVar("Model", bound=BaseModel)
_MOST_ERRORS = 100


class InvalidError(Exception):
    """A request with faults in its fields."""

    def __init__(self, errors: Sequence[FieldError]) -> None:
        self.errors = list(errors[:_MOST_ERRORS])
        super().__init__("; ".join(map(describe, errors[:3])))


def describe(error: FieldError) -> str:
    return f"{error.field}: {error.message}" if error.field else error.message


class BatchEntry(PriceRequest):
    """A price request in a batch."""

    id: str | None = Field(None, examples=["ACME 5% 2030"])
    """Comes back with the result; the request's number in the list if absent."""


class BatchRequest(Terms):
    """Many price requests. One that is at fault gets its own errors, and the rest are priced."""

    requests: list[BatchEntry] = Field(min_length=1, max_length=books.MAX_ROWS)


class _UncheckedBatch(Terms):
    requests: list[Any] = Field(min_length=1, max_length=books.MAX_ROWS)


def parse(model: type[Model], data: bytes | str) -> Model:
    """Raises `InvalidError`. Bytes may have a byte-order mark, or be in UTF-16 or Windows-1252."""
    try:
        return model.model_validate_json(data)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        if first["type"] == "json_invalid" and isinstance(data, bytes):
            return parse(model, books.decode(data))
        if "recursion limit" in first["msg"]:
            raise InvalidError(
                [FieldError(field="", message="The nesting is over the limit of 200")]
            ) from None
        raise InvalidError(field_errors(error)) from None


def read_json_batch(data: bytes) -> list[books.Row]:
    return [_row(number, entry) for number, entry in enumerate(parse(_UncheckedBatch, data).requests, 1)]


def _row(number: int, entry: object) -> books.Row:
    name = entry.pop("id", None) if isinstance(entry, dict) else None
    if type(name) not in (str, int, type(None)):
        fault = FieldError(field="id", message="Input should be a string")
        return books.Row(str(number), number, None, row_errors(number, [fault]))
    name = str(number if name is None else name)
    try:
        return books.Row(name, number, PriceRequest.model_validate(entry), [])
    except ValidationError as error:
        return books.Row(name, number, None, row_errors(number, InvalidError(field_errors(error)).errors))
