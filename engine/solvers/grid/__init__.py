"""Barrier covenants on a grid of spectral elements. docs/grid.md describes the method.

In space:

    motion       the process, as stretches of constant dynamics of the firm's height above its barrier
    extent       how far a mesh must reach
    scales       the lengths over which prices bend
    mesher       where its edges go, which is its `mesh_plan`
    overlaps     jumps, integrated against polynomials
    space        the basis and the generator

In time:

    timeline     how long the steps are
    stepper      Galerkin steps, and the `polynomials` that they give
    exponential  exact steps
    operators    the matrices that marches share
    continuous   a barrier that is watched continuously, and the Parisian clock
    dated        a barrier that is checked on dates
    march        one pass, from one `state` to the next

From defaults to prices:

    landing      where the firm is when it defaults
    ledger       each instrument's expectations
    issuer       the problems that share a pass
    grid         related problems on one mesh, refined through `resolution` until `accuracy` is met
    cost         the limits of time and memory, with `refusals` for what lies beyond them

Backwards in time:

    exercise     calls and puts, whose value `grid` adds to that of the bond without them

SciPy is loaded only when a march runs, so the API can nearly always size one without it.
"""

from collections.abc import Sequence
from functools import partial

from engine.model.default_rules import Barrier
from engine.numerics.progress import Progress
from engine.solvers.differences import NARROW
from engine.solvers.grid import accuracy, refusals
from engine.solvers.grid.grid import Grid
from engine.solvers.interface import Pricer, Solution
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError

__all__ = ["GRID", "Grid"]

_SAFE_ELEMENTS = 12
"""A mesh of this size can be refined all the way, so the grid next to never gives up on it."""
_TRIAL_SECONDS = 0.5
"""Whether a larger mesh is accurate is known only by trying it, which is worth this long."""


class GridSolver:
    """The `Solver` of first passage and Parisian covenants, under rates that are known in advance."""

    bump_width = NARROW

    def prepare(self, problems: Sequence[FirmProblem], threads: int | None, progress: Progress) -> Pricer:
        from engine.solvers.grid.pricer import GridPricer

        return GridPricer(problems, progress)

    def refusal(self, problems: Sequence[FirmProblem]) -> RequestError | None:
        # The short points of a callable's curve have no calls left, and go where the other points go.
        has_options = any(problem.contract.has_options for problem in problems)
        unsuited = refusals.unsuited_to_options if has_options else refusals.unsuited
        for problem in problems:
            if refusal := unsuited(problem):
                return refusal
        return None

    def seconds(self, problems: Sequence[FirmProblem], copies: int) -> float:
        with refusals.advising(problems):
            return self._seconds(problems, copies)

    def solve(
        self, problems: Sequence[FirmProblem], threads: int | None, progress: Progress
    ) -> list[Solution]:
        with refusals.advising(problems):
            return self._solve(problems, progress)

    def _seconds(self, problems: Sequence[FirmProblem], copies: int) -> float:
        grids = [Grid([problems[place] for place in places]) for places in _kinds(problems)]
        seconds = sum(grid.seconds() for grid in grids)
        # A request for the grid has nothing to fall back on, so it should be refused before it is queued.
        if problems[0].method.type == "lattice" and copies == 1 and seconds <= _TRIAL_SECONDS:
            for grid in grids:
                if grid.layout.size(1.0) > _SAFE_ELEMENTS:
                    grid.solve()
        return copies * seconds

    def _solve(self, problems: Sequence[FirmProblem], progress: Progress) -> list[Solution]:
        solutions = {
            place: accuracy.defaulted(each) for place, each in enumerate(problems) if each.defaults_today()
        }
        for places in _kinds(problems):
            grid = Grid([problems[place] for place in places])
            found = grid.solve(
                progress=partial(_report, progress, len(solutions), len(places), len(problems))
            )
            solutions.update(zip(places, found, strict=True))
        return [solutions[place] for place in range(len(problems))]


GRID = GridSolver()


def _report(progress: Progress, done: int, running: int, total: int, fraction: float) -> None:
    progress((done + fraction * running) / total)


def _kinds(problems: Sequence[FirmProblem]) -> list[list[int]]:
    """The places of the problems that can share a mesh. A first day of caution time needs one of its own."""
    kinds: dict[object, list[int]] = {}
    for place, problem in enumerate(problems):
        assert isinstance(problem.rule, Barrier)
        if not problem.defaults_today():
            kinds.setdefault((problem.rule.checks_per_year, problem.rule.liquidation_depth), []).append(place)
    return list(kinds.values())
