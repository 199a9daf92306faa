"""One march forwards in time, which finds when the firm defaults and at what value, with tangents.

Under a barrier that is watched continuously, the nodes below it (−) and the rest (+) share one row p of
surviving probability, whatever the caution clock reads. With w the caution time, whatever went below at t − w
and stayed there defaults at t:

    p′(t) = p(t) G − p₊(t − w) G₊₋ E,    E = exp(G₋₋ w)

So the clock costs no dimension of its own. Where the dynamics change, E is the product of the exponentials
over the last w. Liquidation is an absorbing lower end, and first passage has no nodes below the barrier.

Under checks on dates, p takes one exact step from each check to the next. There is a row of it for each count
of breaches in a row, and a check moves the part of each row that is below the barrier to the next.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.matrices import product
from engine.numerics.compiled.simd import WIDTH, aligned
from engine.numerics.legendre import composite, gauss
from engine.numerics.progress import pulse
from engine.solvers.grid import steps
from engine.solvers.grid.kernels.algebra import legendre
from engine.solvers.grid.kernels.exponential import ExponentialWithTangents
from engine.solvers.grid.kernels.galerkin import Chain, Clock, march, scheme
from engine.solvers.grid.mesh import GridFirm, Stretch
from engine.solvers.grid.operators import Space
from engine.solvers.grid.weights import at_moments, over_panels
from engine.terms.base import SAME_TIME

_GRADING = 6.0
"""Each panel before a change of dynamics is this many times as near to it as the last."""
_SAME_CUT = 1e-6
"""Times within this part of a caution time share a cut between panels."""
_NO_PANELS = np.zeros((0, 0), np.int64)
_NO_CLOCK = Clock(_NO_PANELS, _NO_PANELS, 0, *(np.zeros((0,) * axes) for axes in (4, 4, 3, 2, 3, 4)))


class Survivors(NamedTuple):
    """Firms that reach a maturity, and that default there if low < y ≤ max(high, the debt's level)."""

    maturity: float
    probabilities: Floats
    low: float
    high: float


class Defaults(NamedTuple):
    """What a march finds. Each array has a first axis of tangents."""

    before_maturity: list[Floats]
    """For each of the march's `quadratures`, with the axes (tangent, panel, column, time)."""
    survivors: list[Survivors]


class Continuous:
    """A march under a barrier that is watched continuously. Its defaults have the columns of
    `Space.below`."""

    def __init__(
        self,
        firm: GridFirm,
        space: Space,
        levels: list[float],
        order: int,
        runs: list[steps.EqualSteps],
        dates: Floats,
    ) -> None:
        self._space, self._levels, self._runs, self._order = space, levels, runs, order
        self._caution, self._tested = steps.caution_time(firm), steps.tested_maturities(firm)
        self._columns = columns = 2 * len(levels)

        # The chain's first nodes count the defaults at a lower end that absorbs, and replace the node there.
        self._skipped = skipped = int(space.edges[0] == -firm.rule.liquidation_depth)
        size = columns + space.size - skipped
        self._parts = parts = np.zeros((4, size, size + WIDTH))
        parts[:, columns:, columns:size] = space.parts[:, skipped:, skipped:]
        if skipped:
            parts[:, columns:, :columns] = space.absorption(levels)[:, 1:]
        self._band = _band(space.size, space.size - 1 if firm.jumps else space.degree, columns, skipped)

        starts: list[float] = []
        table, lengths = [], []
        for start, end, count, stretch in runs:
            table.append((stretch, len(starts)))
            lengths.append(length := (end - start) / count)
            starts += [start + step * length for step in range(count)]
        self._table, self._lengths = np.array([*table, (0, len(starts))]), np.array(lengths)
        edges = np.array([*starts, runs[-1].end])
        self.quadratures = [over_panels(edges, dates)]
        self._has_atoms = firm.height <= max(space.edges[1], 0.0)
        if self._has_atoms:
            self.quadratures.append(at_moments(np.array([0.0, self._caution]), dates))
        if self._caution:
            barrier = space.node_at(0.0)
            self._below = below = slice(columns, columns + barrier - skipped)
            self._overdue = np.hstack([space.below(levels)[skipped:barrier], np.eye(barrier - skipped)])
            self._into_below = parts[:, columns : size if firm.jumps else below.stop + 1, below].copy()
            self._set_panels(edges, firm.stretches, order)
            if len(self._cuts) > 1:
                self.quadratures.append(over_panels(self._cuts + self._caution, dates))

    def _set_panels(self, edges: Floats, stretches: list[Stretch], order: int) -> None:
        """Cuts the times at which a breach can begin and then fall due by the last maturity."""
        caution, widths, last = self._caution, edges[1:] - edges[:-1], edges[-1] - self._caution
        # A breach's fate varies as the root of its time before a change of dynamics, so panels shrink towards
        # one. Where volatility falls, they must shrink further by the ratio of the variances.
        graded = []
        for (_, change, before), (_, _, after) in pairwise(stretches):
            width = float(widths[edges.searchsorted(change - SAME_TIME) - 1])
            fall = max(before.volatility / after.volatility, 1.0)
            depth = order // 2 - 2 + int(2 * math.log(fall, _GRADING))
            gaps = [width * _GRADING**-power for power in range(1, depth + 1)]
            graded += [change - gap for gap in gaps if gap > 2 * _SAME_CUT * caution]
        cuts = np.sort(np.concatenate([edges, edges - caution, graded]).clip(0.0, max(last, 0.0)))
        self._cuts = cuts = cuts[np.append(True, cuts[1:] - cuts[:-1] > _SAME_CUT * caution)]
        starts, lengths = cuts[:-1, None] + np.array([0.0, caution]), (cuts[1:] - cuts[:-1])[:, None]
        owners = edges[1:-1].searchsorted(starts + lengths / 2)
        self._panels = np.stack([each.searchsorted(np.arange(len(edges))) for each in owners.T], axis=1)
        self._times = composite(cuts, WIDTH).nodes

        # Panels are of one kind if they take the same part of their steps.
        parts = ((starts - edges[owners] + 1j * lengths) / widths[owners]).ravel()
        _, chosen, kinds = np.unique(parts.round(9), return_index=True, return_inverse=True)
        (nodes, weights), parts, self._kinds = gauss(WIDTH), parts[chosen, None], kinds.reshape(-1, 2)
        values = legendre(parts.real + parts.imag * nodes, WIDTH)
        _, _, to_legendre, from_forcing = scheme(order)
        to_breaches = product(values * (parts.imag * weights)[..., None], to_legendre.T).swapaxes(1, 2)
        self._maps = np.ascontiguousarray(np.stack([to_breaches, product(values, from_forcing)], axis=1))

    def run(self, weights: Floats, start: Floats) -> Defaults:
        """`weights` are as the kernel `march` takes them, and `start` holds today's probabilities."""
        columns, count, tangents, size = self._columns, len(self._runs), len(start), len(self._band)
        work = np.empty((tangents, size, size + WIDTH)), aligned((tangents + size, size, WIDTH))
        chain = Chain(*scheme(self._order)[:2], self._parts, self._band, self._table, self._lengths, *work)
        alive = np.zeros((count + 1, tangents, size))
        alive[0, :, columns:] = start[:, self._skipped :]
        found = [np.zeros((tangents, len(each.times), columns, WIDTH)) for each in self.quadratures]
        if self._has_atoms and self._skipped:
            found[1][:, 0, :, 0] = start[:, :1] * self._space.at_lower_end(self._levels)
        if self._caution:
            self._run_with_clock(chain, weights, alive, found)
        else:
            # A long march can be stopped between its runs.
            together = count if len(found[0][0]) * chain.memory.size < 1e8 else 1
            for first in range(0, count, together):
                pulse()
                march(chain, _NO_CLOCK, weights, first, first + together, alive, found[0])
        survivors = []
        for maturity in self._tested:
            reached = np.zeros(start.shape)
            run = next(index for index, run in enumerate(self._runs, 1) if run.end >= maturity - SAME_TIME)
            reached[:, self._skipped :] = alive[run, :, columns:]
            survivors.append(Survivors(maturity, reached, -math.inf, -math.inf))
        return Defaults(found, survivors)

    def _run_with_clock(self, chain: Chain, weights: Floats, alive: Floats, found: list[Floats]) -> None:
        """Breaches that outlast their run are moved on, each for its own time, as `amounts` times `rows`."""
        caution, below, times = self._caution, self._below, self._times
        tangents, size, stretch = alive.shape[1], below.stop - below.start, -1
        amounts, rows = np.zeros((tangents, 0)), np.zeros((tangents, 0, size))
        first_breach = alive[0, :, None, below]
        bounds = (WIDTH * self._panels[chain.runs[:, 1]]).tolist()
        for index, (run, length) in enumerate(zip(self._runs, chain.lengths.tolist(), strict=True)):
            pulse()
            if run.stretch != stretch:
                generators, stretch = _generators(weights[run.stretch], self._into_below), run.stretch
                exponential = ExponentialWithTangents(generators[:, :size], caution)
                rates = generators[:, size:]
                feedback = product(exponential.advance(rates, caution), self._overdue)
            (begun, due), (next_begun, next_due) = bounds[index : index + 2]
            if begun > due:
                rows = exponential.advance(rows, np.minimum(times[due:begun] + caution, run.end) - run.start)
            ripe = min(begun, next_due) - due
            breaches = np.zeros((tangents, (next_begun - begun) // WIDTH, rates.shape[1], WIDTH))
            own = breaches, length * feedback, amounts, product(rows[:, :ripe], self._overdue), found[-1]
            clock = Clock(self._panels, self._kinds, below.stop, self._maps, *own)
            march(chain, clock, weights, index, index + 1, alive, found[0])

            if run.start < caution - SAME_TIME and self._has_atoms and first_breach.any():
                first_breach = exponential.advance(first_breach, run.end - run.start)
                if run.end >= caution - SAME_TIME:
                    alive[index + 1, :, below] -= first_breach[:, 0]
                    found[1][:, 0, :, 1] = product(first_breach[:, 0], self._overdue)[:, : below.start]
            if run is self._runs[-1]:
                return
            left = max(begun, next_due)
            spent = length * breaches[:, (left - begun) // WIDTH :].swapaxes(2, 3)
            new_amounts, new_rows = _entered(spent.reshape(tangents, -1, rates.shape[1]), rates)
            new_rows = exponential.advance(new_rows, run.end - times[left:next_begun])
            amounts = np.concatenate([amounts[:, ripe:], new_amounts], axis=1)
            rows = np.concatenate([rows[:, ripe:], new_rows], axis=1) if begun > next_due else new_rows


@lru_cache(256)
def _band(nodes: int, degree: int, counters: int, skipped: int) -> Ints:
    """That of a chain whose elements have some degree. With jumps, all nodes are as in one element."""
    ends = (np.arange(skipped, nodes)[:, None] + np.array([-1, degree])) // degree * degree + np.array([0, 1])
    band = ends.clip(0, nodes)
    band += (counters - skipped) * (band > 0)
    return np.concatenate([np.arange(counters)[:, None] + np.array([0, 1]), band])


def _entered(spent: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """Times at some nodes, by their rates into breach, as amounts times rows. All have tangents.

    Without jumps there is one such node. Most tangents then leave the rows alone, which saves moving them.
    """
    if rates.shape[1] == 1:
        return spent[..., 0], rates.repeat(spent.shape[1], axis=1)
    amounts, rows = np.zeros(spent.shape[:2]), product(spent, rates[0])
    amounts[0] = 1.0
    for own, tangent in zip(rows[1:], rates[1:], strict=True):
        own += product(spent[0], tangent)
    return amounts, rows


class Dated:
    """A march under a barrier that is checked on dates."""

    def __init__(self, firm: GridFirm, space: Space, levels: list[float], dates: Floats) -> None:
        assert firm.rule.checks_per_year
        self._firm, self._space, self._per_year = firm, space, firm.rule.checks_per_year
        self._liquidation = -firm.rule.liquidation_depth
        breached, liquidated = (space.below(np.minimum(levels, top)) for top in (0.0, self._liquidation))
        self._columns = np.vstack([liquidated, breached])
        self._cured, self._warned = 1 - breached[:, -2], breached[:, -2] - liquidated[:, -2]
        checks = np.arange(1, self._checks_by(firm.maturities[-1]) + 1) / self._per_year
        self.quadratures = [at_moments(checks, dates)]

    def run(self, weights: Floats, start: Floats) -> Defaults:
        firm, tangents, interval = self._firm, len(start), 1 / self._per_year
        alive = np.zeros((tangents, steps.counts(firm), self._space.size))
        alive[:, 0], groups, survivors = start, np.zeros((tangents, 2, self._space.size)), list[Survivors]()
        found = np.zeros((tangents, len(self.quadratures[0].times), self._columns.shape[1], WIDTH))
        tested = list(firm.maturities) if firm.rule.tests_maturity else []
        for own, (now, end, _) in zip(weights, firm.stretches, strict=True):
            exponential = ExponentialWithTangents(_generators(own, self._space.parts), interval)
            last = self._checks_by(end)
            for index in range(self._checks_by(now), last + 1):
                pulse()
                check = (index + 1) * interval
                while tested and tested[0] <= min(check, end) + SAME_TIME:
                    reached = exponential.advance(alive, (maturity := tested.pop(0)) - now)
                    # A maturity is a check too. If it is a regular one, that counts its own defaults.
                    for rows, level in ((reached[:, :-1], self._liquidation), (reached[:, -1:], 0.0)):
                        low = level if abs(check - maturity) <= SAME_TIME else -math.inf
                        survivors.append(Survivors(maturity, rows.sum(axis=1), low, level))
                if index == last:
                    break
                before = exponential.advance(
                    alive, interval if check - now > interval - SAME_TIME else check - now
                )
                now, groups[:, 1] = check, before[:, -1]
                before[:, :-1].sum(axis=1, out=groups[:, 0])
                np.multiply(groups[:, 0] + groups[:, 1], self._cured, out=alive[:, 0])
                np.multiply(before[:, :-1], self._warned, out=alive[:, 1:])
                defaults = product(groups.reshape(tangents, -1), self._columns)
                found[:, index // WIDTH, :, index % WIDTH] = defaults
            if now + SAME_TIME < end < firm.maturities[-1]:
                alive = exponential.advance(alive, end - now)
        return Defaults([found], survivors)

    def _checks_by(self, time: float) -> int:
        return math.floor((time + SAME_TIME) * self._per_year)


def _generators(weights: Floats, parts: Floats) -> Floats:
    """A stretch's generator and its tangents."""
    return product(weights[:, :4], parts.reshape(4, -1)).reshape(-1, *parts.shape[1:])
