"""The schedules of dated bonds and swaps. A payment on the valuation date belongs to the seller."""

from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import QuantLib as ql  # noqa: N813

from engine.contracts.calendars import DAY_COUNTS, business_days_after, cycle, icma_day_count, rolled
from engine.contracts.cashflows import Cashflows
from engine.contracts.schedule import CouponPeriod, Schedule
from engine.contracts.swap import CashSettlement
from engine.terms.base import DAYS_A_YEAR
from engine.terms.conventions import Conventions
from engine.terms.errors import RequestError
from engine.terms.instrument import Bond, Cds

_LONGEST_DELAY = 14
"""In days. A payment that fell due no longer ago than this may still be waiting for a business day."""
_CDS_DAY = 20
"""Standard swaps pay on the 20th of March, June, September and December."""
_CASH_SETTLEMENT_DAYS = 3
"""A standard swap's price is paid this many business days after the trade."""
_CACHED = 1024
"""Risk and calibration resolve each of a few instruments many times, and a book repeats its swaps."""


class _Dates(NamedTuple):
    """What decides an instrument's periods."""

    today: date
    maturity: date
    frequency: int
    conventions: Conventions
    issued: date | None
    first: date | None
    last: date | None = None
    month_ends: bool = False


def dated_schedule(bond: Bond, today: date, maturity: date) -> Schedule:
    """A bond's unpaid periods."""
    dates = _dates(bond, today, maturity)._replace(
        last=bond.last_coupon_date, month_ends=bond.end_of_month is not False
    )
    return _schedule(dates, bond.ex_dividend_days or 0)


def dated_premiums(cds: Cds, today: date, maturity: date) -> tuple[Cashflows, CashSettlement]:
    """A swap's premiums, and the day on which its price is paid."""
    return _premiums(_dates(cds, today, maturity))


def _dates(instrument: Bond | Cds, today: date, maturity: date) -> _Dates:
    return _Dates(
        today=today,
        maturity=maturity,
        frequency=instrument.frequency,
        conventions=instrument.conventions(),
        issued=instrument.issue_date,
        first=instrument.first_coupon_date,
    )


@lru_cache(maxsize=_CACHED)
def _schedule(dates: _Dates, ex_dividend_days: int) -> Schedule:
    today, conventions = ql.Date.from_date(dates.today), dates.conventions
    scheduled, regular = _scheduled_dates(dates)
    day_count = DAY_COUNTS[conventions.day_count]
    if conventions.day_count == "ACT/ACT":
        day_count = icma_day_count(regular, 12 // dates.frequency)
    # A 30/360 count varies around February, but the coupon of a regular period does not.
    level = set(pairwise(regular)) if conventions.day_count.startswith("30") else set()

    def time(day: ql.Date) -> float:
        return float((day - today) / DAYS_A_YEAR)

    def day_at(time: float) -> ql.Date:
        return today + round(time * DAYS_A_YEAR)

    payment_days = rolled(scheduled[1:], conventions)
    periods = [
        CouponPeriod(
            start=time(start),
            end=time(end),
            paid=time(paid),
            fraction=1 / dates.frequency if (start, end) in level else day_count.yearFraction(start, end),
        )
        for (start, end), paid in zip(pairwise(scheduled), payment_days, strict=True)
        if paid > today
    ]
    if not periods:
        raise RequestError(
            "instrument.maturity",
            f"The bond has matured: its last payment moves from {dates.maturity} back to "
            f"{payment_days[-1].ISO()}",
        )
    return Schedule(
        periods,
        year_fraction=lambda start, end: day_count.yearFraction(day_at(start), day_at(end)),
        payment_time=lambda due: time(rolled([day_at(due)], conventions)[0]),
        ex_dividend=ex_dividend_days > 0
        and today >= business_days_after(day_at(periods[0].paid), -ex_dividend_days, conventions),
    )


def _scheduled_dates(dates: _Dates) -> tuple[list[ql.Date], list[ql.Date]]:
    """The bounds of the periods that may still be unpaid, and a regular cycle that covers them and today."""
    today, maturity = ql.Date.from_date(dates.today), ql.Date.from_date(dates.maturity)
    issued: ql.Date = dates.issued and ql.Date.from_date(dates.issued)
    first: ql.Date = dates.first and ql.Date.from_date(dates.first)
    last, months = ql.Date.from_date(dates.last or dates.maturity), 12 // dates.frequency
    since = min(issued, today) if first else today - _LONGEST_DELAY
    regular = cycle(last, months, since, maturity, month_ends=dates.month_ends)
    if first and first not in regular:
        regular = cycle(first, months, since, maturity, month_ends=dates.month_ends)
        if last != maturity and last not in regular:
            raise RequestError(
                "instrument.last_coupon_date",
                f"It should be a whole number of {months}-month periods after first_coupon_date",
            )
    start = max(regular[0], issued or regular[0])
    inner = (day for day in regular if (first or start + 1) <= day <= last and day < maturity)
    return [start, *inner, maturity], regular


@lru_cache(maxsize=_CACHED)
def _premiums(dates: _Dates) -> tuple[Cashflows, CashSettlement]:
    """ISDA's standard contract: periods run between moved dates, and the buyer steps in tomorrow.

    The maturity does not move, and its own day accrues. A premium needs survival through the last day that
    it covers, and is paid on the next. A swap that starts later has a first period with no premium and no
    protection, so an earlier default cancels it.
    """
    today, maturity = ql.Date.from_date(dates.today), ql.Date.from_date(dates.maturity)
    conventions, step_in = dates.conventions, today + 1
    day_count = DAY_COUNTS[conventions.day_count]
    bounds = [day for day in _premium_dates(dates) if day < maturity]
    start = max((day for day in bounds if day <= step_in), default=bounds[0])
    ends = [day for day in bounds if day > start]

    def time(day: ql.Date) -> float:
        return float((day - today) / DAYS_A_YEAR)

    premiums = [day_count.yearFraction(*period) for period in pairwise([start, *ends, maturity + 1])]
    times = [time(day - 1) for day in (*ends, maturity + 1)]
    payment_times = [time(day) for day in (*ends, max(maturity, *rolled([maturity], conventions)))]
    exposures = [1.0] * len(times)
    if start > step_in:
        waiting = time(start - 1)
        times, payment_times = [waiting, *times], [waiting, *payment_times]
        premiums, exposures = [0.0, *premiums], [0.0, *exposures]
    flows = Cashflows.premiums(times, premiums, max(day_count.yearFraction(start, step_in), 0.0))
    settled = business_days_after(today, _CASH_SETTLEMENT_DAYS, conventions)
    return (
        flows._replace(payment_times=payment_times, exposures=exposures),
        CashSettlement(settled.to_date(), time(settled)),
    )


def _premium_dates(dates: _Dates) -> list[ql.Date]:
    """The days on which periods may begin: the issue date as it is, then the payment dates."""
    today, maturity = ql.Date.from_date(dates.today), ql.Date.from_date(dates.maturity)
    issued: ql.Date = dates.issued and ql.Date.from_date(dates.issued)
    if dates.frequency == 4 and dates.first is None:
        december = ql.Date(_CDS_DAY, ql.December, today.year())
        scheduled = cycle(december, 3, today - _LONGEST_DELAY, maturity, month_ends=False)
    else:
        scheduled = [day for day in _scheduled_dates(dates)[0][:-1] if not issued or day != issued]
    moved = rolled(scheduled, dates.conventions)
    return [issued, *(day for day in moved if day > issued)] if issued else moved
