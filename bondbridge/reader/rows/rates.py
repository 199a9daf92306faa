"""A table of rates as a curve: zero rates, discount factors, swap rates or par yields."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from bondbridge.reader.cells.words import ANY_SWAP_TICKER
from bondbridge.reader.errors import FileError, located
from bondbridge.reader.kinds.roles import words_of
from bondbridge.reader.kinds.signs import context_of
from bondbridge.reader.kinds.sources import Source
from bondbridge.reader.report import Report, checked, refuse_row
from bondbridge.reader.rows.settings import warn_if_like_percents
from bondbridge.reader.tables.layout import split_tenor
from bondbridge.reader.tables.table import Entry, Table, nested
from engine.terms.errors import FieldError
from engine.terms.portfolio import Market
from engine.terms.reading import Join
from engine.terms.times import tenor_of

_INDICES = {"USD": "SOFR", "EUR": "ESTR", "GBP": "SONIA"}
_CURRENCY_WORDS = {
    "USD": r"\b(usd|sofr|usosfr\w*|treasury|ust|dgs)\b",
    "EUR": r"\b(eur|estr|ester|eeswe\w*)\b",
    "GBP": r"\b(gbp|sonia|bpsws\w*)\b",
}
_TYPE_WORDS = {
    "zero_curve": r"\b(zeros?|spot|discount|zc)\b",
    "swap_curve": rf"\b(swaps?|ois|irs|sofr|estr|ester|sonia|{ANY_SWAP_TICKER}\w*)\b",
    "par_curve": r"\b(par|treasury|treasuries|ust|cmt|dgs|bc|govt|government)\b",
}
"""In the order in which a curve is preferred, and in which a name such as "SOFR zero rates" is read."""
_COMPOUNDINGS = {
    "semiannual": r"\bsemi",
    "annual": r"\bannual(ly)? compound|compound\w* annual|\bannual\b",
    "quarterly": r"\bquarterly\b",
    "simple": r"\bsimple\b",
}
_SWAP_TICKER = re.compile(ANY_SWAP_TICKER + r"(?:([1-3])Z|([0-9]{1,2})?([A-K])?)(?: .*)?", re.I)
"""A Bloomberg ticker ends in weeks and Z, or in years and a letter for the months."""
_IN_POINT = re.compile(r"rates\.points\.(\d+)\.(maturity|rate|discount_factor)")
_PROSE = re.compile("#|note|comment|remark", re.I)
_LIKE_A_PERCENT = 0.25


class Curve(NamedTuple):
    """The rows of one curve, one for each point."""

    table: Table
    entries: list[Entry]
    type: str | None
    currency: str | None
    context: str
    is_named: bool


def read_rates(
    tables: Sequence[tuple[Source, Table]],
    tenors: Sequence[Table],
    today: date | None,
    currency: str | None,
    report: Report,
) -> tuple[dict[str, Any], str | None]:
    """The rates and their currency. Of several curves, that in the positions' `currency` is taken."""
    curves = [curve for source, table in tables for curve in _curves(source, table, tenors, report)]
    if not curves:
        raise FileError("rates", located(tables[0][1].name, "There are no rates under the header"))

    def order(curve: Curve) -> tuple[bool, bool, int]:
        is_other = curve.currency not in (None, currency or "USD")
        return (
            is_other,
            not (curve.type or curve.is_named),
            list(_TYPE_WORDS).index(curve.type or "zero_curve"),
        )

    best, *others = sorted(curves, key=order)
    for other in others:
        if order(other) == order(best) and other.is_named and other.table is not best.table:
            raise FileError(
                "rates", f"Both {best.table.name} and {other.table.name} have the rates; keep one"
            )
        report.warn(
            other.table.name,
            f"The {_label(other)} were not used, but the {_label(best)} of {best.table.name}",
        )
    return _rates(best, today, currency, report), best.currency


def _label(curve: Curve) -> str:
    own = curve.entries[0].values.get("curve") or curve.currency
    return f"{own} rates" if own else "rates"


def _curves(source: Source, table: Table, tenors: Sequence[Table], report: Report) -> Iterator[Curve]:
    groups = defaultdict(list)
    for entry in _without_futures(table, list(_with_tenors(table, tenors, report)), report):
        groups[tuple(entry.values.get(field) for field in ("currency", "curve", "rates.index"))].append(entry)
    block = source.matched.block
    headers = " ".join(words_of(" ".join(name for field, name in table.headers.items() if "rate" in field)))
    around = context_of(block._replace(rows=lambda: iter(()), header=block.header._replace(cells=[])))
    for entries in groups.values():
        cells = [
            *(text for header, text in entries[-1].remarks.items() if not _PROSE.match(header)),
            *(each for each in entries[-1].values.values() if isinstance(each, str)),
        ]
        own = " ".join(words_of(" ".join(cells).replace("€STR", "ESTR").replace("_", " ")))
        contexts = headers, own, around
        kind = next(
            (kind for text in contexts for kind, words in _TYPE_WORDS.items() if re.search(words, text)), None
        )
        if "rates.rate" not in entries[-1].values and "discount_factor" in table.headers:
            kind = "zero_curve"
        elif kind is None and any(re.fullmatch(r"[0-9.]+ (Mo|Yr)", name) for name in block.header.cells):
            kind = "par_curve"  # The Treasury's own headers
        named = (
            code for text in contexts for code, words in _CURRENCY_WORDS.items() if re.search(words, text)
        )
        currency = str(entries[0].values.get("currency", "")).upper() or next(named, None)
        yield Curve(table, entries, kind, currency, " ".join(contexts), source.is_named)


def _without_futures(table: Table, points: list[Entry], report: Report) -> Iterator[Entry]:
    """A curve's short end may be futures, whose price of 95.8 is no rate of 95.8%."""
    rates = [rate if isinstance(rate := each.values.get("rates.rate"), float) else 0 for each in points]
    has_usual_rates = any(0 < abs(rate) < _LIKE_A_PERCENT / 2 for rate in rates)
    for point, rate in zip(points, rates, strict=True):
        if has_usual_rates and 0.85 < rate < 1.02:
            report.warn_of_row(
                table.name, point.number, "its rate seems a future's price, so it was not used"
            )
        else:
            yield point


def _with_tenors(table: Table, tenors: Sequence[Table], report: Report) -> Iterator[Entry]:
    """The table's points. One with no maturity takes it from a table of tenors, or from its ticker."""
    counts = Counter(
        text for each in tenors for entry in each.entries for text in set(entry.remarks.values())
    )
    known = {
        text: (each.name, header, entry)
        for each in tenors
        for entry in each.entries
        for header, text in entry.remarks.items()
        if counts[text] == 1 and "maturity" in entry.values
    }
    joined: Counter[tuple[str, str]] = Counter()
    for entry in (point for row in table.entries for point in table.by_tenor(row)):
        if "maturity" not in entry.values and (name := entry.values.get("id")):
            if name in known:
                sheet, header, other = known[name]
                joined[sheet, header] += 1
                entry = entry._replace(
                    values=other.values | entry.values, remarks=other.remarks | entry.remarks
                )
            elif tenor := _ticker_tenor(name) or split_tenor(name)[0]:
                entry = entry._replace(values=entry.values | {"maturity": tenor})
            elif len(table.entries) > 1:
                report.unmatched(table.name, "rates whose tenor no table gives", name)
                report.warn_of_row(table.name, entry.number, "no table gives its tenor, so it was not used")
                continue
        if not (entry.faults or entry.shifted_at) and entry.values.keys().isdisjoint(
            ("rates.rate", "discount_factor", "rates.points", "rates.factors")
        ):
            report.warn_of_row(table.name, entry.number, "it has no rate, so it was not used")
        else:
            yield entry
    for (sheet, header), count in joined.items():
        report.joins.append(Join(sheet=sheet, to="rates", on=[header], matched=count, of=len(table.entries)))


def _ticker_tenor(ticker: str) -> str | None:
    if not (found := _SWAP_TICKER.fullmatch(ticker.upper())):
        return None
    weeks, years, letter = found.groups()
    months = "ABCDEFGHIJK".index(letter) + 1 if letter else 0
    return f"{weeks}W" if weeks else tenor_of(int(years or 0) + months / 12)


def _rates(curve: Curve, today: date | None, currency: str | None, report: Report) -> dict[str, Any]:
    table, entries = curve.table, curve.entries
    for entry in entries:
        refuse_row(table, entry)
    warn_if_like_percents(table, "rates.rate", _LIKE_A_PERCENT, report)
    is_curve = len(entries) > 1 or "maturity" in entries[0].values
    if is_curve:
        rates = _curve(curve, today, currency, report)
    else:
        rates = {"type": "flat"} | nested(entries[0].values, ["rates"])["rates"]
        if rates["type"] == "flat":
            report.assume(
                "rates", "The one rate is continuously compounded, and holds for every maturity", table.name
            )
    for fault in checked(Market, {"rates": rates, "valuation_date": today})[1]:
        if is_curve and (found := _IN_POINT.fullmatch(fault.field)):
            field = "rates.rate" if found[2] == "rate" else found[2]
            refuse_row(table, entries[int(found[1])], [FieldError(field=field, message=fault.message)])
        elif fault.field.startswith("rates"):
            refuse_row(table, entries[0], [fault])
    return rates


def _curve(curve: Curve, today: date | None, currency: str | None, report: Report) -> dict[str, Any]:
    """A field of the whole curve, such as its compounding, may be in any of its rows."""
    shared = {
        field.removeprefix("rates."): value
        for entry in curve.entries
        for field, value in entry.values.items()
        if field.startswith("rates.") and field != "rates.rate"
    }
    if shared.get("type") not in _TYPE_WORDS:  # A vendor's Type is that of the instrument, such as SWAP.
        shared["type"] = _assumed_type(curve, today, currency, shared, report)
    if shared["type"] != "swap_curve":
        shared.pop("index", None)
    elif (frequency := shared.pop("frequency", 1)) != 1:
        message = f"Its swaps pay {frequency} times a year, but were read as paying once, like SOFR swaps"
        report.warn(curve.table.name, message)
    return shared | {
        "points": [_point(entry, is_par=shared["type"] != "zero_curve") for entry in curve.entries]
    }


def _assumed_type(
    curve: Curve, today: date | None, currency: str | None, shared: dict[str, Any], report: Report
) -> str:
    name, kind = curve.table.name, curve.type or "zero_curve"
    index = shared.get("index") or _INDICES.get(curve.currency or currency or "USD")
    if kind == "swap_curve" and today and index:
        shared["index"] = index
        report.assume("rates.type", f"The rates are par rates of {index} overnight-index swaps", name)
    elif kind == "swap_curve":
        kind, shared["frequency"] = "par_curve", 1
        lack = "a SOFR, ESTR or SONIA curve" if today else "a valuation date"
        report.warn(name, f"Without {lack}, the swap rates were read as par yields that are paid once a year")
    elif kind == "par_curve":
        report.assume(
            "rates.type", f"The rates are par yields, paid {shared.get('frequency', 2)} times a year", name
        )
    elif "compounding" not in shared and any("rates.rate" in entry.values for entry in curve.entries):
        named = (each for each, words in _COMPOUNDINGS.items() if re.search(words, curve.context))
        if compounding := next(named, None):
            shared["compounding"] = compounding
        advice = "" if curve.type else '. If they are not, say "swap" or "par" in the name or the header'
        compounding = shared.get("compounding", "continuous")
        report.assume("rates.type", f"The rates are zero rates, with {compounding} compounding{advice}", name)
    return kind


def _point(entry: Entry, *, is_par: bool) -> dict[str, Any]:
    values, point = entry.values, {}
    if (maturity := values.get("maturity")) is not None:
        if isinstance(maturity, int | float) and "tenor_unit" in values:
            maturity = f"{maturity:g}{values['tenor_unit'][0].upper()}"
        elif isinstance(maturity, int | float) and is_par:
            maturity = tenor_of(maturity) or maturity
        point["maturity"] = maturity
    if "rates.rate" in values or "discount_factor" not in values:
        return point | {"rate": values.get("rates.rate")}
    return point | {"discount_factor": values["discount_factor"]}
