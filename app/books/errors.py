"""What can be wrong with a file, with one of its rows, or with one cell."""

from pydantic import Field

from engine.terms.errors import FieldError, RequestError


class BookError(RequestError):
    """A file that cannot be read at all."""

    def __str__(self) -> str:
        return self.message


class RowError(FieldError):
    """One fault in one row of a book."""

    row: int = Field(examples=[7])
    """Number of the row as a spreadsheet shows it: the file's first line is 1."""
    column: str = Field(examples=["Firm Volatility"])
    """The column's header as the file spells it, or the field's name if the file has no such column."""


class CellError(ValueError):
    """A cell whose text does not stand for exactly one value."""

    def __init__(self, text: str, fault: str) -> None:
        super().__init__(f"{text[:40]!r} {fault}")
