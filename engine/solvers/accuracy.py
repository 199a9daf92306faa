"""What a numerical method may claim, given a bound on its error.

Errors are parts of face. Where negative rates make the face worth more than 1, an error in a present value
is a part of that worth.
"""

from engine.contracts.expectations import DefaultExpectations
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem
from engine.terms.results import MethodName

_SPREAD_TOLERANCE_BP = 0.01
_INDISTINCT = 10
"""A probability within this many errors of zero is reported as zero."""
_ROUGH = 1e4
"""A probability within this many errors of zero has fewer than four good digits, which earns a warning."""


def vetted(problem: FirmProblem, method: MethodName, expected: DefaultExpectations, error: float) -> Solution:
    """A solution that warns of each figure that an error of this size in the expectations would spoil."""
    probability, discount = expected.default_probability, problem.final_discount()
    value_error = error * max(1.0, discount)
    warnings = []
    if probability <= _INDISTINCT * error:
        if error > 1e-290:
            bound = (_INDISTINCT + 1) * error
            warnings.append(f"The default probability is below {bound:.0e}, and is reported as zero.")
        # Taxes are forgone even by the holder of a safe bond.
        taxes = expected.forgone if expected.forgone > 1e3 * value_error else 0.0
        expected = DefaultExpectations(forgone=taxes)
    elif probability <= _ROUGH * error:
        warnings.append(
            f"The default probability is near the method's error of {error:.0e}, so it and the expected "
            f"recovery may be off by {error / probability:.2%}."
        )
    is_surely_good = value_error <= 1e-8 * problem.maturity * (1 - probability) * discount
    if not is_surely_good:
        valuation = problem.value(expected)
        error_bp = value_error * sum(map(abs, valuation.spread_weights))
        if error_bp > max(_SPREAD_TOLERANCE_BP, 1e-6 * abs(valuation.spread_bp or 0.0)):
            warnings.append(f"The spread magnifies the method's error, and may be off by {error_bp:.2g} bp.")
    return Solution(method, expected, tuple(warnings))
