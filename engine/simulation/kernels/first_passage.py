"""First passage without a time grid (Metwally-Atiya, Ruf-Scherer).

Paths step from jump to jump. The bridge between two jumps says whether the barrier was touched, and one
inverse Gaussian draw says when.
"""

import math

import numpy as np

from engine.simulation.kernels.bridge import taylor_discount, touch_fraction
from engine.simulation.kernels.jit import kernel
from engine.simulation.kernels.jumps import jump_sizes
from engine.simulation.kernels.lanes import (
    ARRIVED,
    DEFAULTED,
    MOVING,
    TOUCHED,
    Interval,
    Lanes,
    choose_leavers,
    enter,
    leave,
    move,
)
from engine.simulation.kernels.records import Draws, Paths, padded
from engine.simulation.kernels.stream import Stream, exponentials, normals, uniforms
from engine.simulation.tables import JumpTable, Watch

_TOUCH_DRAWS = 2
_STEP_DRAWS = 4


@kernel
def watch_first_passage(
    watch: Watch,
    jumps: JumpTable,
    interval: Interval,
    stream: Stream,
    paths: Paths,
    lanes: Lanes,
    left: Lanes,
    draws: Draws,
    count: int,
) -> None:
    """Takes the living paths through an interval. `left` collects the lanes that leave it."""
    live = entered = enter(watch, interval, paths, lanes, count)
    draw = interval.first_draw + _TOUCH_DRAWS
    while live:
        if jumps.intensity > 0:
            exponentials(stream, draw, lanes.path, draws.wait, live)
            jump_sizes(jumps, stream, draw + 1, lanes.path, draws, live)
        normals(stream, draw + 2, lanes.path, draws.normal, live)
        exponentials(stream, draw + 3, lanes.path, draws.uniform, live)
        draw += _STEP_DRAWS
        _step(watch.volatility, jumps.intensity, interval.end, lanes, draws, live)
        live = _set_aside(lanes, left, draws, live, entered - live)
    normals(stream, interval.first_draw, left.path, draws.normal, entered)
    uniforms(stream, interval.first_draw + 1, left.path, draws.uniform, entered)
    _rewind_to_touch(watch, paths, left, draws, entered)
    for i in range(entered):
        leave(watch, interval, paths, left, np.uint64(i))


@kernel
def _step(volatility: float, intensity: float, end: float, lanes: Lanes, draws: Draws, live: int) -> None:
    """Moves each lane through its next jump, or to the end. One that touches stays at its step's start."""
    variance, mean_wait = volatility * volatility, 1 / intensity
    for i in range(padded(live)):
        a, time = lanes.y[i], lanes.time[i]
        wait = draws.wait[i] * mean_wait if intensity > 0 else np.inf
        jumps = wait < end - time
        length = wait if jumps else end - time
        v = variance * length
        b = a + lanes.drift[i] * length + math.sqrt(v) * draws.normal[i]
        touched = (2.0 * a * b <= v * draws.uniform[i]) | (a <= 0)
        jump = draws.jump[i] if jumps & (not touched) else 0.0
        lanes.end[i], lanes.length[i] = b, length
        lanes.y[i] = a if touched else b + jump
        lanes.time[i] = time if touched else min(time + wait, end)
        lanes.jumped[i] += jump
        fate = (MOVING if b + jump > 0 else DEFAULTED) if jumps else ARRIVED
        lanes.fate[i] = (TOUCHED if a > 0 else DEFAULTED) if touched else fate


@kernel
def _set_aside(lanes: Lanes, left: Lanes, draws: Draws, live: int, gone: int) -> int:
    """Appends the lanes that have finished to `left`, and fills their places from the back."""
    leavers = choose_leavers(lanes, draws, live)
    for j in range(leavers):
        i, slot = np.uint64(draws.chosen[leavers - 1 - j]), np.uint64(gone + j)
        left.path[slot], left.y[slot], left.time[slot] = lanes.path[i], lanes.y[i], lanes.time[i]
        left.drift[slot], left.jumped[slot], left.fate[slot] = lanes.drift[i], lanes.jumped[i], lanes.fate[i]
        left.end[slot], left.length[slot] = lanes.end[i], lanes.length[i]
        move(lanes, np.uint64(live - 1 - j), i)
    return live - leavers


@kernel
def _rewind_to_touch(watch: Watch, paths: Paths, left: Lanes, draws: Draws, count: int) -> None:
    """Moves the lanes that touched the barrier to the moment when they did."""
    variance = watch.volatility * watch.volatility
    for i in range(padded(count)):
        length = left.length[i]
        fraction = touch_fraction(
            left.y[i], left.end[i], variance * length, draws.normal[i], draws.uniform[i]
        )
        draws.wait[i] = fraction * length if left.fate[i] == TOUCHED else 0.0
    rate = watch.taylor_rate
    if rate != 0:
        for i in range(count):
            if left.fate[i] == TOUCHED:
                discount = taylor_discount(left.y[i], left.end[i], left.length[i], watch.volatility, rate)
                paths.taylor[left.path[i]] = discount * math.exp(rate * draws.wait[i])
    for i in range(padded(count)):
        left.time[i] += draws.wait[i]
        left.y[i] = 0.0 if left.fate[i] == TOUCHED else left.y[i]
