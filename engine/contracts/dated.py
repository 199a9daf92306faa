"""The schedules of dated bonds and swaps. A payment on the valuation date belongs to the seller."""

from bisect import bisect_left, bisect_right
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from engine.contracts.calendars import DAY_COUNTS, business_days_after, icma_day_count, rolled
from engine.contracts.cashflows import Cashflows
from engine.contracts.schedule import CouponPeriod, Schedule, cycle
from engine.contracts.swap import CashSettlement
from engine.terms.base import DAYS_A_YEAR
from engine.terms.conventions import Conventions
from engine.terms.errors import RequestError
from engine.terms.instrument import Bond, Cds
from engine.terms.provisions import Floating
from engine.terms.times import FIRST_YEAR, PERPETUAL, to_date

_LONGEST_DELAY = timedelta(14)
"""A payment that fell due no longer ago than this may still be waiting for a business day."""
_CDS_DAY = 20
"""Standard swaps pay on the 20th of March, June, September and December."""
_CASH_SETTLEMENT_DAYS = 3
"""A standard swap's price is paid this many business days after the trade."""


class _Leg(NamedTuple):
    """What decides a run of periods that have one frequency and one day count."""

    today: date
    maturity: date
    frequency: int
    conventions: Conventions
    issued: date | None
    first: date | None
    anchor: date
    """One date of the regular cycle."""
    last: date | None = None
    month_ends: bool = False
    adjusted: bool = False

    def cycle(self, start: date, end: date) -> list[int]:
        return cycle(self.anchor, 12 // self.frequency, start, end, month_ends=self.month_ends)

    def is_regular(self, day: date) -> bool:
        return len(self.cycle(day, day)) == 1

    def meeting_first(self) -> "_Leg":
        """If the cycle misses the first coupon date, it counts from that date instead."""
        return self if not self.first or self.is_regular(self.first) else self._replace(anchor=self.first)

    def bounds(self) -> tuple[list[int], list[int]]:
        """The bounds of the periods that may be unpaid, and a regular cycle that covers them and today."""
        last = self.last or self.maturity
        since = min(self.today - _LONGEST_DELAY, last)
        if self.issued and self.first and self.first > since:
            since = min(since, self.issued)
        regular, maturity = self.cycle(since, self.maturity), self.maturity.toordinal()
        start = max(regular[0], self.issued.toordinal()) if self.issued else regular[0]
        earliest = max(start + 1, self.first.toordinal()) if self.first else start + 1
        inner = regular[
            bisect_left(regular, earliest) : bisect_right(regular, min(last.toordinal(), maturity - 1))
        ]
        return [start, *inner, maturity], regular


def dated_schedule(bond: Bond, today: date, maturity: date) -> Schedule:
    """A bond's unpaid periods."""
    conventions, origin = bond.conventions(), today.toordinal()
    anchor = bond.coupon_anchor(today) if bond.maturity == PERPETUAL else bond.last_coupon_date
    leg = _Leg(
        *(today, maturity, bond.frequency, conventions, bond.issue_date),
        first=bond.first_coupon_date if bond.issue_date else None,
        anchor=maturity if anchor is None else to_date(anchor, today),
        last=bond.last_coupon_date,
        month_ends=bond.end_of_month is not False,
        adjusted=bond.adjusted_accrual,
    )
    legs = _legs(leg, bond.floating)
    if (last := legs[-1].last) and last != maturity and not legs[-1].is_regular(last):
        months = 12 // legs[-1].frequency
        message = f"It should be a whole number of {months}-month periods after first_coupon_date"
        raise RequestError("instrument.last_coupon_date", message)

    def payment_time(due: float) -> float:
        return (rolled([origin + round(due * DAYS_A_YEAR)], conventions)[0] - origin) / DAYS_A_YEAR

    def after(count: int, time: float) -> float:
        day = origin + round(time * DAYS_A_YEAR)
        return (business_days_after(day, count, conventions.calendar) - origin) / DAYS_A_YEAR

    periods = [period for each in legs for period in _periods(each)]
    if not periods:
        paid = date.fromordinal(rolled([maturity.toordinal()], conventions)[0])
        message = f"The bond has matured: its last payment moves from {maturity} back to {paid}"
        raise RequestError("instrument.maturity", message)
    ex_days = bond.ex_dividend_days or 0
    return Schedule(
        periods, today, after(bond.settlement_days, 0.0), payment_time, lambda paid: after(-ex_days, paid)
    )


def _legs(bond: _Leg, floating: Floating | None) -> list[_Leg]:
    """The fixed periods, if any are left, and then floating ones with a frequency and day count of their own.

    The fixed ones end at `floating.start` if a floating period may begin then, or else on their next date.
    """
    if not (floating and (floating.frequency or floating.day_count)):
        return [bond.meeting_first()]
    day_count = floating.day_count or bond.conventions.day_count
    floats = bond._replace(
        frequency=floating.frequency or bond.frequency,
        conventions=bond.conventions._replace(day_count=day_count),
    )
    start = date.min if floating.start is None else to_date(floating.start, bond.today)
    if start <= (bond.issued or date(FIRST_YEAR, 1, 1)):
        return [floats.meeting_first()]
    fixed = bond.meeting_first()
    if start >= bond.maturity:
        return [fixed]
    if not floats.is_regular(start) or (bond.first and start < bond.first):
        start = max(date.fromordinal(fixed.cycle(start, start)[-1]), bond.first or start)
        if start > (bond.last or date.max) or start >= bond.maturity:
            return [fixed]
    # Each leg counts from the switch if its own cycle misses that day.
    if not (floats.is_regular(start) or bond.last):
        floats = floats._replace(anchor=start)
    fixed = fixed._replace(maturity=start, last=None)
    if not fixed.is_regular(start):
        fixed = fixed._replace(anchor=start).meeting_first()
    floats = floats._replace(issued=start, first=None)
    return [fixed, floats] if start > bond.today - _LONGEST_DELAY else [floats]


@lru_cache(maxsize=32)  # A bond that is its own quote, or is priced live, is resolved again and again.
def _periods(leg: _Leg) -> list[CouponPeriod]:
    today, name = leg.today.toordinal(), leg.conventions.day_count
    scheduled, regular = leg.bounds()
    # A 30/360 count varies around February, but the coupon of a regular period does not.
    level = set(pairwise(regular)) if name.startswith("30") else ()
    accrual, payments = scheduled, rolled(scheduled[1:], leg.conventions)
    if leg.adjusted:
        accrual, regular = rolled(scheduled, leg.conventions), rolled(regular, leg.conventions)
    count = icma_day_count(regular, leg.frequency) if name == "ACT/ACT" else DAY_COUNTS[name]

    def year_fraction(start: float, end: float) -> float:
        return count(today + round(start * DAYS_A_YEAR), today + round(end * DAYS_A_YEAR))

    return [
        CouponPeriod(
            (start - today) / DAYS_A_YEAR,
            (end - today) / DAYS_A_YEAR,
            (paid - today) / DAYS_A_YEAR,
            1 / leg.frequency if (start, end) in level else count(start, end),
            year_fraction,
            ((due if due > start else start) - today) / DAYS_A_YEAR,
        )
        for start, end, paid, due in zip(accrual, accrual[1:], payments, scheduled, strict=False)
        if paid > today
    ]


def dated_premiums(cds: Cds, today: date, maturity: date) -> tuple[Cashflows, CashSettlement]:
    """A swap's premiums, and the day on which its price is paid."""
    first = cds.first_coupon_date
    anchor = date(today.year, 12, _CDS_DAY) if cds.frequency == 4 and first is None else maturity
    return _premiums(_Leg(today, maturity, cds.frequency, cds.conventions(), cds.issue_date, first, anchor))


@lru_cache(maxsize=1024)  # Every issuer of a portfolio is quoted on the same few swaps.
def _premiums(leg: _Leg) -> tuple[Cashflows, CashSettlement]:
    """ISDA's standard contract: periods run between moved dates, and the buyer steps in tomorrow.

    The maturity does not move, and its own day accrues. A premium needs survival through the last day that
    it covers, and is paid on the next. A swap that starts later has a first period with no premium and no
    protection, so an earlier default cancels it.
    """
    today, maturity, conventions = leg.today.toordinal(), leg.maturity.toordinal(), leg.conventions
    step_in, count = today + 1, DAY_COUNTS[conventions.day_count]
    issued = leg.issued.toordinal() if leg.issued else 0
    *moved, last_paid = rolled([day for day in leg.meeting_first().bounds()[0] if day != issued], conventions)
    # Periods begin on the issue date as it is, and then on the payment dates.
    bounds = [issued] * bool(issued) + [day for day in moved if issued < day < maturity]
    start, *ends = bounds[max(bisect_right(bounds, step_in) - 1, 0) :]
    premiums = list(map(count, [start, *ends], [*ends, maturity + 1]))
    times = [(day - step_in) / DAYS_A_YEAR for day in (*ends, maturity + 1)]
    payment_times = [(day - today) / DAYS_A_YEAR for day in (*ends, max(maturity, last_paid))]
    if start > step_in:
        waiting = (start - step_in) / DAYS_A_YEAR
        flows = Cashflows.premiums([waiting, *times], [0.0, *premiums], [waiting, *payment_times], 0.0)
        flows.exposures[0] = 0.0
    else:
        flows = Cashflows.premiums(times, premiums, payment_times, count(start, step_in))
    settled = business_days_after(today, _CASH_SETTLEMENT_DAYS, conventions.calendar)
    return flows, CashSettlement(date.fromordinal(settled), (settled - today) / DAYS_A_YEAR)
