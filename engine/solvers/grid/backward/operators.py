"""The operators of an induction: Hull-White's short rate, and an issuer's hazard rate or firm.

The short rate and a lognormal hazard rate are mean-reverting factors, on finite differences. A firm's height
above its barrier is on the spectral elements of the forward march.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from engine.model.hazard import HazardCurve, Volatility
from engine.model.parameters import Parameter, time_in_periods
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats
from engine.numerics.compiled.matrices import product
from engine.numerics.compiled.simd import WIDTH
from engine.numerics.legendre import gauss, lobatto
from engine.solvers.grid.backward.mesher import SHIFT, BackwardMesh, FactorStates, firm_of
from engine.solvers.grid.backward.times import INSTANT, barrier_of
from engine.solvers.grid.kernels.algebra import legendre
from engine.solvers.grid.kernels.backward import CreditTables, Generators, ShortRate
from engine.solvers.grid.kernels.conditions import SMOOTHING, Checks, ExerciseAxis
from engine.solvers.grid.kernels.exponential import Exponential, exponential, exponentiate, halvings_of
from engine.solvers.grid.kernels.hazard import fit_hazard
from engine.solvers.grid.mesh import GridFirm
from engine.solvers.grid.operators import (
    DefaultLevels,
    Elements,
    Space,
    StretchTable,
    basis_series,
    recovery_terms,
)
from engine.solvers.problem import FirmProblem, HazardProblem, Problem
from engine.terms.base import SAME_TIME

_SLOPE = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
_CURVATURE = np.array([-1 / 560, 8 / 315, -1 / 5, 8 / 5, -205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])
"""Central differences of the eighth order."""
_BASIS = np.vander((np.arange(6) - 2.5) / 6) @ np.linalg.inv(np.vander(np.arange(6) - 2.5))
"""Six points between each two states, on the polynomial through the six states around them."""
_CHANGES = SMOOTHING * np.gradient(_BASIS, axis=0)
_STILL = Exponential(np.zeros((1, 1, 1)), 1.0)
"""That of a factor with one state."""
_KINK_POINTS = gauss(16)


def _padded(count: int) -> int:
    """Rows that are whole vectors are faster to multiply."""
    return 1 if count == 1 else -(-count // WIDTH) * WIDTH


def _generator(states: FactorStates, factor: Volatility) -> Floats:
    """It moves columns of values, and rows of probabilities."""
    slope, curvature = _differences(len(states.values))
    values = states.values[:, None]
    widths = states.spacing * np.hypot(values, states.core)
    # By Itô's lemma, the index of the state has a drift of its own beside that of mean reversion.
    drifts = -(factor.mean_reversion + (states.spacing / widths) ** 2 / 2) * values
    return np.asarray(curvature / (2 * widths**2) + drifts / widths * slope)


@cache
def _differences(count: int) -> tuple[Floats, Floats]:
    """The first two derivatives in the index, for a factor that is reflected at both ends."""
    rows = np.arange(count)[:, None]
    columns = count - 1 - np.abs(count - 1 - np.abs(rows + np.arange(-4, 5)))
    slope, curvature = np.zeros((2, count, count))
    np.add.at(slope, (rows, columns), _SLOPE)
    np.add.at(curvature, (rows, columns), _CURVATURE)
    return slope, curvature


def short_rate(problem: Problem, mesh: BackwardMesh) -> ShortRate:
    rule, factor = barrier_of(problem), problem.hull_white
    if len(mesh.rates.values) == 1:
        return ShortRate(_STILL, _STILL, 0)
    generator = _generator(mesh.rates, factor) - np.diag(factor.volatility * mesh.rates.values)
    moves_columns = rule or len(mesh.hazards.values) > 1
    over_step = exponential(generator if moves_columns else generator.T, mesh.grid.step)
    over_cure = exponential(generator, rule.caution_time) if rule and rule.caution_time else over_step
    return ShortRate(over_step, over_cure, mesh.rates.centre)


class HazardOperator:
    """The hazard rate is level(t) · e^z. With no volatility, z has one state.

    Half of each step's defaults come before the move in z, and half after it.
    """

    def __init__(self, hazard: HazardCurve, recovery: Recovery, mesh: BackwardMesh) -> None:
        self._states, self._times, count = mesh.hazards, mesh.grid.times, len(mesh.hazards.values)
        self.size = _padded(count)
        halves = np.array([self._times, mesh.grid.default_times]).T.ravel()[:-1]
        self._overlaps = np.diff(time_in_periods((0.0, *hazard.ends[:-1]), halves))
        """The time that each half of a step spends in each piece of the curve."""
        parts, self._forward, nodes = np.zeros((4, self.size, self.size)), _STILL, len(mesh.rates.values)
        if count > 1:
            parts[0, :count, :count] = _generator(self._states, hazard.lognormal).T
            self._forward, nodes = exponential(parts[0].T, mesh.grid.step), count
        weights, ones = np.full((max(nodes - 5, 0), 6), 1 / 6), np.ones(self.size if count > 1 else nodes)
        self.tables = CreditTables(
            parts=parts,
            starts=np.array([0, len(self._times) - 1]),
            recoveries=np.full((len(self._times), 1), recovery.at(0.0)),
            repaid=np.ones((1, count)),
            recovered=np.zeros((1, count)),
            axis=ExerciseAxis(1, _BASIS, _CHANGES, weights, masses=ones, above=ones),
        )

    def generators(self, problem: HazardProblem, parameters: Sequence[Parameter]) -> Generators:
        curves, motions = [np.array(problem.hazard.rates)], np.zeros((1 + len(parameters), 1), np.int64)
        for copy, (name, period, _) in enumerate(parameters, 1):
            if name == "hazard_rate":
                motions[copy] = len(curves)
                curves.append(curves[0].copy())
                curves[-1][slice(None) if period is None else period] += SHIFT
        targets = product(np.array(curves), self._overlaps)
        survivals = np.exp(-targets)[..., None].repeat(len(self._states.values), axis=2)
        if self.size > 1:
            for own, out in zip(targets, survivals, strict=True):
                work = np.zeros((4, self.size))
                work[0, : out.shape[1]] = np.exp(problem.hazard.lognormal.volatility * self._states.values)
                work[1, self._states.centre] = 1.0
                fit_hazard(self._forward, self._times, own, out, work)
        halvings = np.array([len(self._forward.squares) - 1])
        return Generators(motions, np.ones((len(curves), 4)), survivals, np.zeros((0, 0, 0, 0)), halvings)

    def interpolate(self, rows: Floats, heights: Floats) -> Floats:
        """Today's state, whatever the height."""
        return rows.take([self._states.centre] * len(heights), axis=-1)


def _basis(points: Floats, degree: int) -> Floats:
    """One element's basis at points from 0 to 1, along a new last axis."""
    return product(legendre(points, degree + 1), basis_series(degree)[0].T)


@cache
def _kink_basis(degree: int) -> tuple[Floats, Floats]:
    """Wider smoothing would bias an American call, which has a kink at every step."""
    basis = _basis(_KINK_POINTS.nodes, degree)
    return basis, 1.4 * np.gradient(basis, axis=0)


class FirmOperator:
    def __init__(self, firm: GridFirm, recovery: Recovery, mesh: BackwardMesh, elements: Elements) -> None:
        self.rule = rule = firm.rule
        self._grid = grid = mesh.grid
        self.space = space = Space(elements, mesh.degree)
        self.size, self._barrier = _padded(space.size), space.node_at(0.0)
        # Two terms of Taylor's series are stable for a decay of up to 2, which is all that diffusion does.
        self._norms = np.abs(space.parts).sum(axis=2).max(axis=1) / (1.8, 1, 1, 1)

        at_default = DefaultLevels(elements, rule, firm.kinks, grid.times[-1])
        levels, weights = at_default.levels, at_default.weights(recovery, grid.default_times)
        defaulted = space.below(np.minimum(levels, 0.0))[: self._barrier + 1].T
        axis, checks, in_cure = self._axis(), Checks(), self._barrier
        if rule.checks_per_year:
            liquidated = space.below(np.minimum(levels, -rule.liquidation_depth))[: self._barrier + 1].T
            in_breach, in_cure = defaulted[-2] - liquidated[-2], 0
            checks = Checks(grid.is_check, np.ceil(axis.above), in_breach, product(weights, liquidated))
        absorbs = not rule.checks_per_year and space.edges[0] == -rule.liquidation_depth
        past_end = np.zeros((0, space.size))
        if absorbs and firm.jumps and recovery.terms.proportional:
            past_end = space.absorption(levels)[3].T
        repaid, recovered = self._at_maturity(recovery, mesh.counts)
        self.tables = CreditTables(
            parts=self._parts(past_end, in_cure),
            starts=grid.times.searchsorted([-1.0, *(stretch.end - SAME_TIME for stretch in firm.stretches)]),
            recoveries=product(weights, defaulted),
            repaid=repaid,
            recovered=recovered,
            axis=axis,
            absorbs=absorbs,
            past_end=weights[:, : len(past_end)].copy(),
            checks=checks,
            cure_period=float(rule.caution_time if in_cure else 0),
            instant=INSTANT,
        )

    def generators(self, problem: FirmProblem, parameters: Sequence[Parameter]) -> Generators:
        """One for each stretch, and another for each stretch that a parameter's shift changes."""
        table = StretchTable(problem.process, firm_of(problem))
        weights = table.coefficients({})
        motions = np.arange(len(weights))[None].repeat(1 + len(parameters), axis=0)
        norms = np.abs(weights).dot(self._norms)
        if parameters:
            slopes = table.with_tangents(weights, parameters)[:, 1:]
            stretches, copies = np.nonzero(slopes.any(axis=2))
            motions[1 + copies, stretches] = len(weights) + np.arange(len(copies))
            weights = np.vstack([weights, weights[stretches] + SHIFT * slopes[stretches, copies]])
        stays = np.zeros((0, 0, 0, 0))
        if period := self.tables.cure_period:
            below = self.tables.parts[:, : self._barrier, : self._barrier].copy()
            most = max(halvings_of(period * norms).max(), 8)
            stays = np.empty((len(weights), most + 1, *below.shape[1:]))
            for own, squares in zip(weights, stays, strict=True):
                exponentiate(below, own[None], period / 2**most, squares[None], np.empty(self._barrier))
        halvings = halvings_of(self._grid.step * norms)
        return Generators(motions, weights, np.zeros((len(weights), 0, 0)), stays, halvings)

    def interpolate(self, rows: Floats, heights: Floats) -> Floats:
        """Takes functions at the nodes, along the last axis, to some heights."""
        elements, degree = self.space.elements, self.space.degree
        own = elements.edges[1:-1].searchsorted(heights, "right")
        points = np.minimum(np.maximum((heights - elements.edges[own]) / elements.widths[own], 0.0), 1.0)
        nodes = degree * own[:, None] + np.arange(degree + 1)
        return np.asarray(np.einsum("...hn,hn->...h", rows.take(nodes, axis=-1), _basis(points, degree)))

    def _parts(self, past_end: Floats, in_cure: int) -> Floats:
        """Given the rates of jumping past the lower end, and the number of nodes at which a clock runs."""
        space, barrier = self.space, self._barrier
        # Without jumps, a breach begins only in the element beside the barrier.
        entered = in_cure if space.elements.jumps else min(in_cure, space.degree)
        breaches = self.size + len(past_end)
        parts = np.zeros((4, breaches + entered + 1, self.size))
        parts[:, : space.size, : space.size] = space.parts.swapaxes(1, 2)
        if len(past_end):  # These no longer land on the lower end.
            parts[3, self.size : breaches, : space.size] = past_end
            parts[3, 0, : space.size] -= past_end[-2]
        parts[:, breaches:-1, barrier:] = parts[:, barrier - entered : barrier, barrier:]
        parts[0, -1, barrier] = 1.0
        return parts

    def _axis(self) -> ExerciseAxis:
        space, barrier, degree = self.space, self._barrier, self.space.degree
        widths, masses = space.elements.widths[barrier // degree :], np.ones(self.size)
        masses[: space.size] = space.mass
        above = (np.arange(self.size) > barrier).astype(np.float64)
        above[barrier] = widths[0] * lobatto(degree + 1).weights[0] / masses[barrier]
        weights = widths[:, None] * _KINK_POINTS.weights
        return ExerciseAxis(degree, *_kink_basis(degree), weights, masses, above, barrier)

    def _at_maturity(self, recovery: Recovery, counts: int) -> tuple[Floats, Floats]:
        """For each count of failed checks, the share of each node that is repaid, and the rest's recovery."""
        rule, space = self.rule, self.space
        debt = -rule.level_at(self._grid.times[-1])
        heights = [round(debt, 12) if rule.tests_maturity else -math.inf] * counts
        if rule.checks_per_year and (rule.tests_maturity or self._grid.is_check[-1]):
            heights = [*(max(each, -rule.liquidation_depth) for each in heights[1:]), max(heights[0], 0.0)]
        repaid, recovered = np.ones((counts, space.size)), np.zeros((counts, space.size))
        for height in {each for each in heights if each > space.edges[0]}:  # The firm defaults below it.
            kinks, fixed, proportional = np.array(recovery_terms(recovery)).reshape(-1, 3).T
            below = space.below(np.minimum([math.inf, *(kinks + debt)], height).clip(space.edges[0] - 1))
            terms = fixed * below[:, 2::2] + proportional * math.exp(-debt) * below[:, 3::2]
            own = np.equal(heights, height)
            repaid[own], recovered[own] = 1 - below[:, 0], terms.sum(axis=1)
        return repaid, recovered
