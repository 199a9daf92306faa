"""Bytes from a body or a file, read into requests."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import Field, ValidationError

from bondbridge.errors import MOST_ERRORS, InvalidError
from bondbridge.pricing import validated
from bondbridge.reader.json_files import repeat_error, with_repeats
from bondbridge.reader.kinds.mapping import FileMapping
from bondbridge.reader.named_files import file_parts
from bondbridge.reader.portfolio import portfolio_of
from bondbridge.reader.tables.headers import own_columns
from engine import PriceRequest
from engine.terms.base import Terms
from engine.terms.batch import MAX_ROWS, Batch, Row, row_errors
from engine.terms.errors import FieldError, field_errors
from engine.terms.portfolio import CheckedPortfolio, UncheckedPortfolio, check_issuer, check_position


class BatchEntry(PriceRequest):
    """A price request in a batch."""

    id: str | None = Field(None, examples=["ACME 5% 2030"])
    """Comes back with the result; the request's number in the list if absent."""


class BatchRequest(Terms):
    """Many price requests. One that is at fault gets its own errors, and the rest are priced."""

    requests: list[BatchEntry] = Field(min_length=1, max_length=MAX_ROWS)


class _UncheckedBatch(Terms):
    requests: list[Any] = Field(min_length=1, max_length=MAX_ROWS)


def read_json_batch(data: bytes) -> Batch:
    batch, repeats = with_repeats(_UncheckedBatch, data)
    faults = defaultdict(list)
    for location in repeats:
        if len(location) == 1:
            raise InvalidError([repeat_error(location)])
        faults[location[1]].append(repeat_error(location[2:]))
    return Batch([_row(index + 1, entry, faults[index]) for index, entry in enumerate(batch.requests)])


def read_json_portfolio(data: bytes) -> CheckedPortfolio:
    """A field that is given twice spoils only its issuer or position."""
    portfolio, repeats = with_repeats(UncheckedPortfolio, data)
    faults = defaultdict(list)
    for location in repeats:
        if len(location) < 3 or location[0] not in ("issuers", "positions"):
            raise InvalidError([repeat_error(location)])
        faults[location[:2]].append(repeat_error(location[2:]))
    issuers = [check_issuer(each, faults["issuers", at]) for at, each in enumerate(portfolio.issuers)]
    positions = [check_position(each, faults["positions", at]) for at, each in enumerate(portfolio.positions)]
    return validated(CheckedPortfolio, dict(portfolio) | {"issuers": issuers, "positions": positions})


def portfolio_from_files(
    files: Sequence[tuple[str, bytes]],
    columns: Sequence[str],
    options: Mapping[str, Any],
    mapping: FileMapping | None = None,
) -> CheckedPortfolio:
    """Each file has a name, and is a workbook, a CSV file, a zip of CSV files, or JSON with some fields."""
    sheets, fields = file_parts(files)
    return portfolio_of(sheets, fields | dict(options), own_columns(columns), mapping)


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
