"""A bond's payments, from its schedule, its coupon rates and its redemptions.

The face is cut into slices: one for each redemption, and in each period one for the face that outlasts it.
A slice earns its period's rate until it falls due. So a redemption between two coupons is paid with its own
accrued interest, and the next coupon is on what is left.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from engine.contracts.cashflows import Cashflows
from engine.contracts.coupons import CouponRates, FloatingCoupon
from engine.contracts.schedule import Schedule
from engine.contracts.yields import Workout
from engine.numerics.arrays import Floats
from engine.terms.base import SAME_TIME
from engine.terms.times import to_date


class Repayment(NamedTuple):
    """A part of the original face, and the time at which it falls due."""

    due: float
    fraction: float


class _Slice(NamedTuple):
    paid: float
    period: int
    due: float
    face: float
    fraction: float
    """Of a year, from the start of its period until it falls due."""
    principal: float
    is_ex_dividend: bool


class Payments:
    """What a bond pays to whoever holds it from the time `now`, for each unit of its original face."""

    def __init__(
        self,
        schedule: Schedule,
        coupons: CouponRates,
        repayments: Sequence[Repayment],
        maturity: float | date,
        now: float = 0.0,
    ) -> None:
        """`repayments` are those before maturity."""
        self.schedule, self._coupons, self._repayments, self.now = schedule, coupons, repayments, now
        self._maturity = maturity
        past = bisect_right(schedule.periods, now, key=lambda period: period.paid)
        self._periods, self._rates = schedule.periods[past:], coupons.rates[past:]
        self._ends = [period.end for period in self._periods]
        fractions = [period.fraction for period in self._periods]
        self._quoted_starts = list(accumulate(fractions, initial=-self._quoted_elapsed(0, now)))
        self._slices = self._cut()
        self.times = [each.paid for each in self._slices]
        """When interest or face is paid, or would be but for an ex-dividend period or a zero rate."""
        self._faces = list(accumulate([each.principal for each in reversed(self._slices)], initial=0.0))[::-1]
        self.flows = flows = self._cashflows()
        self._running = self._period_at(now + 2 * SAME_TIME)
        is_last = self._running == len(self._ends) - 1
        self._to_maturity = Workout(maturity, 1.0, flows.quoted_times, flows.amounts, is_last)

    def at_settlement(self) -> "Payments":
        """What a buyer gets who trades today."""
        if (settlement := self.schedule.settlement) == self.now:
            return self
        return Payments(self.schedule, self._coupons, self._repayments, self._maturity, settlement)

    def outstanding(self, time: float) -> float:
        """The face that is left after any payment at a time."""
        return self._faces[bisect_right(self.times, time + SAME_TIME)]

    def accrued(self, time: float, *, before: bool = False) -> float:
        """The interest that is earned and unpaid at a time: after any payment then, or just `before` it."""
        slices, total = self._slices, 0.0
        for index in range(
            bisect_left(self.times, time - SAME_TIME if before else time + SAME_TIME), len(slices)
        ):
            piece = slices[index]
            if time <= self._periods[piece.period].start and not piece.is_ex_dividend:
                break
            total += self._accrued(piece, time)
        return total

    def annuity(self) -> tuple[list[float], float]:
        """What a coupon rate of 1 would pay at each of `times`, and how much of that would be accrued."""
        amounts = [0.0 if each.is_ex_dividend else each.face * each.fraction for each in self._slices]
        first = (each for each in self._slices if each.period == 0)
        return amounts, sum(each.face * self._accrued_fraction(each, self.now) for each in first)

    def floating_coupons(self) -> tuple[FloatingCoupon, ...]:
        """A slice that is repaid within its period stands as less face for the whole period."""
        return tuple(
            FloatingCoupon(
                *(period.start, period.end, each.paid, period.fraction, self._coupons.margin),
                face=each.face * each.fraction / period.fraction,
                projected=each.face * each.fraction * self._rates[each.period],
            )
            for each in self._slices
            if each.period >= self._coupons.unfixed
            and not each.is_ex_dividend
            and (period := self._periods[each.period]).fraction
        )

    def coupon_slopes(self, knots: Sequence[float]) -> Floats:
        """A coupon grows as exp(∫ forward rate) over its period, unless it is fixed or floored."""
        coupons, times = self._coupons, self.flows.times
        first = coupons.unfixed - (coupons.rate_so_far is not None)
        weights = np.zeros((len(self._periods), len(times)))
        for paid, index, _, face, fraction, _, is_ex in self._slices:
            if index >= first and (rate := self._rates[index]) and fraction and not is_ex:
                growth = 1 / self._periods[index].fraction + rate - coupons.margin
                weights[index, bisect_left(times, paid)] += face * fraction * growth
        begun = np.maximum.outer(knots, [period.start for period in self._periods])
        overlaps: Floats = np.maximum(np.minimum.outer([*knots[1:], np.inf], self._ends) - begun, 0.0)
        return overlaps @ weights

    def workouts(self, calls: Iterable[tuple[float, float]]) -> list[Workout]:
        """What is paid if the bond ends on each coming call, given as a time and a price, or at maturity."""
        flows, today, workouts = self.flows, self.schedule.today, []
        amounts, running = self._to_maturity.amounts, self._running
        for time, price in calls:
            if time > self.now:
                count = bisect_right(flows.times, time)
                workouts.append(
                    Workout(
                        end=to_date(time, today) if today else time,
                        price=price,
                        times=[*flows.quoted_times[:count], self._quoted_time(time)],
                        amounts=[*amounts[:count], price * self.outstanding(time) + self.accrued(time)],
                        is_last_period=self._period_at(time) <= running,
                    )
                )
        return [*workouts, self._to_maturity]

    def _cut(self) -> list[_Slice]:
        periods, slices = self._periods, []
        is_ex = self.now >= self.schedule.ex_dividend_time(periods[0].paid)
        repaid = [0.0] * len(periods)
        for due, fraction in self._repayments:
            index = self._period_at(due)
            repaid[index] += fraction
            with_coupon = due > periods[index].end - SAME_TIME
            # No calendar need cover a date that is long past.
            paid = periods[index].paid if with_coupon else self.schedule.payment_time(max(due, -1.0))
            if paid > self.now + SAME_TIME:
                earned = max(self._elapsed(index, due), 0.0)
                slices.append(
                    _Slice(paid, index, due, fraction, earned, fraction, is_ex and not index and with_coupon)
                )
        face, last = 1.0, len(periods) - 1
        for index, (_, end, paid, fraction, _, _) in enumerate(periods):
            face -= repaid[index]
            slices.append(
                _Slice(paid, index, end, face, fraction, face if index == last else 0.0, is_ex and not index)
            )
        return sorted(slices) if self._repayments else slices

    def _cashflows(self) -> Cashflows:
        """The slices that are paid on one day make one payment. A day that pays nothing is left out."""
        times: list[float] = []
        coupons, principals, exposures, quoted_times = times[:], times[:], times[:], times[:]
        accrued, rates, ends, starts = 0.0, self._rates, self._ends, self._quoted_starts
        for piece, outstanding in zip(self._slices, self._faces, strict=False):
            paid, index, due, face, fraction, principal, is_ex = piece
            # While a coupon waits for a business day, the market quotes that coupon alone as accrued.
            if not index:
                accrued += self._accrued(piece, self.now)
            coupon = 0.0 if is_ex else face * rates[index] * fraction
            if not (coupon or principal):
                continue
            quoted = max(starts[index + 1], 0.0) if due == ends[index] else self._quoted_time(due)
            if times and times[-1] == paid:
                coupons[-1] += coupon
                principals[-1] += principal
                quoted_times[-1] = quoted
            else:
                times.append(paid)
                coupons.append(coupon)
                principals.append(principal)
                exposures.append(outstanding)
                quoted_times.append(quoted)
        return Cashflows(
            times,
            coupons,
            principals,
            times,
            exposures,
            quoted_times if self.schedule.today else times,
            accrued,
        )

    def _period_at(self, time: float) -> int:
        """The period that holds a time. A period holds its end, and not its start."""
        return bisect_left(self._ends, time - SAME_TIME, 0, len(self._ends) - 1)

    def _elapsed(self, index: int, time: float) -> float:
        """The part of a year from a period's start to a time. It is negative before the start."""
        period = self._periods[index]
        return period.fraction if time > period.end - SAME_TIME else period.year_fraction(period.start, time)

    def _quoted_time(self, time: float) -> float:
        """The time from now as the street counts it: by the day count, and with no regard to holidays."""
        index = self._period_at(time)
        return max(self._quoted_starts[index] + self._quoted_elapsed(index, time), 0.0)

    def _quoted_elapsed(self, index: int, time: float) -> float:
        """A 30/360 count from February's end can use up a level period, whose last days still count."""
        period, elapsed = self._periods[index], self._elapsed(index, time)
        if elapsed < period.fraction or time > period.end - SAME_TIME:
            return elapsed
        return period.fraction - (period.year_fraction(period.start, period.end) - elapsed)

    def _accrued_fraction(self, piece: _Slice, time: float) -> float:
        """Ex-dividend it is negative: the seller owes the buyer the days that are left."""
        period = self._periods[piece.period]
        if piece.is_ex_dividend:
            return 0.0 - period.year_fraction(min(time, piece.due), piece.due)
        return self._elapsed(piece.period, min(time, piece.due)) if time > period.start else 0.0

    def _accrued(self, piece: _Slice, time: float) -> float:
        rate, fraction = self._rates[piece.period], self._accrued_fraction(piece, time)
        interest, so_far = rate * fraction, self._coupons.rate_so_far
        if so_far is not None and (period := self._periods[piece.period]).start < 0 < period.end:
            # In arrears the past has earned its own rate, and the days that are left earn the rest.
            past = self._elapsed(piece.period, 0.0)
            left = -fraction if piece.is_ex_dividend else period.fraction - fraction
            if past < period.fraction:
                interest += (so_far - rate) * past * left / (period.fraction - past)
        return piece.face * interest + 0.0
