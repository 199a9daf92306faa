"""Working memory as records of fixed-size arrays.

A record reaches a kernel as one pointer, and its arrays lie at known distances, so the compiler can
vectorise a loop over them without testing whether they overlap.
"""

from typing import Any

import numpy as np

from engine.arrays import Floats, Ints
from engine.simulation.kernels.jit import inline
from engine.simulation.layout import LANES

_VECTOR = 8
_LENGTH = LANES + _VECTOR  # the padding also spreads the arrays over the cache's sets
_ELEMENTS = {Floats: np.float64, Ints: np.int64}


def allocate(fields: type) -> Any:
    """A zeroed record with an array for each annotation of the class, aligned to a cache line."""
    dtype = np.dtype(
        [(name, _ELEMENTS[kind], _LENGTH) for name, kind in fields.__annotations__.items()], align=True
    )
    memory = np.zeros(dtype.itemsize + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][: dtype.itemsize].view(dtype)[0]


@inline
def padded(count: int) -> int:
    """The count rounded up to whole vectors. A few spare lanes cost less than a scalar remainder."""
    return (count + _VECTOR - 1) & -_VECTOR


class Paths:
    """The state of a tile's paths at the last stop, by path. x is ln(V / debt)."""

    index: Ints
    """0, 1, 2, ..."""
    x: Floats
    default_time: Floats
    """Infinite while the firm is alive."""
    default_ratio: Floats
    """The logarithm of V over what the firm owed, when it defaulted."""
    weight: Floats
    """The probability of the touches that the path was forced to make."""
    taylor: Floats
    """Ruf-Scherer's approximate discount for a default, over the exact one; otherwise 1."""
    clock: Floats
    """A Parisian breach: when its caution time ends (else infinite), or its count of failed checks."""
    next_jump: Floats
    excess_rate: Floats
    """The short rate over today's forward rate, as forecast for the coming interval."""
    shock: Floats
    """The firm's Brownian increment over the last interval, as far as it was followed."""
    followed: Floats
    """For how long it was followed: less than the interval if the firm defaulted."""
    ratio: Floats
    """What `default_ratio` would be on a default at this stop."""
    failing: Floats
    """1 if the firm would fail a check at this stop, else 0."""


class Draws:
    """Scratch space for one step's random numbers, by lane."""

    normal: Floats
    other_normal: Floats
    uniform: Floats
    other_uniform: Floats
    wait: Floats
    jump: Floats
    chosen: Ints
    """The lanes that a later loop is to visit."""
    chosen_paths: Ints
    found: Ints
