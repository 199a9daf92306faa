"""Parisian default without a time grid: Chang-Lee's two models, exact in continuous time.

Above the barrier a path steps as for first passage, and on a touch moves to that moment and starts its
clock. Below, nothing can happen before the clock runs out, so it steps straight to that deadline. If that
bridge touched the barrier, the clock restarts at its last touch: the first of the reversed bridge.
"""

import math

import numpy as np

from engine.simulation.kernels.bridge import stay_within, touch_fraction, touch_probability
from engine.simulation.kernels.jit import inline, kernel
from engine.simulation.kernels.jumps import draw_chosen_jumps
from engine.simulation.kernels.lanes import (
    ARRIVED,
    DEFAULTED,
    MOVING,
    Interval,
    Lanes,
    choose_leavers,
    enter,
    leave,
    move,
)
from engine.simulation.kernels.records import Draws, Paths, padded
from engine.simulation.kernels.stream import Stream, normals, uniforms
from engine.simulation.tables import JumpTable, Watch

_JUMPING = MOVING + 1
_FIRST_DRAW = 1  # the first jump's time comes before
_STEP_DRAWS = 6
_LIQUIDATION_DRAWS = 1 << 31
_LEAST_WEIGHT = 0.5
"""A touch less likely than this is forced only that part of the time, so no work goes to negligible paths."""


@kernel
def watch_parisian(
    watch: Watch,
    jumps: JumpTable,
    interval: Interval,
    safe: float,
    stream: Stream,
    paths: Paths,
    lanes: Lanes,
    draws: Draws,
    count: int,
) -> None:
    """Takes the living paths through an interval.

    A path that arrives with y above `safe` costs the holder nothing, and need not be sampled. So when a step
    would end there, it is made to touch the barrier instead, and weighted by the probability that it does.
    """
    live = enter(watch, interval, paths, lanes, count)
    for i in range(live):
        path, y = np.uint64(lanes.path[i]), lanes.y[i]
        lanes.deadline[i] = _deadline(y, paths.clock[path], interval.start + watch.caution_time)
        lanes.next_jump[i], lanes.weight[i] = paths.next_jump[path], 1.0
        lanes.fate[i] = MOVING if y > -watch.liquidation_depth else DEFAULTED
    draw = interval.first_draw + _FIRST_DRAW
    live = _retire(watch, interval, paths, lanes, draws, live)
    while live:
        normals(stream, draw, lanes.path, draws.normal, live)
        uniforms(stream, draw + 1, lanes.path, draws.uniform, live)
        normals(stream, draw + 2, lanes.path, draws.other_normal, live)
        uniforms(stream, draw + 3, lanes.path, draws.other_uniform, live)
        _step(watch, interval.end, safe, lanes, draws, live)
        if watch.liquidation_depth < np.inf:
            _liquidate(watch, stream, draw + _LIQUIDATION_DRAWS, lanes, draws, live)
        if jumps.intensity > 0:
            _jump(watch, jumps, stream, draw + 4, lanes, draws, live)
        draw += _STEP_DRAWS
        live = _retire(watch, interval, paths, lanes, draws, live)


@inline
def _deadline(y: float, running: float, fresh: float) -> float:
    """After a sudden move to y: the clock stops above the barrier, and below it runs on or starts."""
    return np.inf if y > 0 else min(running, fresh)


@kernel
def _step(watch: Watch, end: float, safe: float, lanes: Lanes, draws: Draws, live: int) -> None:
    """Moves each lane to its next touch from above, deadline or jump, or to the end."""
    variance, caution_time = watch.volatility * watch.volatility, watch.caution_time
    for i in range(padded(live)):
        a, time, deadline = lanes.y[i], lanes.time[i], lanes.deadline[i]
        above = a > 0
        until = min(min(deadline, lanes.next_jump[i]), end)
        length = until - time
        v = variance * length
        b = a + lanes.drift[i] * length + math.sqrt(v) * draws.normal[i]

        probability = touch_probability(a, b, v)
        weight = max(probability, _LEAST_WEIGHT) if above & (until == end) & (b > safe) else 1.0
        touched = draws.uniform[i] * weight < probability
        near, far = (a, b) if above else (b, a)
        part = length * touch_fraction(near, far, v, draws.other_normal[i], draws.other_uniform[i])
        touch = min(time + part, until) if above else until - part
        stops_short = above & touched

        lanes.start[i], lanes.end[i], lanes.length[i] = a, b, length
        lanes.since_touch[i] = part if touched else length
        lanes.y[i] = 0.0 if stops_short else b
        lanes.time[i] = touch if stops_short else until
        lanes.weight[i] *= weight
        restarted = touch + caution_time if touched else deadline
        lanes.deadline[i] = restarted if stops_short | (b <= 0) else np.inf
        fate = DEFAULTED if (until == deadline) & (not touched) else ARRIVED if until == end else MOVING
        jumps = (fate == MOVING) & (until == lanes.next_jump[i])
        lanes.fate[i] = MOVING if stops_short else _JUMPING if jumps else fate


@kernel
def _liquidate(watch: Watch, stream: Stream, draw: int, lanes: Lanes, draws: Draws, live: int) -> None:
    """Draws whether the steps from below reached the liquidation level, given what else they did.

    Such a step is a free bridge up to its last touch, and stays below the barrier from then on.
    """
    depth, variance, count = watch.liquidation_depth, watch.volatility * watch.volatility, padded(live)
    for i in range(count):
        a, b = lanes.start[i], lanes.end[i]
        ends_below = (a <= 0) & (b <= 0) & (i < live)
        lanes.depth_from[i] = -a if ends_below & (lanes.since_touch[i] == lanes.length[i]) else 0.0
        lanes.depth_to[i] = -b if ends_below else 0.0
        lanes.since_touch[i] = below = lanes.since_touch[i] if ends_below else 0.0
        lanes.variance[i] = variance * below
    stay_within(depth, lanes.depth_from, lanes.depth_to, lanes.variance, lanes.unliquidated, count)

    uniforms(stream, draw, lanes.path, draws.uniform, live)
    normals(stream, draw + 1, lanes.path, draws.other_normal, live)
    uniforms(stream, draw + 2, lanes.path, draws.other_uniform, live)
    for i in range(count):
        a, b, length = lanes.start[i] + depth, lanes.end[i] + depth, lanes.length[i]
        reached_freely = touch_probability(a, max(b, depth), variance * (length - lanes.since_touch[i]))
        liquidated = (lanes.start[i] <= 0) & (draws.uniform[i] > (1 - reached_freely) * lanes.unliquidated[i])
        fraction = touch_fraction(a, b, variance * length, draws.other_normal[i], draws.other_uniform[i])
        lanes.time[i] -= (1 - fraction) * length if liquidated else 0.0
        lanes.y[i] = -depth if liquidated else lanes.y[i]
        lanes.fate[i] = DEFAULTED if liquidated else lanes.fate[i]


@kernel
def _jump(
    watch: Watch, jumps: JumpTable, stream: Stream, draw: int, lanes: Lanes, draws: Draws, live: int
) -> None:
    """Jumps the lanes that have reached their next jump."""
    due = 0
    for lane in range(live):
        draws.chosen[np.uint64(due)] = lane
        draws.chosen_paths[np.uint64(due)] = lanes.path[lane]
        due += lanes.fate[lane] == _JUMPING
    draw_chosen_jumps(jumps, stream, draw, draws, due)
    for j in range(due):
        i = np.uint64(draws.chosen[j])
        lanes.y[i] = y = lanes.y[i] + draws.jump[j]
        lanes.jumped[i] += draws.jump[j]
        lanes.next_jump[i] += draws.wait[j]
        lanes.deadline[i] = _deadline(y, lanes.deadline[i], lanes.time[i] + watch.caution_time)
        lanes.fate[i] = MOVING if y > -watch.liquidation_depth else DEFAULTED


@kernel
def _retire(watch: Watch, interval: Interval, paths: Paths, lanes: Lanes, draws: Draws, live: int) -> int:
    """Hands the lanes that have finished back to their paths, and fills their places from the back."""
    leavers = choose_leavers(lanes, draws, live)
    for j in range(leavers):
        i, last = np.uint64(draws.chosen[leavers - 1 - j]), np.uint64(live - 1 - j)
        path = np.uint64(lanes.path[i])
        leave(watch, interval, paths, lanes, i)
        paths.clock[path], paths.next_jump[path] = lanes.deadline[i], lanes.next_jump[i]
        paths.weight[path] = lanes.weight[i]
        move(lanes, last, i)
        lanes.deadline[i], lanes.next_jump[i] = lanes.deadline[last], lanes.next_jump[last]
        lanes.weight[i] = lanes.weight[last]
    return live - leavers
