"""One pass from maturity to today, and what can be read from it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.model.parameters import Parameter
from engine.model.recovery import Recovery, RecoveryTerms
from engine.numerics.arrays import Floats
from engine.numerics.compiled.simd import aligned
from engine.numerics.progress import pulse
from engine.solvers.grid.backward.mesher import LEVELS, BackwardMesh, Mesher, firm_of, height_of
from engine.solvers.grid.backward.operators import FirmOperator, HazardOperator, short_rate
from engine.solvers.grid.backward.payoffs import BondPayoffs, is_fixed
from engine.solvers.grid.backward.times import BondRights, barrier_of
from engine.solvers.grid.kernels.backward import ShortRate, Sweep, roll_back
from engine.solvers.grid.kernels.conditions import CALL, PAYMENT, PUT, BondCopy, Buffers
from engine.solvers.grid.operators import Elements
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.base import SAME_TIME
from engine.terms.results import CallPoint

_CONTINUITY_CORRECTION = 0.5826
"""A boundary that is watched continuously lies this many deviations of a step beyond one that is watched on
dates. It is −ζ(½) / √(2π), as in Broadie, Glasserman and Kou (1997)."""
_EXTRAPOLATED_SHARE = 0.3
"""Of what the extrapolation adds. It stands for an error of American exercise that two levels can share."""
_INDIFFERENT = 1e-10
"""A gain below this part of face is no reason to call."""
_PRODUCTS_A_PULSE = 1e9
"""The multiplications between two chances to stop a cancelled job."""
_TODAY = np.zeros(1)


def _terms(problem: Problem) -> object:
    """What an induction is built from, beside its mesher. It serves each problem that has the same."""
    recovery, jumps = None if is_fixed(problem.recovery) else problem.recovery, None
    if isinstance(problem, FirmProblem) and any(period.jumps for period in problem.process.periods):
        jumps = problem.process.jump_sizes
    return barrier_of(problem), jumps, recovery, problem.contract, problem.hull_white


class BackwardSolver:
    """The inductions on one mesher's levels. The first that is built for each level is kept."""

    def __init__(self, problem: Problem) -> None:
        self.mesher = Mesher(problem)
        self._inductions: dict[int, BackwardInduction] = {}
        self._elements: dict[object, Elements] = {}

    def induction(self, problem: Problem, level: int) -> "BackwardInduction":
        """Raises `RequestError` beyond the limits on size."""
        known = self._inductions.get(level)
        if known and _terms(known.problem) == _terms(problem):
            return known
        mesh, recovery = self.mesher.mesh(problem, LEVELS[level]), problem.recovery
        if is_fixed(recovery):
            recovery = Recovery.of(RecoveryTerms(1.0), recovery.paid_at_maturity)
        if isinstance(problem, FirmProblem):
            firm = firm_of(problem)
            key = max(level, 1), firm.jumps  # The first two levels have the same elements.
            if key not in self._elements:
                self._elements = {key: Elements(mesh.edges, LEVELS[max(level, 1)].degree, firm.jumps)}
            operator: FirmOperator | HazardOperator = FirmOperator(firm, recovery, mesh, self._elements[key])
        else:
            operator = HazardOperator(problem.hazard, recovery, mesh)
        payoffs, rate = BondPayoffs(problem, self.mesher.rights, mesh), short_rate(problem, mesh)
        induction = BackwardInduction(problem, self.mesher.rights, mesh, operator, rate, payoffs)
        self._inductions.setdefault(level, induction)
        return induction


class BackwardInduction(NamedTuple):
    problem: Problem
    rights: BondRights
    mesh: BackwardMesh
    operator: FirmOperator | HazardOperator
    rate: ShortRate
    payoffs: BondPayoffs

    def run(self, problem: Problem, parameters: Sequence[Parameter] = ()) -> "Rollback":
        """With a copy of the bond for each of some parameters that travel, shifted by `SHIFT`."""
        credit, bond, times = self.operator.tables, self.payoffs.tables, self.mesh.grid.times
        counts, rows, nodes = self.mesh.counts, self.payoffs.rows, self.operator.size
        remembered, below = 1, 0
        if credit.cure_period:  # The history holds the steps of one, and a few more for its ends.
            remembered = (times.searchsorted(times + credit.cure_period) - np.arange(len(times))).max() + 3
            below = credit.axis.barrier
        generators = self.operator.generators(problem, parameters)  # type: ignore[arg-type]
        amounts = self.payoffs.discounted(problem, parameters)
        values = aligned((len(amounts), counts, rows, nodes))
        values.fill(0.0)
        copies = BondCopy(amounts, values, np.zeros((len(amounts), remembered, rows, below)))
        work = Buffers(
            cash=np.empty(rows),
            called=np.empty((bond.shapes.shape[2], nodes)),
            gains=np.empty((2, bond.shapes.shape[2], nodes)),
            sources=np.zeros((counts * rows, credit.parts.shape[1] - nodes)),
            due=np.empty((rows, below)),
            squares=aligned((min(len(amounts), 2), generators.halvings.max() + 1, *credit.parts.shape[1:])),
            scratch=aligned((2 * counts * rows * nodes + credit.parts.shape[1],)),
        )
        sweep = Sweep(credit, generators, self.rate, bond, work, np.empty((len(times), nodes)))
        stride = math.ceil(len(times) * _PRODUCTS_A_PULSE / (len(amounts) * self.mesh.products))
        for last in range(len(times) - 1, 0, -stride):
            pulse()
            roll_back(max(last - stride, 0), last, copies, sweep)
        return Rollback(problem, self, amounts, values[:, 0], sweep.call_gains)


class BondValues(NamedTuple):
    """For a unit of face, with the axes (copy, height). Payments before any exercise may be left out."""

    bond: Floats
    straight: Floats
    american_error: float
    """Of the extrapolation to continuous exercise, in the first value."""

    def net(self, certainty: float) -> Floats:
        """V − (1 − c) S, as in `grid.backward.refine`."""
        return self.bond - (1 - certainty) * self.straight


class Rollback(NamedTuple):
    """What a pass found. It holds every value of the firm."""

    problem: Problem
    induction: BackwardInduction
    amounts: Floats
    rows: Floats
    """Just after today, with the axes (copy, row, state of credit)."""
    call_gains: Floats

    def values(self, moves: Floats = _TODAY) -> BondValues:
        """Today, after each of some moves in the logarithm of the firm's value."""
        rights, bond, rates = self.induction.rights, self.induction.payoffs.tables, self.induction.mesh.rates
        heights = height_of(self.problem) + moves
        rows = self.induction.operator.interpolate(self.rows, heights).swapaxes(0, 1)

        def exercised(values: Floats) -> Floats:
            if rights.decisions[0] > SAME_TIME:
                return values
            called = rows[bond.notice_rows[0]] if rights.options.notice else self.amounts[:, CALL, :1]
            chosen = np.minimum(values, called) if bond.callers[0] else values
            return np.where(heights >= 0, np.maximum(chosen, self.amounts[:, PUT, :1]), values)

        bermudans = exercised(rows[rates.centre : bond.straight : len(rates.values)])
        values, straight, error = bermudans[0], rows[bond.straight], 0.0
        if rights.is_american:
            # A Bermudan falls short by a · Δt + b · Δt^1.5 + ..., and the extrapolation removes both.
            first_term, coarser_term = bermudans[:2] - bermudans[1:]
            second_term = (2 * first_term - coarser_term) / (2**1.5 - 1)
            values = exercised(values + first_term + second_term)
            error = abs(second_term[0, 0]) + _EXTRAPOLATED_SHARE * abs(values[0, 0] - bermudans[0, 0, 0])
        if not rights.options.puts:
            values = np.minimum(values, straight)
        if not rights.calls:
            values = np.maximum(values, straight)
        return BondValues(values, straight, error)

    def certainty(self, values: BondValues) -> float:
        """From 0 to 1, how nearly certain it is that a right which opens soon is exercised at once."""
        rights, times, amounts = self.induction.rights, self.induction.mesh.grid.times, self.amounts[0]
        bond, gain = values.bond[0, 0], abs(values.bond[0, 0] - values.straight[0, 0])
        if not (rights.is_imminent and gain):
            return 0.0
        decided = rights.decisions[0]
        index, last = times.searchsorted([decided - SAME_TIME, decided + rights.options.notice + SAME_TIME])
        if_called = amounts[PAYMENT, 1:last].sum() + amounts[CALL, index]
        if_put = amounts[PAYMENT, 1 : index + 1].sum() + amounts[PUT, index]
        return float(gain / (gain + min(abs(bond - if_called), abs(bond - if_put)))) ** 2

    def call_boundary(self) -> list[CallPoint] | None:
        """The firm's value above which the issuer always calls, if the short rate is at its mean."""
        problem, rights, operator = self.problem, self.induction.rights, self.induction.operator
        if not (rights.calls and isinstance(problem, FirmProblem) and isinstance(operator, FirmOperator)):
            return None
        process, rule, grid = problem.process, operator.rule, self.induction.mesh.grid
        knots = np.array(rights.options.knots[:-1]) - rights.options.notice
        indexes = grid.times.searchsorted(knots - SAME_TIME)
        indexes = indexes[(grid.callers[indexes] > 0) & (grid.times[indexes] < knots + SAME_TIME)]
        points, nodes = [], operator.space.nodes()[operator.tables.axis.barrier :]
        heights = np.interp(np.arange(4 * len(nodes) - 3) / 4, np.arange(len(nodes)), nodes)
        for k, gains in zip(indexes, operator.interpolate(self.call_gains[indexes], heights), strict=True):
            time, height, value = float(grid.times[k]), 0.0, None
            if gains[-1] > _INDIFFERENT and self.amounts[0, CALL, k] > self.amounts[0, PUT, k]:
                if len(waiting := (gains <= _INDIFFERENT).nonzero()[0]):
                    crossing = slice(waiting[-1], waiting[-1] + 2)
                    height = float(np.interp(_INDIFFERENT, gains[crossing], heights[crossing]))
                    if rights.is_american:
                        height += _CONTINUITY_CORRECTION * process.variance(time, grid.times[k + 1]) ** 0.5
                value = process.debt * math.exp(height + rule.level_at(time) + process.debt_growth * time)
            points.append(CallPoint(time=time, firm_value=value))
        return points
