"""Each row of positions joined to its terms, its price and its calls.

Rows match on an ISIN, a CUSIP, a FIGI or a SEDOL. Failing those, they match on an id, on a name with a coupon
and a maturity, or on a ticker that is one bond's alone. A position's own cells come first.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property

from bondbridge.reader.cells.dates import MONTH_FIRST, date_readings
from bondbridge.reader.cells.numbers import number_readings
from bondbridge.reader.cells.words import (
    described,
    folded,
)
from bondbridge.reader.errors import FileError
from bondbridge.reader.joins.security import MOST_TAGS, TERMS, Security
from bondbridge.reader.kinds.layouts import PRICES
from bondbridge.reader.report import Report
from bondbridge.reader.tables.table import Table
from engine.terms.portfolio import MAX_POSITIONS
from engine.terms.reading import Join

_OF_A_HOLDING = frozenset(
    ("id", "par", "notional", "quantity", "side", "market_value", "valuation_date", "date", "time")
)
"""What another table cannot say of a position."""
_EVENTS = ("call_date", "call_price", "put_date", "put_price", "redemption_date", "redemption_fraction")
_COUPON_ROUNDING = 0.0000501
_TIME_OF_DAY = re.compile(r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?(?:\.[0-9]+)? ?([ap]m)?", re.I)


def read_securities(
    positions: Sequence[Table], others: Sequence[tuple[str, Table]], report: Report
) -> list[Security]:
    """`others` has each table of terms, prices or schedules with its kind. If there are no positions, the
    bonds that have terms are the positions."""
    securities = [Security(table, entry) for table in positions for entry in table.entries]
    _check_count(securities)
    for kind, table in sorted(others, key=lambda each: ("terms", "prices", "schedules").index(each[0])):
        rows = _Index(_without_cancelled([Security(table, entry) for entry in table.entries], report))
        if kind == "terms" and not positions and "instrument.maturity" in table.headers:
            securities += rows.apart_from(securities)
        elif kind == "terms" and not securities:
            securities += rows.apart_from(())
        _check_count(securities)
        _join(securities, rows, kind, table, report)
    for security in securities:
        _read_description(security, report)
    return securities


def _without_cancelled(rows: list[Security], report: Report) -> list[Security]:
    """A cancellation repeats the bond, the time and the price of its trade, which is left out too."""

    def trade(row: Security) -> Hashable:
        return row.identity(), row.values.get("time"), row.values.get("price")

    if not (cancelled := {trade(row) for row in rows if row.cancellation()}):
        return rows
    report.assume("price", "Trades that were cancelled are left out", rows[0].row.table.name)
    return [row for row in rows if trade(row) not in cancelled]


def _check_count(securities: Sequence[Security]) -> None:
    if len(securities) > MAX_POSITIONS:
        message = f"There are more than {MAX_POSITIONS:,} rows, which is the limit; split them"
        raise FileError("positions", message)


class _Index:
    """Finds the rows of one table that are about a security."""

    def __init__(self, rows: list[Security]) -> None:
        self.rows = rows
        self._by_code = self._by(lambda row: row.codes.items())

    def _by(
        self, keys: Callable[[Security], Iterable[tuple[Hashable, str]]]
    ) -> dict[Hashable, tuple[str, list[Security]]]:
        found: dict[Hashable, tuple[str, list[Security]]] = {}
        for row in self.rows:
            for key, header in dict(keys(row)).items():
                found.setdefault(key, (header, []))[1].append(row)
        return found

    @cached_property
    def _by_name(self) -> dict[Hashable, tuple[str, list[Security]]]:
        return self._by(_loose_keys)

    def find(self, security: Security, is_alone: Callable[[Hashable], bool]) -> tuple[str, list[Security]]:
        """The header that matched, and the rows. `is_alone` tells whether no other position has a key."""
        for code in security.codes:
            if found := self._by_code.get(code):
                return found
        if security.codes and self._by_code and _scheme_shared(security, self.rows[0]):
            return "", []
        for key, _ in _loose_keys(security):
            header, rows = self._by_name.get(key, ("", []))
            if (
                rows
                and rows[0].identity() == rows[-1].identity()
                and _agree(security, rows[0])
                and is_alone(key)
            ):
                return header, rows
        return "", []

    def apart_from(self, securities: Sequence[Security]) -> Iterator[Security]:
        """One row for each bond that is not among these."""
        found = {id(rows): rows for _, rows in (self.find(each, lambda _: True) for each in securities)}
        known = {id(row) for rows in found.values() for row in rows}
        seen = set[Hashable]()
        for row in self.rows:
            # Without an identifier, two rows alike are two positions.
            is_repeat = (
                row.codes
                and row.identity() in seen
                and not row.values.keys().isdisjoint((*_EVENTS, "time", "date"))
            )
            if id(row) not in known and not is_repeat:
                seen.add(row.identity())
                yield Security(*row.row)


def _loose_keys(security: Security) -> Iterator[tuple[Hashable, str]]:
    if "id" in security.values:
        yield folded(security.values["id"]), security.header("id")
    if None not in security.terms():
        for header, name in security.names.items():
            yield (folded(name), *security.terms()), f"{header}, with the coupon and the maturity"
    for header, name in security.names.items():
        yield folded(name), header


def _scheme_shared(one: Security, other: Security) -> bool:
    """Whether both have identifiers of one kind, which have then been found to differ."""

    def schemes(security: Security) -> set[tuple[int, bool]]:
        return {(len(code), code.startswith("BBG")) for code in security.codes}

    return not schemes(one).isdisjoint(schemes(other))


def _agree(one: Security, other: Security) -> bool:
    return not any(_differ(field, one.values.get(field), other.values.get(field)) for field in TERMS)


def _differ(field: str, one: object, other: object) -> bool:
    if field == "instrument.coupon_rate" and isinstance(one, int | float) and isinstance(other, int | float):
        return abs(one - other) > _COUPON_ROUNDING
    return None not in (one, other) and one != other


def _join(securities: Sequence[Security], index: _Index, kind: str, table: Table, report: Report) -> None:
    holders: defaultdict[Hashable, set[Hashable]] = defaultdict(set)
    for security in securities:
        for key, _ in _loose_keys(security):
            holders[key].add(security.identity())
    headers, used, own = Counter[str](), dict[int, list[Security]](), 0
    for security in securities:
        header, rows = index.find(security, lambda key: len(holders[key]) < 2)
        if security.row.table is table:
            own += 1
            if security.codes and len(rows) > 1:
                _replace_by_rows(security, rows, report)
        elif rows:
            headers[header] += 1
            used[id(rows)] = rows
            _add(security, rows, kind, report)
        elif kind != "schedules":
            report.unmatched(table.name, f"positions that it has no {kind} for", security.label())
    if own == len(securities):
        return
    report.joins.append(
        Join(
            sheet=table.name,
            to="positions",
            on=list(headers),
            matched=headers.total(),
            of=len(securities) - own,
        )
    )
    joined = {id(row) for rows in used.values() for row in rows}
    for row in index.rows if not own else ():
        if id(row) not in joined:
            report.unmatched(table.name, "rows that are for no position", row.label())
    if not headers and not own and index.rows:
        report.warn(
            table.name, f"None of its {kind} is for a position: no ISIN, CUSIP, FIGI or ticker matches"
        )


def _replace_by_rows(security: Security, rows: list[Security], report: Report) -> None:
    """In a list of bonds, a bond may have a row for each of its calls or its trades."""
    if any(field in row.values for row in rows for field in (*_EVENTS, "time", "date")):
        for field in (*PRICES, "accrued"):
            security.values.pop(field, None)
        _add(security, rows, "terms", report)


def _add(security: Security, rows: list[Security], kind: str, report: Report) -> None:
    if kind == "schedules" or len({row.values.get("call_date") for row in rows}) > 1:
        security.events += [row.row for row in rows]
    if kind == "schedules":
        return
    row = max(reversed(rows), key=_time_of_day)
    table, entry = row.row
    if rows[1:] and any(each.values.get(field) != row.values.get(field) for each in rows for field in PRICES):
        report.assume("price", "Of a bond's several prices on one date, the last is used", table.name)
    if entry.shifted_at:
        report.warn_of_row(table.name, entry.number, "it has a cell under no header, so it was not used")
        return
    # A price and a yield from two tables may be of two days.
    is_priced = "price" in security.values or "market_price" in security.values
    for field, value in row.values.items():
        if field in _OF_A_HOLDING or (is_priced and field in (*PRICES, "accrued")):
            continue
        if field not in security.values:
            security.values[field], security.origins[field] = value, row.row
        elif field in TERMS and _differ(field, security.values[field], value):
            other = f"{table.name}'s {table.headers[field]!r}"
            message = f"{security.header(field)!r} differs from {other}, which was not used"
            report.warn_of_row(security.row.table.name, security.row.entry.number, message)
        elif field == "instrument.coupon_rate" and len(str(value)) > len(str(security.values[field])):
            security.values[field] = value  # Funds round 7.875 to 7.88.
    security.codes = security.codes | row.codes
    security.names = security.names | {
        header: name for header, name in row.names.items() if header not in security.names
    }
    known = set(map(str.casefold, security.tags))
    for header, text in row.tags.items():
        if header.casefold() not in known and len(security.tags) < MOST_TAGS:
            security.tags[header] = text


def _time_of_day(row: Security) -> tuple[int, ...]:
    text = row.values.get("time") or row.tags.get(row.header("date"), "")
    if not (found := _TIME_OF_DAY.search(text)):
        return ()
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    return hour, int(found[2]), int(found[3] or 0)


def _read_description(security: Security, report: Report) -> None:
    """A name such as "ALD 6.8 08/15/31" gives the terms that no column does."""
    lacking = [field for field in TERMS if field not in security.values]
    if not lacking or not (parts := next(filter(None, map(described, security.names.values())), None)):
        return
    dates = date_readings(parts.maturity, 2000)
    terms = {
        "instrument.maturity": dates.get(MONTH_FIRST) or next(iter(dates.values()), "perpetual"),
        "instrument.coupon_rate": number_readings(parts.coupon, -2)["."],
    }
    for field in lacking:
        security.values[field] = terms[field]
        what = "maturity, with the month first," if field == "instrument.maturity" else "coupon"
        report.assume_of_one(field, f"The {what} is the one in the bond's name")
