"""What the reader did, gathered while it reads."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from bondbridge.errors import InvalidError
from bondbridge.reader.errors import located
from bondbridge.reader.kinds.layouts import OF_KIND
from bondbridge.reader.tables.table import Entry, Table
from engine.terms.errors import FieldError, field_errors
from engine.terms.reading import (
    Assumption,
    ColumnReading,
    Join,
    Reading,
    StatedFigures,
    TableReading,
    Unmatched,
)

Model = TypeVar("Model", bound=BaseModel)

_ORDER = (*OF_KIND, None)
_MOST_NAMES = 20
_MOST_ROW_WARNINGS = 100
_HIGHEST_COUPON = 0.5


class Report:
    def __init__(self) -> None:
        self.tables: list[TableReading] = []
        self.joins: list[Join] = []
        self.stated: list[StatedFigures] = []
        self._columns: list[ColumnReading] = []
        self._notes: list[str] = []
        self._rows: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        self._unmatched: defaultdict[tuple[str, str], list[str]] = defaultdict(list)
        self._assumptions: dict[tuple[str, str], None] = {}
        self._counted: Counter[tuple[str, str]] = Counter()

    def include(self, reading: Reading) -> None:
        self._columns += reading.columns
        self._notes += reading.notes
        self._assumptions |= {(each.field, each.message): None for each in reading.assumptions}

    def warn(self, sheet: str, message: str) -> None:
        self._notes.append(located(sheet, message))

    def warn_of_row(self, sheet: str, number: int, message: str) -> None:
        """Rows that get the same message share one warning."""
        self._rows[sheet, message].append(number)

    def assume(self, field: str, message: str, sheet: str = "") -> None:
        self._assumptions[field, located(sheet, message)] = None

    def assume_of_one(self, field: str, message: str) -> None:
        """For one position or issuer. Those with the same assumption are counted."""
        self._counted[field, message] += 1

    def unmatched(self, sheet: str, reason: str, name: str) -> None:
        self._unmatched[sheet, reason].append(name[:80])

    def reading(self) -> Reading:
        rows = [
            located(sheet, f"Row {first}{f' and {len(more):,} more' if more else ''}: {message}")
            for (sheet, message), (first, *more) in self._rows.items()
        ]
        if len(rows) > _MOST_ROW_WARNINGS:
            rows[_MOST_ROW_WARNINGS:] = [
                f"There are {len(rows) - _MOST_ROW_WARNINGS:,} more warnings about rows"
            ]
        counted = self._counted.items()
        order = defaultdict(int, {each.sheet: _ORDER.index(each.kind) for each in self.tables})
        return Reading(
            tables=sorted(self.tables, key=lambda each: _ORDER.index(each.kind)),
            columns=sorted(self._columns, key=lambda each: order[each.sheet]),
            joins=self.joins,
            unmatched=[
                Unmatched(
                    sheet=sheet, reason=reason, count=len(names), names=[*dict.fromkeys(names)][:_MOST_NAMES]
                )
                for (sheet, reason), names in self._unmatched.items()
            ],
            assumptions=[
                *(Assumption(field=field, message=text) for field, text in self._assumptions),
                *(Assumption(field=field, message=text, count=count) for (field, text), count in counted),
            ],
            notes=[*dict.fromkeys(self._notes), *rows],
            stated=self.stated,
        )


def checked(model: type[Model], body: Mapping[str, Any]) -> tuple[Model | None, list[FieldError]]:
    try:
        return model.model_validate(body), []
    except ValidationError as error:
        return None, field_errors(error)


def row_faults(
    table: Table, entry: Entry, invalid: Iterable[FieldError] = (), within: str = ""
) -> list[FieldError]:
    """The faults of a row's cells and of its fields, which say the sheet, the row and the column."""
    return [
        FieldError(field=f"{within}.{error.field}".strip("."), message=located(table.name, error.describe()))
        for error in table.errors(entry, invalid)
    ]


def refuse_row(table: Table, entry: Entry, invalid: Iterable[FieldError] = ()) -> None:
    """For a row that bears on every position: it raises `InvalidError` if the row has any fault."""
    if faults := row_faults(table, entry, invalid):
        raise InvalidError(faults)


def coupon_faults(table: Table, entry: Entry) -> list[FieldError]:
    """A swap's coupon of 100 bp, in a column of percentages, would otherwise pass as 100%."""
    field = "instrument.coupon_rate"
    coupon = entry.values.get(field)
    if isinstance(coupon, int | float) and coupon > _HIGHEST_COUPON and table.units[field].name == "%":
        message = f"This is a coupon of {coupon:.0%}. If it is in basis points, write {100 * coupon:g}bp"
        return [FieldError(field=field, message=message)]
    return []
