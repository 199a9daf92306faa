"""How a file was read, which its result shows so that the reader's choices can be checked."""

from pydantic import Field

from engine.terms.base import Terms


class ColumnReading(Terms):
    """What one column of a file was taken to mean."""

    sheet: str = Field(examples=["Positions"])
    """The name of the sheet or file that has the column. It is empty for a book of one table."""
    header: str = Field(examples=["Coupon (%)"])
    """The column's header, as the file spells it."""
    field: str | None = Field(examples=["instrument.coupon_rate"])
    """The field that it fills. It is null for a column that is only a remark or a tag."""
    unit: str | None = Field(examples=["%"])
    """The unit in which its plain numbers were read, if that is not the field's own."""


class Reading(Terms):
    """It is empty for a request that did not come from a table."""

    columns: list[ColumnReading] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    """Rows that were skipped, and units that were inferred."""
