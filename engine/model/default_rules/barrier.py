"""Default on reaching a barrier (first passage), or on staying below it for a caution time (Parisian).

Sources: Black and Cox (1976), and Chang and Lee (2013).
"""

import math
from typing import NamedTuple, Self

from engine.model.default_rules.trigger import SAME_LEVEL, Trigger
from engine.model.process import Process

_CHECK_ROUNDING = 0.01
"""Of one check: 0.05952381 years × 252 is 15 checks, not 16."""
_TOUCH_AFTER_LANDING = 0.75
"""By the arcsine law, the chance that a firm which lands exactly on a watched barrier then touches it."""


class Barrier(NamedTuple):
    """A covenant on V against H(t), where ln(H(t) / debt) = start + growth · t."""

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

    def valued_under(self, _process: Process) -> Self:
        return self
