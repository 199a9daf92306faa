"""The periods of standard overnight-index swaps.

A swap pays yearly, or once if it is shorter, with a short first period and no month-end rule. Its dates are
modified following. Only QuantLib's calendars are used: its rate helpers read a global evaluation date.
"""

from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import QuantLib as ql  # noqa: N813

from engine.model.rates.bootstrap import Period
from engine.terms.base import DAYS_A_YEAR
from engine.terms.errors import RequestError
from engine.terms.times import LAST_YEAR, Time, months_after, tenor_of, to_date


class _Conventions(NamedTuple):
    calendar: ql.Calendar
    days_a_year: int
    days_to_start: int
    days_to_payment: int


_INDICES = {
    "SOFR": _Conventions(ql.UnitedStates(ql.UnitedStates.SOFR), 360, 2, 2),
    "ESTR": _Conventions(ql.TARGET(), 360, 2, 1),
    "SONIA": _Conventions(ql.UnitedKingdom(ql.UnitedKingdom.Exchange), 365, 0, 0),
}


def overnight_swaps(index: str, maturities: tuple[Time, ...], today: date) -> list[list[Period]]:
    """The swaps that are traded today. A tenor, or a number of years, counts from the day they start."""
    calendar, days_a_year, days_to_start, days_to_payment = _INDICES[index]
    trade = ql.Date.from_date(today)
    start, origin = calendar.advance(trade, days_to_start, ql.Days), trade.serialNumber()
    first, begins = start.to_date(), start.serialNumber() - origin

    @cache  # The swaps share most of their dates.
    def end_and_payment(due: date) -> tuple[int, int]:
        """In days from today."""
        end = calendar.adjust(ql.Date(origin + (due - today).days), ql.ModifiedFollowing)
        return end.serialNumber() - origin, calendar.advance(
            end, days_to_payment, ql.Days
        ).serialNumber() - origin

    def periods(number: int, maturity: Time) -> list[Period]:
        last = to_date((isinstance(maturity, float) and tenor_of(maturity)) or maturity, first)
        field = f"rates.points.{number}.maturity"
        if last.year > LAST_YEAR:
            raise RequestError(field, f"The swap should end by the year {LAST_YEAR}")
        if last <= first:
            raise RequestError(
                field, f"A {index} swap that is traded today starts on {first}, and ends later"
            )
        # A swap of a day or two that would be moved back onto its start ends in the next month instead.
        while end_and_payment(last)[0] <= begins:
            last += timedelta(1)
        dues = (months_after(last, -12 * years) for years in range(last.year - first.year, -1, -1))
        ends = [days for due in dues if due > first and (days := end_and_payment(due))[0] > begins]
        return [
            Period(start / DAYS_A_YEAR, end / DAYS_A_YEAR, paid / DAYS_A_YEAR, (end - start) / days_a_year)
            for (start, _), (end, paid) in pairwise([(begins, begins), *ends])
        ]

    return [periods(number, maturity) for number, maturity in enumerate(maturities)]
