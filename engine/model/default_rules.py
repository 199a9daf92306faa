"""When the firm defaults, and at what value. A rule never sees the instrument that turns this into cash.

The firm is followed as x = ln(V / debt), and every rule has three methods:

    immediate_level()     at or below this x the firm is in default today; minus infinity if there is none
    default_point()       the x to which the firm falls in a jump to default
    last_moment(...)      the `Trigger` for debt that is about to mature

Sources: Merton (1974) for default at maturity; Black and Cox (1976), and Chang and Lee (2013), for barriers;
Geske (1977), and Wong and Hodges (2001), for coupon dates; Collin-Dufresne and Goldstein (2001), and Huang
and Yildirim (2007), for stationary leverage.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from engine.model.process import Process
from engine.model.rates import Curve
from engine.model.written_call import WrittenCall

SAME_LEVEL = 1e-14
"""Values of x = ln(V / debt) that are this close differ only by rounding."""
_CHECK_ROUNDING = 0.01
"""Of one check: 0.05952381 years × 252 is 15 checks, not 16."""
_TOUCH_AFTER_LANDING = 0.75
"""By the arcsine law, the chance that a firm which lands exactly on a watched barrier then touches it."""


class Trigger(NamedTuple):
    """What a rule comes to as the debt matures: the firm defaults if x is below `level`."""

    level: float
    chance_on_level: float = 0.5
    """The probability of default after a jump that lands exactly on the level."""
    liabilities: float = 1.0
    """What the recovery compares V with, as a multiple of the debt."""


@dataclass(frozen=True)
class AtMaturity:
    """Default only at maturity, if the firm is then worth less than its debt."""

    def immediate_level(self) -> float:
        return -math.inf

    def default_point(self) -> float:
        return 0.0

    def last_moment(self, _maturity: float, _payment: float) -> Trigger:
        return Trigger(0.0)


class Barrier(NamedTuple):
    """Default on reaching a barrier H (first passage), or on staying below it for a caution time (Parisian).

    ln(H(t) / debt) = start + growth · t.
    """

    start: float
    growth: float
    checks_per_year: int | None
    """None if the barrier is watched continuously."""
    caution_time: float
    """Zero for first passage, and for the Parisian covenants that amount to it."""
    liquidation_depth: float
    """How far ln V may fall below ln H while the clock runs: zero for first passage, and maybe infinite."""
    tests_maturity: bool = True
    """Whether the firm is tested at maturity, against its debt and its barrier. Rolling debt is not."""
    depth_under_caution: float = 0.0
    """The `liquidation_depth` at any caution time above zero. It is zero if the covenant allows no cure."""

    def level_at(self, time: float) -> float:
        """ln(H / debt) at a time."""
        return self.start + self.growth * time

    def breaches_to_default(self) -> int | None:
        """The failed checks in a row that make a default, or None if the barrier is watched continuously."""
        if self.checks_per_year is None:
            return None
        return max(1, math.ceil(self.caution_time * self.checks_per_year - _CHECK_ROUNDING))

    def immediate_level(self) -> float:
        return -math.inf if self.checks_per_year else self.start - self.liquidation_depth

    def default_point(self) -> float:
        return self.start

    def last_moment(self, maturity: float, _payment: float) -> Trigger:
        level = self.level_at(maturity)
        # No caution time can run out, unless the one test at maturity is enough for it.
        if self.breaches_to_default() != 1:
            level -= self.liquidation_depth
        if self.tests_maturity and level < -SAME_LEVEL:
            return Trigger(0.0)
        if self.checks_per_year is None:
            return Trigger(level, _TOUCH_AFTER_LANDING)
        return Trigger(level if self.tests_maturity else -math.inf)


class CouponDates(NamedTuple):
    """Default on a payment date, when the firm's equity is not worth the payment."""

    tax_rate: float
    """The holder's tax on coupons, which is also refunded on a loss of face."""
    shareholders_process: Process | None = None
    """The process under which the shareholders value their equity, if it is not the problem's own."""

    def immediate_level(self) -> float:
        return -math.inf

    def default_point(self) -> float:
        return 0.0

    def last_moment(self, _maturity: float, payment: float) -> Trigger:
        return Trigger(math.log(payment))


class StationaryLeverage(NamedTuple):
    """Default when the firm cannot cover a debt D that follows its value, and the calls that it has written.

    d ln(D / debt) = speed · (x − offset − rate_sensitivity · r − ln(D / debt)) dt.
    """

    speed: float
    offset: float
    rate_sensitivity: float
    debt_protection: float
    """The multiple of D that the firm must cover."""
    checks_per_year: int
    call: WrittenCall | None
    rates: Curve
    """The rates that move the debt and value the call. They differ from a process's by a constant at most."""

    def immediate_level(self) -> float:
        return -math.inf

    def default_point(self) -> float:
        return math.log(self.debt_protection)

    def last_moment(self, _maturity: float, _payment: float) -> Trigger:
        if self.call is None:
            return Trigger(self.default_point())
        owed = self.call.liability(self.rates)
        return Trigger(math.log(self.debt_protection + self.call.protection * owed), liabilities=1 + owed)


DefaultRule = AtMaturity | Barrier | CouponDates | StationaryLeverage
