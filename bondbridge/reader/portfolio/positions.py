"""Rows of positions, with a desk's sizes, sides, prices and call dates turned into a position's fields."""

from collections.abc import Callable, Iterator
from typing import Any

from bondbridge.reader.portfolio.faults import checked, coupon_faults, placed
from bondbridge.reader.tables.table import Entry, Table, nested
from engine.terms.errors import FieldError, RequestError, field_errors
from engine.terms.portfolio import Position, RejectedPosition, check_position
from engine.terms.spelling import squash

Values = dict[str, Any]

_PAR = 100.0
"""The face of a bond that gives none, and what a desk's prices are quoted on."""
SIZES = ("par", "notional", "instrument.face", "instrument.notional")
_REFERENCE = "referenceentity"
_MADE_FROM = (
    ("price", "market_price"),
    ("par", "quantity"),
    ("notional", "instrument.notional"),
    *(
        (f"{right}_{part}", f"instrument.{right}s.0.{part}")
        for right in ("call", "put")
        for part in ("date", "price")
    ),
)


def read_positions(table: Table, issuer_named: Callable[[str], str]) -> Iterator[Position | RejectedPosition]:
    sources = _with_sources(table)
    for entry in table.entries:
        values = {field: value for field, value in entry.values.items() if field != "valuation_date"}
        if "issuer" in values:
            values["issuer"] = issuer_named(values["issuer"])
        tags = {tag_name(header): text for header, text in entry.remarks.items()}
        position, invalid = _position(table, entry, values, tags)
        if faults := placed(sources, entry, invalid):
            yield check_position(
                {"id": values.get("id"), "issuer": values.get("issuer"), "tags": tags}, faults
            )
        else:
            yield check_position(position)


def tag_name(header: str) -> str:
    return header.removeprefix("#").strip().removeprefix("tags.") or header


def is_swap(table: Table, values: Values) -> bool:
    """A row that gives no type is a bond, unless it is written in words that only a swap has."""
    if "instrument.type" in values:
        return bool(values["instrument.type"] == "cds")
    words = f"{table.headers['side']} {values['side']}" if "side" in values else ""
    names_entity = squash(table.headers.get("issuer", "")) == _REFERENCE and "notional" in values
    return "instrument.notional" in values or "protection" in words.casefold() or names_entity


def _with_sources(table: Table) -> Table:
    """A fault in a field that was made from a desk's column is placed in that column."""
    made = {field: table.headers[source] for source, field in _MADE_FROM if source in table.headers}
    return table._replace(headers=made | table.headers)


def _is_per_100(table: Table) -> bool:
    """Only under the field's own spelling is a market price in the units of face."""
    return "_" not in table.headers["market_price"] or table.units["market_price"].name == "%"


def _position(
    table: Table, entry: Entry, values: Values, tags: dict[str, str]
) -> tuple[Position | None, list[FieldError]]:
    if entry.faults or entry.shifted_at:
        return None, []
    kind = values.setdefault("instrument.type", "cds" if is_swap(table, values) else "bond")
    try:
        _size(values, table, for_swap=kind == "cds")
        _side(values, for_swap=kind == "cds")
        _rights(values)
    except RequestError as error:
        return None, field_errors(error)
    if "market_price" in values and _is_per_100(table):
        values["price"] = values.pop("market_price")
    if (price := values.pop("price", None)) is not None:
        if kind == "cds":  # A swap has no clean price, but an export has one column for all.
            tags[table.headers.get("price") or table.headers["market_price"]] = f"{price:g}"
        else:
            values.setdefault("market_price", price * (values.get("instrument.face", _PAR) / _PAR))
    position, invalid = checked(Position, nested(values) | {"tags": tags})
    return position, [*coupon_faults(table, entry), *invalid]


def _size(values: Values, table: Table, *, for_swap: bool) -> None:
    """A bond keeps its face, so that its price stays per 100, and the amount held goes into the quantity."""
    amounts: Values = {field: values.pop(field) for field in ("par", "notional") if field in values}
    own, other = ("notional", "par") if for_swap else ("par", "notional")
    field = own if own in amounts else other
    unit = "instrument.notional" if for_swap else "instrument.face"
    quantity = values.get("quantity", 1)
    if field in amounts:
        amount = amounts[field]
        if abs(amount) == abs(quantity) > _PAR:
            raise RequestError(field, "It equals the quantity, which multiplies it; map one of the two to #")
        if for_swap and unit not in values and amount:
            values[unit] = amount
        else:
            values["quantity"] = quantity * amount / abs(values.get(unit) or _PAR)
    elif values.keys().isdisjoint((*SIZES, "quantity")):
        for name in table.headers.keys() & {own, other}:
            raise RequestError(name, "The position has no size; write 0 if it is closed")
    if values.get(unit, 0) < 0:
        values[unit], values["quantity"] = -values[unit], -abs(values.get("quantity", 1))
    elif amounts.get(field, 0) < 0 and quantity < 0:  # A short that is signed twice is still short.
        values["quantity"] = -abs(values["quantity"])


def _side(values: Values, *, for_swap: bool) -> None:
    quantity = values.get("quantity", 1)
    match values.pop("side", None):
        case None:
            pass
        case "long" | "short" if for_swap:
            raise RequestError(
                "side", "For a CDS this may mean the credit or the protection; write buy or sell"
            )
        case "sell" | "sell protection" | "short":
            values["quantity"] = -abs(quantity)
        case "buy" | "buy protection" | "long" if quantity < 0:
            raise RequestError("side", "The position is bought, and yet its size is negative")
        case "buy" | "buy protection" | "long":
            pass
        case _:
            raise RequestError("side", "Input should be buy, sell, long or short")


def _rights(values: Values) -> None:
    """A call date and its price are a schedule of one entry. A whole schedule takes their place."""
    for right in ("call", "put"):
        date, price = values.pop(f"{right}_date", None), values.pop(f"{right}_price", None)
        if date is None and price:
            raise RequestError(f"{right}_date", f"The {right} has a price, so it needs a date")
        if date is not None:
            values.setdefault(
                f"instrument.{right}s", [{"date": date, "price": _PAR if price is None else price}]
            )
