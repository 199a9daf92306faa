"""Working memory as records of fixed-size arrays.

A record reaches a kernel as one pointer, and its arrays lie at known distances, so the compiler can
vectorise a loop over them without testing whether they overlap.
"""

from functools import cache
from typing import Any

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline
from engine.solvers.simulation.kernels.tables import LANES

_VECTOR = 8
_LENGTH = LANES + _VECTOR  # the padding also spreads the arrays over the cache's sets
_ELEMENTS = {Floats: np.float64, Ints: np.int64}


def allocate(fields: type) -> tuple[Any, Ints]:
    """A zeroed record with an array for each annotation of the class, and the same memory as their rows."""
    size = len(fields.__annotations__) * _LENGTH
    memory = np.zeros(size + _VECTOR, np.int64)
    aligned = memory[-memory.ctypes.data % 64 // 8 :][:size]
    return aligned.view(_dtype(fields))[0], aligned.reshape(-1, _LENGTH)


@cache
def _dtype(fields: type) -> np.dtype[np.void]:
    return np.dtype(
        [(name, _ELEMENTS[kind], _LENGTH) for name, kind in fields.__annotations__.items()], align=True
    )


@inline
def padded(count: int) -> int:
    """The count rounded up to whole vectors. A few spare lanes cost less than a scalar remainder."""
    return (count + _VECTOR - 1) & -_VECTOR


class Draws:
    """Scratch space for one step, by lane."""

    normal: Floats
    other_normal: Floats
    uniform: Floats
    other_uniform: Floats
    wait: Floats
    jump: Floats
    chosen: Ints
    """The lanes that a later loop is to visit."""
    also_chosen: Ints
    found: Ints
