"""A portfolio read from whatever tables a desk has: holdings, terms, prices, calls, quotes and rates."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from bondbridge.errors import InvalidError
from bondbridge.reader.cells.words import names_treasury, rank_of
from bondbridge.reader.errors import FileError
from bondbridge.reader.joins.issuers import Credit, Issuers
from bondbridge.reader.joins.securities import read_securities
from bondbridge.reader.joins.security import MOST_TAGS, Security
from bondbridge.reader.kinds import layouts
from bondbridge.reader.kinds.identify import identify, leave_out
from bondbridge.reader.kinds.layouts import PRICES
from bondbridge.reader.kinds.mapping import Columns, FileMapping, mapping_of
from bondbridge.reader.kinds.roles import is_copy
from bondbridge.reader.kinds.sources import Source, Sources
from bondbridge.reader.report import Report, checked
from bondbridge.reader.rows.draft import PAR, tag_name
from bondbridge.reader.rows.holdings import review_table, without_cash
from bondbridge.reader.rows.positions import read_position
from bondbridge.reader.rows.rates import read_rates
from bondbridge.reader.rows.settings import read_scenarios, read_settings
from bondbridge.reader.sheets.sheet import Sheet
from bondbridge.reader.tables.headers import OwnColumns
from bondbridge.reader.tables.table import Table
from engine.terms.conventions import squash
from engine.terms.errors import RequestError, field_errors
from engine.terms.portfolio import (
    CheckedPortfolio,
    Issuer,
    Position,
    RejectedIssuer,
    RejectedPosition,
    check_portfolio,
)
from engine.terms.quotes import Hazard
from engine.terms.reading import StatedFigures, counted
from engine.terms.time_fields import Date

_DATE: TypeAdapter[date] = TypeAdapter(Date)
_NEEDS = {
    "positions": f"positions or a list of bonds, under a header such as {layouts.securities().example}",
    "rates": "a curve of rates, under a header such as Tenor,Swap Rate (%)",
    "issuers": "the issuers' credit: CDS quotes under a header such as Issuer,1Y,5Y,10Y, "
    "or each bond's price or yield",
    "valuation_date": "the valuation date, which no table gives; give it as valuation_date",
}


def portfolio_of(
    sheets: Sequence[Sheet], given: Mapping[str, Any], own: OwnColumns, mapping: FileMapping | None = None
) -> CheckedPortfolio:
    """`given` has the fields of the request that no sheet holds, and those of a mapping that came as a file.

    A bad issuer, quote or position gets its own errors. Any other fault raises `RequestError`.
    """
    if given and not sheets and not own and given.keys().isdisjoint(layouts.VOLATILITIES):
        return _checked(given)
    fields = {name: value for name, value in given.items() if name not in FileMapping.model_fields}
    saved = mapping_of({name: given[name] for name in given.keys() - fields})
    return _Reader(sheets, fields, own, saved.updated(**dict(mapping or {}))).portfolio()


class _Reader:
    def __init__(
        self, sheets: Sequence[Sheet], fields: Mapping[str, Any], own: OwnColumns, mapping: FileMapping
    ) -> None:
        self._report = report = Report()
        self._aliases = mapping.aliases
        given, columns = [name for name, value in fields.items() if value], Columns(mapping.columns, own)
        self._sources = Sources(identify(sheets, given, mapping, columns, report), given, columns, report)
        settings = [each for table in self._sources.settings() for each in read_settings(table).items()]
        self._fields = {**dict(settings), **fields}
        self._today = self._valuation_date()
        self._tables = self._sources.read(self._today)

    def portfolio(self) -> CheckedPortfolio:
        fields, securities, issuers = self._fields, self._securities(), self._issuers()
        if not securities and not fields.get("positions"):
            fields["positions"] = self._constituents(issuers)
        self._check_present(securities, issuers)

        currency, rates_currency = _commonest_currency(securities), None
        if tables := self._tables["rates"]:
            rates = read_rates(tables, self._of("tenors"), self._today, currency, self._report)
            fields["rates"], rates_currency = rates
        usual = currency or rates_currency or "USD"
        if securities:
            fields["positions"] = list(self._positions(securities, issuers, usual, rates_currency))
        else:
            fields["positions"] = [
                _with_issuer(each, issuers, usual) for each in _listed(fields, "positions")
            ]
        held = {
            str(dict(each).get("issuer"))
            for each in fields["positions"]
            if isinstance(each, BaseModel | dict)
        }
        fields["issuers"] = issuers.checked(usual, held, is_dated=bool(self._today))
        if not fields["issuers"]:
            raise self._nothing_to_price(["issuers"])

        self._set_volatilities()
        self._scenarios(issuers)
        fields["group_by"] = _as_tagged(_listed(fields, "group_by"), securities)
        return _checked(fields).model_copy(update={"reading": self._report.reading()})

    def _issuers(self) -> Issuers:
        rows = (entry.values for table in self._of("aliases") for entry in table.entries)
        aliases = {row.get("alias", ""): row.get("issuer", "") for row in rows} | self._aliases
        given = _listed(self._fields, "issuers")
        return Issuers(given, self._of("issuers"), self._of("quotes"), aliases, self._report)

    def _set_volatilities(self) -> None:
        fields = self._fields
        of_rates, of_hazard = (fields.pop(name, None) for name in layouts.VOLATILITIES)
        if of_rates is not None and isinstance(fields["rates"], BaseModel | Mapping):
            fields["rates"] = {**dict(fields["rates"]), "volatility": of_rates}
        if of_hazard is not None:
            fields["issuers"] = [_with_volatility(each, of_hazard) for each in fields["issuers"]]

    def _of(self, kind: str) -> list[Table]:
        return [table for _, table in self._tables[kind]]

    def _valuation_date(self) -> date | None:
        """The user's, or else the one that the tables state."""
        if (given := self._fields.get("valuation_date")) is not None:
            with suppress(ValidationError):  # It is refused with the rest of the request.
                self._sources.expected = _DATE.validate_python(given)
            return self._sources.expected
        if not (stated := self._sources.stated_date()):
            return None
        self._fields["valuation_date"] = stated
        return stated

    def _securities(self) -> list[Security]:
        report = self._report
        others = [(kind, table) for kind in ("terms", "prices", "schedules") for table in self._of(kind)]
        securities = read_securities(list(_distinct(self._tables["positions"], report)), others, report)
        securities = without_cash(securities, report)
        for table in {id(each.row.table): each.row.table for each in securities}.values():
            review_table(table, securities, report)
        return securities

    def _constituents(self, issuers: Issuers) -> list[dict[str, Any]]:
        """An index's constituents, with nothing else to price, are the index."""
        positions = []
        for name, (_, values, faults, remarks, *_) in issuers.constituents():
            given = {field: value for field, value in values.items() if field not in faults}
            swap = {
                "type": "cds",
                "maturity": given.get("index_maturity", "5Y"),
                "notional": given.get("weight", PAR),
            }
            swap |= {"coupon_rate": coupon} if (coupon := given.get("instrument.coupon_rate")) else {}
            tags = {tag_name(header): text for header, text in list(remarks.items())[:MOST_TAGS]}
            positions.append({"id": name, "issuer": name, "instrument": swap, "tags": tags})
            size = "its weight" if "weight" in given else "100"
            self._report.assume_of_one(
                "par", f"A constituent is protection bought to {swap['maturity']}, on a notional of {size}"
            )
        return positions

    def _check_present(self, securities: list[Security], issuers: Issuers) -> None:
        has_credit = self._tables["quotes"] or any(
            PRICES & each.values.keys() or "market_value" in each.values for each in securities
        )
        needs_date = securities and not self._today and "valuation_date" not in self._fields
        present = {
            "positions": securities or self._fields.get("positions"),
            "issuers": issuers.are_described or has_credit or not securities,
            "rates": self._tables["rates"] or "rates" in self._fields,
            "valuation_date": not (needs_date and all(_is_dated(each) for each in securities)),
        }
        missing = [name for name, found in present.items() if not found]
        if missing == ["valuation_date"] and issuers.are_described:
            # Each position gets its own error too.
            self._report.warn("", self._nothing_to_price(missing).message)
        elif missing:
            raise self._nothing_to_price(missing)

    def _nothing_to_price(self, missing: list[str]) -> FileError:
        failures = self._sources.failures
        if failure := next((failures[kind] for kind in missing if kind in failures), None):
            return failure
        tables = self._report.tables
        found = [
            f"{each.kind} in {each.sheet or 'the file'} ({counted(each.rows, 'row')})"
            for each in tables
            if each.kind
        ]
        unread = [f"{note}." for note in self._report.reading().notes if " was not read: " in note][:10]
        needs = "; ".join(_NEEDS[name] for name in missing)
        message = f"Nothing can be priced. Found: {'; '.join(found) or 'no table'}. Missing: {needs}."
        return FileError(missing[0], " ".join([message, *unread]).removesuffix("."))

    def _positions(
        self, securities: list[Security], issuers: Issuers, usual: str, rates_currency: str | None
    ) -> Iterator[Position | RejectedPosition]:
        for index, security in enumerate(securities):
            currency = str(security.values.get("currency", "")).upper()
            credit = _credit(security, issuers, currency or usual, usual)
            position, draft = read_position(security, credit, self._today, self._report)
            if isinstance(position, Position):
                table, entry = security.row
                for other, what in ((credit.currency, "its issuer's quotes"), (rates_currency, "the rates")):
                    if currency and other and currency != other:
                        self._report.warn_of_row(
                            table.name, entry.number, f"{draft.quoted('currency')}, but {what} are in {other}"
                        )
                if draft.stated:
                    with suppress(ValidationError):
                        self._report.stated.append(StatedFigures(position=index, **draft.stated))
            yield position

    def _scenarios(self, issuers: Issuers) -> None:
        for source, table in self._tables["scenarios"]:
            try:
                scenarios = read_scenarios(table, issuers.named, self._report)
            except RequestError as error:
                if source.is_named:
                    raise
                self._report.warn(table.name, f"Its scenarios were not used: {error.message}")
            else:
                self._fields["scenarios"] = [*self._fields.get("scenarios", ()), *scenarios]


def _commonest_currency(securities: Sequence[Security]) -> str | None:
    counts = Counter(str(each.values["currency"]).upper() for each in securities if "currency" in each.values)
    return next((code for code, _ in counts.most_common(1)), None)


def _credit(security: Security, issuers: Issuers, currency: str, usual: str) -> Credit:
    """A bond that names no issuer is its own, under its identifier."""
    values = security.values
    names = list(security.names.values()) or ([security.label()] if security.codes else [])
    if security.is_treasury():
        names = [name for name in names if names_treasury(name) or issuers.are_described]
        if not issuers.knows(names):
            return issuers.treasury()
    clause = "".join(values.get("doc_clause", "").upper().split()) or None
    rank = rank_of(values.get("seniority", ""))
    return issuers.credit_of(names, rank, currency, clause, usual) if names else Credit("")


def _distinct(tables: Sequence[tuple[Source, Table]], report: Report) -> Iterator[Table]:
    """A second table whose name does not say that it has positions may only repeat or sum up the first."""

    def names_no_bond(table: Table) -> bool:
        return table.headers.keys().isdisjoint(("id", "instrument.maturity"))

    seen: dict[object, str] = {}
    for source, table in sorted(
        tables, key=lambda each: (not each[0].is_named, names_no_bond(each[1]), is_copy(each[1].name))
    ):
        own = [Security(table, entry).identity() for entry in table.entries] if tables[1:] else []
        if seen and not source.is_named:
            repeats, first = [seen[each] for each in own if each in seen], next(iter(seen.values()))
            if 2 * len(repeats) > len(own) or is_copy(table.name) or names_no_bond(table):
                report.tables[:] = [each for each in report.tables if each.sheet != table.name]
                reason = f"it seems to repeat or sum up {(repeats or [first])[0]}"
                leave_out(report, table.name, f"{reason}. To add it, name it positions too")
                continue
            report.warn(table.name, f"Its rows were read as positions, beside those of {first}")
        seen |= dict.fromkeys(own, table.name)
        yield table


def _is_dated(security: Security) -> bool:
    return isinstance(security.values.get("instrument.maturity"), date)


def _with_issuer(position: object, issuers: Issuers, usual: str) -> object:
    """A position of the request itself, under the name that its issuer has there."""
    fields = dict(position) if isinstance(position, BaseModel | Mapping) else {}
    if not isinstance(name := fields.get("issuer"), str) or not name:
        return position
    credit = issuers.credit_of([name], "senior", usual, None, usual)
    return fields | {"issuer": credit.name}


def _with_volatility(issuer: Issuer | RejectedIssuer, volatility: object) -> Issuer | RejectedIssuer:
    """An issuer with a firm, or with a volatility of its own, stays as it is."""
    if isinstance(issuer, RejectedIssuer) or issuer.firm or (issuer.hazard and issuer.hazard.volatility):
        return issuer
    hazard, faults = checked(Hazard, dict(issuer.hazard or {}) | {"volatility": volatility})
    if faults:
        raise RequestError("hazard_volatility", faults[0].message)
    return issuer.model_copy(update={"hazard": hazard})


def _checked(fields: Mapping[str, Any]) -> CheckedPortfolio:
    try:
        return check_portfolio(fields)
    except ValidationError as error:
        raise InvalidError(field_errors(error)) from None


def _listed(fields: Mapping[str, Any], name: str) -> Sequence[Any]:
    if isinstance(value := fields.get(name, ()), list | tuple):
        return value
    raise RequestError(name, "Input should be a list")


def _as_tagged(names: Iterable[Any], securities: Iterable[Security]) -> list[Any]:
    """Grouping by desk finds the column Desk."""
    tags = {
        squash(tag_name(header)): tag_name(header)
        for header in {name for each in securities for name in each.tags}
    }
    return [
        tags.get(squash(name), name) if isinstance(name, str) and name != "issuer" else name for name in names
    ]
