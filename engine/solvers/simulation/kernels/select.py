"""Finding lanes, and looking up tables for them, with few branches that could be mispredicted."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel

_BLOCK = 64


@kernel
def choose(values: Floats, limit: float, below: bool, chosen: Ints, start: int, stop: int) -> int:
    """Lists the lanes whose value is under the limit, or else those whose is not. Returns how many.

    A vector loop tests a block of lanes into the bits of a word, and only the bits that are set are visited.
    """
    total = 0
    for first in range(start, stop, _BLOCK):
        block, hits = values[first:], 0
        for i in range(min(_BLOCK, stop - first)):
            hits |= ((block[i] < limit) == below) << i
        while hits:
            chosen[np.uint64(total)] = first + trailing_zeros(hits)
            hits &= hits - 1
            total += 1
    return total


@inline
def choose_below(values: Floats, limit: float, chosen: Ints, count: int) -> int:
    return choose(values, limit, True, chosen, 0, count)


@kernel
def search(table: Floats, keys: Floats, slack: float, found: Ints, count: int) -> None:
    """For each key, the first entry of a rising table that is at least key − slack, or else the last."""
    for i in range(count):
        found[i] = 0
    size = len(table)
    while size > 1:
        half = size // 2
        for i in range(count):
            found[i] += half * (table[np.uint64(found[i] + half - 1)] < keys[i] - slack)
        size -= half


@inline
def row(table: Floats, found: Ints, i: int) -> np.uint64:
    """The row found for a lane. The compiler splits off a loop for a table of one row, which vectorises."""
    return np.uint64(found[i] if len(table) > 1 else 0)
