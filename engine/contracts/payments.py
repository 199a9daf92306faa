"""A bond's payments, from its schedule, its coupon rates and its redemptions.

The face is cut into slices: one for each redemption, and in each period one for the face that outlasts it.
A slice earns its period's rate until it falls due. So a redemption between two coupons is paid with its own
accrued interest, and the next coupon is on what is left.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from operator import attrgetter

import numpy as np

from engine.contracts.cashflows import Cashflows
from engine.contracts.coupons import CouponRates, FloatingCoupon
from engine.contracts.schedule import CouponPeriod, Schedule
from engine.contracts.yields import Workout
from engine.numerics.arrays import Floats
from engine.terms.base import SAME_TIME
from engine.terms.times import to_date


@dataclass(slots=True)
class _Slice:
    index: int
    period: CouponPeriod
    due: float
    paid: float
    face: float
    fraction: float
    """Of a year, from the start of its period until it falls due."""
    principal: float = 0.0
    is_ex_dividend: bool = False

    def accrued_fraction(self, time: float) -> float:
        """Ex-dividend it is negative: the seller owes the buyer the days that are left."""
        if self.is_ex_dividend:
            return 0.0 - self.period.year_fraction(min(time, self.due), self.due)
        return self.period.elapsed(min(time, self.due)) if time > self.period.start else 0.0


class Payments:
    """What a bond pays to whoever holds it from the time `now`, for each unit of its original face."""

    def __init__(
        self,
        schedule: Schedule,
        coupons: CouponRates,
        redemptions: Sequence[tuple[float, float]],
        maturity: float | date,
        now: float = 0.0,
    ) -> None:
        """Each redemption is a time before maturity, and the part of the original face that falls due."""
        self.schedule, self.now = schedule, now
        self._coupons, self._redemptions, self._maturity = coupons, redemptions, maturity
        past = bisect_right(schedule.periods, now, key=attrgetter("paid"))
        self._periods, self._rates = schedule.periods[past:], coupons.rates[past:]
        self._ends = [period.end for period in self._periods]
        fractions = [period.fraction for period in self._periods]
        self._quoted_starts = list(accumulate(fractions, initial=-self._periods[0].quoted_elapsed(now)))
        self._slices = self._cut()
        self.times = [each.paid for each in self._slices]
        """When interest or face is paid, or would be but for an ex-dividend period or a zero rate."""
        self._faces = list(accumulate([each.principal for each in reversed(self._slices)], initial=0.0))[::-1]
        self.flows, quoted_times = self._cashflows()
        self._running = self._period_at(now + 2 * SAME_TIME)
        is_last = self._running == len(self._ends) - 1
        self.to_maturity = Workout(maturity, 1.0, quoted_times, self.flows.amounts, is_last)

    def at_settlement(self) -> "Payments":
        """What a buyer gets who trades today."""
        if (settlement := self.schedule.settlement) == self.now:
            return self
        return Payments(self.schedule, self._coupons, self._redemptions, self._maturity, settlement)

    def outstanding(self, time: float) -> float:
        """The face that is left after any payment at a time."""
        return self._faces[bisect_right(self.times, time + SAME_TIME)]

    def accrued(self, time: float, *, before: bool = False) -> float:
        """The interest that is earned and unpaid at a time: after any payment then, or just `before` it."""
        total = 0.0
        for each in self._slices[bisect_left(self.times, time - SAME_TIME if before else time + SAME_TIME) :]:
            if time <= each.period.start and not each.is_ex_dividend:
                break
            total += self._accrued(each, time)
        return total

    def annuity(self) -> tuple[list[float], float]:
        """What a coupon rate of 1 would pay at each of `times`, and how much of that would be accrued."""
        amounts = [0.0 if each.is_ex_dividend else each.face * each.fraction for each in self._slices]
        accrued = sum(each.face * each.accrued_fraction(self.now) for each in self._slices if not each.index)
        return amounts, accrued

    def floating_coupons(self) -> tuple[FloatingCoupon, ...]:
        """A slice that is repaid within its period stands as less face for the whole period."""
        coupons, margin = [], self._coupons.margin
        for each in self._slices:
            period, earning = each.period, each.face * each.fraction
            if each.index >= self._coupons.unfixed and period.fraction and not each.is_ex_dividend:
                times = period.start, period.end, each.paid
                face, projected = earning / period.fraction, earning * self._rates[each.index]
                coupons.append(FloatingCoupon(*times, period.fraction, margin, face, projected))
        return tuple(coupons)

    def coupon_slopes(self, knots: Sequence[float]) -> Floats:
        """A coupon grows as exp(∫ forward rate) over its period, unless it is fixed or floored."""
        coupons, times = self._coupons, self.flows.times
        # In arrears, the running coupon still moves with the days that it has left.
        first = coupons.unfixed if coupons.rate_so_far is None else coupons.unfixed - 1
        weights = np.zeros((len(self._periods), len(times)))
        for each in self._slices:
            rate = self._rates[each.index]
            if each.index >= first and rate and each.fraction and not each.is_ex_dividend:
                growth = 1 / each.period.fraction + rate - coupons.margin
                weights[each.index, bisect_left(times, each.paid)] += each.face * each.fraction * growth
        begun = np.maximum.outer(knots, [period.start for period in self._periods])
        overlaps: Floats = np.maximum(np.minimum.outer([*knots[1:], np.inf], self._ends) - begun, 0.0)
        return overlaps @ weights

    def workouts(self, calls: Iterable[tuple[float, float]]) -> list[Workout]:
        """What is paid if the bond ends on each coming call, given as a time and a price, or at maturity."""
        return [*(self._called(time, price) for time, price in calls if time > self.now), self.to_maturity]

    def _called(self, time: float, price: float) -> Workout:
        count, today = bisect_right(self.flows.times, time), self.schedule.today
        return Workout(
            end=to_date(time, today) if today else time,
            price=price,
            times=[*self.to_maturity.times[:count], self._quoted_time(time)],
            amounts=[*self.to_maturity.amounts[:count], price * self.outstanding(time) + self.accrued(time)],
            is_last_period=self._period_at(time) <= self._running,
        )

    def _cut(self) -> list[_Slice]:
        periods, slices = self._periods, []
        repaid = [0.0] * len(periods)
        is_ex_dividend = self.now >= self.schedule.ex_dividend_time(periods[0].paid)
        for due, face in self._redemptions:
            index = self._period_at(due)
            repaid[index] += face
            with_coupon = due > periods[index].end - SAME_TIME
            paid = periods[index].paid if with_coupon else self.schedule.payment_time(due)
            if paid > self.now + SAME_TIME:
                earned = max(periods[index].elapsed(due), 0.0)
                is_sellers = is_ex_dividend and with_coupon and not index
                slices.append(_Slice(index, periods[index], due, paid, face, earned, face, is_sellers))
        left = 1.0
        for index, period in enumerate(periods):
            left -= repaid[index]
            slices.append(_Slice(index, period, period.end, period.paid, left, period.fraction))
        slices[-len(periods)].is_ex_dividend = is_ex_dividend
        slices[-1].principal = left
        return sorted(slices, key=attrgetter("paid", "index", "due", "face")) if self._redemptions else slices

    def _cashflows(self) -> tuple[Cashflows, list[float]]:
        """The slices that are paid on one day make one payment, which comes with its quoted time."""
        times: list[float] = []
        coupons, principals, exposures, quoted_times = times[:], times[:], times[:], times[:]
        accrued = 0.0
        for each, outstanding in zip(self._slices, self._faces, strict=False):
            # While a coupon waits for a business day, the market quotes that coupon alone as accrued.
            if not each.index:
                accrued += self._accrued(each, self.now)
            coupon = 0.0 if each.is_ex_dividend else each.face * self._rates[each.index] * each.fraction
            if not (coupon or each.principal):
                continue
            quoted = max(self._quoted_starts[each.index + 1], 0.0)
            if each.due != each.period.end:
                quoted = self._quoted_time(each.due)
            if times and times[-1] == each.paid:
                coupons[-1] += coupon
                principals[-1] += each.principal
                quoted_times[-1] = quoted
            else:
                times.append(each.paid)
                coupons.append(coupon)
                principals.append(each.principal)
                exposures.append(outstanding)
                quoted_times.append(quoted)
        flows = Cashflows(times, coupons, principals, times, exposures, accrued)
        return flows, quoted_times if self.schedule.today else times

    def _period_at(self, time: float) -> int:
        """The period that holds a time. A period holds its end, and not its start."""
        return bisect_left(self._ends, time - SAME_TIME, 0, len(self._ends) - 1)

    def _quoted_time(self, time: float) -> float:
        """The time from now as the street counts it: by the day count, and with no regard to holidays."""
        index = self._period_at(time)
        return max(self._quoted_starts[index] + self._periods[index].quoted_elapsed(time), 0.0)

    def _accrued(self, piece: _Slice, time: float) -> float:
        period, rate, fraction = piece.period, self._rates[piece.index], piece.accrued_fraction(time)
        interest, so_far = rate * fraction, self._coupons.rate_so_far
        if so_far is not None and period.start < 0 < period.end:
            # In arrears the past has earned its own rate, and the days that are left earn the rest.
            past = period.elapsed(0.0)
            left = -fraction if piece.is_ex_dividend else period.fraction - fraction
            if past < period.fraction:
                interest += (so_far - rate) * past * left / (period.fraction - past)
        return piece.face * interest + 0.0
