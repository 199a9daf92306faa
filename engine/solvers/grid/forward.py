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
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.numerics.arrays import Floats
from engine.numerics.compiled.matrices import product
from engine.numerics.compiled.simd import WIDTH, aligned
from engine.numerics.legendre import composite, gauss
from engine.numerics.progress import pulse
from engine.solvers.grid import steps
from engine.solvers.grid.kernels.algebra import legendre
from engine.solvers.grid.kernels.galerkin import Chain, Clock, march, scheme
from engine.solvers.grid.mesh import Firm
from engine.solvers.grid.operators import Exponential, Space
from engine.solvers.grid.weights import at_moments, over_panels

_NO_CLOCK = Clock(
    *np.zeros((2, 0, 0), np.int64), *(np.zeros((0,) * axes) if axes else 0 for axes in (4, 0, 4, 3, 2, 3, 4))
)  # type: ignore[arg-type]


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
        firm: Firm,
        space: Space,
        levels: list[float],
        order: int,
        runs: Sequence[steps.Run],
        dates: Floats,
    ) -> None:
        self._space, self._runs, self._caution = space, runs, steps.caution_time(firm)
        self._absorbs = space.edges[0] == -firm.rule.liquidation_depth
        self._tested = steps.tested_maturities(firm)
        self._columns = columns = 2 * len(levels)
        self._at_lower_end = np.array(space.at_lower_end(levels))

        # The chain's first nodes count the defaults at the lower end, in place of the node there.
        self._skipped = skipped = int(self._absorbs)
        size = columns + space.size - skipped
        parts = np.zeros((4, size, size + WIDTH))
        parts[:, columns:, columns:size] = space.parts[:, skipped:, skipped:]
        if self._absorbs:
            parts[:, columns:, :columns] = space.absorption(levels)[:, 1:]
        band = space.band()[skipped:]
        counters = np.arange(columns)[:, None] + np.array([0, 1])
        band = np.concatenate([counters, (band + (columns - skipped)) * (band > 0)])
        firsts = [0, *accumulate(run.steps for run in runs)]
        lengths = np.array([(run.end - run.start) / run.steps for run in runs])
        table = np.array([(run.stretch, first) for run, first in zip([*runs, runs[-1]], firsts, strict=True)])
        memory, generator = aligned((size + 2, size, WIDTH)), np.empty(parts.shape[1:])
        self._chain = Chain(*scheme(order)[:2], parts, band, table, lengths, generator, memory)

        starts = [
            run.start + step * length
            for run, length in zip(runs, lengths.tolist(), strict=True)
            for step in range(run.steps)
        ]
        edges = np.array([*starts, runs[-1].end])
        self.quadratures = [over_panels(edges, dates)]
        self._has_atoms = firm.height <= max(space.edges[1], 0.0)
        if self._has_atoms:
            self.quadratures.append(at_moments(np.array([0.0, self._caution]), dates))
        if self._caution:
            self._below = slice(columns, columns + space.node_at(0.0) - skipped)
            self._entering = slice(self._below.stop, size if firm.jumps else self._below.stop + 1)
            self._overdue = np.hstack(
                [space.below(levels)[skipped : space.node_at(0.0)], np.eye(self._below.stop - columns)]
            )
            self._into_below = parts[:, columns : self._entering.stop, self._below].copy()
            self._set_panels(edges, [stretch.start for stretch in firm.stretches[1:]], order)
            if len(self._cuts) > 1:
                self.quadratures.append(over_panels(self._cuts + self._caution, dates))

    def _set_panels(self, edges: Floats, changes: list[float], order: int) -> None:
        """Cuts the times at which a breach can begin and then fall due by the last maturity."""
        caution, widths, last = self._caution, edges[1:] - edges[:-1], edges[-1] - self._caution
        # A breach's fate varies as the root of its time before a change of dynamics.
        before = widths[edges.searchsorted(np.array(changes) - SAME_TIME) - 1]
        graded = np.array(changes) - before * 6.0 ** -np.arange(1, order // 2 - 1)[:, None]
        cuts = np.sort(np.concatenate([edges, edges - caution, graded.ravel()]).clip(0.0, max(last, 0.0)))
        self._cuts = cuts = cuts[np.append(True, cuts[1:] - cuts[:-1] > 1e-6 * caution)]
        starts, lengths = cuts[:-1, None] + np.array([0.0, caution]), (cuts[1:] - cuts[:-1])[:, None]
        owners = edges[1:-1].searchsorted(starts + lengths / 2)
        self._panels = np.stack([each.searchsorted(np.arange(len(edges))) for each in owners.T], axis=1)
        self._times = composite(cuts, WIDTH).nodes.ravel()

        # Panels are of one kind if they take the same part of their steps.
        parts = ((starts - edges[owners] + 1j * lengths) / widths[owners]).ravel()
        _, chosen, kinds = np.unique(parts.round(9), return_index=True, return_inverse=True)
        (nodes, weights), parts, self._kinds = gauss(WIDTH), parts[chosen, None], kinds.reshape(-1, 2)
        values, (_, _, to_legendre, from_forcing) = (
            legendre(parts.real + parts.imag * nodes, WIDTH),
            scheme(order),
        )
        to_breaches = product(values * (parts.imag * weights)[..., None], to_legendre.T).swapaxes(1, 2)
        self._maps = np.ascontiguousarray(np.stack([to_breaches, product(values, from_forcing)], axis=1))

    def run(self, weights: Floats, start: Floats) -> Defaults:
        """`weights` are as the kernel `march` takes them, and `start` holds today's probabilities."""
        chain, columns, count, tangents = self._chain, self._columns, len(self._runs), len(start)
        alive = np.zeros((count + 1, tangents, len(chain.band)))
        alive[0, :, columns:] = start[:, self._skipped :]
        found = [np.zeros((tangents, len(each.times), columns, WIDTH)) for each in self.quadratures]
        if self._has_atoms and self._absorbs:
            found[1][:, 0, :, 0] = start[:, :1] * self._at_lower_end
        if self._caution:
            self._run_with_clock(weights, alive, found)
        else:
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

    def _run_with_clock(self, weights: Floats, alive: Floats, found: list[Floats]) -> None:
        """Breaches that outlast their run are moved on, each for its own time, as `amounts` times `rows`."""
        chain, caution, below, times = self._chain, self._caution, self._below, self._times
        tangents, size, stretch = alive.shape[1], below.stop - below.start, -1
        amounts, rows, first_breach = (
            np.zeros((tangents, 0)),
            np.zeros((tangents, 0, size)),
            alive[0, :, None, below],
        )
        bounds = (WIDTH * self._panels[chain.runs[:, 1]]).tolist()
        for index, (run, length) in enumerate(zip(self._runs, chain.lengths.tolist(), strict=True)):
            pulse()
            if run.stretch != stretch:
                generators, stretch = _generators(weights[run.stretch], self._into_below), run.stretch
                exponential, rates = Exponential(generators[:, :size], caution), generators[:, size:]
                feedback = product(exponential.advance(rates), self._overdue)
            (begun, due), (next_begun, next_due) = bounds[index : index + 2]
            if begun > due:
                rows = exponential.advance(rows, np.minimum(times[due:begun] + caution, run.end) - run.start)
            ripe, breaches = (
                min(begun, next_due) - due,
                np.zeros((tangents, (next_begun - begun) // WIDTH, rates.shape[1], WIDTH)),
            )
            fates = product(rows[:, :ripe], self._overdue)
            own = self._entering.start, breaches, length * feedback, amounts, fates, found[-1]
            march(
                chain,
                Clock(self._panels, self._kinds, self._maps, *own),
                weights,
                index,
                index + 1,
                alive,
                found[0],
            )

            left = max(begun, next_due)
            spent = length * breaches[:, (left - begun) // WIDTH :].swapaxes(2, 3).reshape(
                tangents, -1, rates.shape[1]
            )
            new_amounts, new_rows = _entered(spent, rates)
            new_rows = exponential.advance(new_rows, run.end - times[left:next_begun])
            amounts = np.concatenate([amounts[:, ripe:], new_amounts], axis=1)
            rows = np.concatenate([rows[:, ripe:], new_rows], axis=1) if begun > next_due else new_rows
            if run.start < caution - SAME_TIME and self._has_atoms and first_breach.any():
                first_breach = exponential.advance(first_breach, np.array([run.end - run.start]))
                if run.end >= caution - SAME_TIME:
                    alive[index + 1, :, below] -= first_breach[:, 0]
                    found[1][:, 0, :, 1] = product(first_breach[:, 0], self._overdue)[:, : below.start]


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

    def __init__(self, firm: Firm, space: Space, levels: list[float], dates: Floats) -> None:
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
        alive, groups = (
            np.zeros((tangents, steps.counts(firm), self._space.size)),
            np.zeros((tangents, 2, self._space.size)),
        )
        alive[:, 0], ones, survivors = start, np.ones(alive.shape[1]), list[Survivors]()
        found = np.zeros((tangents, len(self.quadratures[0].times), self._columns.shape[1], WIDTH))
        tested = list(firm.maturities) if firm.rule.tests_maturity else []
        for own, (now, end, _) in zip(weights, firm.stretches, strict=True):
            exponential, last = (
                Exponential(_generators(own, self._space.parts), interval),
                self._checks_by(end),
            )
            for index in range(self._checks_by(now), last + 1):
                pulse()
                check = (index + 1) * interval
                while tested and tested[0] <= min(check, end) + SAME_TIME:
                    reached = exponential.advance(alive, ones * ((maturity := tested.pop(0)) - now))
                    # A maturity is a check too. If it is a regular one, that counts its own defaults.
                    for rows, level in ((reached[:, :-1], self._liquidation), (reached[:, -1:], 0.0)):
                        low = level if abs(check - maturity) <= SAME_TIME else -math.inf
                        survivors.append(Survivors(maturity, rows.sum(axis=1), low, level))
                if index == last:
                    break
                before = exponential.advance(
                    alive, None if check - now > interval - SAME_TIME else ones * (check - now)
                )
                now, groups[:, 1] = check, before[:, -1]
                before[:, :-1].sum(axis=1, out=groups[:, 0])
                np.multiply(groups[:, 0] + groups[:, 1], self._cured, out=alive[:, 0])
                np.multiply(before[:, :-1], self._warned, out=alive[:, 1:])
                found[:, index // WIDTH, :, index % WIDTH] = product(
                    groups.reshape(tangents, -1), self._columns
                )
            if now + SAME_TIME < end < firm.maturities[-1]:
                alive = exponential.advance(alive, ones * (end - now))
        return Defaults([found], survivors)

    def _checks_by(self, time: float) -> int:
        return math.floor((time + SAME_TIME) * self._per_year)


def _generators(weights: Floats, parts: Floats) -> Floats:
    """A stretch's generator and its tangents."""
    return product(weights[:, :4], parts.reshape(4, -1)).reshape(-1, *parts.shape[1:])
