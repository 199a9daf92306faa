"""A table that has been read: the values of each row by field, and what was made of each column."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from bondbridge.reader.cells.units import Unit
from bondbridge.reader.errors import CellError
from bondbridge.reader.tables.layout import parts_of
from engine.terms.batch import RowError
from engine.terms.errors import FieldError
from engine.terms.reading import Reading

_SHIFTED = "This cell has no header. Does a number or a name hold the delimiter, without quotes?"
_OTHER_TYPE = "The type that this row has chosen has no such field; leave the cell empty"
_COUNTERPARTS = {
    "instrument.face": "A CDS has no face; give its size as instrument.notional",
    "instrument.notional": "A bond has no notional; give its size as instrument.face",
}


class Entry(NamedTuple):
    """One row of a table."""

    number: int
    values: dict[str, Any]
    """By field. A cell that could not be read has its text here, and its fault in `faults`."""
    faults: dict[str, CellError]
    remarks: dict[str, str]
    shifted_at: int | None
    """The number of a column that has a cell and no header, if there is one. No value can then be trusted."""
    tenor: str = ""
    """The tenor of the columns that it came from, if it is a part of a row that has several."""


class Table(NamedTuple):
    name: str
    entries: list[Entry]
    headers: dict[str, str]
    """The header above each field."""
    units: dict[str, Unit]
    """The unit that each field was read in."""
    guessed: set[str]
    """The fields whose headers are only among the layout's guesses."""
    reading: Reading

    def errors(self, entry: Entry, invalid: Iterable[FieldError] = ()) -> list[RowError]:
        """The faults of a row's cells, and then those that validation found in its other fields."""
        if entry.shifted_at:
            return [RowError(field="", message=_SHIFTED, row=entry.number, column=str(entry.shifted_at))]
        faults = {field: str(fault) for field, fault in entry.faults.items()}
        for fault in invalid:
            message = fault.message
            # Every column is a field of some type, so one that is unknown here belongs to another.
            if message.startswith("Unknown field") and not _in_list(fault):
                message = _COUNTERPARTS.get(fault.field, _OTHER_TYPE)
            faults.setdefault(fault.field, message)
        return [
            RowError(field=field, message=message, row=entry.number, column=self._header_of(field) or field)
            for field, message in faults.items()
        ]

    def by_tenor(self, entry: Entry) -> Iterator[Entry]:
        """A row that has a column for each tenor, as a row for each. Any other row stays as it is."""
        tenors = defaultdict(list)
        for field in entry.values:
            tenors[parts_of(field)[1]].append(field)
        shared = tenors.pop("", [])
        if not tenors:
            yield entry
        for tenor, own in tenors.items():
            values = {parts_of(field)[0]: entry.values[field] for field in (*shared, *own)}
            faults = {
                parts_of(field)[0]: entry.faults[field] for field in (*shared, *own) if field in entry.faults
            }
            yield entry._replace(values=values | {"maturity": tenor}, faults=faults, tenor=tenor)

    def largest(self, field: str) -> float:
        """The greatest size of the numbers in a column."""
        values = (entry.values.get(field) for entry in self.entries)
        return max((abs(each) for each in values if isinstance(each, int | float)), default=0)

    def _header_of(self, field: str) -> str | None:
        """The field may lie inside a cell that holds a list."""
        inside = (name for key, name in self.headers.items() if f"{field}.".startswith(f"{key}."))
        return next(inside, None)


def nested(values: dict[str, Any], parts: Iterable[str] = ()) -> dict[str, Any]:
    """Dotted fields as a request's body. With its `parts` in place, a row is told which column it lacks."""
    body: dict[str, Any] = {part: {} for part in parts}
    for field, value in values.items():
        *parents, name = field.split(".")
        inner = body
        for parent in parents:
            inner = inner.setdefault(parent, {})
        inner[name] = value
    return body


def firm_parts(fields: Iterable[str]) -> tuple[str, ...]:
    """The parts that a row must have if any of its fields describes a firm, and otherwise none."""
    is_firm = any(field.startswith(("firm.", "covenant.")) for field in fields)
    return ("firm", "covenant", "recovery") if is_firm else ()


def _in_list(fault: FieldError) -> bool:
    return any(name.isdigit() for name in fault.field.split("."))
