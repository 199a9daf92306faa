"""Each table's rows for the valuation date, typed."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from bondbridge.reader.cells.dates import from_serial
from bondbridge.reader.errors import FileError
from bondbridge.reader.kinds import layouts
from bondbridge.reader.kinds.date_columns import are_snapshots, as_of_header
from bondbridge.reader.kinds.identify import Found, leave_out
from bondbridge.reader.kinds.layouts import PRICES
from bondbridge.reader.kinds.mapping import Columns
from bondbridge.reader.report import Report
from bondbridge.reader.rows.settings import across
from bondbridge.reader.sheets.sheet import Record
from bondbridge.reader.tables.dated import Dates
from bondbridge.reader.tables.headers import mapped
from bondbridge.reader.tables.layout import GUESSED
from bondbridge.reader.tables.table import Table, firm_parts
from bondbridge.reader.tables.typed import Matched, match, typed
from engine.terms.reading import TableReading, counted

_DATED = ("positions", "prices", "terms", "quotes", "rates")
"""In the order in which they are asked for the valuation date."""
_KEYS = {
    "prices": ("id", "issuer"),
    "terms": ("id", "issuer", "instrument.maturity"),
    "quotes": ("issuer", "seniority", "currency", "doc_clause"),
    "rates": ("currency", "curve", "rates.index"),
}
"""What has a history of its own. Positions have none: a bond that was sold must not linger."""
_FIGURES = {
    "prices": tuple(PRICES),
    "quotes": layouts.QUOTE_FORMS,
    "rates": ("rates.rate", "discount_factor"),
}
_ONE_OF_A_KIND = ("issuers", "rates", "scenarios", "settings")
"""A table of these kinds that has no such name gives way to one that has."""


@dataclass(eq=False)
class Source:
    """A table whose kind is known."""

    kind: str
    is_named: bool
    matched: Matched
    dates: Dates
    is_history: bool = True
    """If not, every row is read, whatever its date."""
    day: date | None = None
    """The date of the rows that were read, or the latest of theirs."""

    @property
    def name(self) -> str:
        return self.matched.block.name

    def read(self, today: date | None, elsewhere: Iterable[str], report: Report) -> Table:
        keys = self.matched.columns(*_KEYS.get(self.kind, ()))
        if self.kind in ("prices", "terms") and self.matched.columns("id"):
            keys = self.matched.columns("id")
        figures = self.matched.columns(*_FIGURES.get(self.kind, ()))
        days: defaultdict[date | None, int] = defaultdict(int)
        above: list[str] = []

        def rows() -> Iterator[Record]:
            for day, row in (
                self.dates.rows_for(today, keys, figures) if self.is_history else self.dates.all_rows()
            ):
                days[day] += 1
                yield self._spelled_out(self.dates.in_iso(row), above, report)

        table = typed(self.matched, rows(), elsewhere)
        dated = sorted(filter(None, days))
        self.day = dated[-1] if dated else None
        report.include(table.reading)
        report.tables.append(
            TableReading(sheet=self.name, kind=self.kind, rows=len(table.entries), date=self.day)
        )
        if not table.entries and self.kind in ("prices", "quotes", "terms"):
            report.warn(self.name, f"It has no {self.kind} under its header")
        for warning in self.dates.warnings if self.kind in _DATED else ():
            report.warn(self.name, warning)
        if len(self.dates.days) > 1 and self.is_history:
            count = len(self.dates.days)
            report.assume(
                "valuation_date", f"Of its {count:,} dates, only the rows of {self.day} are read", self.name
            )
        is_market_data = self.kind in _FIGURES or self.matched.columns(*PRICES)
        if today and (is_market_data or dated[1:]) and (others := [day for day in dated if day != today]):
            span = f"{others[0]} to {others[-1]}" if others[1:] else others[0]
            count = sum(days[day] for day in others)
            report.warn(
                self.name, f"It has {counted(count, 'row')} of {span}, and not of the valuation date, {today}"
            )
        return table

    def _spelled_out(self, row: Record, above: list[str], report: Report) -> Record:
        """With dates for counts of days, and with the name from `above` where a list gives it only once."""
        cells = row.cells.copy()
        for at in self._times:
            if at < len(cells) and (day := from_serial(cells[at])) is not cells[at]:
                cells[at] = day
                report.assume("maturity", "Five-digit dates are a spreadsheet's count of days", self.name)
        if any(names := ["".join(cells[at : at + 1]) for at in self._names]):
            above[:] = names
        elif (
            above and max(self._names) < len(cells) and any("".join(cells[at : at + 1]) for at in self._times)
        ):
            for at, name in zip(self._names, above, strict=True):
                cells[at] = name
            report.assume("issuer", "A row with no name has that of the row above", self.name)
        return Record(row.number, cells)

    @cached_property
    def _times(self) -> list[int]:
        columns = self.matched.header.columns.items()
        return [at for at, each in columns if each.kind in ("date", "time") and each.unit.per == 1]

    @cached_property
    def _names(self) -> list[int]:
        is_list = self.kind in ("schedules", "quotes") and len(self.dates.days) < 2
        return self.matched.columns("id", "issuer") if is_list else []


class Sources:
    """The tables of a portfolio, by kind. One that cannot be read is left out, unless its name says what it
    is."""

    def __init__(
        self, found: Sequence[Found], given: Collection[str], columns: Columns, report: Report
    ) -> None:
        self._columns, self._report = columns, report
        self.failures: dict[str, FileError] = {}
        self._matched: list[tuple[Found, Matched]] = []
        for each in found:
            if reason := _why_passed_over(each, found, given):
                leave_out(report, each.block.name, reason)
                continue
            with self._trying(each.block.name, each.kind, is_named=each.is_named):
                self._matched.append((each, self._match(each)))
        columns.check_used()
        self.expected: date | None = None

    def settings(self) -> list[Table]:
        """They are read first, since they may give the valuation date."""
        own = [(found, each) for found, each in self._matched if found.kind == "settings"]
        return [table for _, table in self._read([self._source(*each) for each in own], None)]

    @cached_property
    def _sources(self) -> list[Source]:
        sources = []
        for found, matched in self._matched:
            with self._trying(found.block.name, found.kind, is_named=found.is_named):
                if found.kind != "settings":
                    sources.append(self._source(found, matched))
        return sources

    def stated_date(self) -> date | None:
        """The latest date of the first table that has any."""

        def is_vague(source: Source) -> bool:
            """Beside a position, a bare "Date" may be that of the trade."""
            return source.dates.is_vague and source.kind != "prices"

        def order(source: Source) -> tuple[bool, int]:
            """A date that several priced rows share is that of their prices."""
            is_shared = source.matched.columns(*PRICES) and source.matched.block.head(2)[1:]
            return is_vague(source) and len(source.dates.days) < 2 and not is_shared, _DATED.index(
                source.kind
            )

        if not (dated := [each for each in self._sources if each.kind in _DATED and each.dates.days]):
            return None
        source = min(dated, key=order)
        message = f"The valuation date is this table's, {source.dates.days[-1]}"
        self._report.assume("valuation_date", message, source.name)
        if is_vague(source) and not dated[1:]:
            self._report.warn(source.name, f"{message}. If it should be another, give valuation_date")
        return source.dates.days[-1]

    def read(self, today: date | None) -> defaultdict[str, list[tuple[Source, Table]]]:
        tables = defaultdict(list)
        for source, table in self._read(self._sources, today):
            tables[source.kind].append((source, table))
        return tables

    def _read(self, sources: Sequence[Source], today: date | None) -> Iterator[tuple[Source, Table]]:
        for source in sources:
            table = None
            with self._trying(source.name, source.kind, is_named=source.is_named):
                table = source.read(today, self._cells_but(source), self._report)
            if table:
                yield source, table

    def _cells_but(self, source: Source) -> Iterator[str]:
        for _, other in self._matched:
            for row in other.block.head(10) if other is not source.matched else ():
                yield from row.cells[:40]

    def _source(self, found: Found, matched: Matched) -> Source:
        field = _date_field(matched) if found.kind in _DATED else None
        is_history = True
        if found.kind in ("positions", "terms") and field:
            is_history = are_snapshots(matched, field, found.kind)
            field = field if is_history or matched.header.ranks[field] < GUESSED else None
        return Source(found.kind, found.is_named, matched, Dates(matched, field, self.expected), is_history)

    def _match(self, found: Found) -> Matched:
        block, kind, _ = found
        layout = layouts.OF_KIND[kind]()
        block = across(block) if kind == "settings" else block
        own = self._columns.claimed(block, kind)
        fields = layout.fields_in(mapped(block.header.cells, own))
        if kind == "issuers" and not firm_parts(fields):
            layout = layouts.named_issuers()
        if kind == "rates" and (header := as_of_header(block, layout.fields_in)):
            own = {header: "valuation_date"} | own
        return match(block, layout, own)

    @contextmanager
    def _trying(self, name: str, kind: str, *, is_named: bool) -> Iterator[None]:
        try:
            yield
        except FileError as error:
            if is_named:
                raise
            self.failures.setdefault(kind, error)
            reason = f"it seems to hold {kind}, but {error.message.removeprefix(f'{name}: ')}"
            leave_out(
                self._report,
                name,
                reason,
                is_error=kind in ("positions", "quotes", "prices", "terms", "schedules"),
            )


def _why_passed_over(table: Found, found: Sequence[Found], given: Collection[str]) -> str | None:
    kind = table.kind
    named = [each for each in found if each.kind == kind and each.is_named]
    if table.is_named:
        if kind in given:
            raise FileError(kind, f"The {kind} are given twice: as a field, and in {table.block.name}")
        if kind == "settings" and named[1:]:
            raise FileError(
                kind, f"Both {named[0].block.name} and {named[1].block.name} have the {kind}; keep one"
            )
        return None
    if kind in given or ("positions" in given and kind in ("terms", "prices", "schedules")):
        return f"the request has its own {kind if kind in given else 'positions'}"
    exact = [each for each in named if re.fullmatch(r"positions(\.\w+)?", each.block.name, re.I)]
    if named and (kind in _ONE_OF_A_KIND or exact):
        return f"{named[0].block.name} has the {kind}"
    return None


def _date_field(matched: Matched) -> str | None:
    return next((field for field in ("valuation_date", "date") if field in matched.header.ranks), None)
