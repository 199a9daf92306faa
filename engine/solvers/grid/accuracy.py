"""The grid's estimate of its own error, from the difference between two resolutions."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from engine.contracts.expectations import DefaultExpectations
from engine.numerics.arrays import Floats
from engine.solvers.grid.extent import NEGLIGIBLE
from engine.solvers.interface import Solution, Uncertainty
from engine.solvers.problem import FirmProblem

TOLERANCE = 1e-6
"""Of a probability, and of a price as a part of face, or of the face's worth where negative rates raise
that."""
_WITH_OPTIONS = 1e-5
"""No other method prices calls and puts, and their own tolerance is five times this."""
SPREAD_TOLERANCE_BP = 0.01
_RELATIVE_SPREAD_TOLERANCE = 1e-6
"""This takes over above 10,000 bp."""
_SPILL = 0.4
"""Two resolutions can agree on one figure by chance, so each is given this share of the largest difference in
any, the default probability halfway to maturity included."""
_FLOOR = 3 * NEGLIGIBLE
"""For what both resolutions share: the two ends of the mesh, and rounding."""
_FLOOR_SHARE = 2e-9
"""The same, as a share of the default probability, for payments that fall inside a step of both."""
_ROUNDING_A_JUMP = 5e-12
"""The jumps' integrals miss about this much of the probability, each time that the firm jumps."""
_INDISTINCT = 2
"""A probability within this many errors of zero is reported as zero."""
_ROUGH = 100
"""A probability within this many errors of zero has fewer than two sure digits, which earns a warning."""


def _floor(problem: FirmProblem, expected: DefaultExpectations) -> float:
    jumps = problem.maturity * max(each.intensity for each in problem.process.periods)
    return _FLOOR + _FLOOR_SHARE * abs(expected.default_probability) + _ROUNDING_A_JUMP * jumps


def defaulted(problem: FirmProblem) -> Solution:
    """The exact solution for a firm in default today, with the same sources of error as any other."""
    count = len(DefaultExpectations._fields)
    exact = Uncertainty(np.zeros((count + 1, count)))
    return Solution("lattice", problem.default_now(problem.process.start), uncertainty=exact)


class Estimate:
    """The finer of two sets of expectations, and its error. Each set is what a `Ledger` reads."""

    def __init__(self, problems: Sequence[FirmProblem], coarse: Floats, fine: Floats) -> None:
        self._problems = problems
        halfway = np.minimum(np.abs(fine[:, -1] - coarse[:, -1]), TOLERANCE)
        coarse, fine = coarse[:, :-1], fine[:, :-1]
        self._expectations = [DefaultExpectations(*row) for row in fine.tolist()]
        self._discounts = [problem.final_discount() for problem in problems]
        scales = np.ones_like(fine)
        scales[:, 2:] = np.maximum(self._discounts, 1.0)[:, None]
        differences = fine - coarse
        self._largest: list[float] = np.abs(differences / scales).max(axis=1).tolist()
        self._floors = list(map(_floor, problems, self._expectations))
        spill = self._floors + _SPILL * np.maximum(self._largest, halfway)
        spills = spill[:, None, None] * scales[:, None] * np.eye(fine.shape[1])
        self._errors = [Uncertainty(rows) for rows in np.concatenate([differences[:, None], spills], axis=1)]

    def has_prices(self) -> bool:
        """Whether every expectation is within the tolerance. NaN is never within it."""
        return all(largest <= TOLERANCE for largest in self._largest)

    def is_usable(self) -> bool:
        """Whether the prices will do, once refining has gone as far as it can."""
        return all(
            largest <= (_WITH_OPTIONS if problem.contract.has_options else TOLERANCE)
            for problem, largest in zip(self._problems, self._largest, strict=True)
        )

    def has_spreads(self) -> bool:
        return not any(self._spread_errors)

    def solutions(self) -> list[Solution]:
        solutions = []
        for place, (expected, error) in enumerate(zip(self._expectations, self._errors, strict=True)):
            warnings = []
            probability, doubt = expected.default_probability, self._largest[place] + self._floors[place]
            if probability <= _INDISTINCT * doubt:
                bound = (_INDISTINCT + 1) * doubt
                warnings.append(f"The default probability is below {bound:.0e}, and is reported as zero.")
                # What is left out becomes part of the error.
                error = Uncertainty(
                    error.sources + np.vstack([np.zeros(len(expected)), np.diag(np.abs(expected))])
                )
                expected = DefaultExpectations()
            elif probability <= _ROUGH * doubt:
                warnings.append(
                    f"The default probability is near the grid's error of {doubt:.0e}, so it and the "
                    f"expected recovery may be off by {doubt / probability:.0%}."
                )
            if off := self._spread_errors[place]:
                warnings.append(f"The spread magnifies the grid's error, and may be off by {off:.2g} bp.")
            solutions.append(Solution("lattice", expected, tuple(warnings), error))
        return solutions

    @cached_property
    def _spread_errors(self) -> list[float]:
        return list(map(self._spread_error, range(len(self._problems))))

    def _spread_error(self, place: int) -> float:
        """The error of a spread if it is beyond the tolerance, or else zero."""
        problem, expected, discount = self._problems[place], self._expectations[place], self._discounts[place]
        # A spread is a loss over an annuity, or over a duration times a price, and neither is far below this.
        annuity = problem.maturity * (1 - expected.default_probability) * min(discount, 1.0)
        if self._largest[place] + self._floors[place] <= 0.1 * TOLERANCE * annuity:
            return 0.0
        valuation = problem.value(expected)
        error = self._errors[place].spread_error_bp(valuation) or 0.0
        allowed = max(SPREAD_TOLERANCE_BP, _RELATIVE_SPREAD_TOLERANCE * abs(valuation.spread_bp or 0.0))
        return error if error > allowed else 0.0
