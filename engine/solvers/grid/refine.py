"""The grid's estimate of its own error, from the difference between two resolutions, and refinement by it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engine.contracts.expectations import DefaultExpectations
from engine.numerics.arrays import Floats
from engine.solvers.grid import steps
from engine.solvers.grid.mesh import NEGLIGIBLE
from engine.solvers.grid.steps import RESOLUTIONS
from engine.solvers.interface import Legs, Solution, Uncertainty
from engine.solvers.problem import FirmProblem

_TOLERANCE = 1e-6
"""Of a probability, and of a price as a part of face, or of the face's worth under negative rates."""
_LOOSE_TOLERANCE = 1e-5
"""For a bond with calls or puts. No other method prices those, and their own tolerance is five times this."""
_SPREAD_TOLERANCE_BP = 0.01
"""Or a millionth of the spread, if that is more."""
_SPILL = 0.4
"""Two resolutions can agree on one figure by chance, so each is given this share of the largest difference in
any, the default probability halfway to maturity included."""
_FLOOR = 3 * NEGLIGIBLE
"""For what both resolutions share: the two ends of the mesh, and rounding."""
_INDISTINCT, _ROUGH = 2, 100
"""A probability within so many errors of zero is reported as zero, or else with a warning."""
_COUNT = len(DefaultExpectations._fields)
_EACH = np.eye(_COUNT + 1, _COUNT, -1)
"""After the difference between the resolutions, each expectation has a source of error to itself."""


class _Judged(NamedTuple):
    solution: Solution
    difference: float
    """The largest between the resolutions, on the scale of the tolerance."""
    is_accurate: bool


def refine(
    problems: Sequence[FirmProblem], figures: Callable[[int], Floats], is_allowed: Callable[[int], bool]
) -> tuple[int, list[Solution]]:
    """The first of the `RESOLUTIONS` that is accurate, by its index, and the solutions there.

    `figures` gives each problem's expectations, and then its default probability halfway to maturity.
    """
    limits = [_LOOSE_TOLERANCE if problem.contract.has_options else _TOLERANCE for problem in problems]
    level, fine = 1, figures(1)
    coarse = figures(0)
    while True:
        judged = list(map(_judged, problems, fine.tolist(), (fine - coarse).tolist()))
        is_usable = all(each.difference <= limit for each, limit in zip(judged, limits, strict=True))
        if (
            all(each.is_accurate for each in judged)
            or level + 1 == len(RESOLUTIONS)
            or not is_allowed(level + 1)
        ):
            break
        if is_usable:
            # Refining only for a spread's sake may show a larger error. That is reported, and not refused.
            limits = [_LOOSE_TOLERANCE] * len(problems)
        level, coarse, fine = level + 1, fine, figures(level + 1)
    if not is_usable:
        raise steps.inaccurate(problems)
    return level, [each.solution for each in judged]


def defaulted(problem: FirmProblem) -> Solution:
    """The exact solution for a firm in default today, with the same sources of error as any other."""
    return Solution("lattice", problem.default_now(problem.process.start), uncertainty=Uncertainty(0 * _EACH))


def with_errors_of(fine: Floats, coarse: Floats) -> tuple[Legs, Legs]:
    """The legs and their derivatives, which follow them, with sources of error like a solution's."""
    difference = fine - coarse
    spill = _FLOOR * fine.any(axis=2) + _SPILL * np.abs(difference).max(axis=2)
    errors = np.concatenate([[difference], spill[..., None] * np.eye(3)[:, None, None] * (fine != 0)])
    return Legs(fine[0], errors[:, 0]), Legs(fine[1:], errors[:, 1:])


def _judged(problem: FirmProblem, figures: list[float], differences: list[float]) -> _Judged:
    """One problem's solution from the finer resolution."""
    expected, discount = DefaultExpectations(*figures[:_COUNT]), problem.final_discount()
    probability, scale = expected.default_probability, max(discount, 1.0)
    in_probability, in_recovery, *in_values, halfway = map(abs, differences[: _COUNT + 1])
    largest = max(in_probability, in_recovery, max(in_values) / scale)
    if not math.isfinite(sum(differences)):
        return _Judged(Solution("lattice", expected), math.inf, is_accurate=False)
    # Both resolutions also share the error of reading a payment inside a step.
    floor = _FLOOR + 2e-9 * abs(probability)
    spill, bound = floor + _SPILL * max(largest, min(halfway, _TOLERANCE)), floor + largest
    sources = _EACH * (spill, spill, *[spill * scale] * len(in_values))
    sources[0] = differences[:_COUNT]

    # A spread is a loss over an annuity, or over a duration times a price. Neither is far below this.
    annuity = problem.maturity * (1 - probability) * min(discount, 1.0)
    spread_error = _spread_error(problem, expected, sources) if bound > 0.1 * _TOLERANCE * annuity else 0.0
    warnings = []
    if probability <= _INDISTINCT * bound:
        limit = (_INDISTINCT + 1) * bound
        warnings.append(f"The default probability is below {limit:.0e}, and is reported as zero.")
        # What is left out becomes part of the error.
        sources, expected = sources + _EACH * np.abs(expected), DefaultExpectations()
    elif probability <= _ROUGH * bound:
        warnings.append(
            f"The default probability is near the grid's error of {bound:.0e}, so it and the "
            f"expected recovery may be off by {bound / probability:.0%}."
        )
    if spread_error:
        warnings.append(f"The spread magnifies the grid's error, and may be off by {spread_error:.2g} bp.")
    # A spread can gain nothing from refining once the resolutions agree to the floor.
    is_accurate = largest <= (min(floor, _TOLERANCE) if spread_error else _TOLERANCE)
    return _Judged(Solution("lattice", expected, tuple(warnings), Uncertainty(sources)), largest, is_accurate)


def _spread_error(problem: FirmProblem, expected: DefaultExpectations, sources: Floats) -> float:
    """The error of a spread if it is beyond the tolerance, or else zero."""
    valuation = problem.value(expected)
    error = Uncertainty(sources).spread_error_bp(valuation) or 0.0
    return error if error > max(_SPREAD_TOLERANCE_BP, 1e-6 * abs(valuation.spread_bp or 0.0)) else 0.0
