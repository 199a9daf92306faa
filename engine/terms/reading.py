"""How files were read, which a result shows so that the reader's choices can be checked."""

from collections.abc import Iterator
from typing import NamedTuple

from pydantic import Field

from engine.terms.base import Terms
from engine.terms.time_fields import Date


class ColumnReading(Terms):
    """What one column of a file was taken to mean."""

    sheet: str = Field(examples=["Positions"])
    """The name of the sheet or file that has the column. It is empty for a single file with no name."""
    header: str = Field(examples=["Coupon (%)"])
    """The column's header, as the file spells it."""
    field: str | None = Field(examples=["instrument.coupon_rate"])
    """The field that it fills. It is null for a column that is only a remark or a tag."""
    unit: str | None = Field(examples=["%"])
    """The unit in which its plain numbers were read, if that is not the field's own."""


class TableReading(Terms):
    """What one table was taken for."""

    sheet: str = Field(examples=["fund.csv"])
    """The name of the sheet or file, with the header's row if the sheet has several tables."""
    kind: str | None = Field(examples=["positions"])
    """Today one of `positions`, `terms`, `prices`, `schedules`, `quotes`, `issuers`, `rates`, `tenors`,
    `scenarios`, `settings` and `aliases`. It is null for a table that was not read."""
    rows: int = 0
    """How many of its rows were read. Of a history, those are the rows of one date."""
    date: Date | None = None
    """The date of those rows, from a column or a title. If they have several, it is the latest."""
    error: str | None = None
    """Why a table that seems to hold market data could not be read. The figures lack what it holds."""


class Join(Terms):
    """How one table's rows were matched to the positions, or a curve's points to their tenors."""

    sheet: str = Field(examples=["prices.csv"])
    """The table whose rows were looked up."""
    to: str = Field(examples=["positions"])
    """What they were looked up for: `positions` or `rates`."""
    on: list[str] = Field(examples=[["ISIN"]])
    """The headers, in that table, of the columns that matched."""
    matched: int
    """How many positions or rates found a row."""
    of: int
    """How many there are."""


class Unmatched(Terms):
    """Rows that found no partner, or that were left out, for one reason."""

    sheet: str = Field(examples=["prices.csv"])
    """The table that was searched, or that has the rows."""
    reason: str = Field(examples=["positions that it has no row for"])
    """What they are."""
    count: int
    """How many there are."""
    names: list[str] = Field(examples=[["US0000000A15"]])
    """The identifiers or names of the first twenty."""


class Assumption(Terms):
    """A default or a choice that changes a figure."""

    field: str = Field(examples=["instrument.day_count"])
    """The field that it fills. A column that is mapped to this field takes its place."""
    message: str = Field(examples=["The day count is 30/360"])
    """What was assumed."""
    count: int | None = None
    """How many positions or issuers it applies to. It is null if it applies to a table or to all of them."""


class Difference(Terms):
    """A figure of the file's own that differs from ours, which may mean that a term was misread."""

    position: int
    """The position's index in `positions`, from 0."""
    figure: str = Field(examples=["accrued"])
    """`accrued`, `yield` or `market_value`."""
    file: float
    """The file's figure. A yield is a decimal."""
    ours: float
    """Our figure, in the same unit."""


class Choice(NamedTuple):
    """One line of a report, for a table or a terminal."""

    what: str
    sheet: str
    detail: str


class _Choices(Terms):
    tables: list[TableReading] = Field(default_factory=list)
    """What each table was taken for."""
    joins: list[Join] = Field(default_factory=list)
    """How the tables were joined."""
    unmatched: list[Unmatched] = Field(default_factory=list)
    """What did not match, and what was left out."""
    assumptions: list[Assumption] = Field(default_factory=list)
    """Each default that changes a figure."""


class ReadingReport(_Choices):
    """How a portfolio's files were read, and where their own figures differ from ours."""

    compared: int = 0
    """How many of the files' own figures were compared with ours."""
    differences: list[Difference] = Field(default_factory=list)
    """Those that differ, in the order of the positions."""

    def choices(self) -> Iterator[Choice]:
        for table in self.tables:
            day = f" of {table.date}" if table.date else ""
            detail = f"{table.kind}, {counted(table.rows, 'row')}{day}" if table.kind else "not read"
            yield Choice("table", table.sheet, detail)
        for join in self.joins:
            on = f", on {' and '.join(join.on)}" if join.on else ""
            yield Choice("joined", join.sheet, f"to {join.matched:,} of {join.of:,} {join.to}{on}")
        for each in self.unmatched:
            names = ", ".join(each.names[:5]) + ", ..." * (each.count > 5)
            yield Choice("unmatched", each.sheet, f"{each.reason} ({each.count:,}): {names}")
        for assumption in self.assumptions:
            count = f" ({counted(assumption.count, 'case')})" if assumption.count else ""
            yield Choice("assumed", "", assumption.message + count)
        if self.compared:
            agreeing = self.compared - len(self.differences)
            detail = f"{agreeing:,} of the files' own {self.compared:,} figures agree with ours"
            yield Choice("checked", "", detail)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class StatedFigures(Terms):
    """What a file says of one bond, beyond what it was priced from."""

    position: int
    """The position's index, from 0."""
    accrued: float | None = None
    """Per 100, or on the whole position."""
    market_value: float | None = None
    """With or without accrued interest."""
    street_yield: float | None = None
    yield_to_worst: float | None = None
    either_yield: float | None = None
    """A yield that does not say whether it is to maturity or to worst."""


class Reading(_Choices):
    """All that the reader passes on with a request. It is empty for one that did not come from a table."""

    columns: list[ColumnReading] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    """The reader's warnings."""
    stated: list[StatedFigures] = Field(default_factory=list)
