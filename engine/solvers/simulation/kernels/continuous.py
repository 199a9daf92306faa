"""Barriers that are watched all the time, simulated exactly and without time steps.

First passage: a path steps from jump to jump. The bridge between two jumps says whether the barrier was
touched, and one inverse Gaussian draw says when.

Parisian: above the barrier a path steps likewise, and on a touch moves to that moment and starts its clock.
Below, nothing can happen before the clock runs out, so it steps straight to that deadline. If that bridge
touched the barrier, the clock restarts at its last touch: the first of the reversed bridge.

The paths that are still moving are kept in the first lanes, so that each step costs less than the last.

Sources: Metwally and Atiya (2002), and Ruf and Scherer (2009); the Parisian models are Chang and Lee's.
"""

import math

import numpy as np

from engine.numerics.compiled.jit import inline, kernel
from engine.solvers.simulation.kernels import draws
from engine.solvers.simulation.kernels.bridge import stay_within, touch_fraction, touch_probability
from engine.solvers.simulation.kernels.tables import FIRST_PASSAGE, CovenantTable, Interval, JumpTable
from engine.solvers.simulation.kernels.tile import Tile, bring_forward, choose_by_margin, padded, rows_before

# What became of a lane's last step.
_TOUCHED, _DEFAULTED, _ARRIVED, _MOVING, _JUMPING = 0.0, 1.0, 2.0, 3.0, 4.0
# The rows of a tile that can differ between living paths.
_FIRST_PASSAGE_ROWS = rows_before("clock")
_PARISIAN_ROWS = rows_before("default_time")
_ALL_ROWS = rows_before("excess")
_LEAST_WEIGHT = 0.5
"""Paths are conditioned on a less likely hit only some of the time, so little work goes to light ones."""


@kernel
def watch_barrier(
    covenant: CovenantTable,
    jumps: JumpTable,
    interval: Interval,
    is_stochastic: bool,
    tile: Tile,
    entered: int,
) -> int:
    """Takes through an interval those of the first `entered` paths that are alive. Returns their number."""
    alive = bring_forward(tile.default_time, np.inf, _ALL_ROWS, tile, entered)
    start, level = interval.start, covenant.start + covenant.growth * interval.start
    for i in range(alive):
        tile.x[i] -= level
        tile.time[i] = start

    if covenant.kind == FIRST_PASSAGE:
        rows = _ALL_ROWS if is_stochastic else _FIRST_PASSAGE_ROWS
        _first_passage(covenant, jumps, interval, tile, rows, alive)
    else:
        rows = _ALL_ROWS if is_stochastic else _PARISIAN_ROWS
        _parisian(covenant, jumps, interval, tile, rows, alive)

    for i in range(alive):
        time = tile.time[i]
        tile.x[i] = tile.default_ratio[i] = tile.x[i] + (covenant.start + covenant.growth * time)
        tile.default_time[i] = np.inf if tile.fate[i] == _ARRIVED else time
    return alive


@kernel
def _first_passage(
    covenant: CovenantTable, jumps: JumpTable, interval: Interval, tile: Tile, rows: int, alive: int
) -> None:
    touch_draw = interval.number * draws.INTERVAL_DRAWS
    moving, draw, boost = alive, touch_draw + 2, jumps.boost
    expected_jumps = interval.intensity * (interval.end - interval.start)
    while moving:
        if interval.intensity > 0:
            draws.first_waits(boost, expected_jumps, tile, draw, tile.wait, moving)
            draws.jump_sizes(jumps, tile, draw + 1, tile.number, moving)
            boost = 1.0  # only the interval's first jump is hastened
        draws.normals(tile, draw + 2, tile.number, tile.normal, moving)
        draws.exponentials(tile, draw + 3, tile.number, tile.uniform, moving)
        draw += 4
        _step_to_jump(covenant, interval, tile, moving)
        moving = bring_forward(tile.fate, _MOVING, rows, tile, moving)

    # The lanes that touched the barrier move on to the moment when they did.
    draws.normals(tile, touch_draw, tile.number, tile.normal, alive)
    draws.uniforms(tile, touch_draw + 1, tile.number, tile.uniform, alive)
    variance = interval.volatility * interval.volatility
    for i in range(alive):
        a, length, touched = tile.x[i], tile.step_length[i], tile.fate[i] == _TOUCHED
        fraction = touch_fraction(a, tile.step_end[i], variance * length, tile.normal[i], tile.uniform[i])
        tile.step_length[i] = to_touch = fraction * length if touched else 0.0
        tile.time[i] += to_touch
        tile.x[i] = 0.0 if touched else a


@kernel
def _step_to_jump(covenant: CovenantTable, interval: Interval, tile: Tile, count: int) -> None:
    """Moves each lane through its next jump, or to the end. One that touches stays at its step's start."""
    variance = interval.volatility * interval.volatility
    drift, end = interval.drift - covenant.growth, interval.end
    mean_wait, never = (1 / interval.intensity, 0.0) if interval.intensity > 0 else (0.0, np.inf)
    for i in range(count):
        a, time, size = tile.x[i], tile.time[i], tile.jump[i]
        wait = tile.wait[i] * mean_wait + never
        jumps = wait < end - time
        length = wait if jumps else end - time
        v = variance * length
        b = a + (drift + tile.excess_rate[i]) * length + math.sqrt(v) * tile.normal[i]
        # An exponential exceeds 2ab/v with the probability of a touch.
        touched = (2.0 * a * b <= v * tile.uniform[i]) | (a <= 0)
        jump = size if jumps & (not touched) else 0.0
        tile.step_end[i], tile.step_length[i] = b, length
        tile.x[i] = a if touched else b + jump
        tile.time[i] = time if touched else min(time + wait, end)
        tile.undiffused[i] += jump
        fate = (_MOVING if b + jump > 0 else _DEFAULTED) if jumps else _ARRIVED
        tile.fate[i] = (_TOUCHED if a > 0 else _DEFAULTED) if touched else fate


@kernel
def _parisian(
    covenant: CovenantTable, jumps: JumpTable, interval: Interval, tile: Tile, rows: int, alive: int
) -> None:
    for i in range(alive):
        _land(covenant, tile, i, tile.x[i])
    moving = bring_forward(tile.fate, _MOVING, rows, tile, alive)
    draw = interval.number * draws.INTERVAL_DRAWS + 1  # the first jump's time comes before
    while moving:
        draws.normals(tile, draw, tile.number, tile.normal, moving)
        draws.uniforms(tile, draw + 1, tile.number, tile.uniform, moving)
        draws.normals(tile, draw + 2, tile.number, tile.other_normal, moving)
        draws.uniforms(tile, draw + 3, tile.number, tile.other_uniform, moving)
        _step_with_clock(covenant, interval, tile, moving)
        if covenant.liquidation_depth < np.inf:
            _liquidate(covenant.liquidation_depth, interval, tile, draw + draws.COVENANT_DRAW, moving)
        if interval.intensity > 0:
            _jump(covenant, jumps, interval.intensity, tile, draw + 4, moving)
        draw += 6
        moving = bring_forward(tile.fate, _MOVING, rows, tile, moving)


@inline
def _land(covenant: CovenantTable, tile: Tile, i: int, y: float) -> None:
    """After a sudden move to y, the clock stops above the barrier, and below it runs on or starts."""
    deadline = min(tile.clock[i], tile.time[i] + covenant.caution_time)
    tile.x[i] = y
    tile.clock[i] = np.inf if y > 0 else deadline
    tile.fate[i] = _MOVING if y > -covenant.liquidation_depth else _DEFAULTED


@kernel
def _step_with_clock(covenant: CovenantTable, interval: Interval, tile: Tile, count: int) -> None:
    """Moves each lane to its next touch from above, deadline or jump, or to the end.

    A step that would end in safety is conditioned on a touch instead, and weighted by the probability of one.
    """
    variance, safe = interval.volatility * interval.volatility, interval.safe
    drift, end = interval.drift - covenant.growth, interval.end
    for i in range(count):
        a, time, deadline, next_jump = tile.x[i], tile.time[i], tile.clock[i], tile.next_jump[i]
        above = a > 0
        until = min(min(deadline, next_jump), end)
        length = until - time
        v = variance * length
        b = a + (drift + tile.excess_rate[i]) * length + math.sqrt(v) * tile.normal[i]

        probability = touch_probability(a, b, v)
        weight = max(probability, _LEAST_WEIGHT) if above & (until == end) & (b > safe) else 1.0
        touched = tile.uniform[i] * weight < probability
        near, far = (a, b) if above else (b, a)
        part = length * touch_fraction(near, far, v, tile.other_normal[i], tile.other_uniform[i])
        touch = min(time + part, until) if above else until - part
        stops_short = above & touched

        tile.step_start[i], tile.step_end[i], tile.step_length[i] = a, b, length
        tile.since_touch[i] = part if touched else length
        tile.x[i] = 0.0 if stops_short else b
        tile.time[i] = touch if stops_short else until
        tile.weight[i] *= weight
        restarted = touch + covenant.caution_time if touched else deadline
        tile.clock[i] = restarted if stops_short | (b <= 0) else np.inf
        fate = _ARRIVED if until == end else _JUMPING if until == next_jump else _MOVING
        fate = _DEFAULTED if (until == deadline) & (not touched) else fate
        tile.fate[i] = _MOVING if stops_short else fate


@kernel
def _liquidate(depth: float, interval: Interval, tile: Tile, draw: int, count: int) -> None:
    """Draws whether the steps from below reached the liquidation level, given what else they did.

    Such a step is a free bridge up to its last touch, and stays below the barrier from then on.
    """
    variance = interval.volatility * interval.volatility
    depth_from, depth_to, variance_below, stays = tile.spare[0], tile.spare[1], tile.spare[2], tile.spare[3]
    for i in range(padded(count)):
        a, b, since_touch = tile.step_start[i], tile.step_end[i], tile.since_touch[i]
        ends_below = (a <= 0) & (b <= 0) & (i < count)
        depth_from[i] = -a if ends_below & (since_touch == tile.step_length[i]) else 0.0
        depth_to[i] = -b if ends_below else 0.0
        variance_below[i] = variance * since_touch if ends_below else 0.0
    stay_within(depth, depth_from, depth_to, variance_below, stays, padded(count))

    draws.uniforms(tile, draw, tile.number, tile.uniform, count)
    for i in range(count):
        a, b = tile.step_start[i], tile.step_end[i]
        variance_free = max(variance * tile.step_length[i] - variance_below[i], 0.0)
        escape = (1 - touch_probability(a + depth, max(b, 0.0) + depth, variance_free)) * stays[i]
        tile.margin[i] = escape - tile.uniform[i] if a <= 0 else 1.0
    liquidated = choose_by_margin(tile, count)

    draws.normals(tile, draw + 1, tile.chosen_number, tile.normal, liquidated)
    draws.uniforms(tile, draw + 2, tile.chosen_number, tile.uniform, liquidated)
    for j in range(liquidated):
        i = tile.chosen[j]
        a, b, length = tile.step_start[i] + depth, tile.step_end[i] + depth, tile.step_length[i]
        fraction = touch_fraction(a, b, variance * length, tile.normal[j], tile.uniform[j])
        tile.time[i] -= (1 - fraction) * length
        tile.x[i], tile.fate[i] = -depth, _DEFAULTED


@kernel
def _jump(
    covenant: CovenantTable, jumps: JumpTable, intensity: float, tile: Tile, draw: int, count: int
) -> None:
    """Jumps the lanes that have reached their next jump."""
    for i in range(padded(count)):
        tile.margin[i] = -1.0 if tile.fate[i] == _JUMPING else 1.0
    due = choose_by_margin(tile, count)
    draws.chosen_jumps(jumps, intensity, tile, draw, due)
    for j in range(due):
        i = tile.chosen[j]
        tile.undiffused[i] += tile.jump[j]
        tile.next_jump[i] += tile.wait[j]
        _land(covenant, tile, i, tile.x[i] + tile.jump[j])
