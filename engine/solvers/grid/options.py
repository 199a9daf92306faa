"""What calls and puts add to a bond. `choice` adds that to the bond without them."""

from collections.abc import Sequence

from engine.contracts.expectations import DefaultExpectations
from engine.numerics.progress import Progress
from engine.solvers.differences import WIDE, Repricer
from engine.solvers.grid import GRID
from engine.solvers.interface import PAYMENTS, Legs, Pricer, Solution
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.errors import RequestError


class OptionSolver:
    """The `Solver` of bonds that all have options. Its answers hold only what the options add.

    In a `Solution`, `expectations.forgone` is the `option_value`, and the other expectations are zero. In
    `Legs`, the PAYMENTS leg is minus the option value, and the other legs are zero.
    """

    def refusal(self, problems: Sequence[Problem]) -> RequestError | None:
        if not isinstance(problems[0], FirmProblem):
            return RequestError("instrument.calls", "Under a volatility, calls and puts need a firm")
        return GRID.refusal(_firms(problems))

    def seconds(self, problems: Sequence[Problem], copies: int) -> float:
        return GRID.seconds(_firms(problems), copies)

    def prepare(self, problems: Sequence[Problem], threads: int | None, progress: Progress) -> Pricer:
        def solve(each: Sequence[FirmProblem]) -> list[Solution]:
            return [
                found._replace(expectations=DefaultExpectations(forgone=found.option_value))
                for found in GRID.solve(each, threads, progress)
            ]

        return _Added(_firms(problems), solve, WIDE / 10)


class _Added(Repricer[FirmProblem]):
    def _values(self, points: Sequence) -> list[Legs]:  # type: ignore[type-arg]
        from engine.solvers.problem import moved

        found = super()._values(points)
        for legs, shifts in zip(found, points, strict=True):
            legs.values[:, PAYMENTS] -= [each.promised() for each in moved(self._problems, shifts)]
        return found


def _firms(problems: Sequence[Problem]) -> list[FirmProblem]:
    return [each for each in problems if isinstance(each, FirmProblem)]


OPTIONS = OptionSolver()
