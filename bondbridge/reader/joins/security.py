"""A bond or a swap as the tables give it: its own row, and what other tables add."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from bondbridge.reader.cells.words import (
    codes_of,
    folded,
    holds_codes,
    holds_names,
    names_treasury,
)
from bondbridge.reader.tables.table import Entry, Table

TERMS = ("instrument.maturity", "instrument.coupon_rate")
MOST_TAGS = 100
_TREASURY_CUSIPS = ("91279", "9128")


class Row(NamedTuple):
    table: Table
    entry: Entry


class Security:
    """A row, with the values that other tables add to it."""

    def __init__(self, table: Table, entry: Entry) -> None:
        self.row = Row(table, entry)
        self.values: dict[str, Any] = dict(entry.values)
        self.origins = dict.fromkeys(self.values, self.row)
        self.tags = dict(entry.remarks)
        self.events: list[Row] = []
        """The rows of its schedule of calls, puts and redemptions."""
        cells = entry.remarks | {
            table.headers[each]: entry.values[each] for each in ("id", "issuer") if each in entry.values
        }
        self.codes = {
            code: header for header, cell in cells.items() if holds_codes(header) for code in codes_of(cell)
        }
        own = {table.headers["issuer"]: entry.values["issuer"]} if "issuer" in entry.values else {}
        self.names = own | {
            header: cell for header, cell in cells.items() if holds_names(header) and cell != "-"
        }
        """By header, the surest first."""

    def label(self) -> str:
        return str(self.values.get("id") or next(iter(self.names.values()), f"row {self.row.entry.number}"))

    def header(self, field: str) -> str:
        return self.origins.get(field, self.row).table.headers.get(field, field)

    def is_sure(self, field: str) -> bool:
        """Whether the position's own row has this field, under a name that can mean nothing else."""
        return self.origins.get(field) is self.row and field not in self.row.table.guessed

    def is_treasury(self) -> bool:
        """Whether it is the United States' own. Its ticker, T, is also a firm's."""
        types = (str(self.values.get(field, "")) for field in ("instrument.type", "security_type"))
        if any(len(code) == 9 and code.startswith(_TREASURY_CUSIPS) for code in self.codes):
            return True
        is_in_dollars = str(self.values.get("currency", "USD")).upper() == "USD"
        return is_in_dollars and any(map(names_treasury, (*self.names.values(), *types)))

    def cancellation(self) -> str | None:
        """The header of a cell that says that the row's trade was cancelled. TRACE says it in a letter."""
        for header, text in self.tags.items():
            is_word = "status" in header.lower() and text.lower().startswith(("cancel", "revers", "void"))
            if is_word or (header.lower() == "trc_st" and text in ("C", "X", "Y")):
                return header
        return None

    def terms(self) -> tuple[Any, ...]:
        return tuple(map(self.values.get, TERMS))

    def identity(self) -> Hashable:
        return next(iter(self.codes), None) or (*map(folded, self.names.values()), *self.terms())
