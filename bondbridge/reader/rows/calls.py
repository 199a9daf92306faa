"""A bond's calls, puts and redemptions, from its own columns and from tables of schedules."""

import re
from typing import Any

from bondbridge.reader.kinds.layouts import CALL_NUMBERS, MAKE_WHOLE
from bondbridge.reader.rows.draft import PAR, Draft
from engine.terms.conventions import squash
from engine.terms.errors import RequestError

_ABOUT_CALLS = re.compile("call|redem|option|type|feature")
_MAKE_WHOLE_SPREAD = re.compile("makewhole|mwc?(call)?spread")


def calls_and_puts(draft: Draft) -> None:
    """A call date and its price are a schedule of one entry. A whole schedule takes their place."""
    values, schedules = draft.values, _schedules(draft)
    _read_call_type(draft)
    for right in ("call", "put"):
        day, price = values.pop(f"{right}_date", None), values.pop(f"{right}_price", None)
        if day is None and price and f"{right}s" not in schedules:
            raise RequestError(f"{right}_date", f"The {right} has a price, so it needs a date")
        if day is not None and f"{right}s" not in schedules and f"instrument.{right}s" not in values:
            schedules[f"{right}s"] = {day: _price_or_par(draft, right, price)}
            draft.made_from |= {
                f"instrument.{right}s.0.{part}": f"{right}_{part}" for part in ("date", "price")
            }
            if right == "call" and price not in (None, PAR):
                draft.assume("instrument.calls", "The one call price that is given holds until maturity")
    if day := values.get("par_call_date"):
        schedules.setdefault("calls", {}).setdefault(day, PAR)
        draft.made_from.setdefault("instrument.calls.0.date", "par_call_date")
    for name, events in schedules.items():
        amount = "fraction" if name == "redemptions" else "price"
        values.setdefault(f"instrument.{name}", [{"date": day, amount: each} for day, each in events.items()])
    prices = [price for name in ("calls", "puts") for price in schedules.get(name, {}).values()]
    if (
        any(isinstance(price, int | float) and price < 2 for price in prices)
        and "instrument.face" not in values
    ):
        draft.warn("the price of a call or a put is far from 100. Prices are read per 100 of face")
    if values.get("instrument.calls") and "instrument.call_style" not in values:
        draft.assume("instrument.call_style", "The issuer may call on any day from a call date on")


def _read_call_type(draft: Draft) -> None:
    """A make-whole call's date and price are dropped, unless the row says that there is a par call too."""
    values, price = draft.values, draft.values.get("call_price")
    tags = [(squash(header[:100]), squash(text[:100])) for header, text in draft.free_tags()]
    said = (text for header, text in tags if "makewhole" in text and _ABOUT_CALLS.search(header))
    kind = squash(values.get("call_type", "")) or next(said, "")
    is_flagged = (
        any(_MAKE_WHOLE_SPREAD.match(header) and re.search("[1-9]", text) for header, text in tags)
        or values.get("instrument.make_whole_call") is True
        or "makewhole" in squash(values.get("maturity_type", ""))
    )
    _set_style(draft, kind)
    if not (_is_make_whole(kind, price) or (is_flagged and price is None)):
        return
    values["instrument.make_whole_call"] = True
    if re.search("par|and", kind) and price != MAKE_WHOLE:
        return
    values.pop("call_price", None)
    if values.pop("call_date", None):
        draft.assume("call_date", "The date of a make-whole call is not that of a call at par")
        if isinstance(price, int | float) and price != PAR:
            draft.warn("the call is a make-whole one, so its date and its price were not used")


def _set_style(draft: Draft, kind: str) -> None:
    if re.search("european|bermudan|discrete", kind):
        draft.values.setdefault("instrument.call_style", "bermudan")


def _is_make_whole(kind: str, price: object) -> bool:
    return price == MAKE_WHOLE or re.search("makewhole|^mwc?$", kind) is not None


def _price_or_par(draft: Draft, right: str, price: object) -> object:
    if price is None:
        draft.assume(f"{right}_price", f"A {right} with no price is at 100")
    return PAR if price is None else price


def _schedules(draft: Draft) -> dict[str, dict[Any, Any]]:
    """The events that numbered columns or other tables list, by date."""
    schedules: dict[str, dict[Any, Any]] = {}
    for number in CALL_NUMBERS:
        if day := draft.values.get(f"call_date_{number}"):
            price = _price_or_par(draft, "call", draft.values.get(f"call_price_{number}"))
            schedules.setdefault("calls", {})[day] = price
    for table, entry in draft.security.events:
        values, kind = entry.values, squash(entry.values.get("call_type", ""))
        if _is_make_whole(kind, values.get("call_price")):
            draft.values["instrument.make_whole_call"] = True
            continue
        _set_style(draft, kind)
        says_put = kind in ("p", "put") or (
            not kind and re.search("(?<![a-z])put", table.name, re.I) and "call" not in table.name.lower()
        )
        for right in ("call", "put"):
            if f"{right}_date" in values:
                name = "put" if says_put and "call" not in table.headers[f"{right}_date"].lower() else right
                price = _price_or_par(draft, name, values.get(f"{right}_price"))
                schedules.setdefault(f"{name}s", {})[values[f"{right}_date"]] = price
        if "redemption_date" in values:
            schedules.setdefault("redemptions", {})[values["redemption_date"]] = values.get(
                "redemption_fraction"
            )
    return schedules
