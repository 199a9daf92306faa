"""Dated instruments resolved into cash flows, with QuantLib's schedules, calendars and day counts.

QuantLib's evaluation date is global, so nothing here sets it or calls anything that reads it.
"""

from datetime import date
from functools import lru_cache
from itertools import pairwise

import QuantLib as ql  # noqa: N813

from engine.contracts.cashflows import Cashflows
from engine.terms.base import DAYS_A_YEAR
from engine.terms.errors import RequestError
from engine.terms.instrument import Bond, Calendar, Cds, Conventions

_DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
}
_ROLLS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}
_US_MARKETS = {
    "UnitedStates": ql.UnitedStates.Settlement,
    "UnitedStatesGovernmentBond": ql.UnitedStates.GovernmentBond,
}
_EVERY_DAY = ql.NullCalendar()
_CDS_DAY = 20


@lru_cache(maxsize=256)  # Risk and calibration resolve one instrument many times.
def dated_cashflows(instrument: Bond | Cds, valuation_date: date) -> Cashflows:
    """The payments after the valuation date. One that falls on it belongs to the seller."""
    today, maturity = ql.Date.from_date(valuation_date), ql.Date.from_date(instrument.maturity)
    if instrument.type == "bond":
        return _bond(instrument, today, maturity)
    return _premiums(instrument, today, maturity)


def _bond(bond: Bond, today: ql.Date, maturity: ql.Date) -> Cashflows:
    """Interest accrues between scheduled dates, which the street yield uses too. Only payments move."""
    conventions = bond.conventions()
    scheduled, cycle = _coupon_dates(bond, today, maturity)
    day_count = _DAY_COUNTS[conventions.day_count]
    if conventions.day_count == "ACT/ACT":
        day_count = ql.ActualActual(ql.ActualActual.ISMA, cycle)
    amounts: dict[float, float] = {}
    quoted_times: dict[float, float] = {}
    accrued = quoted = 0.0
    for (start, end), paid in zip(pairwise(scheduled), _rolled(scheduled[1:], conventions), strict=True):
        if paid <= today:
            continue
        if not amounts:
            elapsed = day_count.yearFraction(start, min(today, end))
            accrued, quoted = bond.coupon_rate * max(elapsed, 0.0), -elapsed
        length = day_count.yearFraction(start, end)
        quoted += length
        # A last period of a day or two may be paid together with the one before.
        time = (paid - today) / DAYS_A_YEAR
        amounts[time] = amounts.get(time, 0.0) + bond.coupon_rate * length
        quoted_times[time] = max(quoted, 0.0)
    if not amounts:
        message = f"The bond has matured: its last payment moves from {maturity.ISO()} back to {paid.ISO()}"
        raise RequestError("instrument.maturity", message)
    times = list(amounts) if bond.coupon_rate else [time]
    return Cashflows.bullet(times, [amounts[t] for t in times], accrued, [quoted_times[t] for t in times])


def _coupon_dates(bond: Bond, today: ql.Date, maturity: ql.Date) -> tuple[list[ql.Date], ql.Schedule]:
    """The bounds of the periods that may still be unpaid, and a regular cycle that covers them."""
    months = 12 // bond.frequency
    issued = ql.Date.from_date(bond.issue_date) if bond.issue_date else None
    first = ql.Date.from_date(bond.first_coupon_date) if bond.first_coupon_date else None
    # A coupon that fell due in the last two weeks may be waiting for a business day.
    recently = today - 14
    cycle = _cycle(maturity, months, issued if first else recently, maturity)
    if first and first not in cycle.dates():
        cycle = _cycle(first, months, issued, maturity)
    start, *rest = cycle.dates()
    start = max(start, issued or start)
    return [start, *(day for day in rest if (first or start + 1) <= day < maturity), maturity], cycle


def _cycle(anchor: ql.Date, months: int, start: ql.Date, end: ql.Date) -> ql.Schedule:
    """Dates whole periods from the anchor, from `start` or before to `end` or after.

    If the anchor is the end of a month, so are they all.
    """

    def step(periods: int) -> ql.Date:
        return _EVERY_DAY.advance(anchor, periods * months, ql.Months, ql.Unadjusted, True)

    days = [anchor]
    while days[-1] > start:
        days.append(step(-len(days)))
    days.reverse()
    before = len(days) - 1
    while days[-1] < end:
        days.append(step(len(days) - before))
    tenor, regular = ql.Period(months, ql.Months), [True] * (len(days) - 1)
    return ql.Schedule(
        days, _EVERY_DAY, ql.Unadjusted, ql.Unadjusted, tenor, ql.DateGeneration.Backward, False, regular
    )


def _premiums(cds: Cds, today: ql.Date, maturity: ql.Date) -> Cashflows:
    """ISDA's standard contract: periods run between moved dates, and the buyer steps in tomorrow.

    The maturity does not move, and its own day accrues. A premium is placed on the last day that it covers,
    the eve of its payment. That makes survival and accrual exact, and leaves out a day of discounting.
    """
    conventions = cds.conventions()
    day_count, step_in = _DAY_COUNTS[conventions.day_count], today + 1
    standard = _cycle(ql.Date(_CDS_DAY, ql.December, today.year()), 3, today - 14, maturity).dates()
    rolled = [day for day in _rolled(list(standard), conventions) if day < maturity]
    start = max(day for day in rolled if day <= step_in)
    if cds.issue_date:
        start = max(start, ql.Date.from_date(cds.issue_date))
    ends = [*(day for day in rolled if day > step_in), maturity + 1]
    amounts = [day_count.yearFraction(*period) for period in pairwise([start, *ends])]
    times = [(end - step_in) / DAYS_A_YEAR for end in ends]
    return Cashflows.premiums(times, amounts, accrued=day_count.yearFraction(start, step_in))


def _rolled(days: list[ql.Date], conventions: Conventions) -> list[ql.Date]:
    calendar, roll = _calendar(conventions.calendar), _ROLLS[conventions.business_day_convention]
    return [calendar.adjust(day, roll) for day in days]


def _calendar(name: Calendar) -> ql.Calendar:
    return ql.UnitedStates(_US_MARKETS[name]) if name in _US_MARKETS else getattr(ql, name)()
