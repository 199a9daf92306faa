"""What every solver offers, and what it answers."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from engine.contracts.expectations import DefaultExpectations, Valuation, Weights
from engine.model.parameters import Parameter, Shifts
from engine.numerics.arrays import Floats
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

    def error(self, weights: Weights) -> float:
        """The standard error of a weighted sum of the expectations."""
        return math.hypot(*self.sources.dot(weights).tolist())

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


PAYMENTS, DEFAULT, RECOVERY = range(3)
"""The legs of an instrument, which are present values for each unit of face. They are what is received of
the promised payments (`promised` less `forgone`), the `default_value`, and the `recovery_value`."""


class SimulatedPaths(NamedTuple):
    """The paths that some legs were simulated on."""

    stream: str
    """Legs that have the same stream share their sources of error."""
    default_probabilities: Floats


class Legs(NamedTuple):
    """The legs of some instruments, with the axes (problem, leg). Their derivatives have a first axis
    more."""

    values: Floats
    errors: Floats | None = None
    """What each independent source of error does to `values`, along a further first axis."""
    sample: SimulatedPaths | None = None


class Pricer(Protocol):
    """One issuer's instruments, prepared once to be priced many times. It is for one thread.

    Each method takes shifts of the parameters from those of the prepared problems, and raises `RequestError`
    where it cannot price the shifted model.
    """

    def solve(self, shifts: Shifts) -> list[Solution]:
        """Each problem to full accuracy, with its error. The other methods then keep that accuracy."""

    def value(self, shifts: Shifts) -> Legs:
        """The legs, which are smooth in the shifts. Only a simulation gives their errors here."""

    def jacobian(
        self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        """The legs and their derivatives. A simulation gives errors always, and the grid if it is asked."""


_Problem = TypeVar("_Problem", bound=Problem, contravariant=True)


class Solver(Protocol[_Problem]):
    """Each method takes the problems of one issuer, which share their process or their hazard curve."""

    def refusal(self, problems: Sequence[_Problem]) -> RequestError | None:
        """Why it cannot take these problems, or None if it can. This costs next to nothing."""

    def seconds(self, problems: Sequence[_Problem], copies: int) -> float:
        """A rough time on one core to price them so many times. Raises `RequestError` if it would give up."""

    def prepare(self, problems: Sequence[_Problem], threads: int | None) -> Pricer:
        """Does once the work that does not depend on the parameters, for problems that it did not refuse."""


def legs_of(problems: Sequence[Problem], solutions: Sequence[Solution]) -> Legs:
    """The legs of problems that were solved together."""
    expected = np.array([each.expectations for each in solutions])
    values = expected @ _TO_LEGS
    values[:, PAYMENTS] += [problem.promised() for problem in problems]
    known = [each.uncertainty for each in solutions if each.uncertainty]
    if not known:
        return Legs(values)
    errors = np.zeros((max(len(each.sources) for each in known), *values.shape))
    for row, solution in enumerate(solutions):
        if solution.uncertainty:
            errors[: len(solution.uncertainty.sources), row] = solution.uncertainty.sources @ _TO_LEGS
    _, paths, seed, replicate = known[0]
    sample = SimulatedPaths(f"{seed}/{paths}/{replicate}", expected[:, 0]) if paths else None
    return Legs(values, errors, sample)


_TO_LEGS = np.array([[0, 0, 0], [0, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 0, 1]], np.float64)
