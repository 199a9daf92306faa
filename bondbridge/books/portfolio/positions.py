"""Rows of positions, with a desk's sizes, sides, prices and call dates turned into a position's fields."""

from collections.abc import Callable, Iterator
from typing import Any

from bondbridge.books.portfolio.faults import checked, coupon_faults, placed
from bondbridge.books.table import Entry, Table, located, nested
from engine.terms.errors import FieldError, RequestError, field_errors
from engine.terms.portfolio import Position, RejectedPosition, check_position

Values = dict[str, Any]

_PAR = 100.0
"""The face of a bond that gives none, and what a desk's prices are quoted on."""
_SIZES = ("par", "notional", "instrument.face", "instrument.notional")
_LIKE_AN_AMOUNT = 10_000
"""A quantity this large is more often an amount of money than a count of bonds."""


def read_positions(table: Table, issuer_named: Callable[[str], str]) -> Iterator[Position | RejectedPosition]:
    for entry in table.entries:
        values = {field: value for field, value in entry.values.items() if field != "valuation_date"}
        if "issuer" in values:
            values["issuer"] = issuer_named(values["issuer"])
        tags = {tag_name(header): text for header, text in entry.remarks.items()}
        position, invalid = _position(table, entry, values, tags)
        if faults := placed(table, entry, invalid):
            yield check_position(
                {"id": values.get("id"), "issuer": values.get("issuer"), "tags": tags}, faults
            )
        else:
            yield check_position(position)


def tag_name(header: str) -> str:
    return header.removeprefix("#").strip().removeprefix("tags.") or header


def position_notes(table: Table) -> Iterator[str]:
    """Doubts about the sheet as a whole, where a column that was not understood would go unnoticed."""
    headers = table.headers
    quantities = [entry.values.get("quantity") for entry in table.entries]
    largest = max((abs(each) for each in quantities if isinstance(each, int | float)), default=0)
    if headers.keys().isdisjoint(_SIZES) and largest >= _LIKE_AN_AMOUNT:
        name = headers["quantity"]
        yield located(table.name, f"{name!r} counts units of 100. If it is the amount held, map {name}=par")
    if any(column.field is None for column in table.reading.columns):
        if "instrument.coupon_rate" not in headers:
            yield located(table.name, "No column was read as the coupon, so bonds have none")
        if headers.keys().isdisjoint((*_SIZES, "quantity")):
            yield located(table.name, "No column was read as the size, so each position is 100")


def _position(
    table: Table, entry: Entry, values: Values, tags: dict[str, str]
) -> tuple[Position | None, list[FieldError]]:
    if entry.faults or entry.shifted_at:
        return None, []
    kind = values.setdefault("instrument.type", "cds" if "instrument.notional" in values else "bond")
    try:
        _size(values, table, is_swap=kind == "cds")
        _side(values, is_swap=kind == "cds")
        _rights(values)
    except RequestError as error:
        return None, field_errors(error)
    if "market_price" in values and table.units["market_price"].name == "%":
        values["price"] = values.pop("market_price")
    if (price := values.pop("price", None)) is not None:
        if kind == "cds":  # A swap has no clean price, but an export has one column for all.
            tags[table.headers.get("price", "price")] = f"{price:g}"
        else:
            values.setdefault("market_price", price * (values.get("instrument.face", _PAR) / _PAR))
    position, invalid = checked(Position, nested(values) | {"tags": tags})
    return position, [*coupon_faults(table, entry), *invalid]


def _size(values: Values, table: Table, *, is_swap: bool) -> None:
    """A bond keeps its face, so that its price stays per 100, and the amount held goes into the quantity."""
    amounts: Values = {field: values.pop(field) for field in ("par", "notional") if field in values}
    own, other = ("notional", "par") if is_swap else ("par", "notional")
    field = own if own in amounts else other
    unit = "instrument.notional" if is_swap else "instrument.face"
    quantity = values.get("quantity", 1)
    if field in amounts:
        amount = amounts[field]
        if abs(amount) == abs(quantity) > _PAR:
            raise RequestError(field, "It equals the quantity, which multiplies it; map one of the two to #")
        if is_swap and unit not in values and amount:
            values[unit] = amount
        else:
            values["quantity"] = quantity * amount / abs(values.get(unit) or _PAR)
    elif values.keys().isdisjoint((*_SIZES, "quantity")):
        for name in table.headers.keys() & {own, other}:
            raise RequestError(name, "The position has no size; write 0 if it is closed")
    if values.get(unit, 0) < 0:
        values[unit], values["quantity"] = -values[unit], -abs(values.get("quantity", 1))
    elif amounts.get(field, 0) < 0 and quantity < 0:  # A short that is signed twice is still short.
        values["quantity"] = -abs(values["quantity"])


def _side(values: Values, *, is_swap: bool) -> None:
    quantity = values.get("quantity", 1)
    match values.pop("side", None):
        case None:
            pass
        case "long" | "short" if is_swap:
            raise RequestError(
                "side", "For a CDS this may mean the credit or the protection; write buy or sell"
            )
        case "sell" | "short":
            values["quantity"] = -abs(quantity)
        case "buy" | "long" if quantity < 0:
            raise RequestError("side", "The position is bought, and yet its size is negative")
        case "buy" | "long":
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
