"""The grid's estimate of its own error, from the difference between two resolutions, and refinement by it."""

from collections.abc import Callable, Sequence
from functools import cached_property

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
_WITH_OPTIONS = 1e-5
"""No other method prices calls and puts, and their own tolerance is five times this."""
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
    fine = figures(1)
    level, estimate = 1, _Estimate(problems, figures(0), fine)
    while not estimate.is_accurate() and level + 1 < len(RESOLUTIONS) and is_allowed(level + 1):
        level, coarse, fine = level + 1, fine, figures(level + 1)
        estimate = _Estimate(problems, coarse, fine)
    if not estimate.is_usable():
        raise refusals.inaccurate(problems)
    return level, estimate.solutions()


def defaulted(problem: FirmProblem) -> Solution:
    """The exact solution for a firm in default today, with the same sources of error as any other."""
    return Solution("lattice", problem.default_now(problem.process.start), uncertainty=Uncertainty(0 * _EACH))


class _Estimate:
    """The finer of two sets of figures, and its error."""

    def __init__(self, problems: Sequence[FirmProblem], coarse: Floats, fine: Floats) -> None:
        self._problems = problems
        self._expectations = [DefaultExpectations(*row[:_COUNT]) for row in fine.tolist()]
        self._discounts = [problem.final_discount() for problem in problems]
        scales = np.array([(1.0, 1.0, *[max(discount, 1.0)] * 3) for discount in self._discounts])
        differences = fine - coarse
        self._largest: list[float] = np.abs(differences[:, :_COUNT] / scales).max(axis=1).tolist()
        # Both resolutions also share the payments that fall inside a step, and the integrals of the jumps.
        intensity = max(period.intensity for period in problems[0].process.periods)
        self._floors = [
            FLOOR + 2e-9 * abs(expected.default_probability) + 5e-12 * intensity * problem.maturity
            for problem, expected in zip(problems, self._expectations, strict=True)
        ]
        rows = zip(self._floors, self._largest, differences[:, _COUNT].tolist(), strict=True)
        spills = [
            floor + SPILL * max(largest, min(abs(halfway), TOLERANCE)) for floor, largest, halfway in rows
        ]
        sources = np.array(spills)[:, None, None] * scales[:, None] * _EACH
        sources[:, 0] = differences[:, :_COUNT]
        self._errors = list(map(Uncertainty, sources))

    def is_accurate(self) -> bool:
        """NaN never is. A spread can gain nothing from refining once the resolutions agree to the floor."""
        rows = zip(self._largest, self._floors, self._spread_errors, strict=True)
        return all(largest <= (min(floor, TOLERANCE) if off else TOLERANCE) for largest, floor, off in rows)

    def is_usable(self) -> bool:
        """Whether the prices will do, once refining has gone as far as it can."""
        return all(
            largest <= (_WITH_OPTIONS if problem.contract.has_options else TOLERANCE)
            for problem, largest in zip(self._problems, self._largest, strict=True)
        )

    def solutions(self) -> list[Solution]:
        solutions = []
        for index, (expected, error) in enumerate(zip(self._expectations, self._errors, strict=True)):
            warnings = []
            probability, bound = expected.default_probability, self._largest[index] + self._floors[index]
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
            if off := self._spread_errors[index]:
                warnings.append(f"The spread magnifies the grid's error, and may be off by {off:.2g} bp.")
            solutions.append(Solution("lattice", expected, tuple(warnings), error))
        return solutions

    @cached_property
    def _spread_errors(self) -> list[float]:
        return list(map(self._spread_error, range(len(self._problems))))

    def _spread_error(self, index: int) -> float:
        """The error of a spread if it is beyond the tolerance, or else zero."""
        problem, expected, discount = self._problems[index], self._expectations[index], self._discounts[index]
        # A spread is a loss over an annuity, or over a duration times a price, and neither is far below this.
        annuity = problem.maturity * (1 - expected.default_probability) * min(discount, 1.0)
        if self._largest[index] + self._floors[index] <= 0.1 * TOLERANCE * annuity:
            return 0.0
        valuation = problem.value(expected)
        error = self._errors[index].spread_error_bp(valuation) or 0.0
        return error if error > max(SPREAD_TOLERANCE_BP, 1e-6 * abs(valuation.spread_bp or 0.0)) else 0.0
