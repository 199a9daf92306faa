"""Finding lanes, and looking up tables for them, without a branch that could be mispredicted."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.simulation.kernels.jit import kernel

_BLOCK = 32


@kernel
def choose_below(values: Floats, limit: float, chosen: Ints, count: int) -> int:
    """Lists the lanes whose value is under the limit, and returns how many there are."""
    total = 0
    for i in range(count):
        chosen[np.uint64(total)] = i
        total += values[i] < limit
    return total


@kernel
def choose_rare(values: Floats, limit: float, chosen: Ints, count: int) -> int:
    """The same for a whole array of a record, when few are: one vector test skips a block of lanes."""
    total = 0
    for start in range(0, count, _BLOCK):
        block, found = values[start:], False
        for i in range(_BLOCK):
            found |= block[i] < limit
        if found:
            for i in range(min(_BLOCK, count - start)):
                chosen[np.uint64(total)] = start + i
                total += block[i] < limit
    return total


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


@kernel
def evaluate_lines(lines: Floats, found: Ints, times: Floats, out: Floats, count: int) -> None:
    """level + slope · time on the row of `lines` that was found. With one row, this vectorises."""
    if len(lines) == 1:
        level, slope = lines[0, 0], lines[0, 1]
        for i in range(count):
            out[i] = level + slope * times[i]
    else:
        for i in range(count):
            row = np.uint64(found[i])
            out[i] = lines[row, 0] + lines[row, 1] * times[i]
