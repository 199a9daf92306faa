"""Inverts Laplace transforms at many times at once, with an estimate of the error.

The Bromwich integral is taken by the midpoint rule along Re s = a with step 2π/P. That adds to f(t) the
copies ±e^(−akP) · f(t + kP), so aP sets the accuracy. The series is summed under a smooth window, which is
Euler summation made to work for all t up to P/3, so times within a factor of four share their nodes. A
shorter window gives a second sum, and the nodes are doubled until the two agree.

Source: the Fourier-series method of Abate and Whitt (1992).
"""

import math
from collections.abc import Hashable, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple, Protocol

import numpy as np

from engine.numerics.arrays import Complexes, Floats
from engine.numerics.errors import AccuracyError

_DAMPING = 31.0
"""aP. The copies are then e^(−31), or 3e-14, of the function."""
_PERIODS = 3.0
"""P over the last time. Rounding grows as e^(at), which this keeps to e^(31/3), or 3e4."""
_NODES = 80
"""For the last time that a line serves. Earlier times need more, in proportion."""
_SPAN = 4
"""Times within this factor of each other share a line."""
_MAX_NODES = _NODES * 2**7
_MAX_TERMS = 2_000_000
"""Nodes × times. With `_MAX_NODES` it keeps an inversion within 32 MB and a fraction of a second."""
_TARGET = 3e-10
"""Between the two sums. It leaves room to add some tens of inverted values and keep 1e-8."""


class Line(NamedTuple):
    """Nodes of the Bromwich integral. As a key, it lets a transform be computed once for many inversions."""

    abscissa: float
    step: float
    size: int

    def nodes(self) -> Complexes:
        return np.asarray(self.abscissa + 1j * self.step * (np.arange(self.size) + 0.5), np.complex128)


class Transform(Hashable, Protocol):
    """Gives rows of values at the nodes. Equal transforms are inverted once."""

    def __call__(self, line: Line, /) -> Complexes: ...


def invert(transform: Transform, times: Sequence[float], rate: float) -> tuple[Floats, Floats]:
    """e^(−rate · t) · f(t) and its error, with the rows of the transform and a column for each time.

    The times must rise, and |f(t)| may be at most of the order of max(1, e^(rate · t)).
    """
    if len(times) == 1:
        return _invert_band(transform, tuple(times), times[0], _NODES, rate)
    # The bands do not depend on the maturity, so the instruments of one curve share their work.
    bands = [
        _invert_band(transform, tuple(band), _SPAN**power, _SPAN * _NODES, rate)
        for power, band in groupby(times, lambda time: math.ceil(math.log(time, _SPAN) - 1e-9))
    ]
    values, errors = zip(*bands, strict=True)
    return np.concatenate(values, axis=1), np.concatenate(errors, axis=1)


@lru_cache(maxsize=32)
def _invert_band(
    transform: Transform, band: tuple[float, ...], last: float, size: int, rate: float
) -> tuple[Floats, Floats]:
    times, period = np.array(band), _PERIODS * last
    step = 2 * math.pi / period
    # Slow growth needs no line of its own: it only makes the copies a little larger.
    abscissa = _DAMPING / period + (rate if rate * period > 2 else 0.0)
    scale = step / math.pi * np.exp((abscissa - rate) * times)
    bound = np.maximum(1.0, np.exp(-rate * times))
    copies = bound * math.exp((max(rate, 0.0) - abscissa) * period)
    while size <= _MAX_NODES and size * len(times) <= _MAX_TERMS:
        values = transform(Line(abscissa, step, size))
        turns = np.empty((size, len(times)), np.complex128)
        turns[0] = np.exp(0.5j * step * times)
        turns[1:] = np.exp(1j * step * times)
        fine, coarse = scale * ((_windows(size) * values) @ np.cumprod(turns, axis=0, out=turns)).real
        truncation = np.abs(fine - coarse)
        if (truncation <= _TARGET * bound).all():
            rounding = 1e-15 * np.abs(values).sum(axis=1, keepdims=True) * scale
            return fine, truncation + rounding + copies
        size *= 2
    raise AccuracyError


@lru_cache
def _windows(size: int) -> Floats:
    """Weights that fall smoothly from 1 to 0 over all the nodes, and over the first four fifths of them."""
    windows = [
        [0.5 * math.erfc(11.4 * ((k + 0.5) / end - 0.5)) for k in range(size)] for end in (size, 0.8 * size)
    ]
    return np.array(windows)[:, np.newaxis, :]
