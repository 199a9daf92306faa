"""What a default rule comes to when the debt is about to mature."""

from typing import NamedTuple

SAME_LEVEL = 1e-14
"""Values of x = ln(V / debt) that are this close differ only by rounding."""


class Trigger(NamedTuple):
    """The firm defaults if x is below `level`."""

    level: float
    chance_on_level: float = 0.5
    """The probability of default after a jump that lands exactly on the level."""
    liabilities: float = 1.0
    """What the recovery compares V with, as a multiple of the debt."""
