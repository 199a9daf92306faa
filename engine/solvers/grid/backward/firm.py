"""The operator of a firm: its height y above the barrier, on the spectral elements of the forward march."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from engine.model.parameters import Parameter
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats
from engine.numerics.compiled.matrices import product
from engine.numerics.legendre import gauss, lobatto
from engine.solvers.grid.backward.factors import padded
from engine.solvers.grid.backward.mesher import SHIFT, BackwardMesh, firm_of
from engine.solvers.grid.backward.times import INSTANT
from engine.solvers.grid.kernels.algebra import legendre
from engine.solvers.grid.kernels.backward import Credit, Generators
from engine.solvers.grid.kernels.conditions import Checks, ExerciseAxis
from engine.solvers.grid.kernels.exponential import square
from engine.solvers.grid.kernels.powers import Exponential
from engine.solvers.grid.mesh import GridFirm
from engine.solvers.grid.operators import DefaultLevels, Elements, Space, coefficients, recovery_terms
from engine.solvers.grid.shifts import StretchTable
from engine.solvers.problem import FirmProblem
from engine.terms.base import SAME_TIME

_KINK_POINTS = gauss(16)


def _basis(points: Floats, degree: int) -> Floats:
    """One element's basis at points from 0 to 1, along a new last axis."""
    return product(legendre(points, degree + 1), _series(degree))


@cache
def _series(degree: int) -> Floats:
    return np.asarray(np.linalg.inv(legendre(lobatto(degree + 1).nodes, degree + 1)), np.float64)


@cache
def _kink_basis(degree: int) -> tuple[Floats, Floats]:
    """Wider smoothing would bias an American call, which has a kink at every step."""
    basis = _basis(_KINK_POINTS.nodes, degree)
    return basis, 1.4 * np.gradient(basis, axis=0)


class FirmOperator:
    def __init__(self, firm: GridFirm, recovery: Recovery, mesh: BackwardMesh, elements: Elements) -> None:
        self.rule, self._step = firm.rule, mesh.grid.step
        rule, times = firm.rule, mesh.grid.times
        self.space = space = Space(elements, mesh.degree)
        self.size, self._barrier = padded(space.size), space.node_at(0.0)
        # Two terms of Taylor's series are stable for a decay of up to 2, which is all that diffusion does.
        self._norms = np.abs(space.parts).sum(axis=2).max(axis=1) / (1.8, 1, 1, 1)

        at_default = DefaultLevels(elements, rule, firm.kinks, times[-1])
        levels, weights = at_default.levels, at_default.weights(recovery, mesh.grid.default_times)
        defaulted = space.below(np.minimum(levels, 0.0))[: self._barrier + 1].T
        checks, is_checked = Checks(), bool(rule.checks_per_year)
        if is_checked:
            liquidated = space.below(np.minimum(levels, -rule.liquidation_depth))[: self._barrier + 1].T
            checks = Checks(mesh.grid.is_check, np.ceil(self._axis().above), defaulted[-2] - liquidated[-2], product(weights, liquidated))
        absorbs = not is_checked and space.edges[0] == -rule.liquidation_depth
        past_end = space.absorption(levels)[3].T if absorbs and firm.jumps else np.zeros((0, space.size))
        self.tables = Credit(
            self._parts(past_end, 0 if is_checked else self._barrier),
            times.searchsorted([-1.0, *(stretch.end - SAME_TIME for stretch in firm.stretches)]),
            product(weights, defaulted),
            *self._at_maturity(recovery, mesh),
            axis=self._axis(),
            absorbs=absorbs,
            past_end=weights[:, : len(past_end)].copy(),
            checks=checks,
            cure_period=0.0 if is_checked or not self._barrier else float(rule.caution_time),
            instant=INSTANT,
        )

    def generators(self, problem: FirmProblem, parameters: Sequence[Parameter]) -> Generators:
        """One for each stretch, and another for each stretch that a parameter's shift changes."""
        firm, parts, period = firm_of(problem), self.tables.parts, self.tables.cure_period
        weights = np.array([coefficients(motion) for _, _, motion in firm.stretches])
        motions = np.arange(len(weights))[None].repeat(1 + len(parameters), axis=0)
        norm = np.abs(weights).dot(self._norms).max()
        if parameters:
            slopes = StretchTable(problem.process, firm).with_tangents(weights, parameters)[:, 1:]
            stretches, copies = np.nonzero(slopes.any(axis=2))
            motions[1 + copies, stretches] = len(weights) + np.arange(len(copies))
            weights = np.vstack([weights, weights[stretches] + SHIFT * slopes[stretches, copies]])
        stays = np.zeros((0, 0, 0, 0))
        if period:
            below = np.einsum("mp,pij->mij", weights, parts[:, : self._barrier, : self._barrier])
            stays, unit = Exponential.empty(len(below), below.shape[1:], period, norm, fewest=8)
            for generator, squares in zip(below, stays, strict=True):
                square(generator, unit, squares, np.empty(self._barrier))
        room = Exponential.empty(2 if parameters else 1, parts.shape[1:], self._step, norm)
        return Generators(motions, weights, np.zeros((len(weights), 0, 0)), stays, room)

    def interpolate(self, rows: Floats, heights: Floats) -> Floats:
        """Takes functions at the nodes, along the last axis, to some heights."""
        elements, degree = self.space.elements, self.space.degree
        own = elements.edges[1:-1].searchsorted(heights, "right")
        points = np.minimum(np.maximum((heights - elements.edges[own]) / elements.widths[own], 0.0), 1.0)
        nodes = degree * own[:, None] + np.arange(degree + 1)
        return np.asarray((rows.take(nodes, axis=-1) * _basis(points, degree)).sum(axis=-1))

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

    def _at_maturity(self, recovery: Recovery, mesh: BackwardMesh) -> tuple[Floats, Floats]:
        """For each count of failed checks, the share of each node that is repaid, and the rest's recovery."""
        rule, space = self.rule, self.space
        debt = -rule.level_at(mesh.grid.times[-1])
        heights = [round(debt, 12) if rule.tests_maturity else -math.inf] * mesh.counts
        if rule.checks_per_year and (rule.tests_maturity or mesh.grid.is_check[-1]):
            heights = [*(max(each, -rule.liquidation_depth) for each in heights[1:]), max(heights[0], 0.0)]
        repaid, recovered = np.ones((mesh.counts, space.size)), np.zeros((mesh.counts, space.size))
        for height in {each for each in heights if each > space.edges[0]}:  # The firm defaults below it.
            kinks, fixed, proportional = np.array(recovery_terms(recovery)).reshape(-1, 3).T
            below = space.below(np.minimum([math.inf, *(kinks + debt)], height).clip(space.edges[0] - 1))
            terms = fixed * below[:, 2::2] + proportional * math.exp(-debt) * below[:, 3::2]
            own = np.equal(heights, height)
            repaid[own], recovered[own] = 1 - below[:, 0], terms.sum(axis=1)
        return repaid, recovered
