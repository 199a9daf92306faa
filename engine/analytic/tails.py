"""Exponential moments of the jumps, from which Chernoff's bound tells how far the firm can move."""

import numpy as np

from engine.arrays import Floats
from engine.jumps import DoubleExponential, Empirical, JumpLaw

_POWERS = np.geomspace(1e-5, 1e10, 120)
_TOWARDS_POLE = 1 - np.geomspace(0.45, 1e-9, 40)


def exponential_moments(jumps: JumpLaw | None, direction: int) -> tuple[Floats, Floats]:
    """Rising powers w > 0, and E[e^(direction · w · Y)] at each. They stop before that passes 1e200."""
    powers = _POWERS
    if jumps is None:
        return powers, np.ones_like(powers)
    if isinstance(jumps, DoubleExponential):
        up, down = (jumps.up_probability, jumps.up_rate), (1 - jumps.up_probability, jumps.down_rate)
        (chance, pole), (other_chance, other_rate) = (up, down) if direction > 0 else (down, up)
        if not chance:
            return powers, other_rate / (other_rate + powers)
        powers = np.concatenate([powers[powers < 0.5 * pole], pole * _TOWARDS_POLE])
        return powers, chance * pole / (pole - powers) + other_chance * other_rate / (other_rate + powers)
    with np.errstate(over="ignore"):
        if isinstance(jumps, Empirical):
            moments = np.sum(np.exp(np.outer(direction * powers, jumps.sizes)) * jumps.probabilities, axis=1)
        else:
            moments = np.exp(powers * (direction * jumps.mean + 0.5 * powers * jumps.volatility**2))
    return powers[moments < 1e200], moments[moments < 1e200]


def transform_cost(jumps: JumpLaw | None) -> int:
    """The exponentials that one value of the jumps' transform takes."""
    return len(jumps.sizes) if isinstance(jumps, Empirical) else 1
