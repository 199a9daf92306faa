"""A bond's coupon, dates and conventions, from the columns that desks and vendors keep them in."""

import re
from datetime import date, timedelta

import numpy as np

from bondbridge.reader.rows.calls import calls_and_puts
from bondbridge.reader.rows.contradictions import warn_of_contradictions
from bondbridge.reader.rows.draft import TYPES, Draft
from engine.terms.conventions import squash

_CURRENCY_CONVENTIONS = {"EUR": (1, "ACT/ACT"), "CHF": (1, "30E/360"), "GBP": (2, "ACT/ACT")}
_LONGEST_LAG = 10
"""In calendar days."""


def bond_terms(draft: Draft) -> None:
    _coupon(draft)
    _first_period(draft)
    _settlement(draft)
    _conventions(draft)
    calls_and_puts(draft)
    warn_of_contradictions(draft)


def _coupon(draft: Draft) -> None:
    values = draft.values
    kind = squash(values.get("coupon_type", ""))
    if "instrument.maturity" not in values and "perp" in squash(values.get("maturity_type", "")):
        values["instrument.maturity"] = "perpetual"
    _margin(draft, kind)
    is_zero = re.search(
        "zero|bill|discount|strip",
        squash(" ".join(str(values.get(each, "")) for each in (*TYPES, "coupon_type"))),
    )
    if (
        draft.is_blank("instrument.coupon_rate")
        and not is_zero
        and "instrument.floating.margin" not in values
    ):
        draft.warn("the coupon is blank, so the bond was priced as a zero-coupon bond. If it is one, write 0")
    if values.get("instrument.frequency") == 0 and not values.get("instrument.coupon_rate"):
        del values["instrument.frequency"]


def _margin(draft: Draft, kind: str) -> None:
    """A vendor's margin counts only for a floater: another bond's is for after a reset of unknown date."""
    values, field = draft.values, "instrument.floating.margin"
    is_floating = re.fullmatch("float.*|frn", kind) is not None
    if is_floating and field not in values and "spread" in values:
        draft.move("spread", field)
        draft.assume(field, f"A floater's {draft.security.header('spread')!r} is its margin over the index")
    if (margin := values.get(field)) is None or draft.security.is_sure(field):
        return
    if not is_floating:
        del values[field]
        if margin and not kind:
            draft.warn(f"{draft.security.header(field)!r} was not used, as no Coupon Type is Floating")
    elif (coupon := values.get("instrument.coupon_rate")) and isinstance(margin, int | float):
        values.setdefault("instrument.floating.current_rate", round(coupon - margin, 12))
        del values["instrument.coupon_rate"]
        draft.assume("instrument.floating.current_rate", "A floater's coupon is that of its current period")


def _settlement(draft: Draft) -> None:
    """A settlement date in the past is that of the purchase, and not of today's price."""
    day, today = draft.values.get("settlement_date"), draft.today
    if day and today and 0 < (day - today).days <= _LONGEST_LAG:
        days = int(np.busday_count(today + timedelta(1), day + timedelta(1)))
        draft.values.setdefault("instrument.settlement_days", days)


def _first_period(draft: Draft) -> None:
    """Interest may start to accrue before or after the day on which the bond was issued."""
    values, security = draft.values, draft.security
    is_own = squash(security.header("instrument.issue_date")).startswith(("instrument", "dated", "interest"))
    if "accrual_date" in values and not (is_own and "instrument.issue_date" in values):
        draft.move("accrual_date", "instrument.issue_date")
    first = values.get("instrument.first_coupon_date")
    if (
        first
        and "instrument.issue_date" not in values
        and not security.is_sure("instrument.first_coupon_date")
    ):
        del values["instrument.first_coupon_date"]
        if not draft.today or first > draft.today:
            draft.warn(
                "the first coupon date was not used, since no column says when interest starts to accrue"
            )


def _conventions(draft: Draft) -> None:
    """A bond of a firm keeps the defaults of a request. Any other takes those of its market."""
    values, currency = draft.values, str(draft.values.get("currency", "")).upper()
    usual = _CURRENCY_CONVENTIONS.get(currency)
    market = f"in {currency}"
    if draft.security.is_treasury():
        usual, market = (2, "ACT/ACT"), "for a Treasury"
    is_dated = draft.today and isinstance(values.get("instrument.maturity"), date | str)
    if not (values.get("instrument.coupon_rate") or "instrument.floating.margin" in values):
        return
    frequency, day_count = usual if usual and not draft.credit.has_firm else (2, "30/360")
    reason = f", as is usual {market}" if usual == (frequency, day_count) else ""
    if "instrument.frequency" not in values:
        if reason:
            values["instrument.frequency"] = frequency
        draft.assume(
            "instrument.frequency", f"Coupons are paid {('once', 'twice')[frequency - 1]} a year{reason}"
        )
    if "instrument.day_count" not in values and is_dated:
        if reason:
            values["instrument.day_count"] = day_count
        draft.assume("instrument.day_count", f"The day count is {day_count}{reason}")
        if usual and not reason:
            draft.warn(f"no column gives the day count, so it is 30/360, though {usual[1]} is usual {market}")
