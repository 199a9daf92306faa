"""How much of a security is held, and on which side."""

import re
from typing import Any

from bondbridge.reader.kinds.layouts import SIZES
from bondbridge.reader.rows.draft import PAR, Draft
from engine.terms.errors import RequestError


def set_size(draft: Draft, *, for_swap: bool) -> None:
    """A bond keeps its face, so that its price stays per 100, and the amount held goes into the quantity."""
    values, headers = draft.values, draft.security.row.table.headers
    amounts: dict[str, Any] = {field: values.pop(field) for field in ("par", "notional") if field in values}
    is_notional_sure = draft.security.is_sure("notional") and not re.search(
        "face|par|princ", headers.get("par", ""), re.I
    )
    if "par" in amounts and not draft.security.is_sure("par") and ("quantity" in values or is_notional_sure):
        del amounts["par"]
    own, other = ("notional", "par") if for_swap else ("par", "notional")
    field = own if own in amounts else other
    unit = "instrument.notional" if for_swap else "instrument.face"
    quantity = values.get("quantity", 1)
    if field in amounts:
        amount = amounts[field]
        if abs(amount) == abs(quantity) > PAR:
            raise RequestError(field, "It equals the quantity, which multiplies it; map one of the two to #")
        if for_swap and unit not in values and amount:
            values[unit], draft.made_from[unit] = amount, field
        else:
            values["quantity"] = quantity * amount / abs(values.get(unit) or PAR)
            draft.made_from["quantity"] = field
        # A current face has the factor in it already.
        if values.get("factor") and "current" in headers.get(field, "").casefold():
            values["quantity"] = values.get("quantity", 1) / values["factor"]
    elif values.keys().isdisjoint(SIZES):
        _default_size(draft, headers.keys() & {own, other})
    if values.get(unit, 0) < 0:
        values[unit], values["quantity"] = -values[unit], -abs(values.get("quantity", 1))
    elif amounts.get(field, 0) < 0 and quantity < 0:  # A short that is signed twice is still short.
        values["quantity"] = -abs(values["quantity"])
    if draft.is_blank("factor"):
        draft.assume("factor", "A blank factor is 1")


def _default_size(draft: Draft, blanks: set[str]) -> None:
    values = draft.values
    if blanks:
        raise RequestError(min(blanks), "The position has no size; write 0 if it is closed")
    if draft.is_blank("quantity"):
        draft.warn("the quantity is blank, so it is 1")
    elif values.get("market_value") and values.get("price") and not draft.credit.has_firm:
        values["quantity"] = values.pop("market_value") / (values["price"] * values.get("factor", 1) or 1)
        draft.assume("par", "The amount held is the market value over the clean price")
    else:
        draft.assume("par", "No column gives the amount held, so it is 100")


def set_side(draft: Draft, *, for_swap: bool) -> None:
    values = draft.values
    quantity = values.get("quantity", 1)
    if draft.is_blank("side") and quantity > 0 and for_swap:
        draft.warn("the side is blank, so the swap is bought protection")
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
