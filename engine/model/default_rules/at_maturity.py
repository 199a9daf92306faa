"""Default only at maturity, if the firm is then worth less than its debt.

Source: Merton (1974).
"""

import math
from dataclasses import dataclass
from typing import Self

from engine.model.default_rules.trigger import Trigger
from engine.model.process import Process


@dataclass(frozen=True)
class AtMaturity:
    def immediate_level(self) -> float:
        return -math.inf

    def default_point(self) -> float:
        return 0.0

    def last_moment(self, _maturity: float, _payment: float) -> Trigger:
        return Trigger(0.0)

    def valued_under(self, _process: Process) -> Self:
        return self
