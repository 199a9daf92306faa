"""The grid's estimate of its own error, from the difference between two resolutions, and refinement by it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from engine.contracts.expectations import DefaultExpectations
from engine.numerics.arrays import Floats
from engine.solvers.grid import refusals
from engine.solvers.grid.mesh import NEGLIGIBLE
from engine.solvers.grid.steps import RESOLUTIONS
from engine.solvers.interface import Solution, Uncertainty
from engine.solvers.problem import FirmProblem

TOLERANCE = 1e-6
"""Of a probability, and of a price as a part of face, or of the face's worth where negative rates raise
it."""
SPREAD_TOLERANCE_BP = 0.01
"""Or a millionth of the spread, if that is more."""
SPILL = 0.4
"""Two resolutions can agree on one figure by chance, so each is given this share of the largest difference in
any, the default probability halfway to maturity included."""
FLOOR = 3 * NEGLIGIBLE
"""For what both resolutions share: the two ends of the mesh, and rounding."""
_LOOSE_TOLERANCE = 1e-5
"""For a bond with calls or puts. No other method prices those, and their own tolerance is five times this."""
_INDISTINCT, _ROUGH = 2, 100
"""A probability within so many errors of zero is reported as zero, or else with a warning."""
_COUNT = len(DefaultExpectations._fields)
_EACH = np.eye(_COUNT + 1, _COUNT, -1)
"""After the difference between the resolutions, each expectation has a source of error to itself."""


def refine(
    problems: Sequence[FirmProblem], figures: Callable[[int], Floats], is_allowed: Callable[[int], bool]
) -> tuple[int, list[Solution]]:
    """The first of the `RESOLUTIONS` that is accurate, by its index, and the solutions there.

    `figures` gives each problem's expectations, and then its default probability halfway to maturity.
    """
    level, fine = 1, figures(1)
    estimate = _Estimate(problems, figures(0), fine)
    is_usable = estimate.is_usable
    while not estimate.is_accurate and level + 1 < len(RESOLUTIONS) and is_allowed(level + 1):
        level, coarse, fine = level + 1, fine, figures(level + 1)
        estimate = _Estimate(problems, coarse, fine)
        # Refining only for a spread's sake may show a larger error. That is then reported, and not refused.
        is_usable = estimate.is_usable or (is_usable and max(estimate.largest) <= _LOOSE_TOLERANCE)
    if not is_usable:
        raise refusals.inaccurate(problems)
    return level, estimate.solutions()


def defaulted(problem: FirmProblem) -> Solution:
    """The exact solution for a firm in default today, with the same sources of error as any other."""
    return Solution("lattice", problem.default_now(problem.process.start), uncertainty=Uncertainty(0 * _EACH))


class _Estimate:
    """The finer of two sets of figures, and its error."""

    def __init__(self, problems: Sequence[FirmProblem], coarse: Floats, fine: Floats) -> None:
        self.largest: list[float] = []
        """Each problem's largest difference between the resolutions, on the scale of the tolerance."""
        self.is_accurate = self.is_usable = True
        self._rows: list[tuple[DefaultExpectations, Uncertainty, float, float]] = []
        for problem, own, differences in zip(problems, fine.tolist(), (fine - coarse).tolist(), strict=True):
            expected, discount = DefaultExpectations(*own[:_COUNT]), problem.final_discount()
            scale, (probability, recovery, *values, halfway) = (
                max(discount, 1.0),
                map(abs, differences[: _COUNT + 1]),
            )
            largest = max(probability, recovery, max(values) / scale)
            largest = math.inf if math.isnan(sum(differences)) else largest
            # Both resolutions also share the error of reading a payment inside a step.
            floor = FLOOR + 2e-9 * abs(expected.default_probability)
            spill = floor + SPILL * max(largest, min(halfway, TOLERANCE))
            sources = _EACH * (spill, spill, *[spill * scale] * len(values))
            sources[0] = differences[:_COUNT]
            error, off = Uncertainty(sources), 0.0
            # A spread is a loss over an annuity, or over a duration times a price. Neither is far below this.
            annuity = problem.maturity * (1 - expected.default_probability) * min(discount, 1.0)
            if 0.1 * TOLERANCE * annuity < largest + floor < math.inf:
                off = _spread_error(problem, expected, error)
            # A spread can gain nothing from refining once the resolutions agree to the floor.
            self.is_accurate &= largest <= (min(floor, TOLERANCE) if off else TOLERANCE)
            self.is_usable &= largest <= (_LOOSE_TOLERANCE if problem.contract.has_options else TOLERANCE)
            self.largest.append(largest)
            self._rows.append((expected, error, largest + floor, off))

    def solutions(self) -> list[Solution]:
        solutions = []
        for expected, error, bound, off in self._rows:
            warnings, probability = [], expected.default_probability
            if probability <= _INDISTINCT * bound:
                limit = (_INDISTINCT + 1) * bound
                warnings.append(f"The default probability is below {limit:.0e}, and is reported as zero.")
                # What is left out becomes part of the error.
                error, expected = Uncertainty(error.sources + _EACH * np.abs(expected)), DefaultExpectations()
            elif probability <= _ROUGH * bound:
                warnings.append(
                    f"The default probability is near the grid's error of {bound:.0e}, so it and the "
                    f"expected recovery may be off by {bound / probability:.0%}."
                )
            if off:
                warnings.append(f"The spread magnifies the grid's error, and may be off by {off:.2g} bp.")
            solutions.append(Solution("lattice", expected, tuple(warnings), error))
        return solutions


def _spread_error(problem: FirmProblem, expected: DefaultExpectations, uncertainty: Uncertainty) -> float:
    """The error of a spread if it is beyond the tolerance, or else zero."""
    valuation = problem.value(expected)
    error = uncertainty.spread_error_bp(valuation) or 0.0
    return error if error > max(SPREAD_TOLERANCE_BP, 1e-6 * abs(valuation.spread_bp or 0.0)) else 0.0
