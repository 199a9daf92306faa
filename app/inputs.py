"""Bytes from a body or a file, read into requests."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any, TypeVar

from pydantic import BaseModel, Field, RootModel, ValidationError

from bondbridge import books
from bondbridge.books.files import is_binary
from bondbridge.books.headers import own_columns
from bondbridge.books.portfolio import portfolio_of
from bondbridge.books.portfolio.roles import file_sheets
from bondbridge.books.repeats import Location, repeated_keys
from bondbridge.errors import MOST_ERRORS, InvalidError
from bondbridge.pricing import validated
from engine import PriceRequest
from engine.terms.base import Terms
from engine.terms.batch import MAX_ROWS, Book, Row, row_errors
from engine.terms.errors import FieldError, field_errors
from engine.terms.portfolio import CheckedPortfolio, UncheckedPortfolio, check_issuer, check_position

Model = TypeVar("Model", bound=BaseModel)


class BatchEntry(PriceRequest):
    """A price request in a batch."""

    id: str | None = Field(None, examples=["ACME 5% 2030"])
    """Comes back with the result; the request's number in the list if absent."""


class BatchRequest(Terms):
    """Many price requests. One that is at fault gets its own errors, and the rest are priced."""

    requests: list[BatchEntry] = Field(min_length=1, max_length=MAX_ROWS)


class _UncheckedBatch(Terms):
    requests: list[Any] = Field(min_length=1, max_length=MAX_ROWS)


def parse(model: type[Model], data: bytes) -> Model:
    """Raises `InvalidError`. The data may have a byte-order mark, or be in UTF-16 or Windows-1252."""
    request, repeats = _validate(model, data)
    if repeats:
        raise InvalidError([_repeated(location) for location in repeats[:MOST_ERRORS]])
    return request


def read_json_batch(data: bytes) -> Book:
    batch, repeats = _validate(_UncheckedBatch, data)
    faults = defaultdict(list)
    for location in repeats:
        if len(location) == 1:
            raise InvalidError([_repeated(location)])
        faults[location[1]].append(_repeated(location[2:]))
    return Book([_row(index + 1, entry, faults[index]) for index, entry in enumerate(batch.requests)])


def read_json_portfolio(data: bytes) -> CheckedPortfolio:
    """A field that is given twice spoils only its issuer or position."""
    portfolio, repeats = _validate(UncheckedPortfolio, data)
    faults = defaultdict(list)
    for location in repeats:
        if len(location) < 3 or location[0] not in ("issuers", "positions"):
            raise InvalidError([_repeated(location)])
        faults[location[:2]].append(_repeated(location[2:]))
    issuers = [check_issuer(each, faults["issuers", at]) for at, each in enumerate(portfolio.issuers)]
    positions = [check_position(each, faults["positions", at]) for at, each in enumerate(portfolio.positions)]
    return validated(CheckedPortfolio, dict(portfolio) | {"issuers": issuers, "positions": positions})


def is_json(name: str, data: bytes) -> bool:
    """Whether a file that may also be a table is JSON, by its name or else by how it starts."""
    suffix = PurePath(name).suffix.lower()
    if is_binary(data) or suffix == ".csv":
        return False
    return suffix == ".json" or books.decode(data).lstrip().startswith(("{", "["))


def portfolio_from_files(
    files: Sequence[tuple[str, bytes]], columns: Sequence[str], options: Mapping[str, Any]
) -> CheckedPortfolio:
    """Each file has a name, and is a workbook, a CSV file, a zip of CSV files, or JSON with some fields."""
    sheets, fields = [], dict[str, Any]()
    for name, data in files:
        if not is_json(name, data):
            sheets += file_sheets(name, data)
            continue
        more = parse(RootModel[dict[str, Any]], data).root
        if repeated := sorted(fields.keys() & more):
            raise InvalidError([_repeated((field,)) for field in repeated])
        fields |= more
    return portfolio_of(sheets, fields | dict(options), own_columns(columns))


def _validate(model: type[Model], data: bytes) -> tuple[Model, list[Location]]:
    try:
        return model.model_validate_json(data), repeated_keys(data)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        if first["type"] == "json_invalid" and (recoded := books.decode(data).encode()) != data:
            return _validate(model, recoded)
        if "recursion limit" in first["msg"]:
            raise InvalidError(
                [FieldError(field="", message="The nesting is over the limit of 200")]
            ) from None
        raise InvalidError(field_errors(error)) from None


def _repeated(location: Location) -> FieldError:
    return FieldError(field=".".join(map(str, location)), message="This field is given more than once")


def _row(number: int, entry: object, faults: list[FieldError]) -> Row:
    name = entry.pop("id", None) if isinstance(entry, dict) else None
    if type(name) not in (str, int, type(None)):
        name, faults = None, [*faults, FieldError(field="id", message="Input should be a string")]
    name = str(number if name is None else name)
    try:
        if not faults:
            return Row(name, number, PriceRequest.model_validate(entry), [])
    except ValidationError as error:
        faults = field_errors(error)
    return Row(name, number, None, row_errors(number, faults[:MOST_ERRORS]))
