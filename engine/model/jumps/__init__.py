"""The laws of the firm's jumps. Each has a file, and follows the `JumpLaw` protocol."""

from typing import assert_never

from engine.model.jumps.double_exponential import DoubleExponential
from engine.model.jumps.empirical import Empirical
from engine.model.jumps.law import CHERNOFF_POWERS, JumpLaw
from engine.model.jumps.lognormal import Lognormal
from engine.terms.firm import Jumps

__all__ = [
    "CHERNOFF_POWERS",
    "DoubleExponential",
    "Empirical",
    "JumpLaw",
    "Lognormal",
    "compensator",
    "jump_law",
]


def jump_law(jumps: Jumps | None) -> JumpLaw | None:
    """The risk-neutral law of a request's jumps, or None if they never happen."""
    if jumps is None or jumps.intensity == 0:
        return None
    match jumps.type:
        case "lognormal":
            return Lognormal.of(jumps)
        case "double_exponential":
            return DoubleExponential.of(jumps)
        case "empirical":
            return Empirical.of(jumps)
        case _:
            assert_never(jumps)


def compensator(law: JumpLaw | None) -> float:
    """The yearly drift that makes up for the jumps' expected growth: λ(E[e^Y] − 1)."""
    return law.intensity * (law.moment(1.0) - 1) if law else 0.0
