"""Random numbers that depend only on the seed, the path and the draw's number, never on threads or order.

This is randomised quasi-Monte Carlo. The paths of one replicate take their first draws from a rank-1 lattice
rule with a random shift, which spreads them evenly and leaves each exactly uniform. Later draws are hashes of
a counter. Replicates are independent of each other, so their scatter is an honest measure of the error.

Sources: Cranley and Patterson (1976) for the shift, Hickernell (2002) for folding the unit interval, and
Steele, Lea and Flood (2014) for the hash, SplitMix64.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel
from engine.solvers.simulation.kernels.records import padded
from engine.solvers.simulation.kernels.vecmath import as_float, log, normal_quantile, reverse_bits, sin_pi

# Draw d of point n is frac(φ(n) · GENERATING_VECTOR[d]), where φ mirrors n's bits about the binary point.
# scripts/generating_vector.py has the search that finds such a vector.
GENERATING_VECTOR = np.array([
    1, 6447, 5061, 5335, 3897, 5401, 6611, 2807, 4231, 4205, 3811, 2779, 4947, 3279, 7045, 2227,
    5365, 753, 7323, 5103, 5205, 3709, 1191, 821, 6727, 515, 4615, 3547, 7967, 3749, 3079, 2919,
], np.uint64)  # fmt: skip
INTERVAL_DRAWS = 1 << 32
"""Draws are numbered from interval × this, so that a change in one interval does not shift the next."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE_BITS = np.uint64(0x3FF0000000000000)


class Stream(NamedTuple):
    """The random numbers of one tile of paths."""

    replicate_key: np.uint64
    tile_key: np.uint64
    first_point: int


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
def open_stream(seed: np.uint64, replicate: int, first_point: int) -> Stream:
    key = _hash(_hash(seed, 0), replicate)
    return Stream(key, _hash(key, len(GENERATING_VECTOR) + first_point), first_point)


@kernel
def uniforms(stream: Stream, draw: int, paths: Ints, out: Floats, count: int) -> None:
    """Fills `out` with that draw of the given paths, which are numbered within the tile."""
    if draw < len(GENERATING_VECTOR):
        step, shift = GENERATING_VECTOR[draw], _hash(stream.replicate_key, draw)
        for i in range(padded(count)):
            point = reverse_bits(stream.first_point + paths[i]) * step + shift
            # Folding the unit interval in two joins a payoff's ends, which the rule integrates better.
            out[i] = _uniform((point << np.uint64(1)) ^ np.uint64(np.int64(point) >> 63))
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
    """Normals at a quarter of the cost, for paths that keep their lanes and a draw that is hashed.

    Box and Muller's method gives two from a radius and an angle, and their negatives are two more.
    """
    quarter = padded(count) // 4
    uniforms(stream, draw, paths, out, 2 * quarter)
    second, third, fourth = out[quarter:], out[2 * quarter :], out[3 * quarter :]
    for i in range(quarter):
        out[i] = math.sqrt(-2.0 * log(out[i]))
    for i in range(quarter):
        radius, turn = out[i], 2.0 * second[i] - 1.0
        cosine, sine = sin_pi(0.5 - abs(turn)), sin_pi(0.5 - abs(0.5 - abs(turn)))
        x, y = radius * cosine, math.copysign(radius, turn) * sine
        out[i], second[i], third[i], fourth[i] = x, y, -x, -y
