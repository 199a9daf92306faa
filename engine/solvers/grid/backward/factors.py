"""The operators of the two mean-reverting factors: Hull-White's short rate, and a lognormal hazard rate."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from engine.model.hazard import HazardCurve, Volatility
from engine.model.parameters import Parameter, time_in_periods
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats
from engine.numerics.compiled.matrices import product
from engine.numerics.compiled.simd import WIDTH, aligned
from engine.solvers.grid.backward.mesher import SHIFT, BackwardMesh, FactorStates, barrier_of
from engine.solvers.grid.kernels.backward import Credit, Generators, ShortRate
from engine.solvers.grid.kernels.conditions import SMOOTHING, ExerciseAxis
from engine.solvers.grid.kernels.hazard import fit_hazard
from engine.solvers.grid.kernels.powers import Exponential
from engine.solvers.problem import HazardProblem, Problem

_SLOPE = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
_CURVATURE = np.array([-1 / 560, 8 / 315, -1 / 5, 8 / 5, -205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])
"""Central differences of the eighth order."""
_BASIS = np.vander((np.arange(6) - 2.5) / 6) @ np.linalg.inv(np.vander(np.arange(6) - 2.5))
"""Six points between each two states, on the polynomial through the six states around them."""
_CHANGES = SMOOTHING * np.gradient(_BASIS, axis=0)
_STILL = Exponential(np.zeros((1, 1, 1)), 1.0)
"""That of a factor with one state."""


def padded(count: int) -> int:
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
    has_credit = rule or len(mesh.hazards.values) > 1
    over_step = Exponential.of(generator if has_credit else generator.T, mesh.grid.step)
    over_cure = Exponential.of(generator, rule.caution_time) if rule and rule.caution_time else over_step
    return ShortRate(over_step, over_cure, mesh.rates.centre)


class HazardOperator:
    """The hazard rate is level(t) · e^z. With no volatility, z has one state.

    Half of each step's defaults come before the move in z, and half after it.
    """

    def __init__(self, hazard: HazardCurve, recovery: Recovery, mesh: BackwardMesh) -> None:
        self._states, self._times, count = mesh.hazards, mesh.grid.times, len(mesh.hazards.values)
        self.size = padded(count)
        halves = np.array([self._times, mesh.grid.default_times]).T.ravel()[:-1]
        self._overlaps = np.diff(time_in_periods((0.0, *hazard.ends[:-1]), halves))
        """The time that each half of a step spends in each piece of the curve."""
        generator, self._forward, along = np.zeros((self.size, self.size)), _STILL, len(mesh.rates.values)
        if count > 1:
            generator[:count, :count] = _generator(self._states, hazard.lognormal)
            self._forward, along = Exponential.of(generator, mesh.grid.step), count
        weights, ones = np.full((max(along - 5, 0), 6), 1 / 6), np.ones(self.size if count > 1 else along)
        self.tables = Credit(
            parts=generator.T[None].copy(),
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
            factors = np.exp(problem.hazard.lognormal.volatility * self._states.values)
            for own, out in zip(targets, survivals, strict=True):
                today = np.eye(1, self.size, self._states.centre)
                fit_hazard(self._forward, self._times, own, factors, today, out, np.empty(2 * self.size))
        room = self._forward._replace(squares=aligned((2, *self._forward.squares.shape)))
        return Generators(motions, np.ones((len(curves), 1)), survivals, np.zeros((0, 0, 0, 0)), room)

    def interpolate(self, rows: Floats, heights: Floats) -> Floats:
        """Today's state, whatever the height."""
        return rows.take([self._states.centre] * len(heights), axis=-1)
