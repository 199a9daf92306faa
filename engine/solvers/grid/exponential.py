"""The exponential of a generator, for any time up to a span, by scaling and squaring.

The squares are kept. A time is then a sum of powers of two, and many rows can each go their own distance at
once, which SciPy's `expm` cannot do. Each square is kept less the identity, so that slow modes lose no
digits.
"""

import math

import numpy as np

from engine.numerics.arrays import Floats

_TERMS = 5
_SMALL_NORM = 0.5
"""Five terms are then good to 2e-5 on the fastest mode, which dies within a few such steps."""
_FEWEST_SQUARINGS = 9
"""A mode that outlives the span is then good to rounding."""
_TINY = 1e-80
"""Added to every entry, as products of the entries far from the diagonal would underflow, which is slow."""


class Exponential:
    def __init__(self, generator: Floats, span: float) -> None:
        norm = span * np.abs(generator).sum(axis=1).max()
        squarings = max(_FEWEST_SQUARINGS, math.ceil(math.log2(max(norm / _SMALL_NORM, 1.0))))
        self._step = span / 2**squarings
        self._scaled = self._step * generator
        identity = np.eye(len(generator))
        twice = 2 * identity
        self._halves = 0.5 ** np.arange(squarings + 2.0)[:, None, None]
        self._squares = [self._series(identity, 1.0) + _TINY]
        for _ in range(squarings):
            last = self._squares[-1]
            self._squares.append(np.dot(last, last + twice))
        self.whole: Floats = identity + self._squares[-1]
        """exp(G · span)."""
        self.nbytes = (squarings + 3) * identity.nbytes

    def advance(self, rows: Floats, times: Floats) -> Floats:
        """Each row times exp(G · its time)."""
        steps = times[:, None] / self._step
        whole = np.floor(steps)
        rows = rows + self._series(rows, steps - whole)
        halved = np.floor(whole * self._halves)
        bits = halved[:-1] - 2 * halved[1:]
        for power in bits.any(axis=(1, 2)).nonzero()[0]:
            change = np.dot(rows, self._squares[power])
            change *= bits[power]
            rows += change
        return rows

    def _series(self, rows: Floats, fractions: Floats | float) -> Floats:
        """Taylor's series for the change in the rows over fractions of the smallest step."""
        change: Floats = np.zeros(rows.shape)
        for term in range(_TERMS, 0, -1):
            change += rows
            change = np.dot(change, self._scaled)
            change *= fractions / term
        return change
