"""The rows of a batch, as they are read and as they come back."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.errors import FieldError
from engine.terms.request import PriceRequest
from engine.terms.results import Computed, PriceResult

MAX_ROWS = 10_000


class RowError(FieldError):
    """One fault in one row of a batch."""

    row: int = Field(examples=[7])
    """Number of the row as a spreadsheet shows it, or of the request in a JSON list. Both start at 1."""
    column: str = Field(examples=["Firm Volatility"])
    """The column's header as the file spells it, or the field's name if the file has no such column."""

    def describe(self) -> str:
        where = f"Row {self.row}, column {self.column}" if self.column else f"Row {self.row}"
        return f"{where}: {self.message}"


class Row(NamedTuple):
    """One instrument to price. It has a request, or else errors."""

    id: str
    """The row's own id, or its number if it has none."""
    number: int
    request: PriceRequest | None
    errors: list[RowError]


class BatchItem(Terms):
    """One row of a batch. It has a result, or else errors."""

    id: str
    """The row's own id, or its number if it has none."""
    row: int
    """Number of the row as a spreadsheet shows it, or of the request in a JSON list. Both start at 1."""
    result: PriceResult | None
    errors: list[RowError]


class BatchResult(Computed):
    """The prices of a book. `elapsed_ms` is the sum over all workers."""

    type: Literal["batch"] = "batch"
    items: list[BatchItem]
    """In the order of the rows."""


def row_errors(row: int, errors: Iterable[FieldError]) -> list[RowError]:
    return [RowError(field=each.field, message=each.message, row=row, column=each.field) for each in errors]
