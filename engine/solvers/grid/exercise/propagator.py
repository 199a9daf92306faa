"""Exact steps back in time for u′ + G u + C f = 0, where the forcing f is constant over a step.

A row (u, f) times a matrix of this module is u one step earlier. The matrices come from scaling and squaring,
and every square is kept, so a step of any length is a few products. Rational approximations would be cheaper
to build, but they overshoot beside a discontinuity, and early exercise turns an overshoot into value.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.progress import pulse

_FEWEST_SQUARINGS = 6
"""Two terms of Taylor's series are then good to 1e-4 of a step's change, on a mode that outlives the step."""
_TINY = 1e-80
"""Added to every entry, as products of the entries far from the diagonal would underflow, which is slow."""
_ROUNDING = 6
"""The decimal places, in smallest steps, to which two lengths of step are the same."""


class Propagator:
    """`step` is the usual length of a step. It and its powers of two take one product each."""

    def __init__(self, generator: Floats, columns: Floats, step: float) -> None:
        self._size = size = len(generator)
        norm = step * np.abs(generator).sum(axis=1).max()
        self._smallest = step / 2 ** max(_FEWEST_SQUARINGS, math.ceil(math.log2(max(norm, 1.0))))
        scaled = self._smallest * np.vstack([generator.T, columns.T])
        first = scaled + scaled @ (scaled[:size] / 2) + _TINY
        first.ravel()[: size * size : size + 1] += 1.0
        self._squares = [first]

    def factors(self, step: float) -> list[Floats]:
        """The matrices that together make a step."""
        count, rest = divmod(round(step / self._smallest, _ROUNDING), 1.0)
        bits, squares, size = int(count), self._squares, self._size
        while len(squares) < bits.bit_length():
            pulse()
            square = squares[-1] @ squares[-1][:size]
            square[size:] += squares[-1][size:]
            squares.append(square)
        found = [square for power, square in enumerate(squares) if bits >> power & 1]
        if rest:
            found.append(rest * squares[0])
            found[-1].ravel()[: size * size : size + 1] += 1 - rest
        return found

    def last_response(self, factors: Sequence[Floats]) -> Floats:
        """What a last forcing of 1 adds to u over a step."""
        response = np.zeros(self._size)
        for factor in factors:
            response = response @ factor[: self._size] + factor[-1]
        return response
