"""Warnings about sheets that could be read, but perhaps not as their writer meant."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from bondbridge.reader.cells.units import PLAIN
from bondbridge.reader.portfolio.layouts import WIDE
from bondbridge.reader.portfolio.positions import SIZES, is_swap
from bondbridge.reader.tables.table import Entry, Table, located
from engine.terms.spelling import squash

_LIKE_AN_AMOUNT = 10_000
"""A quantity this large is more often an amount of money than a count of bonds."""
_LIKE_A_PERCENT = {"rates.rate": 0.25, "value": 1.0}
"""A rate above 25%, or a shock that more than doubles a firm, is more often a percentage without its sign."""
_NARROWEST_SHEET_BP = 10
"""If no issuer pays more than this at any tenor, the spreads are likely in percent or in decimals."""
_SHORT = re.compile("(sell|sold|short)(protection)?")
_LONG = re.compile("(buy|bought|long)(protection)?")
_YES = "y|yes|true|1"


class _Feature(NamedTuple):
    """A tag by which an export says that a bond is not a plain one."""

    header: str
    cell: str
    field: str | None
    """What the names of the fields that describe it start with. It is None if it cannot be priced."""


_FEATURES = (
    _Feature("(is)?callable", _YES, "call"),
    _Feature("(is)?putt?able", _YES, "put"),
    _Feature("(is)?sinkable", _YES, "redemptions"),
    _Feature("(is)?float(er|ing)", _YES, "floating"),
    _Feature("(coupon|cpn|rate)type?", "float.*|frn|variable|fixedtofloat.*", "floating"),
    _Feature("(coupon|cpn|rate)type?", "step.*|pik|payinkind", None),
    _Feature("(is)?(convertible|perpetual)", _YES, None),
)


def doubts(tables: Mapping[str, Sequence[Table]]) -> Iterator[str]:
    """`tables` has those of each role."""
    checks = {
        "positions": (_missing_columns, _unread_sides, _unread_features),
        "quotes": (_narrow_spreads,),
        "rates": (_like_percents,),
        "scenarios": (_like_percents,),
    }
    for role, own in checks.items():
        for table in tables[role]:
            yield from (located(table.name, doubt) for check in own for doubt in check(table))


def _largest(table: Table, field: str) -> float:
    values = (entry.values.get(field) for entry in table.entries)
    return max((abs(each) for each in values if isinstance(each, int | float)), default=0)


def _missing_columns(table: Table) -> Iterator[str]:
    headers = table.headers
    if headers.keys().isdisjoint(SIZES) and _largest(table, "quantity") >= _LIKE_AN_AMOUNT:
        name = headers["quantity"]
        yield f"{name!r} counts units of 100. If it is the amount held, map {name}=par"
    is_untyped = "notional" in headers and "instrument.type" not in headers
    if is_untyped and not any(is_swap(table, entry.values) for entry in table.entries):
        yield "No column was read as the type, so each position is a bond. For a swap, write CDS under Type"
    if any(column.field is None for column in table.reading.columns):
        if "instrument.coupon_rate" not in headers:
            yield "No column was read as the coupon, so bonds have none"
        if headers.keys().isdisjoint((*SIZES, "quantity")):
            yield "No column was read as the size, so each position is 100"


def _tags(table: Table) -> list[str]:
    """The headers of tags, but for those that the user has marked as such."""
    return [each.header for each in table.reading.columns if not each.field and each.header[:1] != "#"]


def _unread_sides(table: Table) -> Iterator[str]:
    if "side" in table.headers:
        return
    for header in _tags(table):
        words = {squash(cell) for cell in {entry.remarks.get(header, "") for entry in table.entries}} - {""}
        shorts = set(filter(_SHORT.fullmatch, words))
        if shorts and all(map(_LONG.fullmatch, words - shorts)):
            yield f"{header!r} is only a tag, and makes no position short. If it should, map {header}=side"


def _unread_features(table: Table) -> Iterator[str]:
    for header in _tags(table):
        for feature in _FEATURES:
            if not re.fullmatch(feature.header, squash(header)):
                continue
            if rows := [entry for entry in table.entries if _lacks(entry, header, feature)]:
                more = f" and {len(rows) - 1:,} more" if rows[1:] else ""
                reason = "no column gives those terms" if feature.field else "such terms cannot be priced"
                yield (
                    f"Row {rows[0].number}{more}: {header!r} is {rows[0].remarks[header]!r}, but {reason}, "
                    "so the bond is priced without them"
                )


def _lacks(entry: Entry, header: str, feature: _Feature) -> bool:
    if not re.fullmatch(feature.cell, squash(entry.remarks.get(header, ""))):
        return False
    names = (field.removeprefix("instrument.") for field in entry.values)
    return not (feature.field and any(name.startswith(feature.field) for name in names))


def _narrow_spreads(table: Table) -> Iterator[str]:
    fields = [field for field in table.headers if field == "spread_bp" or field.startswith(WIDE)]
    widest = max((_largest(table, field) for field in fields if table.units[field] is PLAIN), default=0)
    if 0 < widest < _NARROWEST_SHEET_BP:
        yield (
            f"The spreads were read as basis points, and the widest is {widest:g}. "
            "If they are not, add (%) or (decimal) to their headers"
        )


def _like_percents(table: Table) -> Iterator[str]:
    for field, most in _LIKE_A_PERCENT.items():
        if table.units.get(field) is PLAIN and (largest := _largest(table, field)) > most:
            yield (
                f"Under {table.headers[field]!r}, {largest:g} was read as {largest:.0%}. "
                "If the column is in percent, add (%) to its header"
            )
