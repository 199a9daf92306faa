"""JSON as people save it, read into a model. A field that is given twice is a fault."""

from pathlib import PurePath
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json, to_json

from bondbridge.errors import MOST_ERRORS, InvalidError
from bondbridge.reader.counts import overlong_lists
from bondbridge.reader.held import held_request, is_result
from bondbridge.reader.repeats import Location, repeated_keys
from bondbridge.reader.sheets.files import is_binary
from bondbridge.reader.sheets.text import decode
from engine import PriceRequest
from engine.terms.errors import FieldError, field_errors

Model = TypeVar("Model", bound=BaseModel)


def is_json(name: str, data: bytes) -> bool:
    """Whether a file that may also be a table is JSON, by its name or else by how it starts."""
    suffix = PurePath(name).suffix.lower()
    if is_binary(data) or suffix == ".csv":
        return False
    return suffix == ".json" or decode(data).lstrip().startswith(("{", "["))


def parse(model: type[Model], data: bytes) -> Model:
    """Raises `InvalidError`. The data may have a byte-order mark, or be in UTF-16 or Windows-1252."""
    request, repeats = with_repeats(model, data)
    if repeats:
        raise InvalidError([repeat_error(location) for location in repeats[:MOST_ERRORS]])
    return request


def with_repeats(model: type[Model], data: bytes) -> tuple[Model, list[Location]]:
    """The model, and the places at which a field is given more than once."""
    if faults := overlong_lists(model, data):
        raise InvalidError(faults)
    try:
        return model.model_validate_json(data), repeated_keys(data)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        if first["type"] == "json_invalid" and (recoded := decode(data).encode()) != data:
            return with_repeats(model, recoded)
        if issubclass(model, PriceRequest) and (request := request_in(data)) is not data:
            return with_repeats(model, request)
        if "recursion limit" in first["msg"]:
            raise InvalidError(
                [FieldError(field="", message="The nesting is over the limit of 200")]
            ) from None
        raise InvalidError(field_errors(error)) from None


def request_in(data: bytes) -> bytes:
    """The request that a saved result holds. Any other data comes back as it is."""
    try:
        fields = from_json(decode(data))
    except ValueError:
        return data
    return to_json(held_request(fields)) if is_result(fields) else data


def repeat_error(location: Location) -> FieldError:
    return FieldError(field=".".join(map(str, location)), message="This field is given more than once")
