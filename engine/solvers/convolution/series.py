"""Real functions on a circle, held as Fourier series.

A series is the array c with f(x) = Re(c₀ + 2 Σ cₖ e^(iuₖx)), where uₖ = 2πk / period. Cutting a function
off at a boundary is exact in this form, wherever the boundary lies.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.model.recovery import Piece
from engine.numerics.arrays import Complexes, Floats


class Circle(NamedTuple):
    """The interval from `low` to `low + period`, with its ends joined."""

    low: float
    period: float

    def frequencies(self, size: int) -> Floats:
        return 2 * math.pi / self.period * np.arange(size, dtype=np.float64)

    def waves(self, x: float, size: int) -> Complexes:
        """e^(−iuₖx). Products of two short tables are quicker than one long table of exponentials."""
        angle, side = -2j * math.pi * x / self.period, math.isqrt(size) + 1
        steps = np.arange(side)
        return np.outer(np.exp(angle * side * steps), np.exp(angle * steps)).ravel()[:size]

    def series(self, pieces: list[Piece], size: int) -> Complexes:
        """The series of a sum of pieces."""
        total = np.zeros(size, np.complex128)
        iu = 1j * self.frequencies(size)
        for low, high, level, slope in pieces:
            if low >= high:
                continue
            at_low, at_high = self.waves(low, size), self.waves(high, size)
            total[0] += level * (high - low)
            total[1:] += level * (at_low[1:] - at_high[1:]) / iu[1:]
            if slope:
                total += slope * (math.exp(high) * at_high - math.exp(low) * at_low) / (1 - iu)
        return total / self.period

    def integral(self, series: Complexes, pieces: list[Piece]) -> float:
        """∫ of a function times a sum of pieces."""
        return self.period * _total(series * self.series(pieces, len(series)).conj())

    def value_and_slope(self, series: Complexes, x: float) -> tuple[float, float]:
        terms = series * self.waves(-x, len(series))
        return _total(terms), _total(1j * self.frequencies(len(series)) * terms)

    def samples(self, series: Complexes) -> tuple[Floats, Floats]:
        """Evenly spaced points from `low`, and the function's values there."""
        count = _fast_length(2 * len(series))
        values = np.fft.irfft(series * self.waves(-self.low, len(series)), count, norm="forward")
        return self.low + self.period / count * np.arange(count, dtype=np.float64), values

    def restricted(self, series: Complexes, low: float, high: float, size: int) -> Complexes:
        """The first `size` terms of a function that is set to zero outside an interval."""
        window = self.series([Piece(low, high, fixed=1.0, proportional=0.0)], len(series) + size)
        count = _fast_length(2 * len(window))  # long enough that no term that is kept is aliased
        product = np.fft.irfft(series, count, norm="forward") * np.fft.irfft(window, count, norm="forward")
        return np.fft.rfft(product, norm="forward")[:size]


def _total(terms: Complexes) -> float:
    return 2 * float(terms.real.sum()) - float(terms[0].real)


def _fast_length(least: int) -> int:
    """The shortest of 2ⁿ, 3 · 2ⁿ and 5 · 2ⁿ that is long enough."""
    return min(odd << ((least - 1) // odd).bit_length() for odd in (1, 3, 5))
