"""The measures of a bond's market price. They need a curve, and no issuer.

Prices and yields are for the settlement date, so each payment is discounted to that day and not to today.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.expectations import BP
from engine.contracts.yields import Workout, continuous_yield, street_yields, worst
from engine.model.rates import Curve
from engine.numerics.arrays import Floats
from engine.terms.base import DAYS_A_YEAR
from engine.terms.errors import RequestError
from engine.terms.results import MarketMeasures, RedemptionYield
from engine.terms.times import counted_back, to_date

_SOLVED = 1e-9
"""The tolerance on the logarithm of the payments' worth. The last Newton step then squares that error."""


class Trade:
    """A bond that is bought today and paid for at settlement. Prices are in the units of its face."""

    def __init__(self, bond: BondContract, curve: Curve) -> None:
        self._bond, self._curve, self._now = bond, curve, bond.payments.schedule.settlement
        self._today = bond.payments.schedule.today
        self._settlement_date = self._today and to_date(self._now, self._today)
        if self._now >= bond.flows.times[-1]:
            message = f"The bond is repaid by the settlement date, {self._settlement_date}"
            raise RequestError("instrument.settlement_days", message)
        self._payments = bond.payments.at_settlement()
        self._flows = self._payments.flows
        self._accrued = bond.face * self._flows.accrued
        self._discount = math.exp(curve.log_discount(self._now))
        self._sellers = 0.0
        """Today's value of the payments that the seller keeps."""
        if self._now:
            buyers = sum(self._flows.present_values(curve))
            self._sellers = bond.face * (sum(bond.flows.present_values(curve)) - buyers)

    def value_today(self, clean_price: float) -> float:
        """The dirty value today that a price stands for. The days to settlement are taken as free of risk."""
        return (clean_price + self._accrued) * self._discount + self._sellers

    def clean_price(self, value_today: float) -> float:
        """The inverse of `value_today`."""
        return (value_today - self._sellers) / self._discount - self._accrued

    def at_spread(self, spread: float) -> "Trade":
        """The same trade and payments, on the curve with a continuous spread added."""
        return Trade(self._bond, self._curve.shifted(spread)) if self._now else self

    def straight_spread(self, clean_price: float) -> tuple[float, float] | None:
        """The continuous spread at which the promised payments are worth a price, and their duration."""
        if (value := (clean_price + self._accrued) * self._discount / self._bond.face) <= 0:
            return None
        times = [time - self._now for time in self._flows.payment_times]
        return continuous_yield(times, self._flows.present_values(self._curve), value)

    def duration(self, value_today: float, slope: float) -> float:
        """That of the dirty price at settlement, from today's value and its slope in all rates."""
        return -(slope + self._now * value_today) / (value_today - self._sellers) + 0.0

    def price_at(self, yield_to_worst: float) -> float | None:
        """The clean price that has this yield to worst. None if no price above zero has."""
        values = [each.value_at(yield_to_worst, self._bond.frequency) for each in self._workouts]
        price = self._bond.face * (min(values) - self._flows.accrued)
        return price if 0 < price < math.inf else None

    def measures(self, clean_price: float) -> MarketMeasures:
        face, frequency, flows = self._bond.face, self._bond.frequency, self._flows
        value = clean_price / face + flows.accrued
        yields = street_yields(self._workouts, value, frequency)
        lowest, workout = worst(yields, self._workouts)
        duration, convexity = (None, None) if lowest is None else workout.sensitivities(lowest, frequency)
        amounts, times = np.array(flows.amounts), np.array(flows.payment_times)
        logs = self._logs(times)
        par_yield = self._par_yield()
        return MarketMeasures(
            settlement_date=self._settlement_date,
            clean_price=clean_price,
            accrued=self._accrued,
            street_yield=yields[-1],
            yield_to_worst=lowest,
            worst_date=None if lowest is None else workout.end,
            yields=[
                RedemptionYield(date=each.end, price=round(100 * each.price, 12), yield_=rate)
                for each, rate in zip(self._workouts, yields, strict=True)
            ],
            modified_duration=duration,
            convexity=convexity,
            z_spread_bp=self._z_spread_bp(amounts, times - self._now, logs, value),
            i_spread_bp=None if yields[-1] is None or par_yield is None else _in_bp(yields[-1] - par_yield),
            asset_swap_spread_bp=_in_bp((float(amounts @ np.exp(logs)) - value) / self._floating_annuity()),
            discount_margin_bp=self._discount_margin_bp(amounts, logs, value) if self._bond.floats else None,
        )

    @cached_property
    def _workouts(self) -> list[Workout]:
        return self._payments.workouts(self._bond.options.calls if self._bond.options else ())

    def _logs(self, times: Floats | list[float]) -> Floats:
        """The logarithms of the discount factors to settlement."""
        return self._curve.log_discounts(times) - self._curve.log_discount(self._now)

    def _z_spread_bp(self, amounts: Floats, times: Floats, logs: Floats, value: float) -> float | None:
        """Each payment is discounted by 1 + (its zero rate + spread) / frequency, for each period."""
        periods = self._bond.frequency * times
        steps = np.full_like(times, 1 / self._bond.frequency)
        return _spread_bp(amounts, value, np.exp(-logs / periods), steps, periods.__mul__)

    def _discount_margin_bp(self, amounts: Floats, logs: Floats, value: float) -> float | None:
        """Each period discounts by 1 + (forward rate + margin) × its fraction of a year."""
        fractions = np.diff(self._payments.to_maturity.times, prepend=0.0)
        return _spread_bp(amounts, value, np.exp(-np.diff(logs, prepend=0.0)), fractions, np.cumsum)

    def _par_yield(self) -> float | None:
        """The coupon rate at which a default-free bond with the same dates has a clean price of par."""
        payments, flows = self._payments, self._flows
        coupons, accrued = payments.annuity()
        annuity = float(np.exp(self._logs(payments.times)) @ coupons) - accrued
        repaid = float(np.exp(self._logs(flows.payment_times)) @ flows.principals)
        return (flows.exposures[0] - repaid) / annuity if annuity > 0 else None

    def _floating_annuity(self) -> float:
        """The value of 1 a year on the face outstanding, paid quarterly back from maturity under ACT/360."""
        maturity, today = self._payments.schedule.periods[-1].end, self._today
        ends = counted_back(to_date(maturity, today) if today else maturity, 4, today)
        times = [self._now, *(end for end in ends[:-1] if end > self._now), self._flows.times[-1]]
        faces = [self._payments.outstanding(start) for start in times[:-1]]
        return float((np.diff(times) * faces) @ np.exp(self._logs(times[1:]))) * DAYS_A_YEAR / 360


def _spread_bp(
    amounts: Floats, value: float, growths: Floats, steps: Floats, compound: Callable[[Floats], Floats]
) -> float | None:
    """The spread at which payments are worth `value`, where −ln P is compound(ln(growths + spread × steps)).

    `compound` is linear, so the logarithm of their worth is convex in the spread, and Newton's method needs
    only to be kept from the spread at which a growth factor would reach zero.
    """
    if value <= 0 or not steps.any():
        return None
    with np.errstate(all="ignore"):
        spread, lowest, shares = 0.0, -1 / float((steps / growths).max()), amounts / value
        for _ in range(200):
            factors = growths + spread * steps
            worths = shares * np.exp(-compound(np.log(factors)))
            total = worths.sum()
            residual = np.log(total)
            step = float(residual * total / (worths @ compound(steps / factors)))
            if abs(residual) < _SOLVED or not math.isfinite(step):
                return _in_bp(spread + step)
            spread = max(spread + step, (spread + lowest) / 2)
    return None


def _in_bp(spread: float) -> float | None:
    return BP * spread if math.isfinite(BP * spread) else None
