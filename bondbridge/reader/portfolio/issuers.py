"""Rows of issuers, joined with the rows of their quotes."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from bondbridge.reader.portfolio.faults import checked, coupon_faults, placed
from bondbridge.reader.portfolio.layouts import WIDE
from bondbridge.reader.tables.table import Entry, Table, located, nested
from engine.terms.errors import FieldError
from engine.terms.portfolio import Issuer, RejectedIssuer, check_issuer

_PARTS = ("firm", "covenant", "recovery")
_IN_QUOTE = re.compile(r"quotes\.(\d+)\.?(.*)")
_MOST_STRAYS = 10


class Source(NamedTuple):
    """An issuer that is not yet checked, with its row if it came from a sheet."""

    body: Any
    table: Table | None = None
    entry: Entry | None = None

    def name(self) -> str:
        return str(self.body.get("name", "")) if isinstance(self.body, Mapping) else ""


class _Quote(NamedTuple):
    body: dict[str, Any]
    table: Table
    entry: Entry
    wide_field: str | None = None
    """The column of its tenor, in a sheet that has one for each."""


def issuer_sources(tables: Iterable[Table], given: Iterable[object]) -> list[Source]:
    bodies = [Source(dict(each) if isinstance(each, BaseModel) else each) for each in given]
    return bodies + [
        Source(nested(entry.values, _PARTS), table, entry) for table in tables for entry in table.entries
    ]


def name_finder(sources: Sequence[Source]) -> Callable[[str], str]:
    """Finds the issuer that another sheet spells with other letter case or spacing, if only one is."""
    spellings = defaultdict(set)
    for source in sources:
        spellings[_folded(source.name())].add(source.name())
    names = {folded: name for folded, (name, *others) in spellings.items() if not others}
    return lambda name: names.get(_folded(name), name)


def read_issuers(
    sources: Sequence[Source], quote_tables: Iterable[Table]
) -> tuple[list[Issuer | RejectedIssuer], list[str]]:
    """The issuers, and notes on the quotes that belong to none of them."""
    issuer_named, names = name_finder(sources), {source.name() for source in sources}
    quotes: defaultdict[str, list[_Quote]] = defaultdict(list)
    strays = []
    for table in quote_tables:
        for entry in table.entries:
            if (name := issuer_named(entry.values.get("issuer", ""))) and name in names:
                quotes[name].extend(_quotes(table, entry))
            else:
                reason = f"no issuer is named {name[:80]!r}" if name else "it names no issuer"
                strays.append(located(table.name, f"Row {entry.number} was not used, because {reason}"))
    if len(strays) > _MOST_STRAYS:
        strays[_MOST_STRAYS:] = [f"{len(strays) - _MOST_STRAYS:,} more rows of quotes were not used"]
    return [_issuer(source, quotes[source.name()]) for source in sources], strays


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _quotes(table: Table, entry: Entry) -> Iterator[_Quote]:
    values = {field: value for field, value in entry.values.items() if field != "issuer"}
    wide = {field: values.pop(field) for field in list(values) if field.startswith(WIDE)}
    for field, spread in wide.items():
        yield _Quote(
            _body(values | {"maturity": field.removeprefix(WIDE), "spread_bp": spread}), table, entry, field
        )
    # A tenor with nothing beside it is one that has no quote today.
    if not wide and (entry.shifted_at or values.keys() - {"maturity"}):
        yield _Quote(_body(values), table, entry)


def _body(values: dict[str, Any]) -> dict[str, Any]:
    """A quote with terms of its own, or a bond's price, has an instrument in place of a maturity."""
    body = nested(values)
    if "instrument" in body or "clean_price" in body:
        terms = {"type": "bond" if "clean_price" in body else "cds"}
        if "maturity" in body:
            terms["maturity"] = body.pop("maturity")
        body["instrument"] = terms | body.get("instrument", {})
    return body


def _issuer(source: Source, quotes: list[_Quote]) -> Issuer | RejectedIssuer:
    body = source.body
    if not (quotes or source.entry):
        return check_issuer(body)
    faults = []
    if quotes and body.get("quotes"):
        faults.append(
            FieldError(field="quotes", message="The issuer has quotes of its own, and more in a sheet")
        )
    issuer, invalid = checked(Issuer, {**body, "quotes": [each.body for each in quotes]} if quotes else body)
    own, by_quote = [], defaultdict(list)
    for fault in invalid:
        if quotes and (found := _IN_QUOTE.fullmatch(fault.field)):
            by_quote[int(found[1])].append(FieldError(field=found[2], message=fault.message))
        else:
            own.append(fault)
    faults += placed(source.table, source.entry, own) if source.table and source.entry else own
    for index, quote in enumerate(quotes):
        faults += _quote_faults(quote, by_quote[index], f"quotes.{index}")
    return check_issuer(body if faults else issuer, faults)


def _quote_faults(quote: _Quote, invalid: list[FieldError], within: str) -> list[FieldError]:
    table, entry = quote.table, quote.entry
    if quote.wide_field:
        # Of the row's tenors, only this one's cell is the quote's spread.
        others = {field: fault for field, fault in entry.faults.items() if not field.startswith(WIDE)}
        own = {"spread_bp": entry.faults[quote.wide_field]} if quote.wide_field in entry.faults else {}
        header = table.headers[quote.wide_field]
        entry = entry._replace(faults=others | own)
        table = table._replace(headers=table.headers | {"spread_bp": header, "maturity": header})
    return placed(table, entry, [*coupon_faults(table, entry), *invalid], within)
