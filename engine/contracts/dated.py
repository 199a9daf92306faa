"""The schedules of dated bonds and CDS. A payment on the valuation date belongs to the seller."""

from bisect import bisect_left, bisect_right
from datetime import date, timedelta
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from engine.contracts.cashflows import Cashflows
from engine.contracts.schedule import CouponPeriod, Schedule
from engine.contracts.swap import CashSettlement
from engine.model.calendars import DAY_COUNTS, business_days_after, icma_day_count, rolled
from engine.terms.base import DAYS_A_YEAR
from engine.terms.conventions import Conventions
from engine.terms.errors import RequestError
from engine.terms.instrument import Bond, Cds, Floating
from engine.terms.times import FIRST_YEAR, PERPETUAL, Cycle, to_date

_LONGEST_DELAY = timedelta(14)
"""A payment that fell due no longer ago than this may still be waiting for a business day."""
_CDS_DAY = 20
"""Standard CDS pay on the 20th of March, June, September and December."""
_CASH_SETTLEMENT_DAYS = 3
"""A standard CDS's price is paid this many business days after the trade."""


class _Leg(NamedTuple):
    """What decides a run of periods that have one frequency and one day count."""

    today: date
    maturity: date
    cycle: Cycle
    conventions: Conventions
    issued: date | None
    first: date | None
    """The end of an odd first period."""
    last: date | None = None
    """The start of an odd last period."""

    def counting_from(self, day: date | None) -> "_Leg":
        """If the cycle misses a day, it counts from that day instead."""
        if day is None or self.cycle.has(day):
            return self
        return self._replace(cycle=self.cycle._replace(anchor=day))

    def bounds(self) -> tuple[list[int], list[int]]:
        """The bounds of the periods that may be unpaid, and the regular dates that cover them and today."""
        last, maturity = self.last or self.maturity, self.maturity.toordinal()
        since = min(self.today - _LONGEST_DELAY, last)
        if self.issued and self.first and self.first > since:
            since = min(since, self.issued)
        regular = self.cycle.covering(since, self.maturity)
        start = max(regular[0], self.issued.toordinal()) if self.issued else regular[0]
        earliest = max(start + 1, self.first.toordinal()) if self.first else start + 1
        latest = min(last.toordinal(), maturity - 1)
        inner = regular[bisect_left(regular, earliest) : bisect_right(regular, latest)]
        return [start, *inner, maturity], regular

    def rolled(self, days: list[int]) -> list[int]:
        _, calendar, convention = self.conventions
        return days if convention == "unadjusted" else [rolled(day, calendar, convention) for day in days]


def dated_schedule(bond: Bond, today: date, maturity: date) -> Schedule:
    """A bond's unpaid periods."""
    conventions, origin = bond.conventions(), today.toordinal()
    anchor = bond.coupon_anchor(today) if bond.maturity == PERPETUAL else bond.last_coupon_date
    anchor = maturity if anchor is None else to_date(anchor, today)
    cycle = Cycle(anchor, bond.frequency, month_ends=bond.end_of_month is not False)
    first, last = bond.first_coupon_date if bond.issue_date else None, bond.last_coupon_date
    whole = _Leg(today, maturity, cycle, conventions, bond.issue_date, first, last)
    legs = _legs(whole, bond.floating)
    if last and last != maturity and not legs[-1].cycle.has(last):
        months = 12 // legs[-1].cycle.frequency
        message = f"It should be a whole number of {months}-month periods after first_coupon_date"
        raise RequestError("instrument.last_coupon_date", message)
    periods = [period for leg in legs for period in _periods(leg, bond.adjusted_accrual)]
    if not periods:
        paid = date.fromordinal(whole.rolled([maturity.toordinal()])[0])
        message = f"The bond has matured: its last payment moves from {maturity} back to {paid}"
        raise RequestError("instrument.maturity", message)

    def payment_time(due: float) -> float:
        # No calendar need cover a date that is long past.
        (paid,) = whole.rolled([origin + round(max(due, -1.0) * DAYS_A_YEAR)])
        return (paid - origin) / DAYS_A_YEAR

    def after(count: int, time: float) -> float:
        day = business_days_after(origin + round(time * DAYS_A_YEAR), count, conventions.calendar)
        return (day - origin) / DAYS_A_YEAR

    ex_dividend_time = partial(after, -(bond.ex_dividend_days or 0))
    return Schedule(periods, today, after(bond.settlement_days, 0.0), payment_time, ex_dividend_time)


def _legs(bond: _Leg, floating: Floating | None) -> list[_Leg]:
    """The fixed periods, if any are left, and then floating ones with a frequency and day count of their own.

    The fixed ones end at `floating.start` if a floating period may begin then, or else on their next date.
    """
    fixed = bond.counting_from(bond.first)
    if not (floating and (floating.frequency or floating.day_count)):
        return [fixed]
    floats = bond._replace(
        cycle=bond.cycle._replace(frequency=floating.frequency or bond.cycle.frequency),
        conventions=bond.conventions._replace(day_count=floating.day_count or bond.conventions.day_count),
    )
    start = date.min if floating.start is None else to_date(floating.start, bond.today)
    if start <= (bond.issued or date(FIRST_YEAR, 1, 1)):
        return [floats.counting_from(bond.first)]
    if start >= bond.maturity:
        return [fixed]
    if not floats.cycle.has(start) or (bond.first and start < bond.first):
        start = max(date.fromordinal(fixed.cycle.covering(start, start)[-1]), bond.first or start)
        if start > (bond.last or date.max) or start >= bond.maturity:
            return [fixed]
    # Each leg counts from the switch if its own cycle misses that day.
    fixed = fixed._replace(maturity=start, last=None).counting_from(start).counting_from(bond.first)
    floats = floats._replace(issued=start, first=None).counting_from(None if bond.last else start)
    return [fixed, floats] if start > bond.today - _LONGEST_DELAY else [floats]


def _periods(leg: _Leg, is_adjusted: bool) -> list[CouponPeriod]:
    today, name, frequency = leg.today.toordinal(), leg.conventions.day_count, leg.cycle.frequency
    scheduled, regular = leg.bounds()
    # A 30/360 count varies around February, but the coupon of a regular period does not.
    level = set(pairwise(regular)) if name.startswith("30") else ()
    accrual, payments = scheduled, leg.rolled(scheduled[1:])
    if is_adjusted:
        accrual, regular = leg.rolled(scheduled), leg.rolled(regular)
    count = icma_day_count(regular, frequency) if name == "ACT/ACT" else DAY_COUNTS[name]

    def year_fraction(start: float, end: float) -> float:
        return count(today + round(start * DAYS_A_YEAR), today + round(end * DAYS_A_YEAR))

    return [
        CouponPeriod(
            (start - today) / DAYS_A_YEAR,
            (end - today) / DAYS_A_YEAR,
            (paid - today) / DAYS_A_YEAR,
            1 / frequency if (start, end) in level else count(start, end),
            year_fraction,
            ((due if due > start else start) - today) / DAYS_A_YEAR,
        )
        for start, end, paid, due in zip(accrual, accrual[1:], payments, scheduled, strict=False)
        if paid > today
    ]


def dated_premiums(cds: Cds, trade: date, end: date) -> tuple[Cashflows, CashSettlement]:
    """A CDS's premiums, and the day on which its price is paid.

    This is ISDA's standard contract: periods run between moved dates, and the buyer steps in tomorrow.
    The maturity does not move, and its own day accrues. A premium needs survival through the last day that
    it covers, and is paid on the next. A CDS that starts later has a first period with no premium and no
    protection, so an earlier default cancels it.
    """
    first, conventions = cds.first_coupon_date, cds.conventions()
    anchor = date(trade.year, 12, _CDS_DAY) if cds.frequency == 4 and first is None else end
    leg = _Leg(trade, end, Cycle(anchor, cds.frequency), conventions, cds.issue_date, first)
    today, maturity = trade.toordinal(), end.toordinal()
    step_in, count = today + 1, DAY_COUNTS[conventions.day_count]
    issued = leg.issued.toordinal() if leg.issued else 0
    scheduled, _ = leg.counting_from(first).bounds()
    *moved, last_paid = leg.rolled([day for day in scheduled if day != issued])
    # Periods begin on the issue date as it is, and then on the payment dates.
    bounds = [day for day in moved if issued < day < maturity]
    if issued:
        bounds.insert(0, issued)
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
