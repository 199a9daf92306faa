"""Random numbers, and the jumps and Brownian motions that are made of them.

A draw depends only on the seed, the path and the draw's own number, never on threads or order.

This is randomised quasi-Monte Carlo. The paths of one replicate take their first draws from a rank-1 lattice
rule with a random shift, which spreads them evenly and leaves each exactly uniform. Later draws are hashes of
a counter. Replicates are independent of each other, so their scatter is an honest measure of the error.

Sources: Cranley and Patterson (1976) for the shift, Hickernell (2002) for folding the unit interval, and
Steele, Lea and Flood (2014) for the hash, SplitMix64.
"""

import math

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel
from engine.solvers.simulation.kernels import tables, vecmath
from engine.solvers.simulation.kernels.tables import BridgePoint, JumpTable, Records
from engine.solvers.simulation.kernels.tile import Tile, choose, padded, search
from engine.solvers.simulation.kernels.vecmath import exp, log, normal_quantile, sin_pi

# Draw d of point n is frac(φ(n) · GENERATING_VECTOR[d]), where φ mirrors n's bits about the binary point.
# scripts/generating_vector.py has the search that finds such a vector.
GENERATING_VECTOR = np.array([
    1, 6447, 5061, 5335, 3897, 5401, 6611, 2807, 4231, 4205, 3811, 2779, 4947, 3279, 7045, 2227,
    5365, 753, 7323, 5103, 5205, 3709, 1191, 821, 6727, 515, 4615, 3547, 7967, 3749, 3079, 2919,
], np.uint64)  # fmt: skip
INTERVAL_DRAWS = 1 << 32
"""Draws are numbered from interval × this, so that a change in one interval does not shift the next."""
SHOCK_DRAW, RATE_DRAW, COVENANT_DRAW = 1 << 29, 1 << 30, 1 << 31
"""Where other draws start within an interval: far beyond those that the firm's jumps can take."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE_BITS = np.uint64(0x3FF0000000000000)


@inline
def _hash(key: np.uint64, counter: int) -> np.uint64:
    z = key + np.uint64(counter + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def _uniform(bits: np.uint64) -> float:
    """The top 52 bits as the midpoint of one of 2⁵² equal parts of (0, 1)."""
    one_to_two: float = vecmath.as_float((bits >> np.uint64(12)) | _ONE_BITS)
    return one_to_two - (1.0 - 2.0**-53)


@inline
def open_stream(tile: Tile, seed: np.uint64, replicate: int, first_point: int) -> None:
    tile.first_point = first_point
    tile.replicate_key = _hash(_hash(seed, 0), replicate)
    tile.tile_key = _hash(tile.replicate_key, len(GENERATING_VECTOR) + first_point)


@kernel
def uniforms(tile: Tile, draw: int, numbers: Ints, out: Floats, count: int) -> None:
    """Fills `out` with that draw of the paths that have these numbers."""
    if draw < len(GENERATING_VECTOR):
        first, step, shift = tile.first_point, GENERATING_VECTOR[draw], _hash(tile.replicate_key, draw)
        for i in range(padded(count)):
            point = vecmath.reverse_bits(first + numbers[i]) * step + shift
            # Folding the unit interval in two joins a payoff's ends, which the rule integrates better.
            out[i] = _uniform((point << np.uint64(1)) ^ np.uint64(np.int64(point) >> 63))
    else:
        key = _hash(tile.tile_key, draw)
        for i in range(padded(count)):
            out[i] = _uniform(_hash(key, numbers[i]))


@kernel
def normals(tile: Tile, draw: int, numbers: Ints, out: Floats, count: int) -> None:
    uniforms(tile, draw, numbers, out, count)
    for i in range(padded(count)):
        out[i] = normal_quantile(out[i])


@kernel
def exponentials(tile: Tile, draw: int, numbers: Ints, out: Floats, count: int) -> None:
    uniforms(tile, draw, numbers, out, count)
    for i in range(padded(count)):
        out[i] = -log(out[i])


@kernel
def paired_normals(tile: Tile, draw: int, out: Floats) -> None:
    """Normals at a quarter of the cost, for paths that keep their lanes and a draw that is hashed.

    Box and Muller's method gives two from a radius and an angle, and their negatives are two more.
    """
    quarter = padded(tile.count) // 4
    uniforms(tile, draw, tile.number, out, 2 * quarter)
    second, third, fourth = out[quarter:], out[2 * quarter :], out[3 * quarter :]
    for i in range(quarter):
        out[i] = math.sqrt(-2.0 * log(out[i]))
    for i in range(quarter):
        radius, turn = out[i], 2.0 * second[i] - 1.0
        cosine, sine = sin_pi(0.5 - abs(turn)), sin_pi(0.5 - abs(0.5 - abs(turn)))
        x, y = radius * cosine, math.copysign(radius, turn) * sine
        out[i], second[i], third[i], fourth[i] = x, y, -x, -y


@kernel
def draw_knots(knots: Records, tile: Tile) -> None:
    """Draws the Brownian motions at their knots, which decide most of a path and so take the lattice."""
    for number in range(1, len(knots) + 1):
        normals(tile, number, tile.number, tile.normal, tile.count)
        point = knots[number - 1]
        before, after, knot = tile.knots[point.before], tile.knots[point.after], tile.knots[number]
        share, deviation = point.share, point.deviation
        for i in range(padded(tile.count)):
            knot[i] = before[i] + share * (after[i] - before[i]) + deviation * tile.normal[i]


@kernel
def draw_shocks(step: BridgePoint, tile: Tile, draw: int, brownian: Floats, shocks: Floats) -> None:
    """Moves a Brownian motion over one interval towards its next knot, and leaves the increments."""
    knot, share, deviation = tile.knots[step.after], step.share, step.deviation
    if deviation > 0:
        paired_normals(tile, draw, shocks)
    for i in range(padded(tile.count)):
        shocks[i] = shock = share * (knot[i] - brownian[i]) + deviation * shocks[i]
        brownian[i] += shock


@kernel
def jump_sizes(jumps: JumpTable, tile: Tile, draw: int, numbers: Ints, count: int) -> None:
    """Fills `tile.jump` by inverting the law, which keeps quasi-random points evenly spread."""
    uniforms(tile, draw, numbers, tile.jump, count)
    if jumps.law == tables.LOGNORMAL:
        mean, volatility = jumps.values[0], jumps.values[1]
        for i in range(padded(count)):
            tile.jump[i] = mean + volatility * normal_quantile(tile.jump[i])
    elif jumps.law == tables.DOUBLE_EXPONENTIAL:
        up_probability, up_mean, down_mean = jumps.values[0], 1 / jumps.values[1], 1 / jumps.values[2]
        per_up, per_down = 1 / up_probability, 1 / (1 - up_probability)
        for i in range(padded(count)):
            u = tile.jump[i]
            up = 1 - u < up_probability
            tile.jump[i] = (-up_mean if up else down_mean) * log((1 - u) * per_up if up else u * per_down)
    else:
        search(jumps.cumulative, tile.jump, tile.found, count)
        for i in range(count):
            tile.jump[i] = jumps.values[np.uint64(tile.found[i])]


@kernel
def first_waits(boost: float, expected: float, tile: Tile, draw: int, waits: Floats, count: int) -> None:
    """Waits for a jump, of mean 1. Up to `expected` they end `boost` times as fast, and weights undo that."""
    exponentials(tile, draw, tile.number, waits, count)
    if boost > 1:
        window, per_boost = boost * expected, 1 / boost
        for i in range(count):
            drawn = waits[i]
            early = drawn < window
            waits[i] = drawn * per_boost if early else drawn - window + expected
            tile.weight[i] *= exp(drawn - waits[i]) * (per_boost if early else 1.0)


@kernel
def first_jumps(jumps: JumpTable, intensity: float, now: float, tile: Tile, draw: int, times: Floats) -> None:
    """Draws the time of each path's next jump afresh, as a Poisson process has no memory."""
    if intensity > 0:
        first_waits(jumps.boost, intensity * jumps.horizon, tile, draw, times, tile.count)
    mean_wait = 1 / intensity
    for i in range(tile.count):
        times[i] = now + times[i] * mean_wait if intensity > 0 else np.inf


@kernel
def chosen_jumps(jumps: JumpTable, intensity: float, tile: Tile, draw: int, count: int) -> None:
    """For the paths in `chosen_number`, a jump's size and the wait for the next. Takes two draws."""
    jump_sizes(jumps, tile, draw, tile.chosen_number, count)
    exponentials(tile, draw + 1, tile.chosen_number, tile.wait, count)
    mean_wait = 1 / intensity
    for i in range(padded(count)):
        tile.wait[i] *= mean_wait


@kernel
def add_jumps(
    jumps: JumpTable, intensity: float, end: float, tile: Tile, draw: int, next_jump: Floats, x: Floats
) -> None:
    """Adds to x every jump that comes before `end`. Path i must be in lane i."""
    due = choose(next_jump, end, True, tile.chosen_number, 0, tile.count) if intensity > 0 else 0
    while due:
        chosen_jumps(jumps, intensity, tile, draw, due)
        draw += 2
        again = 0
        for j in range(due):
            i = tile.chosen_number[j]
            x[i] += tile.jump[j]
            next_jump[i] += tile.wait[j]
            tile.chosen_number[again] = i
            again += next_jump[i] < end
        due = again
