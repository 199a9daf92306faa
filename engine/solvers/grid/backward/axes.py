"""The axes of the induction: the short rate, and an issuer's hazard rate or firm."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from engine.model.hazard import Volatility
from engine.model.parameters import Parameter, time_in_periods
from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.matrices import product
from engine.numerics.compiled.simd import WIDTH
from engine.numerics.legendre import gauss, lobatto
from engine.solvers.grid.backward.plan import INSTANT, SHIFT, Level, Plan, Timeline, barrier_of, firm_of
from engine.solvers.grid.kernels.algebra import legendre
from engine.solvers.grid.kernels.backward import (
    SMOOTHING,
    CreditTables,
    Exponential,
    Quadrature,
    square,
)
from engine.solvers.grid.kernels.hazard import fit_hazard
from engine.solvers.grid.operators import DefaultLevels, Elements, Space, coefficients, recovery_terms
from engine.solvers.grid.shifts import StretchTable
from engine.solvers.problem import FirmProblem, HazardProblem
from engine.terms.base import SAME_TIME

_SLOPE = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
_CURVATURE = np.array([-1 / 560, 8 / 315, -1 / 5, 8 / 5, -205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])
"""Central differences of the eighth order."""
_FEWEST_HALVINGS = 4
_INDIFFERENT = 1e-10
"""A gain below this part of face is no reason to call."""


def _halvings(norms: Floats) -> Ints:
    """Of a span whose generators have these norms over it, until two terms of Taylor's series are ample."""
    return np.maximum(np.frexp(norms)[1], _FEWEST_HALVINGS).astype(np.int64)


def exponential(generator: Floats, span: float) -> Exponential:
    halvings = max(math.frexp(span * np.abs(generator).sum(axis=0).max())[1], _FEWEST_HALVINGS)
    found = Exponential(np.empty((halvings + 1, *generator.shape)), span / 2**halvings)
    square(generator[None].copy(), np.ones(1), found.unit, found.squares, np.empty(len(generator)))
    return found


def factor_generator(states: Floats, factor: Volatility) -> Floats:
    """Of a mean-reverting factor, in units of its volatility. It is reflected at both ends."""
    if len(states) == 1:
        return np.zeros((1, 1))
    slope, curvature = _differences(len(states))
    # The states are a sinh of their index, so three in a row give its rate, and with it their derivatives.
    centre = int(states.searchsorted(0.0))
    rate = math.acosh(states[centre + 2] / states[centre + 1] / 2)
    widths = rate * np.hypot(states, states[centre + 1] / math.sinh(rate))[:, None]
    drifts = -(factor.mean_reversion + rate**2 / widths**2 / 2) * states[:, None]
    return np.asarray(curvature / (2 * widths**2) + drifts / widths * slope)


@lru_cache(64)
def _differences(count: int) -> tuple[Floats, Floats]:
    rows = np.arange(count)[:, None]
    columns = count - 1 - np.abs(count - 1 - np.abs(rows + np.arange(-4, 5)))
    slope, curvature = np.zeros((2, count, count))
    np.add.at(slope, (rows, columns), _SLOPE)
    np.add.at(curvature, (rows, columns), _CURVATURE)
    return slope, curvature


@lru_cache(64)
def _factor_quadrature(count: int, size: int) -> Quadrature:
    """Six points between each two states, on the polynomial through the six states around them."""
    basis = np.vander((np.arange(6) - 2.5) / 6) @ np.linalg.inv(np.vander(np.arange(6) - 2.5))
    changes, widths = SMOOTHING * np.gradient(basis, axis=0), np.ones(max(count - 5, 0))
    return Quadrature(1, basis, changes, np.full(6, 1 / 6), widths, np.ones(size), 1.0)


def _padded(count: int) -> int:
    """Rows that are whole vectors are faster to multiply."""
    return 1 if count == 1 else -(-count // WIDTH) * WIDTH


class HazardAxis:
    """The hazard rate is level(t) · e^z. With no volatility, z has one state."""

    def __init__(self, plan: Plan, problem: HazardProblem, level: Level, timeline: Timeline) -> None:
        self._states, self._timeline, times = plan.hazard_states(level), timeline, timeline.times
        count, self.default_times = len(self._states), np.append((times[1:] + times[:-1]) / 2, times[-1])
        self.size, self._centre = _padded(count), self._states.searchsorted(0.0)
        halves = np.array([times, self.default_times]).T.ravel()[:-1]
        self._overlaps = np.diff(time_in_periods((0.0, *problem.hazard.ends[:-1]), halves))
        lines = len(plan.rate_states(level))
        self.quadrature = _factor_quadrature(*((count, self.size) if count > 1 else (lines, lines)))

        parts, at_maturity = np.zeros((1, self.size, self.size)), np.zeros((1, 5, count))
        parts[0, :count, :count] = factor_generator(self._states, problem.hazard.lognormal).T
        at_maturity[0, [0, 2]], self._step = 1.0, exponential(parts[0], timeline.step)
        starts, halvings = np.array([0, len(times) - 1]), np.array([len(self._step.squares) - 1])
        self._credit = CreditTables(parts, np.zeros(0), at_maturity, starts, halvings)

    def credit(self, problem: HazardProblem, parameters: Sequence[Parameter]) -> CreditTables:
        hazard, times = problem.hazard, self._timeline.times
        curves, motions = [np.array(hazard.rates)], [0]
        for name, period, _ in parameters:
            motions.append(len(curves) * (name == "hazard_rate"))
            if motions[-1]:
                curves.append(curves[0].copy())
                curves[-1][slice(None) if period is None else period] += SHIFT
        targets = product(np.array(curves), self._overlaps)
        survivals = np.exp(-targets)[..., None].repeat(len(self._states), axis=2)
        for own, out in zip(targets, survivals, strict=True) if self.size > 1 else ():
            room = np.zeros((3, self.size, 1))
            room[0, self._centre] = 1.0
            fit_hazard(self._step, times, own, np.exp(hazard.lognormal.volatility * self._states), out, room)
        return self._credit._replace(
            motions=np.array(motions).reshape(-1, 1),
            weights=np.ones((len(curves), 1)),
            survivals=survivals,
            recoveries=np.full((len(times), 1), problem.recovery.at(0.0)),
        )

    def interpolation(self, heights: Floats) -> tuple[Ints, Floats]:
        return np.full((len(heights), 1), self._centre), np.ones((len(heights), 1))


def _basis(points: Floats, degree: int) -> Floats:
    """One element's basis at points from 0 to 1, along a new last axis."""
    return product(legendre(points, degree + 1), _series(degree))


@cache
def _series(degree: int) -> Floats:
    return np.asarray(np.linalg.inv(legendre(lobatto(degree + 1).nodes, degree + 1)), np.float64)


@cache
def _element(degree: int) -> tuple[Floats, Floats, Floats]:
    """Gauss's points for a kink. Wider smoothing would bias an American call, which has one at every step."""
    basis = _basis(gauss(16).nodes, degree)
    return basis, 1.4 * np.gradient(basis, axis=0), np.array(gauss(16).weights)


class FirmAxis:
    """The firm's height y above its barrier, on the spectral elements of the forward march.

    Under a caution time w, let u₋ be the value below the barrier if the running breach could never fall due,
    and R the recovery. Whoever enters a breach at t, and is still in it at t + w, gets R instead:

        u′(t) + G u(t) + G₊₋ exp(G₋₋ w) (R − u₋)(t + w) = 0

    This is the adjoint of the forward march's equation. Nobody exercises below the barrier, so it holds with
    calls and puts too. No step is longer than w, so the last term is known before the step is taken.
    """

    def __init__(self, plan: Plan, problem: FirmProblem, level: Level, timeline: Timeline) -> None:
        rule, times, degree = barrier_of(problem), timeline.times, level.degree
        jumps, per_year = firm_of(problem).jumps, rule.checks_per_year
        elements = plan.elements.get((level.fineness, jumps))
        if not elements or elements.modes <= degree:
            elements = Elements(plan.layout.edges(level.fineness), degree, jumps)
            plan.elements = {(level.fineness, jumps): elements}
        self.space = space = Space(elements, degree)
        self._timeline, self._is_american, self.size = timeline, plan.is_american, _padded(space.size)
        self._barrier = barrier = space.node_at(0.0)
        self._absorbs = not per_year and space.edges[0] == -rule.liquidation_depth
        self._below = slice(barrier if per_year else min(int(self._absorbs), barrier), barrier)
        # Two terms of Taylor's series are stable for a decay of up to 2, which is all that diffusion does.
        self._norms = np.abs(space.parts).sum(axis=2).max(axis=1) / (1.8, 1, 1, 1)
        self.default_times = times if per_year else np.append((times[1:] + times[:-1]) / 2, times[-1])
        widths, masses = elements.widths[barrier // degree :], np.ones(self.size)
        masses[: space.size] = space.mass
        share = widths[0] * lobatto(degree + 1).weights[0] / masses[barrier]
        self.quadrature = Quadrature(degree, *_element(degree), widths, masses, share)
        self._terms, self._credit = (problem.recovery, problem.rule), self._tables(problem)

    def credit(self, problem: FirmProblem, parameters: Sequence[Parameter]) -> CreditTables:
        credit = self._credit if self._terms == (problem.recovery, problem.rule) else self._tables(problem)
        firm, (times, _, step), below = firm_of(problem), self._timeline, self._below
        weights = np.array([coefficients(motion) for _, _, motion in firm.stretches])
        motions = np.arange(len(weights))[None].repeat(1 + len(parameters), axis=0)
        norms = (np.abs(weights) * self._norms).sum(axis=1)
        if parameters:
            slopes = StretchTable(problem.process, firm).with_tangents(weights, parameters)[:, 1:]
            stretches, copies = np.nonzero(slopes.any(axis=2))
            motions[1 + copies, stretches] = len(weights) + np.arange(len(copies))
            weights = np.vstack([weights, weights[stretches] + SHIFT * slopes[stretches, copies]])
        stays = credit.stays
        if caution := credit.caution_time:
            parts = credit.parts[:, below, below].copy()
            halvings = max(int(_halvings(caution * norms).max()), 2 * _FEWEST_HALVINGS)
            stays, scales = np.empty((len(weights), halvings + 1, *parts.shape[1:])), np.empty(self.size)
            for own, squares in zip(weights, stays, strict=True):
                square(parts, own, caution / 2**halvings, squares, scales)
        return credit._replace(
            starts=times.searchsorted([-1.0, *(end - SAME_TIME for _, end, _ in firm.stretches)]),
            motions=motions,
            weights=weights,
            halvings=_halvings(step * norms),
            survivals=np.zeros((len(weights), 0, 0)),
            stays=stays,
        )

    def _tables(self, problem: FirmProblem) -> CreditTables:
        """What depends on the recovery and the barrier."""
        rule, space, times, barrier = barrier_of(problem), self.space, self._timeline.times, self._barrier
        kinks = [x for x, _, _ in recovery_terms(problem.recovery) if x < math.inf]
        at_default = DefaultLevels(space.elements, rule, kinks, times[-1])
        weights, levels = at_default.weights(problem.recovery, self.default_times), at_default.levels
        size, below, has_jumps = space.size, self._below, bool(space.elements.jumps)

        # Past the nodes, the generator has rows for sources: jumps past the lower end, breaches that fall
        # due, and one that holds the barrier's node down. Without jumps, only one element feeds a breach.
        past = 2 * len(levels) * (self._absorbs and has_jumps)
        coupled = slice(below.start if has_jumps else max(below.start, barrier - space.degree), barrier)
        first, holds = self.size + past, bool(barrier) and self._is_american
        parts = np.zeros((4, first + barrier - coupled.start + holds, self.size))
        parts[:, :size, :size] = space.parts.swapaxes(1, 2)
        parts[:, first : parts.shape[1] - holds, barrier:] = parts[:, coupled, barrier:]
        parts[0, -1, barrier] += holds
        recoveries = np.zeros((len(times), 0))
        if self._absorbs:
            on_floor = product(weights, np.array(space.at_lower_end(levels))[:, None])
            recoveries = np.hstack([on_floor, weights[:, :past]])
        if past:
            parts[3, self.size : first, :size] = space.absorption(levels)[3].T
            parts[3, 0] -= parts[3, first - 2]
        credit = CreditTables(parts, recoveries, np.zeros(0), barrier=barrier)

        failing = [-round(rule.level_at(times[-1]), 12) if rule.tests_maturity else -math.inf]
        if per_year := rule.checks_per_year:
            cycles = times * per_year
            is_check = (np.abs(cycles - cycles.round()) <= SAME_TIME * per_year) & (cycles > 0.5)
            counts = min(rule.breaches_to_default() or 1, math.floor(cycles[-1]) + 3)
            failing *= counts
            if rule.tests_maturity or is_check[-1]:
                failing = [
                    *(max(each, -rule.liquidation_depth) for each in failing[1:]),
                    max(failing[0], 0.0),
                ]
            breached, liquidated = (
                space.below(np.minimum(levels, top))[: barrier + 1].T
                for top in (0.0, -rule.liquidation_depth)
            )
            outcomes = np.array([np.ones(size), np.zeros(size)])
            outcomes[:, : barrier + 1] = 1 - breached[-2], breached[-2] - liquidated[-2]
            credit = credit._replace(
                breached=product(weights, breached),
                is_check=is_check.astype(np.int64),
                liquidated=product(weights, liquidated),
                outcomes=outcomes,
            )
        elif below.start < barrier:
            breached = product(weights, space.below(levels)[below].T)
            credit = credit._replace(breached=breached, caution_time=rule.caution_time, instant=INSTANT)
        tables = {level: self._at_maturity(problem, level) for level in set(failing)}
        return credit._replace(at_maturity=np.array([tables[level] for level in failing]))

    def _at_maturity(self, problem: FirmProblem, failing: float) -> Floats:
        """For a firm that defaults at maturity if it is below some height."""
        space, table = self.space, np.zeros((5, self.space.size))
        table[0] = table[2, self._barrier :] = 1.0
        table[2, self._barrier] = self.quadrature.barrier_share
        if failing > space.edges[0]:
            debt, above = -barrier_of(problem).level_at(problem.maturity), table[2].copy()
            kinks, fixed, proportional = np.array(recovery_terms(problem.recovery)).reshape(-1, 3).T
            columns = space.below(np.minimum([math.inf, *(kinks + debt)], failing).clip(space.edges[0] - 1))
            table[0] = 1 - columns[:, 0]
            table[1] = (fixed * columns[:, 2::2] + proportional * math.exp(-debt) * columns[:, 3::2]).sum(
                axis=1
            )
            table[2], table[3] = np.minimum(table[0], above), np.maximum(above - table[0], 0.0)
            x = np.minimum(space.nodes(), failing)[:, None] - debt
            table[4] = ((x <= kinks) * (fixed + proportional * np.exp(x))).sum(axis=1)
        return table

    def interpolation(self, heights: Floats) -> tuple[Ints, Floats]:
        """For each height, the nodes that give a function there, and their weights."""
        elements, degree = self.space.elements, self.space.degree
        own = elements.edges[1:-1].searchsorted(heights, "right")
        points = np.minimum(np.maximum((heights - elements.edges[own]) / elements.widths[own], 0.0), 1.0)
        return degree * own[:, None] + np.arange(degree + 1), _basis(points, degree)

    def crossings(self, gains: Floats) -> list[float | None]:
        """For each row, the least y ≥ 0 above which a call always gains. None if there is none."""
        nodes = self.space.nodes()
        is_waiting = (gains[:, : len(nodes)] <= _INDIFFERENT) & (nodes >= 0)
        lasts = len(nodes) - 1 - is_waiting[:, ::-1].argmax(axis=1)
        heights = nodes[lasts, None] + np.append(np.diff(nodes), 0.0)[lasts, None] * np.arange(9) / 8
        columns, weights = self.interpolation(heights.ravel())
        values = (gains[np.arange(len(gains)).repeat(9)[:, None], columns] * weights).sum(axis=1)
        rising = np.maximum.accumulate(values.reshape(-1, 9), axis=1)
        return [
            0.0 if not row.any() else None if row[-1] else float(np.interp(_INDIFFERENT, own, between))
            for row, own, between in zip(is_waiting, rising, heights, strict=True)
        ]
