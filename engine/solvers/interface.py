"""What every solver offers, and what it answers."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from engine.contracts.expectations import DefaultExpectations, Valuation, Weights
from engine.numerics.arrays import Floats
from engine.numerics.progress import Progress
from engine.solvers.problem import Problem
from engine.terms.errors import RequestError
from engine.terms.results import BoundaryPoint, CallPoint, Claims, MethodName


class Uncertainty(NamedTuple):
    """The error that a solver reports for its expectations."""

    sources: Floats
    """A column for each expectation, and a row for each independent source of error. Problems that are solved
    together share their rows, so that the error of a difference follows too. In a simulation the last row is
    the effect of one more default."""
    paths: int = 0
    """Zero unless the problem was simulated."""
    seed: int = 0
    replicate: int = 0
    """The paths in each replicate. Simulations that agree in these three share their rows too."""

    def effects(self, weights: Weights) -> Floats:
        """What each source of error does to a weighted sum of the expectations."""
        return np.asarray((self.sources * weights).sum(axis=1))

    def error(self, weights: Weights) -> float:
        """The standard error of a weighted sum of the expectations."""
        return math.hypot(*self.effects(weights).tolist())

    def errors(self, *weights: Weights) -> list[float]:
        """The `error` of each of several sums, in about the time of one."""
        effects = (self.sources * np.array(weights)[:, None]).sum(axis=2)
        return [math.hypot(*row) for row in effects.tolist()]

    def spread_error_bp(self, valuation: Valuation) -> float | None:
        return None if valuation.spread_bp is None else self.error(valuation.spread_weights)


class Solution(NamedTuple):
    """A solver's answer for one problem."""

    method: MethodName
    expectations: DefaultExpectations
    warnings: tuple[str, ...] = ()
    uncertainty: Uncertainty | None = None
    default_boundary: list[BoundaryPoint] | None = None
    claims: Claims | None = None
    option_value: float = 0.0
    """What calls and puts take from each unit of face. It is already a part of `expectations.forgone`."""
    call_boundary: list[CallPoint] | None = None


class Solver(Protocol):
    """Each method takes related problems: the points of a curve, or a request and its bumps."""

    @property
    def bump_width(self) -> float:
        """The step that a finite difference needs, as a part of the move over which the price bends."""

    def refusal(self, problems: Sequence[Problem]) -> RequestError | None:
        """Why it cannot take these problems, or None if it can. This costs next to nothing."""

    def seconds(self, problems: Sequence[Problem], copies: int) -> float:
        """A rough time on one core for so many such sets. Raises `RequestError` if it would give up."""

    def solve(self, problems: Sequence[Problem], threads: int | None, progress: Progress) -> list[Solution]:
        """Solves problems that it did not refuse, so that their differences mean something.

        Raises `RequestError` if it gives up.
        """


def options_refusal(problems: Sequence[Problem]) -> RequestError | None:
    """The refusal of a solver that cannot value a right to end a bond early."""
    if any(problem.contract.has_options for problem in problems):
        return RequestError(
            "instrument.calls",
            "Calls and puts are priced on the grid, which needs a first_passage or parisian covenant, flat "
            "or zero_curve rates, and a method.type of auto or lattice",
        )
    return None
