"""A bond's payments, from its schedule, its coupon rates and its redemptions.

The face is cut into slices: one for each redemption, and in each period one for the face that outlasts it.
A slice earns its period's rate until it falls due. So a redemption between two coupons is paid with its own
accrued interest, and the next coupon is on what is left.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

from engine.contracts.cashflows import Cashflows
from engine.contracts.schedule import Schedule
from engine.terms.base import SAME_TIME


class Repayment(NamedTuple):
    """A part of the original face, and the time at which it falls due."""

    due: float
    fraction: float


class _Slice(NamedTuple):
    paid: float
    period: int
    due: float
    yearly_interest: float
    fraction: float
    """Of a year, from the start of its period until it falls due."""
    principal: float
    is_ex_dividend: bool

    @property
    def interest(self) -> float:
        return 0.0 if self.is_ex_dividend else self.yearly_interest * self.fraction


class Payments:
    """What a bond still pays, for each unit of its original face."""

    def __init__(self, schedule: Schedule, rates: Sequence[float], repayments: Sequence[Repayment]) -> None:
        """`rates` has each period's yearly coupon rate. `repayments` are those before maturity."""
        self._schedule, periods = schedule, schedule.periods
        self._ends = [period.end for period in periods]
        fractions = (period.fraction for period in periods)
        self._quoted_starts = list(accumulate(fractions, initial=-self._quoted_elapsed(0, 0.0)))
        self._slices = sorted(self._cut(rates, repayments))

    def cashflows(self) -> Cashflows:
        """The slices that are paid on one day make one payment. A day that pays nothing is left out."""
        times, coupons, principals, quoted_times = [], [], [], []
        for paid, group in groupby(self._slices, key=lambda each: each.paid):
            slices = list(group)
            coupon, principal = sum(each.interest for each in slices), sum(each.principal for each in slices)
            if coupon or principal:
                times.append(paid)
                coupons.append(coupon)
                principals.append(principal)
                quoted_times.append(self.quoted_time(max(each.due for each in slices)))
        exposures = list(accumulate(reversed(principals)))[::-1]
        # While a coupon waits for a business day, the market quotes that coupon alone as accrued.
        accrued = sum(self._accrued(each, 0.0) for each in self._slices if each.period == 0)
        return Cashflows(times, coupons, principals, times, exposures, quoted_times, accrued)

    def payment_times(self) -> list[float]:
        """When interest or face is paid, or would be but for an ex-dividend period or a zero rate."""
        return [each.paid for each in self._slices]

    def outstanding(self, time: float) -> float:
        """The face that is left after any payment at a time."""
        return sum(each.principal for each in self._slices if each.paid > time + SAME_TIME)

    def accrued(self, time: float, *, before: bool = False) -> float:
        """The interest that is earned and unpaid at a time: after any payment then, or just `before` it."""
        paid_by = time - SAME_TIME if before else time + SAME_TIME
        first = bisect_left(self._slices, paid_by, key=lambda each: each.paid)
        period, total = self._period_at(time), 0.0
        for each in self._slices[first:]:
            if each.period > period + 1:
                break
            total += self._accrued(each, time)
        return total

    def quoted_time(self, time: float) -> float:
        """The time from today as the street counts it: by the day count, and with no regard to holidays."""
        index = self._period_at(time)
        return max(self._quoted_starts[index] + self._quoted_elapsed(index, time), 0.0)

    def is_in_running_period(self, time: float) -> bool:
        """Whether no coupon falls due between today and a time."""
        return self._period_at(time) <= self._period_at(2 * SAME_TIME)

    def _cut(self, rates: Sequence[float], repayments: Sequence[Repayment]) -> list[_Slice]:
        schedule, slices = self._schedule, []
        repaid = [0.0] * len(rates)
        for due, fraction in repayments:
            index = self._period_at(due)
            period = schedule.periods[index]
            repaid[index] += fraction
            with_coupon = due > period.end - SAME_TIME
            # No calendar need cover a date that is long past.
            paid = period.paid if with_coupon else schedule.payment_time(max(due, -1.0))
            if paid > SAME_TIME:
                earned = max(self._elapsed(index, due), 0.0)
                is_ex = schedule.ex_dividend and index == 0 and with_coupon
                slices.append(_Slice(paid, index, due, fraction * rates[index], earned, fraction, is_ex))
        face = 1.0
        for index, (period, rate) in enumerate(zip(schedule.periods, rates, strict=True)):
            face -= repaid[index]
            principal = face if index == len(rates) - 1 else 0.0
            is_ex = schedule.ex_dividend and index == 0
            slices.append(
                _Slice(period.paid, index, period.end, face * rate, period.fraction, principal, is_ex)
            )
        return slices

    def _period_at(self, time: float) -> int:
        """The period that holds a time. A period holds its end, and not its start."""
        return min(bisect_left(self._ends, time - SAME_TIME), len(self._ends) - 1)

    def _elapsed(self, index: int, time: float) -> float:
        """The part of a year from a period's start to a time. It is negative before the start."""
        period = self._schedule.periods[index]
        if time > period.end - SAME_TIME:
            return period.fraction
        return self._schedule.year_fraction(period.start, time)

    def _quoted_elapsed(self, index: int, time: float) -> float:
        """A 30/360 count from February's end can use up a level period, whose last days still count."""
        period, elapsed = self._schedule.periods[index], self._elapsed(index, time)
        if elapsed < period.fraction or time > period.end - SAME_TIME:
            return elapsed
        return period.fraction - (self._schedule.year_fraction(period.start, period.end) - elapsed)

    def _accrued(self, piece: _Slice, time: float) -> float:
        if piece.is_ex_dividend:
            return 0.0 - piece.yearly_interest * self._schedule.year_fraction(min(time, piece.due), piece.due)
        if time <= self._schedule.periods[piece.period].start:
            return 0.0
        return piece.yearly_interest * self._elapsed(piece.period, min(time, piece.due))
