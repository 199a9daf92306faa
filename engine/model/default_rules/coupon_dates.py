"""Default on a payment date, when the firm's equity is not worth the payment.

Sources: Geske (1977), and Wong and Hodges (2001) for jumps, payout and tax.
"""

import math
from typing import NamedTuple, Self

from engine.model.default_rules.trigger import Trigger
from engine.model.process import Process


class CouponDates(NamedTuple):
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

    def valued_under(self, process: Process) -> Self:
        return self._replace(shareholders_process=self.shareholders_process or process)
