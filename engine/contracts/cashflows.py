"""The payments that an instrument promises."""

import math
from operator import add
from typing import NamedTuple, Self

from engine.contracts.expectations import ROUNDING
from engine.model.rates import Curve


class Cashflows(NamedTuple):
    """Payments for each unit of original face, or of a CDS's notional × coupon rate.

    Each list has an entry for each period, and a period ends with its payment.
    """

    times: list[float]
    """Rising, in years from today. A payment is made only if the firm has not defaulted by its time, that
    time included. The last is the model's maturity."""
    coupons: list[float]
    principals: list[float]
    payment_times: list[float]
    """When each payment is made, and so from when it is discounted."""
    exposures: list[float]
    """The face on which a default in each period is settled: what is outstanding, or what is protected."""
    accrued: float = 0.0
    """The part of the first coupon that was earned before today."""
    accrues_at_default: bool = False
    """Whether default pays the running period's coupon so far, which grows linearly from the payment
    before it. The first period grows from `accrued` today."""

    @classmethod
    def premiums(cls, times: list[float], coupons: list[float], paid: list[float], accrued: float) -> Self:
        """A CDS's premiums, which accrue up to a default."""
        principals, exposures = [0.0] * len(times), [1.0] * len(times)
        return cls(times, coupons, principals, paid, exposures, accrued, accrues_at_default=True)

    @property
    def amounts(self) -> list[float]:
        """Each coupon with its principal."""
        return list(map(add, self.coupons, self.principals))

    def per(self, face: float) -> Self:
        """The same payments for each unit of a part of the original face."""
        if face == 1:
            return self
        return self._replace(
            coupons=[each / face for each in self.coupons],
            principals=[each / face for each in self.principals],
            exposures=[each / face for each in self.exposures],
            accrued=self.accrued / face,
        )

    def present_values(self, curve: Curve) -> list[float]:
        """Today's value of each payment, without default."""
        payments = zip(self.coupons, self.principals, self.payment_times, strict=True)
        log_discount, exp = curve.log_discount, math.exp
        return [(coupon + principal) * exp(log_discount(time)) for coupon, principal, time in payments]

    def accrual_lines(self) -> list[tuple[float, float]]:
        """For each period, (a, b) such that default at time t in it pays a + b · t."""
        if not self.accrues_at_default:
            return [(0.0, 0.0)] * len(self.times)
        lines = []
        start, earned = 0.0, self.accrued
        for end, coupon in zip(self.times, self.coupons, strict=True):
            slope = (coupon - earned) / (end - start)
            lines.append((earned - slope * start, slope))
            start, earned = end, 0.0
        return lines

    def lost_at_maturity(self, curve: Curve) -> float:
        """The last payment less the accrual that a default at maturity pays, valued at maturity."""
        maturity, paid = self.times[-1], self.payment_times[-1]
        lost = self.coupons[-1] + self.principals[-1]
        if paid != maturity:
            lost *= math.exp(curve.log_discount(paid) - curve.log_discount(maturity))
        if self.accrues_at_default:
            level, slope = self.accrual_lines()[-1]
            lost -= level + slope * maturity
        return lost if abs(lost) > ROUNDING else 0.0

    def exposure_steps(self) -> list[tuple[int, float]]:
        """The periods at whose end the exposure changes, each with its fall.

        A sum over defaults that is weighted by exposure is the sum, over these, of the fall times the
        unweighted sum up to that period's end.
        """
        if self.exposures.count(last := self.exposures[-1]) == len(self.exposures):
            return [(len(self.exposures) - 1, last)]
        steps = zip(self.exposures, [*self.exposures[1:], 0.0], strict=True)
        return [(index, before - after) for index, (before, after) in enumerate(steps) if before != after]
