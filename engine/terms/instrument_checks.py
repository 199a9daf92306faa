"""The checks of an instrument that need the request's valuation date."""

from datetime import date

from engine.terms.base import SAME_TIME, cached_by_value, refuse
from engine.terms.instrument import EVENT_LISTS, Bond, Cds
from engine.terms.time_fields import check_distinct, check_maturity, check_time, check_year
from engine.terms.times import PERPETUAL, Time, months_after, spelled, tenor_of

_DATED_FIELDS = {
    **dict.fromkeys(("issue_date", "first_coupon_date", "last_coupon_date", "day_count", "calendar")),
    **dict.fromkeys(("business_day_convention", "end_of_month", "ex_dividend_days")),
    "adjusted_accrual": False,
    "settlement_days": 0,
}
"""Each with the value that it has when it is absent."""
_NEEDS_DATES = "needs a valuation_date, and a maturity that is a date or a tenor"
_FRACTION_ROUNDING = 1e-6
"""Of the face: three redemptions of 0.3333334 repay all of it, and no more."""


def check_instrument(instrument: Bond | Cds, today: date | None) -> None:
    """Refuses an instrument from which no cash flows can be built."""
    check_time("instrument.maturity", instrument.maturity, today)
    if today and instrument.is_dated(today):
        _check_dated(instrument, today)
    else:
        _check_undated(instrument)
    if instrument.type == "bond":
        _check_events(instrument, today)


@cached_by_value(64)  # Every issuer of a portfolio is quoted on the same few CDS.
def with_maturity(instrument: Bond | Cds, maturity: Time, today: date | None) -> Bond | Cds:
    """The instrument with another maturity, checked again. If it is dated, a number is a tenor."""
    if isinstance(maturity, float) and instrument.is_dated(today):
        maturity = tenor_of(maturity) or refuse(
            "instrument.maturity",
            f"The instrument is dated, so a number is a tenor, and {maturity:g} years is not a whole number "
            "of months. Give a tenor such as 18M, or a date",
        )
    check_time("instrument.maturity", maturity, today)
    check_instrument(moved := instrument.maturing(maturity, today), today)
    return moved


def _check_undated(instrument: Bond | Cds) -> None:
    if instrument.maturity == "0M":
        refuse("valuation_date", "0M is the standard contract about to mature, so it needs a valuation_date")
    if not instrument.model_fields_set.isdisjoint(_DATED_FIELDS):
        for name, absent in _DATED_FIELDS.items():
            if vars(instrument).get(name, absent) != absent:
                refuse(f"instrument.{name}", f"{name} {_NEEDS_DATES}")
    if instrument.type == "bond" and instrument.floating and instrument.floating.day_count:
        refuse("instrument.floating.day_count", f"floating.day_count {_NEEDS_DATES}")


def _check_dated(instrument: Bond | Cds, today: date) -> None:
    maturity, issued, first = instrument.end(today), instrument.issue_date, instrument.first_coupon_date
    assert isinstance(maturity, date)
    if maturity <= today:
        message = f"The instrument has matured by the valuation date, {today}"
        if instrument.maturity == "0M":
            message = f"The 0M contract matured on {maturity}. Until the next roll, the shortest is 3M"
        refuse("instrument.maturity", message)
    if isinstance(instrument.maturity, date):
        check_maturity("instrument.maturity", maturity, today)
    check_year("valuation_date", today)
    check_year("instrument.maturity", maturity)
    if issued:
        check_year("instrument.issue_date", issued)
        if issued >= maturity:
            refuse("instrument.issue_date", f"The issue date is on or after the maturity, {maturity}")
    _check_frequency("instrument.frequency", instrument.frequency)
    if instrument.type == "bond" and instrument.floating and instrument.floating.frequency:
        _check_frequency("instrument.floating.frequency", instrument.floating.frequency)
    if first and issued and not issued < first <= maturity:
        refuse("instrument.first_coupon_date", "It should be after the issue date, and by the maturity")
    # To a perpetual any coupon date will do, unless it is so far off that the first period must be odd.
    if first and not issued:
        is_near = first <= months_after(today, 12 // instrument.frequency)
        if not (is_near and instrument.maturity == PERPETUAL):
            refuse("instrument.issue_date", "A first_coupon_date needs an issue_date")
    if instrument.type == "bond" and (last := instrument.last_coupon_date):
        check_year(field := "instrument.last_coupon_date", last)
        if instrument.maturity == PERPETUAL:
            refuse(field, "A perpetual has no last coupon")
        if last > maturity:
            refuse(field, f"It should be by the maturity, {maturity}")
        if (first and last < first) or (issued and last <= issued):
            refuse(field, "It should be after the issue date, and not before the first")


def _check_frequency(field: str, frequency: int) -> None:
    if 12 % frequency:
        refuse(field, "Dated payments are whole months apart: give 1, 2, 3, 4, 6 or 12")


def _check_events(bond: Bond, today: date | None) -> None:
    if bond.floating and bond.floating.start is not None:
        check_time("instrument.floating.start", bond.floating.start, today)
    if not (bond.calls or bond.puts or bond.redemptions or bond.coupon_steps):
        return
    lists = {f"instrument.{name}": getattr(bond, name) or () for name in EVENT_LISTS}
    # A perpetual's end follows from its calls, so all events are placed before the end is found.
    for field, events in lists.items():
        for index, event in enumerate(events):
            check_time(f"{field}.{index}.date", event.date, today)
    end = bond.years_to(bond.maturity, today)
    for field, events in lists.items():
        times = [bond.years_to(event.date, today) for event in events]
        for index, time in enumerate(times):
            if time > end + SAME_TIME:
                refuse(f"{field}.{index}.date", f"It is after the maturity, {spelled(bond.end(today))}")
        check_distinct(field, events, "date", times)
    redemptions = bond.redemptions or ()
    if (total := sum(each.fraction for each in redemptions)) > 1 + _FRACTION_ROUNDING:
        refuse("instrument.redemptions", f"The fractions add up to {total:.7g}; they may add up to 1 at most")
    early = sum(each.fraction for each in redemptions if bond.years_to(each.date, today) < end - SAME_TIME)
    if early > 1 - _FRACTION_ROUNDING:
        message = "They repay the whole face before the maturity. Give the last one's date as the maturity"
        refuse("instrument.redemptions", message)
