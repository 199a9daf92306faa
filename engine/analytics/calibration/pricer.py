"""How a fit prices its trials: roughly and by one solver while it searches, then as any request is priced."""

from collections.abc import Callable, Sequence

from engine.analytics.calibration.quotes import MATCH_BP, Comparison, Target
from engine.solvers import choice
from engine.solvers.grid import GRID
from engine.solvers.interface import Solution, Solver
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation import SIMULATION
from engine.terms.errors import RequestError
from engine.terms.method import DEFAULT_PATHS, Method

_ROUGH_PATHS = 2**16
"""Enough for a simulated search to find its way, and a sixteenth of the usual cost."""
_DOUBTFUL_BP = MATCH_BP / 4
"""With a larger error, a quote that is met on a shared mesh might be missed on a mesh of its own."""


class Pricer:
    """Keeps to one solver, so that a search sees one smooth function.

    `samples` are the quotes' problems under a few firms that the fit might try. The guess alone will not do:
    it may have no jumps or be in default, and so have a formula where the fitted firm has none.
    """

    def __init__(self, samples: Sequence[Sequence[FirmProblem]], threads: int | None = None) -> None:
        self._samples, self._threads = samples, threads
        self.solver = _solver_for(samples)
        self.is_simulated = self.solver is SIMULATION
        self._method = self._rough_method = samples[0][0].method
        if self.is_simulated:
            self._rough_method = _with_paths(
                self._method, min(self._method.paths or DEFAULT_PATHS, _ROUGH_PATHS)
            )
        self.report: Callable[[], None] = lambda: None
        """Called often while a solver runs."""

    def can_march(self, problem: FirmProblem) -> bool:
        """Whether the problem can be priced by one pass forwards on a mesh that the fit holds."""
        return self.solver is GRID and not problem.contract.has_options and not problem.defaults_today()

    def rough(self, problems: Sequence[FirmProblem]) -> list[Solution]:
        """On few paths, if they are simulated. Raises `RequestError` if the solver gives up."""
        rough = _using(self._rough_method, problems)
        return self.solver.solve(rough, self._threads, lambda _: self.report())

    def full(
        self, targets: Sequence[Target], problems: Sequence[FirmProblem]
    ) -> tuple[list[Comparison], list[Solution]]:
        """As a posted request is priced. A target error sets the paths once, for all trials to share."""
        problems = _using(self._method, problems)
        straight = [each for each in problems if not each.contract.has_options]
        together = iter(self._solve(straight) if straight else ())
        comparisons, solutions = [], []
        for target, problem in zip(targets, problems, strict=True):
            solution = self._solve([problem])[0] if problem.contract.has_options else next(together)
            comparison = target.compare(solution.expectations, solution.uncertainty)
            is_shared = len(straight) > 1 and not problem.contract.has_options
            if is_shared and not comparison.is_simulated and comparison.error_bp > _DOUBTFUL_BP:
                (solution,) = self._solve([problem])
                comparison = target.compare(solution.expectations, solution.uncertainty)
            comparisons.append(comparison)
            solutions.append(solution)
        if self._method.target_error_bp and (drawn := solutions[0].uncertainty) and drawn.paths:
            self._method = _with_paths(self._method, drawn.paths)
        return comparisons, solutions

    def seconds(self, rough_solves: float, full_solves: float) -> float:
        """The time for so many solves of all the quotes, under the costliest of the sample firms."""
        costs = []
        for problems in self._samples:
            try:
                rough = self.solver.seconds(_using(self._rough_method, problems), 1)
                costs.append(rough_solves * rough + full_solves * self.solver.seconds(problems, 1))
            except RequestError:
                continue
        return max(costs)

    def _solve(self, problems: Sequence[FirmProblem]) -> list[Solution]:
        return choice.solve(problems, self._threads, lambda _: self.report())


def _solver_for(samples: Sequence[Sequence[FirmProblem]]) -> Solver:
    """The best solver that takes every sample, and does not give up on them all."""
    failures = []
    for solver in choice.solvers_for([problem for problems in samples for problem in problems]):
        for problems in samples:
            try:
                solver.seconds(problems, 1)
            except RequestError as failure:
                failures.append(failure)
            else:
                return solver
    raise failures[-1]


def _with_paths(method: Method, paths: int) -> Method:
    return method.model_copy(update={"paths": paths, "target_error_bp": None})


def _using(method: Method, problems: Sequence[FirmProblem]) -> list[FirmProblem]:
    return [problem._replace(method=method) for problem in problems]
