"""Default when the firm cannot cover a debt that follows its value, and the calls that it has written.

Sources: Collin-Dufresne and Goldstein (2001) for the debt, and Huang and Yildirim (2007) for the calls.
"""

import math
from typing import NamedTuple, Self

from engine.model.default_rules.trigger import Trigger
from engine.model.default_rules.written_call import WrittenCall
from engine.model.process import Process
from engine.model.rates import Curve


class StationaryLeverage(NamedTuple):
    """d ln(D / debt) = speed · (x − offset − rate_sensitivity · r − ln(D / debt)) dt."""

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

    def valued_under(self, _process: Process) -> Self:
        return self
