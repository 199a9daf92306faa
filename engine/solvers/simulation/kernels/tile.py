"""A tile: the paths that advance together, each in a lane of every array, and how to find and move lanes.

A tile is one record of fixed-size arrays. It reaches a kernel as one pointer, and its arrays lie at known
distances, so the compiler can vectorise a loop over them without testing whether they overlap. A loop that
writes to an array that it was passed must be passed its other arrays too, or the test is back, and fails.
"""

from functools import cache
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel
from engine.solvers.simulation.kernels.tables import MOST_ASSET_KNOTS, MOST_FIRM_KNOTS

LANES = 2048
"""The most paths that advance together. The arrays in use then fit the processor's second cache."""
_VECTOR = 8
_LENGTH = LANES + _VECTOR  # the padding also spreads the arrays over the cache's sets


class Tile:
    """`Annotated[Floats, n]` is n arrays."""

    # Under a continuous barrier paths change lanes. Each change moves only the first so many arrays.
    number: Ints
    """Which path this is, within the tile."""
    x: Floats
    """ln(V / debt) at a node. Between nodes under a continuous barrier, ln(V / H)."""
    time: Floats
    fate: Floats
    step_end: Floats
    """With `step_length`, the bridge of the last step."""
    step_length: Floats
    weight: Floats
    """The likelihood ratio for oversampling the first jump, and for conditioning on a barrier hit."""
    clock: Floats
    """A breach of a Parisian covenant: when its cure period ends (else infinite), or its failed checks."""
    next_jump: Floats
    default_time: Floats
    """Infinite while the firm is alive."""
    default_ratio: Floats
    """The logarithm of V over what the firm owes. Like each `default_` array, it stops at a default."""

    undiffused: Floats
    """Where x would be in this interval with its jumps alone."""
    excess_rate: Floats
    """The short rate over today's forward rate, as forecast for this interval."""
    surprise: Floats
    """The logarithm of the discount factor over today's."""
    default_surprise: Floats
    rate_deviation: Floats
    """The short rate less its expectation (Vasicek), or less today's (CIR)."""
    regime: Floats
    factors: Annotated[Floats, 3]

    # The rest never move: they last for one interval only, or belong to covenants with dates.
    excess: Floats
    """The integral of the excess rate over this interval, as it turned out."""
    shock: Floats
    """The increment over this interval of `brownian`, which drives the firm."""
    rate_shock: Floats
    brownian: Floats
    asset_brownian: Floats
    knots: Annotated[Floats, 1 + MOST_ASSET_KNOTS + MOST_FIRM_KNOTS]
    failing: Floats
    """1 if the firm would fail a check at this node, else 0."""
    log_debt: Floats
    default_log_debt: Floats
    last_x: Floats
    log_asset: Floats
    """Of the asset under one written call."""
    next_asset_jump: Floats

    # Scratch space.
    normal: Floats
    other_normal: Floats
    uniform: Floats
    other_uniform: Floats
    wait: Floats
    jump: Floats
    step_start: Floats
    since_touch: Floats
    spare: Annotated[Floats, 4]
    margin: Floats
    """Negative in the lanes that a later loop is to visit."""
    chosen: Ints
    chosen_number: Ints
    found: Ints

    count: int
    """The paths in the tile."""
    first_point: int
    """With the two keys, where the tile is in the stream of random numbers."""
    replicate_key: np.uint64
    tile_key: np.uint64


_Record = TypeVar("_Record")


def allocate(kind: type[_Record]) -> _Record:
    """A zeroed record of the class's annotations, which starts on a line of the processor's cache."""
    layout = _layout(cast(type, kind))
    memory = np.zeros(layout.itemsize + 64, np.uint8)
    return cast(_Record, memory[-memory.ctypes.data % 64 :][: layout.itemsize].view(layout)[0])


def rows_before(name: str) -> int:
    return int(_layout(Tile).fields[name][1]) // (8 * _LENGTH)


@cache
def _layout(kind: type) -> Any:
    def field(annotation: Any) -> Any:
        if annotation in (int, np.uint64):
            return annotation
        shape = (*getattr(annotation, "__metadata__", ()), _LENGTH)
        return np.int64 if annotation == Ints else np.float64, shape

    return np.dtype([(name, field(each)) for name, each in kind.__annotations__.items()], align=True)


@inline
def padded(count: int) -> int:
    """The count rounded up to whole vectors. A few spare lanes cost less than a scalar remainder."""
    return (count + _VECTOR - 1) & -_VECTOR


@kernel
def choose(values: Floats, limit: float, below: bool, chosen: Ints, start: int, stop: int) -> int:
    """Lists the lanes whose value is under the limit, or else those whose is not. Returns how many.

    A vector loop tests a block of lanes into the bits of a word, and only the bits that are set are visited.
    """
    total = 0
    for first in range(start, stop, 64):
        block, hits = values[first:], 0
        for i in range(min(64, stop - first)):
            hits |= ((block[i] < limit) == below) << i
        while hits:
            chosen[np.uint64(total)] = first + trailing_zeros(hits)
            hits &= hits - 1
            total += 1
    return total


@kernel
def choose_by_margin(tile: Tile, count: int) -> int:
    """Lists the lanes whose `margin` is negative in `chosen`, and their paths in `chosen_number`."""
    total = choose(tile.margin, 0.0, True, tile.chosen, 0, count)
    for j in range(total):
        tile.chosen_number[j] = tile.number[tile.chosen[j]]
    return total


@kernel
def bring_forward(values: Floats, least: float, rows: int, tile: Tile, count: int) -> int:
    """Swaps the lanes whose value is at least that to the front, and returns how many there are.

    Only the lanes on the wrong side move, in the tile's first `rows` arrays. Those lie end to end, and are
    reached by indexing past the end of the first.
    """
    kept = 0
    for i in range(count):
        kept += values[i] >= least
    if kept == 0 or kept == count:
        return kept
    swaps = choose(values, least, True, tile.chosen, 0, kept)
    choose(values, least, False, tile.found, kept, count)
    for start in range(0, rows * _LENGTH, _LENGTH):
        for j in range(swaps):
            front, back = np.uint64(start + tile.chosen[j]), np.uint64(start + tile.found[j])
            tile.number[front], tile.number[back] = tile.number[back], tile.number[front]
    return kept


@kernel
def search(table: Floats, keys: Floats, found: Ints, count: int) -> None:
    """For each key, the first entry of a rising table that is at least as high, or else the last."""
    for i in range(count):
        found[i] = 0
    size = len(table)
    while size > 1:
        half = size // 2
        for i in range(count):
            found[i] += half * (table[np.uint64(found[i] + half - 1)] < keys[i])
        size -= half
