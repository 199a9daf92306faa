"""Each position's issuer found among those that are described or quoted."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import BaseModel

from bondbridge.reader.cells.words import Rank, folded, holds_names, issuer_in, name_and_form
from bondbridge.reader.joins.quotes import CreditCurve, Quoted, quoted_issuers, together
from bondbridge.reader.report import Report, checked, row_faults
from bondbridge.reader.tables.table import Entry, Table, firm_parts, nested
from engine.terms.errors import FieldError
from engine.terms.portfolio import Issuer, RejectedIssuer, check_issuer
from engine.terms.reading import Join, counted

_IN_QUOTE = re.compile(r"quotes\.(\d+)\.?(.*)")
_MOST_UNHELD = 10
_INDEX = re.compile("constituent|composition|cdx|itraxx", re.I)
_TREASURY = "US Treasury"
_DEFAULT_FREE = {"name": _TREASURY, "hazard": {"points": [{"maturity": 1, "rate": 0}]}}


@dataclass(eq=False)
class _Entity:
    """One issuer, under all its names."""

    name: str
    body: Any = None
    """What the request or a table of issuers says of it, not yet checked."""
    row: tuple[Table, Entry] | None = None
    quoted: list[Quoted] = field(default_factory=list)
    curves: list[CreditCurve] = field(default_factory=list)
    used: dict[str, CreditCurve | None] = field(default_factory=dict)
    """The issuers of the request that it has become, one for each curve that a position needs."""

    def says(self, name: str) -> Any:
        return self.body.get(name) if isinstance(self.body, Mapping) else None


class Credit(NamedTuple):
    """The issuer that a position was given."""

    name: str
    is_known: bool = False
    """Whether anything but the bond's own price tells how likely it is to default."""
    has_firm: bool = False
    has_recovery: bool = False
    rank: Rank = "senior"
    currency: str | None = None
    """The rank and the currency of its quotes."""


class _Directory:
    """Finds an issuer by any of its names. A name that two issuers share finds neither."""

    def __init__(self, aliases: Mapping[str, str]) -> None:
        self._aliases = {folded(name): issuer for name, issuer in aliases.items()}
        self._indices: list[defaultdict[str, dict[_Entity, str]]] = [defaultdict(dict) for _ in range(3)]
        """By an issuer's first name as written, by that name in any case, and by any of its names."""
        self._stems: defaultdict[str, dict[_Entity, tuple[str, str]]] = defaultdict(dict)

    def canonical(self, name: str) -> str:
        return self._aliases.get(folded(name)) or self._aliases.get(folded(issuer_in(name)), name)

    def add(self, entity: _Entity, names: Mapping[str, str]) -> None:
        exact, loose, other = self._indices
        for number, (header, name) in enumerate(names.items()):
            name = self.canonical(name)
            if number == 0:
                exact[name][entity] = loose[folded(name)][entity] = header
            other[folded(name)][entity] = header
            stem, form = name_and_form(name)
            self._stems[stem][entity] = header, form

    def find(self, names: Sequence[str]) -> tuple[_Entity, str] | None:
        """The issuer, and the header of the column that had its name."""
        names = [self.canonical(name) for name in names if name]
        for name in names:
            for index, key in zip(self._indices, (name, folded(name), folded(name)), strict=True):
                # Issuers of the very same name are left for the engine to refuse.
                if (found := index.get(key)) and (len(found) == 1 or index is self._indices[0]):
                    return next(iter(found.items()))
        for stem, form in map(name_and_form, names):
            alike = self._stems.get(stem, {}) if stem else {}
            fitting = [
                (each, header) for each, (header, own) in alike.items() if not (own and form) or own == form
            ]
            if len(fitting) == 1:
                return fitting[0]
        return None


class Issuers:
    def __init__(
        self,
        given: Iterable[object],
        tables: Iterable[Table],
        quote_tables: Sequence[Table],
        aliases: Mapping[str, str],
        report: Report,
    ) -> None:
        self._report, self._directory, self._quote_tables = report, _Directory(aliases), quote_tables
        self._entities: list[_Entity] = []
        self._unknown: dict[str, _Entity] = {}
        self._joined: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._asked = 0
        for each in given:
            body = dict(each) if isinstance(each, BaseModel) else each
            name = str(body.get("name", "")) if isinstance(body, Mapping) else ""
            self._add(_Entity(name, body or {}, used={name: None}), {"name": name})
        for table in tables:
            for entry in table.entries:
                name, body = str(entry.values.get("name", "")), nested(entry.values, firm_parts(entry.values))
                names = {table.headers.get("name", ""): name} | {
                    k: v for k, v in entry.remarks.items() if holds_names(k)
                }
                self._add(_Entity(name, body, (table, entry), used={name: None}), names)
        self.are_described = bool(self._entities)
        for table in quote_tables:
            self._add_quotes(list(quoted_issuers(table, report)))
        for entity in self._entities:
            entity.curves = together([curve for each in entity.quoted for curve in each.curves], report)

    def _add(self, entity: _Entity, names: Mapping[str, str]) -> None:
        self._entities.append(entity)
        self._directory.add(entity, names)

    def _add_quotes(self, issuers: list[Quoted]) -> None:
        """Two issuers of one table are never one, however alike their names."""
        found = [self._directory.find(list(quoted.names.values())) for quoted in issuers]
        claims = Counter(each[0] for each in found if each)
        for quoted, match in zip(issuers, found, strict=True):
            name = self._directory.canonical(next(iter(quoted.names.values()), ""))
            if match and (claims[match[0]] == 1 or folded(name) == folded(match[0].name)):
                match[0].quoted.append(quoted)
                self._directory.add(match[0], quoted.names)
            else:
                self._add(_Entity(name, quoted=[quoted]), quoted.names)

    def constituents(self) -> Iterator[tuple[str, Entry]]:
        """Each issuer that has a weight in an index, or is in a table of constituents, with its row."""
        for entity in self._entities:
            rows = [
                each
                for each in entity.quoted
                if "weight" in each.rows[0].values or _INDEX.search(each.table.name)
            ]
            yield from ((entity.name, each.rows[0]) for each in rows[:1])

    def credit_of(
        self, names: Sequence[str], rank: Rank, currency: str, clause: str | None, usual: str
    ) -> Credit:
        """`usual` is the portfolio's currency. The curve in it, of senior rank, goes by the issuer's own
        name."""
        self._asked += 1
        if not (found := self._directory.find(names)):
            return self._unknown_credit(names[0])
        entity, header = found
        curve, name = None, entity.name
        if entity.curves:
            curve = min(entity.curves, key=lambda each: each.distance(rank, currency, clause))
            if curve is not self._usual_curve(entity, usual):
                name = f"{name} ({curve.label()})"
            if entity.curves[1:] and not entity.used.get(name):
                self._report.assume_of_one(
                    "quotes", f"Of an issuer's several curves, it is priced on {curve.label()}"
                )
        if sheet := curve.table.name if curve else entity.row and entity.row[0].name:
            self._joined[sheet][header] += 1
        entity.used[name] = curve
        is_known = curve or any(map(entity.says, ("firm", "covenant", "quotes", "hazard")))
        has_recovery = entity.says("recovery") or (curve and curve.given("recovery") is not None)
        credit = Credit(name, bool(is_known), bool(entity.says("firm")), bool(has_recovery))
        return credit._replace(rank=curve.rank, currency=curve.currency) if curve else credit

    def _unknown_credit(self, given: str) -> Credit:
        name = issuer_in(self._directory.canonical(given))
        if folded(name) not in self._unknown:
            self._unknown[folded(name)] = _Entity(name, used={name: None})
            sheets = ", ".join(table.name for table in self._quote_tables)
            if self.are_described or self._quote_tables:
                self._report.unmatched(sheets, "issuers of positions that have no quotes", name)
        return Credit(self._unknown[folded(name)].name)

    def treasury(self) -> Credit:
        self._asked += 1
        self._unknown.setdefault(_TREASURY, _Entity(_TREASURY, _DEFAULT_FREE, used={_TREASURY: None}))
        self._report.assume_of_one(
            "issuer", "A US Treasury cannot default, so its value is that on the curve"
        )
        return Credit(_TREASURY, is_known=True)

    def knows(self, names: Sequence[str]) -> bool:
        return self._directory.find(names) is not None

    def named(self, name: str) -> list[str]:
        """The issuers of the request that a scenario means by this name."""
        found = self._directory.find([name])
        entity = found[0] if found else self._unknown.get(folded(issuer_in(self._directory.canonical(name))))
        return list(entity.used) if entity and entity.used else [name]

    def checked(self, usual: str, held: set[str], *, is_dated: bool) -> list[Issuer | RejectedIssuer]:
        """Those that are described, and those that some position is in. The rest are reported."""
        for sheet, headers in self._joined.items():
            on = [header or "the sheet's name" for header in headers]
            self._report.joins.append(
                Join(sheet=sheet, to="positions", on=on, matched=headers.total(), of=self._asked)
            )
        self._report_unheld()
        return [
            self._issuer(entity, name, curve or self._usual_curve(entity, usual), is_dated=is_dated)
            for entity in (*self._entities, *self._unknown.values())
            for name, curve in entity.used.items()
            if name in held or entity.body is not None
        ]

    def _usual_curve(self, entity: _Entity, usual: str) -> CreditCurve | None:
        return min(entity.curves, key=lambda each: each.distance("senior", usual, None), default=None)

    def _report_unheld(self) -> None:
        unheld = [(each.name, quoted) for each in self._entities if not each.used for quoted in each.quoted]
        for name, quoted in unheld:
            self._report.unmatched(quoted.table.name, "quoted issuers that no position is in", name)
        for name, quoted in unheld[:_MOST_UNHELD] if self.are_described else ():
            reason = f"no issuer is named {name[:80]!r}" if name else "it names no issuer"
            self._report.warn(
                quoted.table.name, f"Row {quoted.rows[0].number} was not used, because {reason}"
            )
        unknown = [each.name for each in self._unknown.values() if each.body is None]
        if unheld and unknown and not self.are_described:
            self._report.warn(
                "",
                f"No quotes were found for {counted(len(unknown), 'issuer')}, such as {unknown[0]!r}, and "
                f"those of {len(unheld):,} were not used, such as {unheld[0][0]!r}. If two names are one "
                "issuer, give an alias",
            )

    def _issuer(
        self, entity: _Entity, name: str, curve: CreditCurve | None, *, is_dated: bool
    ) -> Issuer | RejectedIssuer:
        if entity.body is not None and not (curve or entity.row):
            return check_issuer(entity.body)
        body, faults = {**(entity.body or {}), **({"name": name} if name else {})}, []
        quotes = curve.quotes if curve else []
        if curve and body.get("quotes"):
            if all("quote" not in each.table.name.casefold() for each in quotes):
                self._report.warn(
                    curve.table.name, f"{name} has quotes of its own, so this table's were not used"
                )
                return check_issuer(body)
            faults.append(
                FieldError(field="quotes", message="The issuer has quotes of its own, and more in a sheet")
            )
        if curve:
            as_tenor = is_dated and not body.get("firm")
            body["quotes"] = [each.body(self._report, as_tenor=as_tenor) for each in quotes]
        self._set_recovery(body, curve)
        issuer, invalid = checked(Issuer, body)
        own, by_quote = [], defaultdict(list)
        for fault in invalid:
            if quotes and (found := _IN_QUOTE.fullmatch(fault.field)):
                by_quote[int(found[1])].append(FieldError(field=found[2], message=fault.message))
            elif quotes and not entity.row and fault.field == "recovery.fixed":
                by_quote[0].append(FieldError(field="recovery", message=fault.message))
            else:
                own.append(fault)
        faults += row_faults(*entity.row, own) if entity.row else own
        for index, quote in enumerate(quotes):
            faults += quote.faults(by_quote[index], f"quotes.{index}")
        return check_issuer(body if faults else issuer, faults)

    def _set_recovery(self, body: dict[str, Any], curve: CreditCurve | None) -> None:
        """The issuer's own comes first, and then the one that its quotes came with."""
        quoted, own = curve.given("recovery") if curve else None, body.get("recovery")
        if not own and quoted is not None:
            body["recovery"] = {"fixed": quoted}
        elif not own and not body.get("firm"):
            self._report.assume_of_one("recovery.fixed", "The issuer's recovery is 40%")
        elif (
            curve
            and quoted is not None
            and isinstance(own, Mapping | BaseModel)
            and dict(own).get("fixed") != quoted
        ):
            message = "its recovery was not used, since the issuer has another of its own"
            self._report.warn_of_row(curve.table.name, curve.quotes[0].entry.number, message)
