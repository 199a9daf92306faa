"""The checks of an instrument that need the request's valuation date."""

from collections.abc import Sequence
from datetime import date

from engine.terms.base import SAME_TIME, refuse
from engine.terms.instrument import EVENT_LISTS, Bond, Cds
from engine.terms.provisions import Call, CouponStep, Put, Redemption
from engine.terms.times import PERPETUAL, check_maturity, check_time, check_year, months_after, spelled

_DATED_FIELDS = (
    "issue_date",
    "first_coupon_date",
    "last_coupon_date",
    "day_count",
    "calendar",
    "business_day_convention",
    "end_of_month",
    "ex_dividend_days",
)
_FRACTION_ROUNDING = 1e-6
"""Of the face: three redemptions of 0.3333334 repay all of it, and no more."""


def check_instrument(instrument: Bond | Cds, today: date | None) -> None:
    """Refuses an instrument from which no cash flows can be built."""
    check_time("instrument.maturity", instrument.maturity, today)
    is_dated = today is not None and isinstance(instrument.maturity, date | str)
    if not is_dated:
        _check_undated(instrument)
    if instrument.type == "bond":
        _check_event_times(instrument, today)
    if today and isinstance(end := instrument.end(today), date):
        _check_schedule(instrument, end, today)
    if instrument.type == "bond":
        _check_provisions(instrument, today)


def _check_undated(instrument: Bond | Cds) -> None:
    given = vars(instrument)
    if given["maturity"] == "0M":
        refuse("valuation_date", "0M is the standard contract about to mature, so it needs a valuation_date")
    names = [name for name in _DATED_FIELDS if given.get(name) is not None]
    if instrument.type == "bond":
        names += ["adjusted_accrual"] * instrument.adjusted_accrual + ["settlement_days"] * bool(
            instrument.settlement_days
        )
        if instrument.floating and instrument.floating.day_count:
            names.append("floating.day_count")
    for name in names:
        refuse(
            f"instrument.{name}", f"{name} needs a valuation_date, and a maturity that is a date or a tenor"
        )


def _check_schedule(instrument: Bond | Cds, maturity: date, today: date) -> None:
    if maturity <= today and instrument.maturity == "0M":
        refuse(
            "instrument.maturity",
            f"The 0M contract matured on {maturity}. Until the next roll, the shortest is 3M",
        )
    if maturity <= today:
        refuse("instrument.maturity", f"The instrument has matured by the valuation date, {today}")
    if isinstance(instrument.maturity, date):
        check_maturity("instrument.maturity", maturity, today)
    check_year("valuation_date", today)
    check_year("instrument.maturity", maturity)
    issued, first = instrument.issue_date, instrument.first_coupon_date
    if issued:
        check_year("instrument.issue_date", issued)
        if issued >= maturity:
            refuse("instrument.issue_date", f"The issue date is on or after the maturity, {maturity}")
    floating = instrument.floating if instrument.type == "bond" else None
    for field, frequency in (
        ("frequency", instrument.frequency),
        ("floating.frequency", floating and floating.frequency),
    ):
        if frequency and 12 % frequency:
            refuse(f"instrument.{field}", "Dated payments are whole months apart: give 1, 2, 3, 4, 6 or 12")
    # To a perpetual any coupon date will do, unless it is so far off that the first period must be odd.
    if first and (
        issued or instrument.maturity != PERPETUAL or first > months_after(today, 12 // instrument.frequency)
    ):
        if issued is None:
            refuse("instrument.issue_date", "A first_coupon_date needs an issue_date")
        if not issued < first <= maturity:
            refuse("instrument.first_coupon_date", "It should be after the issue date, and by the maturity")
    if instrument.type == "bond" and (last := instrument.last_coupon_date):
        check_year("instrument.last_coupon_date", last)
        if instrument.maturity == PERPETUAL:
            refuse("instrument.last_coupon_date", "A perpetual has no last coupon")
        if last > maturity:
            refuse("instrument.last_coupon_date", f"It should be by the maturity, {maturity}")
        if (first and last < first) or (issued and last <= issued):
            refuse(
                "instrument.last_coupon_date", "It should be after the issue date, and not before the first"
            )


def _check_event_times(bond: Bond, today: date | None) -> None:
    if bond.floating and bond.floating.start is not None:
        check_time("instrument.floating.start", bond.floating.start, today)
    for name in EVENT_LISTS if today is None else ():
        for index, event in enumerate(getattr(bond, name) or ()):
            check_time(f"instrument.{name}.{index}.date", event.date, today)


def _check_provisions(bond: Bond, today: date | None) -> None:
    for name in EVENT_LISTS:
        if events := getattr(bond, name):
            _check_events(f"instrument.{name}", events, bond, today)
    if bond.redemptions:
        _check_redemptions(bond.redemptions, bond, today)


def _check_events(
    field: str, events: Sequence[Call | Put | Redemption | CouponStep], bond: Bond, today: date | None
) -> None:
    maturity, seen = bond.years_to(bond.maturity, today), set()
    for index, event in enumerate(events):
        name = f"{field}.{index}.date"
        check_time(name, event.date, today)
        time = bond.years_to(event.date, today)
        if time > maturity + SAME_TIME:
            refuse(name, f"It is after the maturity, {spelled(bond.end(today))}")
        if time in seen:
            refuse(name, f"The date {spelled(event.date)} is repeated")
        seen.add(time)


def _check_redemptions(redemptions: list[Redemption], bond: Bond, today: date | None) -> None:
    total = sum(each.fraction for each in redemptions)
    if total > 1 + _FRACTION_ROUNDING:
        refuse("instrument.redemptions", f"The fractions add up to {total:.7g}; they may add up to 1 at most")
    end = bond.years_to(bond.maturity, today) - SAME_TIME
    early = sum(each.fraction for each in redemptions if bond.years_to(each.date, today) < end)
    if early > 1 - _FRACTION_ROUNDING:
        refuse(
            "instrument.redemptions",
            "They repay the whole face before the maturity. Give the last one's date as the maturity",
        )
