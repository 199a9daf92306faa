"""The axes of the induction: the short rate, and an issuer's hazard rate or firm."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from engine.model.hazard import Volatility
from engine.numerics.arrays import Floats
from engine.numerics.compiled.exponential import Exponential, exponential
from engine.numerics.compiled.matrices import product
from engine.numerics.legendre import gauss, lobatto
from engine.solvers.grid.backward.plan import Level, Plan, Timeline, barrier_of, firm_of
from engine.solvers.grid.kernels.algebra import legendre
from engine.solvers.grid.kernels.backward import Credit, Stays, fit_hazard
from engine.solvers.grid.mesh import Motion
from engine.solvers.grid.operators import DefaultLevels, Elements, Space
from engine.solvers.problem import FirmProblem, HazardProblem
from engine.terms.base import SAME_TIME

_SLOPE = np.array([1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280])
_CURVATURE = np.array([-1 / 560, 8 / 315, -1 / 5, 8 / 5, -205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])
"""Central differences of the eighth order."""
_HALVINGS = 4
"""The fewest halvings of a step. Two terms of Taylor's series are then ample."""
_POINTS = 16
"""In each element, at which exercise is decided."""
_PROBES = np.array([0.0, -0.7, -0.3, 0.3, 0.7])
"""Where a firm's options are valued, in deviations from today. Two levels may agree at one point by chance."""
_INDIFFERENT = 1e-10
"""A gain below this part of face is no reason to call."""
_KEPT_BYTES = 32 << 20

Period = tuple[int, int, Exponential, Stays]
"""The indexes of the times between which the credit's dynamics are constant, and their exponentials."""
_NO_STAYS = Stays(np.zeros((0, 0, 0, 0)), np.zeros(0), np.zeros(0))


def factor_generator(states: Floats, factor: Volatility) -> Floats:
    """Of a mean-reverting factor, in units of its volatility. It is reflected at both ends."""
    count = len(states)
    if count == 1:
        return np.zeros((1, 1))
    slope, curvature = _differences(count)
    # The states are a sinh of their index, so three in a row give its rate, and with it their derivatives.
    centre = int(states.searchsorted(0.0))
    rate = math.acosh(states[centre + 2] / states[centre + 1] / 2)
    widths = rate * np.hypot(states, states[centre + 1] / math.sinh(rate))[:, None]
    drifts = -(factor.mean_reversion + rate**2 / widths**2 / 2) * states[:, None]
    return np.asarray(curvature / (2 * widths**2) + drifts / widths * slope)


@lru_cache(maxsize=64)
def _differences(count: int) -> tuple[Floats, Floats]:
    rows = np.arange(count)[:, None]
    columns = count - 1 - np.abs(count - 1 - np.abs(rows + np.arange(-4, 5)))
    slope, curvature = np.zeros((2, count, count))
    np.add.at(slope, (rows, columns), _SLOPE)
    np.add.at(curvature, (rows, columns), _CURVATURE)
    return slope, curvature


def rate_step(states: Floats, factor: Volatility, step: float) -> Exponential:
    """Moves x, and discounts at it."""
    return exponential(factor_generator(states, factor) - np.diag(factor.volatility * states), step, _HALVINGS)


def _no_default(steps: int) -> Credit:
    none, empty = np.zeros((steps, 0)), np.zeros(0)
    is_check = np.zeros(steps, np.int64)
    return Credit(0, np.zeros((0, 0, 0)), none, empty, none, 0.0, is_check, none, none, none, none, empty, empty)


class HazardAxis:
    """The hazard rate is level(t) · e^z. With no volatility, z has one state."""

    counts, sources, clocked = 1, 0, 0

    def __init__(self, plan: Plan, problem: HazardProblem, level: Level, timeline: Timeline) -> None:
        self._states, times = plan.hazard_states(level), timeline.times
        self._times, self.size = times, len(self._states)
        self.default_times = np.append((times[1:] + times[:-1]) / 2, times[-1])
        self._halves = np.column_stack([times, self.default_times]).ravel()[:-1]
        generator = factor_generator(self._states, problem.hazard.lognormal).T.copy()
        self._step, self._credit = exponential(generator, timeline.step, _HALVINGS), _no_default(len(times))
        self._today = (self._states == 0).astype(np.float64)[:, None]
        self._fitted: tuple[object, Floats] = None, np.zeros(0)

    def credit(self, problem: HazardProblem, faces: Floats, brink: Floats) -> Credit:
        hazard, size = problem.hazard, self.size
        if hazard != self._fitted[0]:
            ends = [0.0, *hazard.ends[:-1]]
            ends.append(ends[-1] + self._times[-1])
            integrals = np.interp(self._halves, ends, np.append(0.0, (np.diff(ends) * hazard.rates).cumsum()))
            factors, survivals = np.exp(hazard.lognormal.volatility * self._states), np.empty((len(faces) - 1, 2, size))
            work = self._today.copy(), survivals, np.empty((size, 1)), np.empty(size)
            fit_hazard(self._step, self._times, integrals[1:] - integrals[:-1], factors, *work)
            self._fitted = hazard, survivals
        recoveries = problem.recovery.at(0.0) * faces[:, None]
        return self._credit._replace(survivals=self._fitted[1], recoveries=recoveries)

    def periods(self, _problem: HazardProblem) -> Iterator[Period]:
        yield 0, len(self._times) - 1, self._step, _NO_STAYS

    def at_maturity(self, _problem: HazardProblem, _face: float, _call: float) -> Floats:
        return np.array([1.0, 0.0, 1.0, 0.0]).reshape(4, 1, 1)

    def probes(self, _problem: HazardProblem) -> tuple[Floats, Floats]:
        return np.zeros(1), self._today


def _basis(points: Floats, degree: int) -> Floats:
    """One element's basis at points from 0 to 1, along a new last axis."""
    return legendre(points, degree + 1) @ np.linalg.inv(legendre(lobatto(degree + 1).nodes, degree + 1))


@cache
def _element(degree: int) -> tuple[Floats, Floats]:
    """From an element's nodes to Gauss's points, and the moments of a function that is given at those."""
    points, weights = gauss(_POINTS)
    return _basis(points, degree).T.copy(), weights[:, None] * _basis(points, degree)


@cache
def _between_nodes(degree: int) -> tuple[Floats, Floats]:
    nodes = lobatto(degree + 1).nodes
    points = np.linspace(nodes[:-1], nodes[1:], 9, axis=1)
    return points, _basis(points, degree).swapaxes(1, 2)


class FirmAxis:
    """The firm's height y above its barrier, on the spectral elements of the forward march.

    Under a caution time w, let u₋ be the value below the barrier if the running breach could never fall due, and
    R the recovery. Whoever enters a breach at t, and is still in it at t + w, gets R instead:

        u′(t) + G u(t) + G₊₋ exp(G₋₋ w) (R − u₋)(t + w) = 0

    This is the adjoint of the forward march's equation. Nobody exercises below the barrier, so it holds with
    calls and puts too. No step is longer than w, so the last term is known before the step is taken.
    """

    def __init__(self, plan: Plan, problem: FirmProblem, level: Level, timeline: Timeline) -> None:
        rule, times = barrier_of(problem), timeline.times
        edges = plan.layout.edges(level.fineness)
        self.space = space = Space(Elements(edges, level.degree, firm_of(problem).jumps), level.degree)
        self._timeline, self._spread, self.size = timeline, plan.spread, space.size
        self._barrier = barrier = space.node_at(0.0)
        self._absorbs = not rule.checks_per_year and edges[0] == -rule.liquidation_depth
        self._below = slice(barrier if rule.checks_per_year else min(int(self._absorbs), barrier), barrier)
        self.clocked = self._below.stop - self._below.start
        """The number of nodes at which a caution time runs."""
        self._holds = bool(barrier) and plan.is_american
        self.counts = min(rule.breaches_to_default() or 1, math.floor(times[-1] * (rule.checks_per_year or 0)) + 3)
        middles = np.append((times[1:] + times[:-1]) / 2, times[-1])
        self.default_times = times if rule.checks_per_year else middles
        cycles = times * (rule.checks_per_year or 0)
        is_check = (np.abs(cycles - cycles.round()) <= SAME_TIME * (rule.checks_per_year or 0)) & (cycles > 0.5)
        interpolation, projection = _element(level.degree)
        self._credit = _no_default(len(times))._replace(
            barrier=barrier,
            caution_time=rule.caution_time if self.clocked else 0.0,
            is_check=is_check.astype(np.int64),
            interpolation=interpolation,
            projection=projection,
            widths=np.diff(edges)[barrier // level.degree :],
            mass=space.mass,
        )
        self._steps: dict[object, Exponential] = {}
        self._terms: object = None
        self._tabulate(problem)

    def credit(self, problem: FirmProblem, faces: Floats, brink: Floats) -> Credit:
        self._tabulate(problem)
        credit, faces = self._credit, faces[:, None]
        return credit._replace(
            recoveries=credit.recoveries * faces,
            brink=brink if self._barrier == 0 else np.full(len(brink), np.inf),
            breached=credit.breached * faces,
            liquidated=credit.liquidated * faces,
        )

    def _tabulate(self, problem: FirmProblem) -> None:
        """What depends on the recovery and the barrier, for a face of 1."""
        if self._terms == (problem.recovery, problem.rule):
            return
        self._terms, rule, space = (problem.recovery, problem.rule), barrier_of(problem), self.space
        firm = firm_of(problem)
        landing = DefaultLevels(space.elements, rule, firm.kinks, problem.maturity)
        weights, floor = landing.weights(problem.recovery, self.default_times), space.edges[0]
        self._levels = levels = tuple(landing.levels)

        def columns(top: float, nodes: slice) -> Floats:
            return space.below(np.minimum(levels, top))[nodes].T

        if rule.checks_per_year:
            breached, liquidated = (columns(top, slice(self._barrier + 1)) for top in (0.0, -rule.liquidation_depth))
            outcomes = np.array([np.ones(space.size), np.zeros(space.size)])
            outcomes[:, : self._barrier + 1] = 1 - breached[-2], breached[-2] - liquidated[-2]
            self._credit = self._credit._replace(
                breached=product(weights, breached), liquidated=product(weights, liquidated), outcomes=outcomes
            )
        elif self.clocked:
            self._credit = self._credit._replace(breached=product(weights, columns(math.inf, self._below)))
        if self._absorbs:
            on_floor = np.array(space.at_lower_end(levels))[:, None]
            self._past = space.absorption(levels)[3].T
            self._credit = self._credit._replace(recoveries=np.hstack([product(weights, on_floor), weights]))
        self.sources = 2 * len(levels) * self._absorbs + self.clocked + self._holds

        # For each count of failed checks, the y below which a firm defaults at maturity.
        self._debt = debt = firm.debt_level(problem.maturity)
        failing = np.full(self.counts, debt if rule.tests_maturity else -math.inf)
        if rule.checks_per_year and (rule.tests_maturity or self._credit.is_check[-1]):
            failing = np.maximum(failing, [*[-rule.liquidation_depth] * (self.counts - 1), 0.0])
        self._failing = float(failing[0])
        failing, blocks = np.unique(failing, return_inverse=True)
        ends = np.array([[-math.inf, math.inf, 1.0, 0.0], *problem.recovery.pieces])
        cuts = np.minimum(ends[:, :2, None] + debt, failing).clip(floor - 1, None)
        low, high = space.below(cuts.ravel()).reshape(space.size, len(ends), 2, -1, 2).transpose(2, 1, 3, 0, 4)
        parts = ((high - low) * (ends[:, 2:] * (1.0, math.exp(-debt)))[:, None, None]).sum(axis=3)
        self._payoff = np.array([1 - parts[0], parts[1:].sum(axis=0)])[:, blocks]

    def at_maturity(self, problem: FirmProblem, face: float, call: float) -> Floats:
        """For each count and node: the share that is paid in full, the recovery, the share that is paid and may
        be called first, and what such a call takes from a recovery that is larger."""
        (paid, recovered), above = self._payoff, np.zeros(self.size)
        above[self._barrier :] = 1.0
        taken = np.zeros_like(paid)
        if call < math.inf:
            above = 1 - self.space.below([0.0])[:, 0] if self._barrier else above
            if face * problem.recovery.at(self._failing - self._debt) > call:
                excess = face * np.array([problem.recovery.at(y - self._debt) for y in self.space.nodes()]) - call
                taken = np.maximum(excess, 0.0) * np.maximum(above - paid, 0.0)
        return np.array([paid, face * recovered, np.minimum(paid, above), taken])

    def periods(self, problem: FirmProblem) -> Iterator[Period]:
        """The latest first."""
        rule, times = barrier_of(problem), self._timeline.times
        self.path = path = firm_of(problem).stretches
        edges = np.array([0.0, *(stretch.end for stretch in path)])
        indexes, stays = times.searchsorted(edges - SAME_TIME).tolist(), _NO_STAYS
        for index in reversed(range(len(path))):
            if self.clocked:
                own = path[index : edges.searchsorted(edges[index + 1] + rule.caution_time)]
                stays = self._stays([motion for _, _, motion in own], edges[index : index + len(own) + 1])
            yield indexes[index], indexes[index + 1], self._step(path[index].motion, False), stays

    def _stays(self, motions: list[Motion], edges: Floats) -> Stays:
        """Those that need fewer squares than the others repeat their largest."""
        found = [self._step(motion, True) for motion in motions]
        fewest = min(len(each.squares) for each in found)
        return Stays(np.array([each.squares[:fewest] for each in found]), np.array([each.unit for each in found]), edges)

    def _step(self, motion: Motion, stays_below: bool) -> Exponential:
        key = (motion.volatility, round(motion.drift, 14), *motion[2:], stays_below, self._levels)
        if key in self._steps:
            return self._steps[key]
        space, below, generator = self.space, self._below, self.space.generator(motion).T
        if stays_below:
            found = exponential(generator[below, below].copy(), self._credit.caution_time, 2 * _HALVINGS)
        else:
            rows = np.zeros((space.size + self.sources, space.size))
            rows[: space.size], first = generator, space.size + 2 * len(self._levels) * self._absorbs
            if self._absorbs and motion.intensity:
                rows[space.size : first] = motion.intensity * self._past
                rows[0] -= rows[first - 2]
            rows[first : first + self.clocked, self._barrier :] = generator[below, self._barrier :]
            if self._holds:
                rows[-1, self._barrier] = 1.0
            found = exponential(rows, self._timeline.step, _HALVINGS)
        if len(self._steps) * found.squares.nbytes > _KEPT_BYTES:
            self._steps.clear()
        self._steps[key] = found
        return found

    def crossings(self, gains: Floats) -> list[float | None]:
        """For each row, the least y ≥ 0 above which a call always gains. None if there is none."""
        space, degree, barrier = self.space, self.space.degree, self._barrier
        is_waiting = gains[:, barrier:] <= _INDIFFERENT
        lasts = np.where(is_waiting.any(axis=1), space.size - 1 - is_waiting[:, ::-1].argmax(axis=1), -1)
        found: list[float | None] = []
        for row, last in zip(gains, lasts.tolist(), strict=True):
            if last in (-1, space.size - 1):
                found.append(0.0 if last < 0 else None)
                continue
            (element, node), (points, basis) = divmod(last, degree), _between_nodes(degree)
            values = np.maximum.accumulate(row[element * degree : (element + 1) * degree + 1] @ basis[node])
            low, high = space.edges[element : element + 2]
            found.append(low + (high - low) * float(np.interp(_INDIFFERENT, values, points[node])))
        return found

    def probes(self, problem: FirmProblem) -> tuple[Floats, Floats]:
        """Today's y and some near it, and the columns that evaluate a row at those."""
        edges = self.space.edges
        heights = (problem.process.start - barrier_of(problem).start + self._spread * _PROBES).clip(edges[0], edges[-1])
        return heights, np.array([self.space.basis_at(each) for each in heights.tolist()]).T
