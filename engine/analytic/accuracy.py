"""What a numerical method may claim, given a bound on its error.

Errors are parts of face. Where negative rates make the face worth more than 1, an error in a present value
is a part of that worth.
"""

import math

from engine.legs import Legs, Solution
from engine.model import Model
from engine.quote import quote
from engine.terms.errors import NoFormulaError
from engine.terms.results import MethodName

_TOLERANCE = 1e-8
"""For each inverted value, as a part of face. A price adds up a few of them, and is good to 1e-7."""

_SPREAD_TOLERANCE_BP = 0.01
_SAFE = Legs(0.0, 0.0, 0.0, 0.0, 0.0)


def out_of_reach() -> NoFormulaError:
    return NoFormulaError(
        "firm.volatility",
        "The transform cannot be inverted to 1e-7 of face here. The usual cause is a volatility that is very "
        "small beside the drift or the jumps",
    )


def transformed(model: Model, legs: Legs, error: float) -> Solution:
    """The solution of a transform, if its error is small enough."""
    if not error <= _TOLERANCE:
        raise out_of_reach()
    return vetted(model, "transform", legs, error)


def vetted(model: Model, method: MethodName, legs: Legs, error: float) -> Solution:
    """A solution that warns of each figure that an error of this size in the legs would spoil."""
    probability, discount = legs.default_probability, math.exp(model.curve.log_discount(model.maturity))
    value_error = error * max(1.0, discount)
    warnings = []
    if probability <= 10 * error:
        if error > 1e-290:
            warnings.append(f"The default probability is below {11 * error:.0e}, and is reported as zero.")
        # Taxes are forgone even by the holder of a safe bond.
        legs = _SAFE._replace(forgone=legs.forgone) if legs.forgone > 1e3 * value_error else _SAFE
    elif probability <= 1e4 * error:
        warnings.append(
            f"The default probability is near the method's error of {error:.0e}, so it and the expected "
            f"recovery may be off by {error / probability:.2%}."
        )
    if (
        value_error > 1e-8 * model.maturity * (1 - probability) * discount
    ):  # otherwise the spread is surely good
        quoted = quote(model, legs)
        miss = value_error * sum(map(abs, quoted.spread_weights))
        if miss > max(_SPREAD_TOLERANCE_BP, 1e-6 * abs(quoted.spread_bp or 0.0)):
            warnings.append(f"The spread magnifies the method's error, and may be off by {miss:.2g} bp.")
    return Solution(method, legs, tuple(warnings))
