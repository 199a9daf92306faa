"""Prices one period's trials on the grid, from the state that the periods before it left."""

from collections.abc import Sequence

from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.pricer import Pricer
from engine.analytics.calibration.quotes import Comparison
from engine.model.default_rules import DefaultRule
from engine.solvers.grid import Grid
from engine.solvers.grid.march import March
from engine.solvers.grid.resolution import Resolution
from engine.solvers.grid.state import State
from engine.solvers.problem import FirmProblem

MESH_REACH = 0.8
"""In a period's coordinate. A mesh has margin enough for a value about twice or half its own."""


class Marches:
    """Keeps one mesh while the trials stay near the values that it was made for, so prices are smooth.

    A quote that no march can price, such as a callable bond or one that is simulated, is priced from today.
    """

    def __init__(
        self, periods: Periods, pricer: Pricer, expected: Sequence[float | None], resolution: Resolution
    ) -> None:
        """A period with no `expected` value is taken to be like the one before it."""
        self._periods, self._pricer, self._resolution = periods, pricer, resolution
        self._expected = expected
        self._meshed: list[float] = []
        self._marches: dict[DefaultRule, March] = {}
        self._states: dict[tuple[DefaultRule, tuple[float, ...]], State] = {}

    def compare(self, values: tuple[float, ...]) -> Comparison:
        """The quote whose period has the last of these values. It may raise `RequestError`."""
        self._pricer.report()
        last, scale = len(values) - 1, self._periods.scale
        target, problem = self._periods.targets[last], self._periods.problem(values)
        if not self._pricer.can_march(problem):
            (solution,) = self._pricer.rough([problem])
            return target.compare(solution.expectations, solution.uncertainty)
        moves = (
            scale.coordinate(a) - scale.coordinate(b) for a, b in zip(values, self._meshed, strict=False)
        )
        if not self._marches or max(map(abs, moves)) > MESH_REACH:
            self._remesh(values)
        return target.compare(self._marches[problem.rule].expectations(self._state(problem, values), problem))

    def _remesh(self, first: Sequence[float]) -> None:
        values = list(first)
        for expected in self._expected[len(first) :]:
            values.append(values[-1] if expected is None else expected)
        # A mesh for an intensity of zero would leave no room for jumps.
        roomy = [max(value, self._periods.scale.offset) for value in values]
        problems = list(filter(self._pricer.can_march, self._periods.problems(roomy)))
        grid = Grid(problems)
        grid.seconds()  # This raises if the mesh is too large.
        # Without rolling debt, a growing barrier gives each maturity a rule of its own.
        self._marches = {
            rule: grid.march([each for each in problems if each.rule == rule], self._resolution)
            for rule in {each.rule for each in problems}
        }
        self._meshed, self._states = values, {}

    def _state(self, problem: FirmProblem, values: tuple[float, ...]) -> State:
        """The state at the end of the period that has the last of these values."""
        march, key = self._marches[problem.rule], (problem.rule, values)
        if not values:
            return march.start()
        if key not in self._states:
            before = self._state(problem, values[:-1])
            self._states[key] = march.advance(before, problem.process, self._periods.ends[len(values) - 1])
        return self._states[key]
