"""The rows of a batch, as they are read and as they come back."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.errors import FieldError
from engine.terms.reading import ColumnReading, Reading
from engine.terms.request import PriceRequest
from engine.terms.results import Computed, PriceResult
from engine.version import ENGINE_VERSION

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


class BatchItem(Terms):
    """One row of a batch. It has a result, or else errors."""

    id: str
    """The row's own id, or its number if it has none."""
    row: int
    """Number of the row as a spreadsheet shows it, or of the request in a JSON list. Both start at 1."""
    result: PriceResult | None
    """The row's price. It is null if the row has errors."""
    errors: list[RowError]
    """Why the row could not be priced."""
    remarks: dict[str, str] = Field(default_factory=dict, examples=[{"ISIN": "XS0000000017"}])
    """The row's cells in columns that bear on no price, such as an ISIN or a desk, under their headers."""


class BatchResult(Computed):
    """The prices of a batch. `elapsed_ms` is the sum over all workers."""

    type: Literal["batch"] = "batch"
    items: list[BatchItem]
    """One item for each row, in the order of the batch."""
    columns: list[ColumnReading] = Field(default_factory=list)
    """What each column of the file was taken to mean. It is empty for a batch in JSON."""


class Row(NamedTuple):
    """One instrument to price. It has a request, or else errors."""

    id: str
    """The row's own id, or its number if it has none."""
    number: int
    request: PriceRequest | None
    errors: list[RowError]
    remarks: Mapping[str, str] = MappingProxyType({})

    def item(self, result: PriceResult | None = None, faults: Iterable[FieldError] = ()) -> BatchItem:
        """The row as it comes back, with any faults that were found after it was read."""
        errors = [*self.errors, *row_errors(self.number, faults)]
        return BatchItem(
            id=self.id, row=self.number, result=result, errors=errors, remarks=dict(self.remarks)
        )


class Batch(NamedTuple):
    """The rows of a batch, and how they were read."""

    rows: list[Row]
    reading: Reading = Reading()


def row_errors(row: int, errors: Iterable[FieldError]) -> list[RowError]:
    return [RowError(field=each.field, message=each.message, row=row, column=each.field) for each in errors]


def batch_result(items: list[BatchItem], reading: Reading, seconds: float) -> BatchResult:
    unpriced = sum(item.result is None for item in items)
    failures = [f"{unpriced:,} of {len(items):,} rows could not be priced"] if unpriced else []
    return BatchResult(
        items=items,
        columns=reading.columns,
        engine_version=ENGINE_VERSION,
        elapsed_ms=1000 * seconds,
        warnings=[*failures, *reading.notes],
    )
