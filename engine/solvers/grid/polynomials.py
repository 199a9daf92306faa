"""Rows of numbers that are piecewise polynomials in time."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.legendre import analysis, composite, legendre


class Masses(NamedTuple):
    """Rows that belong to single moments."""

    times: Floats
    rows: Floats


class History(NamedTuple):
    """A polynomial on each step. One holds until the next starts, which may be before its own width is up."""

    starts: Floats
    widths: Floats
    coefficients: Floats
    """With axes (step, Legendre polynomial, column)."""
    end: float

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Histories that follow one another, as one."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.widths for part in parts]),
            np.concatenate([part.coefficients for part in parts]),
            parts[-1].end,
        )

    @classmethod
    def through(cls, cuts: Floats, values: Floats) -> Self:
        """The polynomials with these values at the Gauss nodes between the cuts."""
        return cls(cuts[:-1], cuts[1:] - cuts[:-1], analysis(values.shape[1]) @ values, float(cuts[-1]))

    def since(self, time: float) -> Self:
        """Without the steps that are over by a time."""
        first = max(int(self.starts.searchsorted(time, side="right")) - 1, 0)
        return type(self)(
            self.starts[first:], self.widths[first:], self.coefficients[first:].copy(), self.end
        )

    def cuts(self, start: float, end: float, others: Floats) -> Floats:
        """Two times, and between them the starts of the steps and some other times, in order."""
        inner = np.concatenate([self.starts, others])
        inner = inner[(inner > start) & (inner < end)]
        return np.array(sorted({start, end, *inner.tolist()}))

    def at(self, times: Floats) -> Floats:
        """The values at rows of times. The times of one row lie in one step."""
        steps = self.starts[1:].searchsorted(times[:, times.shape[1] // 2], side="right")
        positions = (times - self.starts[steps, None]) / self.widths[steps, None]
        return legendre(positions, self.coefficients.shape[1]) @ self.coefficients[steps]

    def masses(self, breaks: Floats) -> Masses:
        """A quadrature of the history, for functions that are smooth between the breaks."""
        cuts = self.cuts(self.starts[0], self.end, breaks)
        times, weights = composite(cuts, self.coefficients.shape[1])
        return Masses(times.ravel(), (weights[..., None] * self.at(times)).reshape(times.size, -1))

    def projected(self, start: float, step: float, count: int) -> Floats:
        """The coefficients of the nearest polynomials on equal steps. The history is zero outside its
        time."""
        order = self.coefficients.shape[1]
        edges = start + step * np.arange(count + 1)
        cuts = self.cuts(self.starts[0], self.end, edges)
        times, weights = composite(cuts, order)
        owners = edges[1:-1].searchsorted(cuts[:-1], side="right")
        tests = legendre((times - edges[owners, None]) / step, order) * (weights / step)[..., None]
        parts = (tests * np.arange(1, 2 * order, 2)).swapaxes(1, 2) @ self.at(times)
        sums = np.zeros((count, *parts.shape[1:]))
        firsts = owners.searchsorted(np.arange(owners[0], owners[-1] + 1))
        sums[owners[0] : owners[-1] + 1] = np.add.reduceat(parts, firsts)
        return sums
