"""Rows of CDS quotes sorted into curves. A curve has one issuer, rank, currency, clause and date."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bondbridge.reader.cells.words import CDS_NAME, Rank, folded, holds_names, rank_of
from bondbridge.reader.kinds.layouts import QUOTE_FORMS
from bondbridge.reader.kinds.roles import role_of, stem_of
from bondbridge.reader.report import Report, coupon_faults, row_faults
from bondbridge.reader.tables.layout import parts_of
from bondbridge.reader.tables.table import Entry, Table, nested
from engine.terms.conventions import squash
from engine.terms.errors import FieldError
from engine.terms.times import tenor_of

_LABELS = ("seniority", "currency", "doc_clause")
_OF_THE_CURVE = ("issuer", *_LABELS, "recovery", "weight", "index_maturity", "valuation_date")
_USUAL_CLAUSES = {"USD": ("XR14", "XR"), "EUR": ("MM14", "MM", "CR14"), "GBP": ("MM14", "MM", "CR14")}
_QUOTE_TYPE = re.compile("(quot(e|ing))?(type|convention|style|unit)|quotedas")
_NOT_A_SPREAD = re.compile(r"upfront|\b(puf|pts|price)\b|(?<!basis )points", re.I)
_LONGEST_YEARS = 30
_NARROWEST_BP = 10
"""If no issuer pays more than this at any tenor, the spreads are likely in percent."""


class Quote(NamedTuple):
    table: Table
    entry: Entry
    """Of a row that has several tenors, it has only this one's cell."""

    def key(self) -> tuple[object, ...]:
        values = self.entry.values
        return values.get("maturity") or values.get("instrument.maturity"), values.get("instrument.type")

    def body(self, report: Report, *, as_tenor: bool) -> dict[str, Any]:
        """A quote with terms of its own, or a bond's, has an instrument in place of a maturity."""
        values = {field: value for field, value in self.entry.values.items() if field not in _OF_THE_CURVE}
        form, *others = [field for field in QUOTE_FORMS if field in values] or [""]
        if others:
            report.assume(
                form, f"Where a row has several kinds of quote, its {form} is used", self.table.name
            )
        if form in ("quoted_spread_bp", "upfront") and "instrument.coupon_rate" not in values:
            report.assume("instrument.coupon_rate", f"Each {form} is for a coupon of 100 bp", self.table.name)
        if as_tenor and isinstance(years := values.get("maturity"), int | float):
            values["maturity"] = tenor_of(years) or years
        body = nested({field: value for field, value in values.items() if field not in others})
        if "instrument" in body or form in ("clean_price", "yield_to_worst"):
            terms = {"type": "bond" if form in ("clean_price", "yield_to_worst") else "cds"}
            if "maturity" in body:
                terms["maturity"] = body.pop("maturity")
            body["instrument"] = terms | body.get("instrument", {})
        return body

    def faults(self, invalid: Sequence[FieldError], within: str) -> list[FieldError]:
        table, entry = self
        if tenor := entry.tenor:
            own = {
                parts_of(field)[0]: name
                for field, name in table.headers.items()
                if parts_of(field)[1] == tenor
            }
            table = table._replace(headers=table.headers | own | {"maturity": next(iter(own.values()))})
        entry = entry._replace(
            faults={
                field: fault
                for field, fault in entry.faults.items()
                if field not in ("weight", "index_maturity")
            }
        )
        return row_faults(table, entry, [*coupon_faults(table, entry), *invalid], within)


class CreditCurve(NamedTuple):
    quotes: list[Quote]

    def given(self, field: str) -> Any:
        return next((each.entry.values[field] for each in self.quotes if field in each.entry.values), None)

    @property
    def table(self) -> Table:
        return self.quotes[0].table

    @property
    def rank(self) -> Rank:
        return rank_of(self.given("seniority") or "")

    @property
    def currency(self) -> str | None:
        return (self.given("currency") or "").upper() or None

    def label(self) -> str:
        return " ".join(filter(None, map(self.given, _LABELS))) or "no label"

    def distance(self, rank: Rank, currency: str, clause: str | None) -> tuple[int, ...]:
        """The least is that of the curve that suits a position best."""
        own = "".join((self.given("doc_clause") or "").upper().split())
        usual = [clause, *_USUAL_CLAUSES.get(self.currency or currency, ("CR14", "CR")), own]
        return (
            self.rank != rank,
            self.rank != "senior",
            self.currency not in (None, currency),
            usual.index(own),
        )


class Quoted(NamedTuple):
    """One issuer of a table of quotes."""

    names: dict[str, str]
    """By header. The first is the one that the table knows it by."""
    curves: list[CreditCurve]
    rows: list[Entry]
    table: Table


def quoted_issuers(table: Table, report: Report) -> Iterator[Quoted]:
    _warn_if_narrow(table, report)
    if (longest := table.largest("maturity")) > _LONGEST_YEARS:
        advice = "If they are months, add (months) to the header"
        report.warn(table.name, f"The tenors were read as years, and the longest is {longest:g}. {advice}")
    by_name = defaultdict(list)
    for entry in map(_spelled_out, table.entries):
        by_name[folded(entry.values.get("issuer", ""))].append(_in_stated_form(table, entry, report))
    for name, entries in by_name.items():
        names = {header: text for header, text in entries[0].remarks.items() if holds_names(header)}
        if name:
            own = {table.headers["issuer"]: entries[0].values["issuer"]}
            names = own | {header: text for header, text in names.items() if header not in own}
        elif "issuer" not in table.headers:  # One issuer's curve may be named by its sheet.
            words = stem_of(table.name).replace("_", " ").split()
            names = {
                "": " ".join(
                    each for each in words if not role_of(each) and each.lower() not in ("cds", "curve")
                )
            }
        yield Quoted(names, _curves(table, entries, report), entries, table)


def _spelled_out(entry: Entry) -> Entry:
    """A name such as "ALDER CDS USD SR 5Y D14" gives the fields that no column does."""
    if not (found := CDS_NAME.fullmatch(entry.values.get("issuer", "")[:200])):
        return entry
    named = {field: text for field, text in found.groupdict().items() if text}
    return entry._replace(values=named | entry.values | {"issuer": found["issuer"]})


def _in_stated_form(table: Table, entry: Entry, report: Report) -> Entry:
    """Under a header such as Quote, some rows may be points upfront, as a column beside it then says."""
    said = (text for header, text in entry.remarks.items() if _QUOTE_TYPE.fullmatch(squash(header[:100])))
    if "spread_bp" not in entry.values or not _NOT_A_SPREAD.search(kind := next(said, "")):
        return entry
    if "upfront" in table.headers or "spread" in (header := table.headers["spread_bp"]).lower():
        return entry
    if table.units["spread_bp"].name or entry.faults or "price" in kind.lower():
        report.warn_of_row(
            table.name, entry.number, f"it says {kind[:40]!r}, but {header!r} is read as a spread"
        )
        return entry
    values = dict(entry.values)
    values["upfront"] = values.pop("spread_bp")
    return entry._replace(values=values)


def together(curves: Sequence[CreditCurve], report: Report) -> list[CreditCurve]:
    """Two tables may each have a part of one curve. If they overlap, the later date's or the first is
    kept."""
    kept: dict[tuple[object, ...], CreditCurve] = {}
    for curve in sorted(curves, key=lambda each: str(each.given("valuation_date") or "9"), reverse=True):
        first = kept.setdefault((curve.rank, curve.currency, curve.given("doc_clause")), curve)
        if first is curve:
            continue
        is_same_day = first.given("valuation_date") == curve.given("valuation_date")
        if is_same_day and {each.key() for each in first.quotes}.isdisjoint(
            each.key() for each in curve.quotes
        ):
            first.quotes.extend(curve.quotes)
        else:
            message = f"its curve was not used, since {first.table.name} has the same issuer's"
            report.warn_of_row(curve.table.name, curve.quotes[0].entry.number, message)
    return list(kept.values())


def _curves(table: Table, entries: list[Entry], report: Report) -> list[CreditCurve]:
    groups: defaultdict[tuple[str, ...], list[Quote]] = defaultdict(list)
    above: tuple[str, ...] = ("", "", "")
    for entry in entries:
        # A tenor with nothing beside it is one that has no quote today.
        quotes = [Quote(table, each) for each in table.by_tenor(entry) if each.shifted_at or _has_quote(each)]
        key = tuple(str(entry.values.get(field, "")).upper() for field in _LABELS)
        # A curve's labels may be written only on its first row.
        is_ditto = key != above and all(own in ("", other) for own, other in zip(key, above, strict=True))
        if is_ditto and {each.key() for each in groups[above]}.isdisjoint(each.key() for each in quotes):
            key = above
        groups[key] += quotes
        above = key
    return [CreditCurve(_distinct(quotes, report)) for quotes in groups.values() if quotes]


def _has_quote(entry: Entry) -> bool:
    return not entry.values.keys().isdisjoint(QUOTE_FORMS)


def _distinct(quotes: list[Quote], report: Report) -> list[Quote]:
    """A vendor repeats a curve for each standard coupon, and an issuer for each index that it is in."""
    kept: dict[tuple[object, ...], list[Quote]] = {}
    for quote in quotes:
        same = kept.setdefault(quote.key(), [])
        values, first = quote.entry.values, (same or [quote])[0].entry.values
        is_swap = (
            values.keys().isdisjoint(("clean_price", "yield_to_worst"))
            and values.get("instrument.type") != "bond"
        )
        if same and is_swap and values.get("instrument.coupon_rate") != first.get("instrument.coupon_rate"):
            report.assume(
                "instrument.coupon_rate",
                "Of a tenor's quotes at several coupons, the first is used",
                quote.table.name,
            )
        elif not same or any(values.get(field) != first.get(field) for field in QUOTE_FORMS):
            same.append(quote)
    return [quote for same in kept.values() for quote in same]


def _warn_if_narrow(table: Table, report: Report) -> None:
    fields = [field for field in table.headers if parts_of(field)[0].endswith("spread_bp")]
    widest = max((table.largest(field) for field in fields if not table.units[field].name), default=0)
    if 0 < widest < _NARROWEST_BP:
        report.warn(
            table.name,
            f"The spreads were read as basis points, and the widest is {widest:g}. "
            "If they are not, add (%) or (decimal) to their headers",
        )
