"""The grid's `Pricer`. Problems that share a rule share one march, whatever their contracts."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.model import parameters as model
from engine.model.default_rules import Barrier
from engine.model.parameters import Parameter, Shifts
from engine.model.process import Process
from engine.model.rates import Curve
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats
from engine.numerics.compiled.matrices import product
from engine.numerics.progress import Progress
from engine.solvers.differences import NARROW, finite_differences
from engine.solvers.grid import refusals, steps
from engine.solvers.grid.forward import Continuous, Dated, Defaults
from engine.solvers.grid.kernels import legs
from engine.solvers.grid.mesh import GridFirm, Layout, layout
from engine.solvers.grid.operators import DefaultLevels, Elements, Space, recovery_terms
from engine.solvers.grid.refine import FLOOR, SPILL, defaulted, refine
from engine.solvers.grid.steps import RESOLUTIONS
from engine.solvers.grid.tangents import Tangents, slope_of, travels
from engine.solvers.grid.weights import CashflowWeights
from engine.solvers.interface import PAYMENTS, Legs, Solution, legs_of
from engine.solvers.problem import FirmProblem, moved

_KEPT_MESHES = 3
_RECOVERY = Parameter("recovery")


class GridPricer:
    def __init__(self, problems: Sequence[FirmProblem], progress: Progress) -> None:
        self._problems, self._progress = problems, progress
        rules = steps.by_rule(problems)
        self._grids = [Grid([problems[index] for index in own]) for own in rules.values()]
        together = [index for own in rules.values() for index in own]
        self._order = sorted(range(len(problems)), key=together.__getitem__)

    def solve(self, shifts: Shifts) -> list[Solution]:
        found: list[Solution] = []
        for grid in self._in_turn():
            found += grid.solve(shifts)
            self._progress(len(found) / len(self._order))
        return [found[index] for index in self._order]

    def value(self, shifts: Shifts) -> Legs:
        parts = [grid.legs(grid.state(shifts), (), grid.level)[0] for grid in self._in_turn()]
        return Legs(self._joined(parts))

    def jacobian(
        self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        found = self._joined(
            [grid.jacobian(shifts, parameters, with_errors=with_errors) for grid in self._in_turn()]
        )
        if not with_errors:
            return Legs(found[0, 0]), Legs(found[0, 1:])
        # The sources of error are like those of a `Solution`.
        difference = found[0] - found[1]
        spill = FLOOR * (np.abs(found[0]).max(axis=2) > 0) + SPILL * np.abs(difference).max(axis=2)
        errors = np.concatenate([[difference], spill[..., None] * np.eye(3)[:, None, None] * (found[0] != 0)])
        return Legs(found[0, 0], errors[:, 0]), Legs(found[0, 1:], errors[:, 1:])

    def _in_turn(self) -> Iterator["Grid"]:
        """Under a growing barrier each maturity has its own grid. Only the first keep their matrices."""
        numbers = 0.0
        for grid in self._grids:
            yield grid
            numbers += sum([march.numbers for mesh in grid.meshes for march in mesh.marches.values()])
            if numbers > steps.MOST_NUMBERS:
                grid.meshes = [_Mesh(mesh.firm, mesh.layout, mesh.weights) for mesh in grid.meshes]

    def _joined(self, parts: list[Floats]) -> Floats:
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-2)[..., self._order, :]


class _State(NamedTuple):
    """Some problems after their shifts."""

    shifts: Shifts
    process: Process
    firm: GridFirm
    recoveries: list[Recovery]
    weights: CashflowWeights
    curve: Curve
    """For discounting."""

    def defaults_today(self) -> bool:
        return self.process.start <= self.firm.rule.immediate_level()


class Grid:
    """Problems under one process and one rule, with the meshes that they last needed."""

    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        self._problems, self._weights = problems, CashflowWeights(problems)
        self._maturities = sorted(set(self._weights.maturities))
        self._first_payment = min(problem.flows.times[0] for problem in problems)
        self._curve = problems[0].rates
        self.meshes: list[_Mesh] = []
        self._tangents: dict[tuple[Parameter, ...], Tangents] = {}
        self.level = 1
        """The index of the resolution that the last `solve` found to be accurate."""

    def solve(self, shifts: Shifts) -> list[Solution]:
        state, problems = self.state(shifts), moved(self._problems, shifts)
        if state.defaults_today():
            return list(map(defaulted, problems))
        mesh, tangents = self._mesh(state, is_strict=True), self._tangents_in((), state)
        self.level, solutions = refine(
            problems, lambda level: mesh.march(level).figures(state, tangents)[0], mesh.is_allowed
        )
        return solutions

    def state(self, shifts: Shifts) -> _State:
        (process, rule, *_), recoveries = self._problems[0], self._weights.recoveries
        if shifts:
            process, rule = model.moved_process(process, shifts), model.moved_rule(rule, shifts)
            recoveries = [each.shifted(shifts.get(_RECOVERY, 0.0)) for each in recoveries]
        assert isinstance(rule, Barrier)
        curve, spread = process.rates, model.shift_of(shifts, "discount_spread")
        if self._weights.floats and curve != self._curve:
            projected = [each._replace(contract=each.contract.on_curve(curve)) for each in self._problems]
            self._curve, self._weights = curve, CashflowWeights(projected)
        firm = GridFirm.of(process, rule, self._maturities, self._first_payment, recoveries)
        return _State(
            shifts, process, firm, recoveries, self._weights, curve.shifted(spread) if spread else curve
        )

    def legs(self, state: _State, parameters: Sequence[Parameter], level: int) -> Floats:
        """The legs, and their tangents in parameters that travel with a march."""
        if state.defaults_today():
            problems = moved(self._problems, state.shifts)
            return legs_of(problems, list(map(defaulted, problems))).values[None]
        mesh = self._mesh(state)
        while level > 1 and not mesh.is_allowed(level):
            level -= 1
        march = mesh.march(level)
        if len(parameters) > 1 and march.numbers * len(parameters) > steps.MOST_NUMBERS:
            half = len(parameters) // 2
            first, second = (self.legs(state, part, level) for part in (parameters[:half], parameters[half:]))
            return np.concatenate([first, second[1:]])
        figures = march.figures(state, self._tangents_in(tuple(parameters), state))
        found = figures[..., legs.FORGONE : legs.HALFWAY]
        found[..., PAYMENTS] = figures[..., legs.PROMISED] - found[..., PAYMENTS]
        return found

    def jacobian(self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool) -> Floats:
        """The legs and all their derivatives, at the accurate resolution and maybe at the one before it."""
        state, levels = self.state(shifts), range(self.level, self.level - 1 - with_errors, -1)
        is_carried = [not state.defaults_today() and travels(each, state.firm) for each in parameters]
        carried = [each for each, own in zip(parameters, is_carried, strict=True) if own]
        marched = np.array([self.legs(state, carried, level) for level in levels])
        if len(carried) == len(parameters):
            return marched

        def values(points: Sequence[Shifts]) -> list[Legs]:
            """The resolutions lie along the first axis of the values."""
            states = map(self.state, points[1:])
            bumped = (np.array([self.legs(each, (), level)[0] for level in levels]) for each in states)
            return [Legs(each) for each in (marched[:, 0], *bumped)]

        rest = [each for each, own in zip(parameters, is_carried, strict=True) if not own]
        _, slopes = finite_differences(values, self._problems, shifts, rest, NARROW)
        found = np.empty((len(levels), 1 + len(parameters), *marched.shape[2:]))
        is_marched = np.array([True, *is_carried])
        found[:, is_marched], found[:, ~is_marched] = marched, slopes.values.swapaxes(0, 1)
        return found

    def _tangents_in(self, parameters: tuple[Parameter, ...], state: _State) -> Tangents:
        if parameters not in self._tangents:
            self._tangents[parameters] = Tangents.of(parameters, state.process, state.firm)
        return self._tangents[parameters]

    def _mesh(self, state: _State, *, is_strict: bool = False) -> "_Mesh":
        """A mesh that was made for a firm close to this one, or else a new one."""
        firm, weights = state.firm, state.weights
        for mesh in self.meshes:
            if mesh.weights.readings == weights.readings and mesh.firm.is_near(firm, is_strict=is_strict):
                if mesh.firm.height == firm.height:
                    return mesh
                if stretched := mesh.layout.moved(firm.height):
                    return _Mesh(mesh.firm, stretched, weights)
        self.meshes = [_Mesh(firm, layout(firm), weights), *self.meshes[: _KEPT_MESHES - 1]]
        return self.meshes[0]


class _Mesh:
    """A layout, and its marches at each resolution."""

    def __init__(self, firm: GridFirm, own: Layout, weights: CashflowWeights) -> None:
        self.firm, self.layout, self.weights = firm, own, weights
        self._plans: dict[int, tuple[list[steps.EqualSteps], steps.Size]] = {}
        self._edges: dict[float, Floats] = {}
        self._elements: dict[float, Elements] = {}
        self.marches: dict[int, _March] = {}

    def is_allowed(self, level: int) -> bool:
        if level not in self._plans:
            if (fineness := RESOLUTIONS[level].fineness) not in self._edges:
                self._edges[fineness] = self.layout.edges(fineness)
            elements = len(self._edges[fineness]) - 1
            self._plans[level] = steps.plan(self.firm, self.weights.readings, elements, RESOLUTIONS[level])
        return self._plans[level][1].is_allowed()

    def march(self, level: int) -> "_March":
        if level not in self.marches:
            if not self.is_allowed(level):
                raise refusals.too_large(self.weights.problems, self.firm, self._plans[level][1].nodes)
            degree, fineness, order, _, _ = RESOLUTIONS[level]
            if fineness not in self._elements:
                highest = RESOLUTIONS[max(level, 1)].degree
                self._elements[fineness] = Elements(self._edges[fineness], highest, self.firm.jumps)
            space = Space(self._elements[fineness], degree)
            self.marches[level] = _March(self.firm, space, order, *self._plans[level], self.weights.dates)
        return self.marches[level]


class _March:
    """A march at one resolution, and the weights that turn its defaults into figures."""

    def __init__(
        self,
        firm: GridFirm,
        space: Space,
        order: int,
        runs: list[steps.EqualSteps],
        size: steps.Size,
        dates: Floats,
    ) -> None:
        self._firm, self._space, self.numbers = firm, space, size.numbers + 20 * size.nodes**2
        self._levels = DefaultLevels(space.elements, firm.rule, firm.kinks, firm.maturities[-1])
        self._march: Continuous | Dated
        if firm.rule.checks_per_year:
            self._march = Dated(firm, space, self._levels.levels, dates)
        else:
            self._march = Continuous(firm, space, self._levels.levels, order, runs, dates)
        self._curve: Curve | None = None
        self._discounts: list[Floats] = []
        self._payoffs: dict[tuple[Recovery, ...], list[Floats]] = {}
        self._tests: dict[tuple[float, float, float, Recovery], Floats] = {}

    def figures(self, state: _State, tangents: Tangents) -> Floats:
        """The figures of `kernels.legs`, with axes (tangent, problem, figure)."""
        start = np.zeros((len(tangents.intervals), self._space.size))
        start[0] = self._space.basis_at(state.firm.height)
        if tangents.values:
            start[tangents.values] = self._space.slope_at(state.firm.height)
        defaults = self._march.run(tangents.weights(state.process, state.firm), start)

        figures = self._read(defaults, state, state.recoveries, tangents)
        if tangents.recoveries:
            slopes, alone = list(map(slope_of, state.recoveries)), Tangents.of((), state.process, state.firm)
            (moves,) = self._read(defaults, state, slopes, alone)
            for figure in (legs.RECOVERY, legs.RECOVERY_VALUE):
                figures[tangents.recoveries, :, figure] = moves[:, figure]
        return figures

    def _read(
        self, defaults: Defaults, state: _State, recoveries: list[Recovery], tangents: Tangents
    ) -> Floats:
        quadratures, weights, intervals = self._march.quadratures, state.weights, tangents.intervals
        if state.curve != self._curve:
            times = (*(each.times for each in quadratures), weights.times)
            self._curve, self._discounts = (
                state.curve,
                [np.exp(state.curve.log_discounts(each)) for each in times],
            )
        if (payoffs := self._payoffs.get(key := tuple(recoveries))) is None:
            payoffs = self._payoffs[key] = [self._payoff(recoveries, each.times) for each in quadratures]
        sums = np.zeros((len(intervals), 1 + len(recoveries), len(weights.dates), 3))
        for parts in zip(defaults.before_maturity, quadratures, self._discounts, payoffs, strict=False):
            legs.accumulate(*parts, intervals, sums)

        tested = np.zeros((len(intervals), len(weights.maturities), 2))
        for maturity, probabilities, low, high in defaults.survivors:
            for row, (own, payoff) in enumerate(zip(weights.maturities, weights.payoffs, strict=True)):
                if own == maturity:
                    test = self._test(maturity, low, high, recoveries[payoff - 1])
                    tested[:, row] += product(probabilities[: len(tested)], test)
        figures = np.empty((*tested.shape[:2], 7))
        amounts = tangents.amounts(weights)
        legs.settle(sums, tested, weights.periods, amounts, self._discounts[-1], intervals, figures)
        return figures

    def _payoff(self, recoveries: list[Recovery], times: Floats) -> Floats:
        """The weight of each column of defaults in their probability, and in each recovery."""
        times = times.ravel() if self._firm.rule.growth else times[0]
        payoffs = np.zeros((1 + len(recoveries), 2 * len(self._levels.levels), len(times)))
        payoffs[0, -2] = 1.0
        for index, recovery in enumerate(recoveries, 1):
            payoffs[index] = self._levels.weights(recovery, times).T
        return payoffs

    def _test(self, maturity: float, low: float, high: float, recovery: Recovery) -> Floats:
        """Takes `Survivors` to the probability and the expected recovery of their defaults at maturity."""
        if (key := (maturity, low, high, recovery)) not in self._tests:
            debt, terms = self._firm.debt_level(maturity), recovery_terms(recovery)
            top = max(high, debt)
            levels = [low, top, *(min(max(x + debt, low), top) for x, _, _ in terms)]
            factors = np.zeros((len(levels), 2, 2))
            factors[1, 0, 0] = 1.0
            factors[2:, :, 1] = [(fixed, proportional * math.exp(-debt)) for _, fixed, proportional in terms]
            factors[0] = -factors.sum(axis=0)
            self._tests[key] = product(self._space.below(levels), factors.reshape(-1, 2))
        return self._tests[key]
