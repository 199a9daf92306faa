"""The grid's `Pricer`. Problems that share a rule share one march, whatever their contracts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.model import parameters as model
from engine.model.default_rules import Barrier
from engine.model.parameters import Parameter, Shifts
from engine.model.rates import Curve
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats
from engine.numerics.progress import report
from engine.solvers.differences import NARROW, finite_differences
from engine.solvers.grid import steps
from engine.solvers.grid.forward import Continuous, Dated, March
from engine.solvers.grid.kernels.algebra import are_near
from engine.solvers.grid.kernels.legs import DEFAULT_VALUE, RECEIVED, RECOVERY_VALUE
from engine.solvers.grid.mesh import SLACK, WIDE_SLACK, GridFirm, Layout, kinks_of, layout
from engine.solvers.grid.operators import Elements, Space, StretchTable
from engine.solvers.grid.refine import defaulted, refine, with_errors_of
from engine.solvers.grid.steps import RESOLUTIONS
from engine.solvers.grid.weights import CashflowWeights, MarchWeights
from engine.solvers.interface import Legs, Solution, legs_of
from engine.solvers.problem import FirmProblem, moved

_KEPT_MESHES = 3
_LEGS = np.array([RECEIVED, DEFAULT_VALUE, RECOVERY_VALUE])
_TRAVELLING = {"volatility", "intensity", "forward_rate", "payout", "discount_spread", "value", "recovery"}
"""The parameters whose tangents travel with a march. The others need finite differences."""


class GridPricer:
    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        rules = steps.by_rule(problems).values()
        self._grids = [_Grid([problems[row] for row in rows]) for rows in rules]
        together = [row for rows in rules for row in rows]
        self._order = sorted(range(len(problems)), key=together.__getitem__)

    def solve(self, shifts: Shifts) -> list[Solution]:
        found: list[Solution] = []
        for grid in self._in_turn():
            found += grid.solve(shifts)
            report(len(found) / len(self._order))
        return [found[index] for index in self._order]

    def value(self, shifts: Shifts) -> Legs:
        return Legs(self._joined(lambda grid: grid.legs(grid.point(shifts), (), grid.level))[0])

    def jacobian(
        self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        found = self._joined(lambda grid: grid.jacobian(shifts, parameters, 2 if with_errors else 1))
        return with_errors_of(*found) if with_errors else (Legs(found[0, 0]), Legs(found[0, 1:]))

    def _joined(self, legs: Callable[["_Grid"], Floats]) -> Floats:
        if len(self._grids) == 1:
            return legs(self._grids[0])
        return np.concatenate(list(map(legs, self._in_turn())), axis=-2)[..., self._order, :]

    def _in_turn(self) -> Iterator["_Grid"]:
        """Under a growing barrier each maturity has its own grid. Only the first keep their matrices."""
        numbers = 0.0
        for grid in self._grids:
            yield grid
            numbers += sum([size.memory() for mesh in grid.meshes for _, size in mesh.plans.values()])
            if numbers > steps.MOST_NUMBERS:
                grid.meshes = [_Mesh(mesh.point, mesh.firm, mesh.layout) for mesh in grid.meshes]


class _Point(NamedTuple):
    """Some problems after their shifts."""

    shifts: Shifts
    start: float
    rule: Barrier
    table: StretchTable
    coefficients: Floats
    """Of each stretch's generator."""
    recoveries: tuple[Recovery, ...]
    cashflows: CashflowWeights
    curve: Curve
    """For discounting."""

    @property
    def height(self) -> float:
        return self.start - self.rule.start

    def defaults_today(self) -> bool:
        return self.start <= self.rule.immediate_level()

    def carries(self, parameter: Parameter) -> bool:
        """Whether a march can find a tangent. A price has a kink in the firm's value on the barrier."""
        if parameter.name == "intensity" and not self.coefficients[:, -1].any():
            return False
        if parameter.name == "value" and abs(self.height) <= 1e-9:
            return False
        return parameter.order == 1 and parameter.name in _TRAVELLING


class _Grid:
    """Problems under one process and one rule, with the meshes that they last needed."""

    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        self._problems, self._process = problems, problems[0].process
        self._cashflows, self._projected_on = CashflowWeights(problems), self._process.rates
        self._firm = steps.firm_of(problems)
        self._table = StretchTable(self._process, self._firm)
        self.meshes: list[_Mesh] = []
        self.level = 1
        """The index of the resolution that the last `solve` found to be accurate."""

    def point(self, shifts: Shifts) -> _Point:
        process, table = self._process, self._table
        if table.jump_sizes and any(key.name.startswith("jumps.") for key in shifts):
            sizes = {key: shift for key, shift in shifts.items() if key.name.startswith("jumps.")}
            resized = model.moved_process(process, sizes)
            table = StretchTable(resized, GridFirm.of(resized, self._firm.rule, self._firm.maturities))
        curve = model.moved_curve(process.rates, shifts)
        if self._cashflows.floats and curve != self._projected_on:
            projected = [each._replace(contract=each.contract.on_curve(curve)) for each in self._problems]
            self._cashflows, self._projected_on = CashflowWeights(projected), curve
        rule = model.moved_rule(self._firm.rule, shifts)
        assert isinstance(rule, Barrier)
        recovery, spread = model.shift_of(shifts, "recovery"), model.shift_of(shifts, "discount_spread")
        return _Point(
            shifts=shifts,
            start=process.start + model.shift_of(shifts, "value"),
            rule=rule,
            table=table,
            coefficients=table.coefficients(shifts),
            recoveries=tuple([each.shifted(recovery) for each in self._cashflows.recoveries]),
            cashflows=self._cashflows,
            curve=curve.shifted(spread) if spread else curve,
        )

    def solve(self, shifts: Shifts) -> list[Solution]:
        point, problems = self.point(shifts), moved(self._problems, shifts)
        if point.defaults_today():
            return list(map(defaulted, problems))
        mesh = self._mesh(point, SLACK)
        self.level, solutions = refine(problems, lambda level: mesh.figures(level, point)[0], mesh.is_allowed)
        return solutions

    def legs(self, point: _Point, parameters: Sequence[Parameter], level: int) -> Floats:
        """The legs, and their tangents in parameters that travel with a march."""
        if point.defaults_today():
            problems = moved(self._problems, point.shifts)
            return legs_of(problems, list(map(defaulted, problems))).values[None]
        mesh = self._mesh(point, WIDE_SLACK)
        while level > 1 and not mesh.is_allowed(level):
            level -= 1
        if len(parameters) > 1 and mesh.plan(level)[1].memory() * len(parameters) > steps.MOST_NUMBERS:
            half = len(parameters) // 2
            first, second = (self.legs(point, part, level) for part in (parameters[:half], parameters[half:]))
            return np.concatenate([first, second[1:]])
        return mesh.figures(level, point, parameters).take(_LEGS, axis=2)

    def jacobian(self, shifts: Shifts, parameters: Sequence[Parameter], resolutions: int) -> Floats:
        """The legs and all their derivatives, at the accurate resolution and maybe at the one before it."""
        point, levels = self.point(shifts), range(self.level, self.level - resolutions, -1)
        carried = [] if point.defaults_today() else list(filter(point.carries, parameters))
        marched = np.array([self.legs(point, carried, level) for level in levels])
        if len(carried) == len(parameters):
            return marched

        def values(all_shifts: Sequence[Shifts]) -> list[Legs]:
            """The resolutions lie along the first axis of the values."""
            points = map(self.point, all_shifts[1:])
            bumped = (np.array([self.legs(each, (), level)[0] for level in levels]) for each in points)
            return [Legs(each) for each in (marched[:, 0], *bumped)]

        rest = [each for each in parameters if each not in carried]
        _, slopes = finite_differences(values, self._problems, shifts, rest, NARROW)
        rows = [0, *(1 + [*carried, *rest].index(each) for each in parameters)]
        return np.concatenate([marched, slopes.values.swapaxes(0, 1)], axis=1)[:, rows]

    def _mesh(self, point: _Point, slack: float) -> "_Mesh":
        """A mesh that was made for a firm close to this one, or else a new one."""
        for mesh in self.meshes:
            if mesh.serves(point, slack):
                if mesh.point.height == point.height:
                    return mesh
                if stretched := mesh.layout.moved(point.height):
                    return _Mesh(point, mesh.firm, stretched)
        firm = self._firm
        if point.shifts:
            process = model.moved_process(self._process, point.shifts)
            firm = GridFirm.of(process, point.rule, firm.maturities, firm.first_payment, point.recoveries)
        self.meshes = [_Mesh(point, firm, layout(firm)), *self.meshes[: _KEPT_MESHES - 1]]
        return self.meshes[0]


class _Mesh:
    """A layout that was made for one point, and its marches at each resolution."""

    def __init__(self, point: _Point, firm: GridFirm, own: Layout) -> None:
        self.point, self.firm, self.layout = point, firm, own
        self._readings = np.sort(point.cashflows.table.dates).tolist()
        self.plans: dict[int, tuple[list[steps.EqualSteps], steps.Size]] = {}
        self._elements: dict[float, Elements] = {}
        self._weights: dict[int, MarchWeights] = {}

    def serves(self, point: _Point, slack: float) -> bool:
        """Whether it suits another point, but for its height."""
        own = self.point
        if point.rule != own.rule or point.table.jump_sizes != own.table.jump_sizes:
            return False
        if point.recoveries != own.recoveries and kinks_of(point.recoveries) != self.firm.kinks:
            return False
        return are_near(own.coefficients, point.coefficients, slack, self.firm.maturities[-1])

    def plan(self, level: int) -> tuple[list[steps.EqualSteps], steps.Size]:
        if level not in self.plans:
            elements = self.layout.size(RESOLUTIONS[level].fineness)
            self.plans[level] = steps.plan(self.firm, self._readings, elements, RESOLUTIONS[level])
        return self.plans[level]

    def is_allowed(self, level: int) -> bool:
        return self.plan(level)[1].is_allowed()

    def figures(self, level: int, point: _Point, parameters: Sequence[Parameter] = ()) -> Floats:
        """Those of `MarchWeights`, from one march."""
        weights = self._weights.get(level)
        if not weights or weights.cashflows is not point.cashflows:
            march = self._march(level, point.cashflows.table.dates)
            weights = self._weights[level] = MarchWeights(point.cashflows, march)
        space = weights.march.space
        start = np.zeros((1 + len(parameters), space.size))
        start[0] = space.basis_at(point.height)
        for row, parameter in enumerate(parameters, 1):
            if parameter.name == "value":
                start[row] = space.slope_at(point.height)
        outcome = weights.march.run(point.table.with_tangents(point.coefficients, parameters), start)
        return weights.figures(outcome, point.recoveries, point.curve, parameters)

    def _march(self, level: int, dates: Floats) -> March:
        (runs, size), (degree, fineness, order, _, _) = self.plan(level), RESOLUTIONS[level]
        if not size.is_allowed():
            raise steps.too_large(self.point.cashflows.problems, self.firm, size.nodes)
        if fineness not in self._elements:
            highest = RESOLUTIONS[max(level, 1)].degree
            self._elements[fineness] = Elements(self.layout.edges(fineness), highest, self.firm.jumps)
        space = Space(self._elements[fineness], degree)
        if self.firm.rule.checks_per_year:
            return Dated(self.firm, space, dates)
        return Continuous(self.firm, space, dates, order, runs)
