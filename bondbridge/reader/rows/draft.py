"""A position while its fields are being worked out from a security's cells."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from bondbridge.reader.joins.issuers import Credit
from bondbridge.reader.joins.security import Security
from bondbridge.reader.report import Report

PAR = 100.0
"""The face of a bond that gives none, and what a desk's prices are quoted on."""
TYPES = ("instrument.type", "security_type", "asset_class")
"""The fields that may say what kind of instrument a row is."""


class Draft:
    """What it warns of and assumes is reported only if the position turns out to be valid."""

    def __init__(self, security: Security, credit: Credit, today: date | None, ignored: set[str]) -> None:
        self.security, self.credit, self.today = security, credit, today
        self.values: dict[str, Any] = {
            field: value for field, value in security.values.items() if field not in ignored
        }
        self.tags = {tag_name(header): text for header, text in security.tags.items()}
        self.stated: dict[str, float] = {}
        """The file's own figures, to compare ours with."""
        self.made_from: dict[str, str] = {}
        """The column's field that each field of the position came from, where they differ."""
        self._warnings: list[str] = []
        self._assumptions: list[tuple[str, str]] = []

    def move(self, source: str, field: str) -> None:
        self.values[field], self.made_from[field] = self.values.pop(source), source

    def quoted(self, field: str) -> str:
        """A cell as a message shows it: 'Seniority' is 'Subordinated'."""
        return f"{self.security.header(field)!r} is {str(self.security.values[field])[:40]!r}"

    def is_blank(self, field: str) -> bool:
        """Whether the row has no value in a column that the table has."""
        tables = {id(row.table): row.table for row in self.security.origins.values()}.values()
        return field not in self.values and any(field in table.headers for table in tables)

    def free_tags(self) -> Iterator[tuple[str, str]]:
        """The tags that the user has not marked as such, and a Type that is a vendor's own word."""
        tags = self.security.tags
        if (kind := self.security.values.get("instrument.type", "bond")) not in ("bond", "cds"):
            tags = tags | {self.security.header("instrument.type"): kind}
        return ((header, text) for header, text in tags.items() if not header.startswith("#"))

    def warn(self, message: str) -> None:
        self._warnings.append(message)

    def assume(self, field: str, message: str) -> None:
        self._assumptions.append((field, message))

    def tell(self, report: Report) -> None:
        table, entry = self.security.row
        for message in dict.fromkeys(self._warnings):
            report.warn_of_row(table.name, entry.number, message)
        for field, message in self._assumptions:
            report.assume_of_one(field, message)


def tag_name(header: str) -> str:
    return header.removeprefix("#").strip().removeprefix("tags.") or header
