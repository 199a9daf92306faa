"""One march forwards in time, which finds when the firm defaults and at what value, with tangents.

Under a barrier that is watched continuously, the nodes below it (−) and the rest (+) share one row p of
surviving probability, however long a breach has lasted. With w the cure period, whatever went below at t − w
and stayed there defaults at t:

    p′(t) = p(t) G − p₊(t − w) G₊₋ E,    E = exp(G₋₋ w)

So the clock costs no dimension of its own. Where the dynamics change, E is the product of the exponentials
over the last w. Liquidation is an absorbing lower end, and first passage has no nodes below the barrier.

Under checks on dates, p takes one exact step from each check to the next. There is a row of it for each count
of breaches in a row, and a check moves the part of each row that is below the barrier to the next.
"""

import math
from abc import ABC, abstractmethod
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.matrices import product
from engine.numerics.compiled.simd import WIDTH, aligned
from engine.numerics.legendre import analysis, gauss
from engine.numerics.progress import pulse
from engine.solvers.grid import steps
from engine.solvers.grid.kernels.exponential import Propagator
from engine.solvers.grid.kernels.legs import DefaultTimes, divide
from engine.solvers.grid.kernels.march import Chain, Clock, Workspace, carry_over, march, scheme
from engine.solvers.grid.mesh import GridFirm
from engine.solvers.grid.operators import DefaultLevels, Space
from engine.terms.base import SAME_TIME

_GRADING = 6.0
"""Each panel before a change of dynamics is this many times as near to it as the last."""
_SAME_CUT = 1e-6
"""Times within this part of a cure period share a cut between panels."""
_LONG_MARCH = 1e7
"""In steps times entries of the generator. A longer one can be stopped after each run."""
_NO_CLOCK = Clock(0.0, 0, 0, np.zeros(0, np.int64), *(np.zeros((0,) * axes) for axes in (4, 3, 3, 1)))


class Survivors(NamedTuple):
    """Firms that reach a maturity, and that default there if low < y ≤ max(high, the debt's level)."""

    maturity: float
    probabilities: Floats
    low: float = -math.inf
    high: float = -math.inf


class Outcome(NamedTuple):
    """What a march finds. Each array has a first axis of tangents."""

    defaults: Floats
    """At the march's times, in the columns of `Space.below`, with axes (tangent, panel, column, time)."""
    survivors: list[Survivors]


class March(ABC):
    """One resolution of one mesh, whose defaults are read at some dates."""

    when: DefaultTimes

    def __init__(self, firm: GridFirm, space: Space) -> None:
        self.firm, self.space = firm, space
        self.levels = DefaultLevels(space.elements, firm.rule, firm.kinks, firm.maturities[-1])

    @abstractmethod
    def run(self, weights: Floats, start: Floats) -> Outcome:
        """From the weights of the generator's parts in each stretch, and today's probabilities, which it may
        overwrite. Both have tangents."""


class Continuous(March):
    """A march under a barrier that is watched continuously.

    On each panel the density of defaults is a polynomial. A panel of no length holds those of today, and
    another those of a firm that is in breach today and is never cured.
    """

    def __init__(
        self, firm: GridFirm, space: Space, dates: Floats, order: int, runs: list[steps.EqualSteps]
    ) -> None:
        super().__init__(firm, space)
        self.cure_period = cure_period = steps.cure_period(firm)
        table, openings, starts = [], dict[int, int](), list[float]()
        for start, end, count, stretch in runs:
            table.append((stretch, len(starts), openings.setdefault(stretch, len(starts))))
            starts += [start + (end - start) * step / count for step in range(count)]
        self._runs, self._ends = np.array([*table, (0, len(starts), 0)]), [run.end for run in runs]
        cuts = np.array([0.0, *starts, runs[-1].end])
        edges = cuts[1:]
        if cure_period:
            cuts = _cuts(firm, edges, order)
            dates = np.where(np.abs(dates - cure_period) <= SAME_TIME, cure_period, dates)
        times = np.empty((len(cuts) - 1, WIDTH))
        self.when = DefaultTimes(times, np.empty(len(dates), np.int64), np.empty((len(dates), WIDTH)))
        divide(cuts, dates, _panel_rule(), self.when)

        self.absorbs, absorption = space.edges[0] == -firm.rule.liquidation_depth, np.zeros((4, 0, 0))
        reach = space.size - 1 if firm.jumps else space.degree
        if self.absorbs:
            absorption = space.absorption(self.levels.levels)[:, : reach + 1].copy()
        band, panels = _band(space.size, reach), times[:, WIDTH // 2].searchsorted(edges)
        self.chain = Chain(scheme(order), space.parts, absorption, band, edges, panels, cuts, times)
        self._tested, is_long = steps.tested_maturities(firm), len(edges) * space.size * reach > _LONG_MARCH
        self._stops = range(len(runs) + 1) if cure_period or self._tested or is_long else (0, len(runs))
        """The runs before which the kernel returns."""

    def run(self, weights: Floats, start: Floats) -> Outcome:
        alive, (tangents, size), levels = start, start.shape, self.levels.levels
        work = Workspace(
            generators=np.empty((tangents, size, size)),
            absorption=np.empty((tangents, *self.chain.absorption.shape[1:])),
            vectors=aligned((2 * tangents + size, max(size, WIDTH), WIDTH)),
            maps=np.empty((3, WIDTH, WIDTH)),
            active=np.empty(tangents, np.int64),
        )
        defaults = np.zeros((tangents, len(self.when.times), 2 * len(levels), WIDTH))
        if self.absorbs and self.firm.height <= self.space.edges[1]:
            defaults[:, 0, :, 0] = alive[:, :1] * self.space.at_lower_end(levels)
        breaches = _Breaches(self, weights, alive) if self.cure_period else None
        clock, survivors, tested = breaches.clock if breaches else _NO_CLOCK, [], list(self._tested)
        for first, last in pairwise(self._stops):
            pulse()
            stretch, step, opening = self._runs[first].tolist()
            if breaches and step == opening:
                breaches.enter(stretch, step)
            march(self.chain, clock, work, weights, self._runs[first : last + 1], alive, defaults)
            if breaches:
                breaches.reach(self._ends[first], alive, defaults)
            while tested and tested[0] <= self._ends[first] + SAME_TIME:
                if self.absorbs:
                    alive[:, 0] = 0.0
                survivors.append(Survivors(tested.pop(0), alive.copy()))
        return Outcome(defaults, survivors)


class _Breaches:
    """Keeps a `Clock` in step with one march. Where the dynamics change, it moves the open breaches on."""

    def __init__(self, own: Continuous, weights: Floats, alive: Floats) -> None:
        firm, space, chain, cure_period = own.firm, own.space, own.chain, own.cure_period
        self._march, self._weights, barrier = own, weights, space.node_at(0.0)
        self._below = below = slice(1 if own.absorbs else 0, barrier)
        self._into = space.parts[:, barrier : space.size if firm.jumps else barrier + 1, below].copy()
        self._columns = space.below(own.levels.levels)[below]

        begun = (chain.times[:, WIDTH // 2] - cure_period).searchsorted(chain.edges, "right")
        self._todays = begun[0] - 1
        """The panel of today's breach."""
        slots = int((begun[1:] - np.maximum(chain.panels[:-1], self._todays)).max())
        tangents, (_, sources, size) = len(alive), self._into.shape
        rows = sources + WIDTH * slots
        self.clock = Clock(
            cure_period=cure_period,
            below=below.start,
            sources=sources,
            begun=begun,
            amounts=np.zeros((slots, tangents, max(sources, WIDTH), WIDTH)),
            fates=np.zeros((tangents, rows, size)),
            defaults=np.zeros((tangents, rows, self._columns.shape[1])),
            due=np.zeros(rows),
        )
        self._propagator = Propagator(space.parts[:, below, below].copy(), weights, cure_period, rows)
        self._first_step, self._rates = 0, np.zeros(0)
        """The present stretch's first step, and its rates into breach."""
        self._row: int | None = sources + WIDTH * (self._todays % slots)
        self.clock.fates[:, self._row], self.clock.due[self._row] = alive[:, below], cure_period

    def enter(self, stretch: int, step: int) -> None:
        """Moves the open breaches to the start of a stretch, and then on until they fall due or it ends."""
        clock, (start, end, _) = self.clock, self._march.firm.stretches[stretch]
        if stretch:
            ages = np.zeros(len(clock.due))
            carry_over(self._march.chain, clock, self._first_step, step, self._rates, ages)
            self._propagator.advance(clock.fates, ages)
        rates = product(self._weights[stretch], self._into.reshape(4, -1))
        self._first_step, self._rates = step, rates.reshape(-1, *self._into.shape[1:])
        times = np.minimum(clock.due, end) - start
        clock.fates[:, : clock.sources], times[: clock.sources] = self._rates, clock.cure_period
        self._propagator.enter(stretch)
        self._propagator.advance(clock.fates, times)
        clock.defaults[:] = product(clock.fates, self._columns)

    def reach(self, time: float, alive: Floats, defaults: Floats) -> None:
        """Today's breach falls due all at once, at the end of a run."""
        if self._row is not None and time >= self.clock.cure_period - SAME_TIME:
            alive[:, self._below] -= self.clock.fates[:, self._row]
            defaults[:, self._todays, :, 0] = self.clock.defaults[:, self._row]
            self._row = None


def _cuts(firm: GridFirm, edges: Floats, order: int) -> Floats:
    """Panels that lie within one step, and that did so a cure period before."""
    cure_period, graded = steps.cure_period(firm), []
    # A breach's fate varies as the root of the time that it spends on each side of a change of dynamics. So
    # panels shrink towards the breaches that begin at one, and further where volatility falls, by the ratio
    # of the variances. Where it rises, they shrink by that ratio towards the breaches that fall due then.
    for (_, change, before), (_, _, after) in pairwise(firm.stretches):
        width = change - float(edges[edges.searchsorted(change - SAME_TIME) - 1])
        rise = int(2 * math.log(after.volatility / before.volatility, _GRADING))
        gaps = [width / _GRADING**power for power in range(1, order // 2 - 1 + max(-rise, 0))]
        graded += [change - gap for gap in gaps if gap > 2 * _SAME_CUT * cure_period]
        graded += [change - cure_period + width / _GRADING**power for power in range(1, rise + 1)]
    starts = np.concatenate([edges, edges - cure_period, graded])
    starts = np.sort(starts.clip(0.0, max(edges[-1] - cure_period, 0.0)))
    starts = starts[np.append(True, starts[1:] - starts[:-1] > _SAME_CUT * cure_period)]
    return np.concatenate(
        [[0.0], edges[edges < cure_period - SAME_TIME], [cure_period], starts + cure_period]
    )


@lru_cache(256)
def _band(nodes: int, degree: int) -> Ints:
    """That of a chain whose elements have some degree. With jumps, all nodes are as in one element."""
    rows = np.arange(nodes)
    return np.stack([(rows - 1) // degree * degree, (rows // degree + 1) * degree + 1], axis=1).clip(0, nodes)


@cache
def _panel_rule() -> Floats:
    """The `rule` of `divide`. A share is the weight in an integral up to some time, over Gauss's own."""
    nodes, weights = gauss(WIDTH)
    return np.vstack([nodes, np.polynomial.legendre.legint(analysis(WIDTH), lbnd=-1, scl=0.5) / weights])


class Dated(March):
    """A march under a barrier that is checked on dates. A panel holds the defaults of several checks."""

    def __init__(self, firm: GridFirm, space: Space, dates: Floats) -> None:
        super().__init__(firm, space)
        assert firm.rule.checks_per_year
        self._per_year, self._liquidation = firm.rule.checks_per_year, -firm.rule.liquidation_depth
        levels = self.levels.levels
        breached, liquidated = (space.below(np.minimum(levels, top)) for top in (0.0, self._liquidation))
        self._columns = np.vstack([liquidated, breached])
        self._cured, self._warned = 1 - breached[:, -2], breached[:, -2] - liquidated[:, -2]
        count = self._checks_by(firm.maturities[-1]) // WIDTH + 1
        checks = np.arange(1, count * WIDTH + 1) / self._per_year
        panels, counted = np.divmod(checks.searchsorted(dates + SAME_TIME, "right"), WIDTH)
        shares = (np.arange(WIDTH) < counted[:, None]).astype(np.float64)
        self.when = DefaultTimes(checks.reshape(-1, WIDTH), panels, shares)

    def run(self, weights: Floats, start: Floats) -> Outcome:
        firm, (tangents, size), interval = self.firm, start.shape, 1 / self._per_year
        alive = np.zeros((tangents, steps.counts(firm), size))
        alive[:, 0] = start
        propagator = Propagator(self.space.parts, weights, interval, alive.shape[1])
        defaults = np.zeros((tangents, len(self.when.times), self._columns.shape[1], WIDTH))
        survivors, tested = [], list(firm.maturities) if firm.rule.tests_maturity else []

        def after(time: float) -> Floats:
            moved = alive.copy()
            propagator.advance(moved, np.full(alive.shape[1], min(time, interval)))
            return moved

        for stretch, (now, end, _) in enumerate(firm.stretches):
            propagator.enter(stretch)
            last = self._checks_by(end)
            for index in range(self._checks_by(now), last + 1):
                pulse()
                check = (index + 1) * interval
                while tested and tested[0] <= min(check, end) + SAME_TIME:
                    maturity = tested.pop(0)
                    survivors += self._survivors(maturity, after(maturity - now), check)
                if index < last:
                    before = after(interval if check - now > interval - SAME_TIME else check - now)
                    defaults[:, index // WIDTH, :, index % WIDTH] = self._check(before, alive)
                    now = check
            if now + SAME_TIME < end < firm.maturities[-1]:
                alive = after(end - now)
        return Outcome(defaults, survivors)

    def _check(self, before: Floats, after: Floats) -> Floats:
        """Fills the rows after a check, and returns its defaults. The last row has no warning left."""
        patient, last = before[:, :-1].sum(axis=1), before[:, -1]
        np.multiply(patient + last, self._cured, out=after[:, 0])
        np.multiply(before[:, :-1], self._warned, out=after[:, 1:])
        return product(np.concatenate([patient, last], axis=1), self._columns)

    def _survivors(self, maturity: float, alive: Floats, next_check: float) -> list[Survivors]:
        """A maturity is a check too. If it is a regular one, that counts its own defaults."""
        is_regular = abs(next_check - maturity) <= SAME_TIME
        return [
            Survivors(maturity, rows.sum(axis=1), level if is_regular else -math.inf, level)
            for rows, level in ((alive[:, :-1], self._liquidation), (alive[:, -1:], 0.0))
        ]

    def _checks_by(self, time: float) -> int:
        return math.floor((time + SAME_TIME) * self._per_year)
