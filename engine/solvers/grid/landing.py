"""Where in y the firm is when it defaults, as far as recovery needs to know.

A recovery is linear in V between its kinks, so it is a sum over the kinks of terms in

    A(k) = P(default with y ≤ k)    and    B(k) = E[e^y; default with y ≤ k]

A march records these two for a few levels k, the last of which is infinite. A barrier that grows against the
debt moves each kink through y. Its term is then interpolated between levels on its path.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from engine.model.default_rules import Barrier
from engine.model.recovery import Recovery
from engine.numerics.arrays import Floats, Ints
from engine.numerics.legendre import analysis, composite, legendre
from engine.solvers.grid.polynomials import Masses
from engine.solvers.grid.space import Space


class Kink(NamedTuple):
    """A recovery has fixed + proportional · e^x more at and below this x than the rest of it would give."""

    x: float
    fixed: float
    proportional: float


def kinks(recovery: Recovery) -> tuple[Kink, ...]:
    terms: dict[float, Kink] = {}
    for piece in recovery.pieces:
        for x, sign in ((piece.low, -1), (piece.high, 1)):
            _, fixed, proportional = terms.get(x, (x, 0.0, 0.0))
            terms[x] = Kink(x, fixed + sign * piece.fixed, proportional + sign * piece.proportional)
    return tuple(kink for kink in terms.values() if kink.x > -math.inf)


class Landing:
    """The levels that some recoveries need under one rule. No default before maturity is above y = 0."""

    def __init__(self, space: Space, rule: Barrier, all_kinks: Iterable[Kink], horizon: float) -> None:
        self._rule = rule
        heights = sorted({kink.x - rule.start for kink in all_kinks if kink.x < math.inf})
        self._panels = np.zeros(0)
        self._count = space.degree + 1
        self.crossings: list[float] = []
        """The times at which a kink passes a level where defaults gather."""
        levels = [] if rule.growth else [height for height in heights if height < 0]
        if rule.growth and heights:
            travel = -rule.growth * horizon
            low, high = heights[0] + min(travel, 0.0), min(heights[-1] + max(travel, 0.0), 0.0)
            if low < high:
                # Jumps land below the mesh, on about the scales from which they start in it.
                edges = np.concatenate([space.mesh.edges, 2 * space.mesh.edges[0] - space.mesh.edges])
                self._panels = np.unique(np.clip(np.append(edges, (low, high)), low, high))
                levels = composite(self._panels, self._count).nodes.ravel().tolist()
                self.crossings = [(each - edge) / rule.growth for each in heights for edge in self._panels]
        self.levels: list[float] = [*levels, math.inf]

    def recovered(self, own: Iterable[Kink], defaults: Masses) -> Floats:
        """E[R; default] at each moment, from rows that hold A and B for each level in turn."""
        times, rows = defaults
        barrier = self._rule.start + self._rule.growth * times
        total = np.zeros(len(times))
        for x, fixed, proportional in own:
            height = x - self._rule.start
            is_static = not self._rule.growth and height < 0
            column = 2 * self.levels.index(height) if is_static else -2
            term = fixed * rows[:, column] + proportional * np.exp(barrier) * rows[:, column + 1]
            if len(self._panels) and x < math.inf:
                moving = np.flatnonzero(x < barrier)
                term[moving] = self._interpolated(
                    Kink(x, fixed, proportional), x - barrier[moving], rows[moving]
                )
            total += term
        return total

    def _interpolation(self, heights: Floats) -> tuple[Ints, Floats]:
        """For each height, the indexes of the levels that it is interpolated from, and their weights."""
        panels = self._panels[1:-1].searchsorted(heights)
        lows, highs = self._panels[panels], self._panels[panels + 1]
        weights = legendre((heights - lows) / (highs - lows), self._count) @ analysis(self._count)
        return self._count * panels[:, None] + np.arange(self._count), weights

    def _interpolated(self, kink: Kink, heights: Floats, rows: Floats) -> Floats:
        """A kink's whole term is smoother in its height than A or B is, because recovery is continuous."""
        chosen, weights = self._interpolation(heights)
        probabilities = np.take_along_axis(rows, 2 * chosen, axis=1)
        moments = np.take_along_axis(rows, 2 * chosen + 1, axis=1)
        terms = (
            kink.fixed * probabilities
            + kink.proportional * np.exp(kink.x - np.take(self.levels, chosen)) * moments
        )
        return np.asarray((weights * terms).sum(axis=1))

    def weights(self, own: Iterable[Kink], times: Floats) -> Floats:
        """For a default at each time, the weight in E[R] of each column that `recovered` would read."""
        barriers = self._rule.start + self._rule.growth * times
        found, levels = np.zeros((len(times), len(self.levels), 2)), np.array(self.levels)
        for x, fixed, proportional in own:
            is_moving = (x < barriers) & bool(len(self._panels))
            is_static = not self._rule.growth and x < self._rule.start
            column = self.levels.index(x - self._rule.start) if is_static else -1
            found[~is_moving, column, 0] += fixed
            found[~is_moving, column, 1] += proportional * np.exp(barriers[~is_moving])
            if is_moving.any():
                moments, heights = np.flatnonzero(is_moving)[:, None], x - barriers[is_moving]
                chosen, shares = self._interpolation(heights)
                found[moments, chosen, 0] += fixed * shares
                found[moments, chosen, 1] += proportional * np.exp(x - levels[chosen]) * shares
        return found.reshape(len(times), 2 * len(levels))
