"""The recovery as a function of x = ln(V / debt), in the form that formulas integrate."""

import math
from typing import NamedTuple

from engine.model import Model


class Payoff(NamedTuple):
    """R(x) = fixed + proportional · e^x where x > cut, and nothing below."""

    fixed: float
    proportional: float
    cut: float


class Shortfall(NamedTuple):
    """The defaults that happen at maturity, because V < debt."""

    probability: float
    recovery: float
    """E[R; such a default]."""


def payoff(model: Model) -> Payoff:
    terms = model.request.recovery
    if terms.fixed >= 0 or not terms.floor_at_zero:
        return Payoff(terms.fixed, terms.proportional, -math.inf)
    if not terms.proportional:
        return Payoff(0.0, 0.0, -math.inf)
    return Payoff(terms.fixed, terms.proportional, math.log(-terms.fixed) - math.log(terms.proportional))
