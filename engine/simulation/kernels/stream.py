"""Random numbers that depend only on the seed, the path and the draw's number, never on threads or order.

The paths of one replicate take their first draws from Sobol points under a random digital shift, which
spreads them evenly and leaves each exactly uniform. Later draws are SplitMix64 hashes of a counter.
Replicates are independent of each other, so their scatter is an honest measure of the error.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from engine.arrays import Floats, Ints
from engine.simulation.kernels.jit import inline, kernel
from engine.simulation.kernels.records import padded
from engine.simulation.kernels.vecmath import as_float, log, normal_quantile
from engine.simulation.layout import LANES, MAX_REPLICATE

SOBOL_DRAWS = 32
INTERVAL_DRAWS = 1 << 32
"""Draws are numbered from interval × this, so that a change in one interval does not shift the next."""

_POINT_BITS = MAX_REPLICATE.bit_length() - 1
_LANE_BITS = LANES.bit_length() - 1
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE_BITS = np.uint64(0x3FF0000000000000)


class Stream(NamedTuple):
    """The random numbers of one tile of paths."""

    replicate_key: np.uint64
    tile_key: np.uint64
    directions: NDArray[np.uint32]
    first_point: int


@cache
def sobol_directions() -> NDArray[np.uint32]:
    """A row for each draw. Point n is the exclusive or of the columns that are the bits of n."""
    points = qmc.Sobol(SOBOL_DRAWS, scramble=False).random(MAX_REPLICATE)
    # SciPy lists points in Gray-code order, in which the code of 2^(b + 1) − 1 is the single bit b.
    return np.ascontiguousarray(points[2 ** np.arange(1, _POINT_BITS + 1) - 1].T * 2.0**32, np.uint32)


@inline
def _hash(key: np.uint64, counter: int) -> np.uint64:
    z = key + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def _uniform(bits: np.uint64) -> float:
    """The top 52 bits as the midpoint of one of 2⁵² equal parts of (0, 1)."""
    one_to_two: float = as_float((bits >> np.uint64(12)) | _ONE_BITS)
    return one_to_two - (1.0 - 2.0**-53)


@inline
def open_stream(seed: np.uint64, replicate: int, first_point: int, directions: NDArray[np.uint32]) -> Stream:
    key = _hash(_hash(seed, 0), replicate)
    return Stream(key, _hash(key, SOBOL_DRAWS + first_point), directions, first_point)


@inline
def _sobol(directions: NDArray[np.uint32], point: int, bits: int) -> np.uint64:
    """Computing a point is quicker than fetching it, as scattered loads do not vectorise."""
    value = np.uint32(0)
    for bit in range(bits):
        direction = directions[bit]
        value = np.uint32(value ^ direction) if np.uint32(point) & np.uint32(1 << bit) else value
    return np.uint64(value) << np.uint64(32)


@kernel
def uniforms(stream: Stream, draw: int, paths: Ints, out: Floats, count: int) -> None:
    """Fills `out` with that draw of the given paths, which are numbered within the tile."""
    if draw < SOBOL_DRAWS:
        directions = stream.directions[draw]
        shift = _hash(stream.replicate_key, draw) ^ _sobol(directions, stream.first_point, _POINT_BITS)
        for i in range(padded(count)):
            out[i] = _uniform(_sobol(directions, paths[i], _LANE_BITS) ^ shift)
    else:
        key = _hash(stream.tile_key, draw)
        for i in range(padded(count)):
            out[i] = _uniform(_hash(key, paths[i]))


@kernel
def normals(stream: Stream, draw: int, paths: Ints, out: Floats, count: int) -> None:
    uniforms(stream, draw, paths, out, count)
    for i in range(padded(count)):
        out[i] = normal_quantile(out[i])


@kernel
def exponentials(stream: Stream, draw: int, paths: Ints, out: Floats, count: int) -> None:
    uniforms(stream, draw, paths, out, count)
    for i in range(padded(count)):
        out[i] = -log(out[i])


@kernel
def paired_normals(stream: Stream, draw: int, paths: Ints, out: Floats, count: int) -> None:
    """Normals whose second half mirrors the first, at half the cost."""
    half = (count + 1) // 2
    normals(stream, draw, paths, out, half)
    mirror = out[half:]
    for i in range(count - half):
        mirror[i] = -out[i]
