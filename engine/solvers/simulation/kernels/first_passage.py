"""First passage in continuous time.

Paths step from jump to jump. The bridge between two jumps says whether the barrier was touched, and one
inverse Gaussian draw says when.

Sources: Metwally and Atiya (2002), and Ruf and Scherer (2009).
"""

import math

import numpy as np

from engine.numerics.arrays import Ints
from engine.numerics.compiled.jit import kernel
from engine.solvers.simulation.kernels.bridge import taylor_discount, touch_fraction
from engine.solvers.simulation.kernels.jumps import jump_sizes, oversample_first_jump
from engine.solvers.simulation.kernels.paths import (
    ARRIVED,
    DEFAULTED,
    MOVING,
    TOUCHED,
    Interval,
    Paths,
    bring_forward,
)
from engine.solvers.simulation.kernels.records import Draws
from engine.solvers.simulation.kernels.stream import Stream, exponentials, normals, uniforms
from engine.solvers.simulation.kernels.tables import JumpTable, Watch

_TOUCH_DRAWS = 2
_STEP_DRAWS = 4


@kernel
def watch_first_passage(
    watch: Watch,
    jumps: JumpTable,
    interval: Interval,
    stream: Stream,
    paths: Paths,
    fields: Ints,
    draws: Draws,
    alive: int,
) -> None:
    """Takes the living paths through an interval."""
    moving, draw = alive, interval.first_draw + _TOUCH_DRAWS
    while moving:
        if interval.intensity > 0:
            exponentials(stream, draw, paths.number, draws.wait, moving)
            if draw == interval.first_draw + _TOUCH_DRAWS:  # each interval draws its first wait afresh
                oversample_first_jump(jumps, interval.start, interval.end, draws.wait, paths.weight, moving)
            jump_sizes(jumps, stream, draw + 1, paths.number, draws, moving)
        normals(stream, draw + 2, paths.number, draws.normal, moving)
        exponentials(stream, draw + 3, paths.number, draws.uniform, moving)
        draw += _STEP_DRAWS
        _step(watch, interval, paths, draws, moving)
        moving = bring_forward(paths.fate, MOVING, fields, draws, moving)
    normals(stream, interval.first_draw, paths.number, draws.normal, alive)
    uniforms(stream, interval.first_draw + 1, paths.number, draws.uniform, alive)
    _move_to_touch(watch, interval, paths, draws, alive)


@kernel
def _step(watch: Watch, interval: Interval, paths: Paths, draws: Draws, count: int) -> None:
    """Moves each lane through its next jump, or to the end. One that touches stays at its step's start."""
    variance, drift, end = (
        interval.volatility * interval.volatility,
        interval.drift - watch.growth,
        interval.end,
    )
    mean_wait, never = (1 / interval.intensity, 0.0) if interval.intensity > 0 else (0.0, np.inf)
    for i in range(count):
        a, time, size = paths.x[i], paths.time[i], draws.jump[i]
        wait = draws.wait[i] * mean_wait + never
        jumps = wait < end - time
        length = wait if jumps else end - time
        v = variance * length
        b = a + (drift + paths.excess_rate[i]) * length + math.sqrt(v) * draws.normal[i]
        # An exponential exceeds 2ab/v with the probability of a touch.
        touched = (2.0 * a * b <= v * draws.uniform[i]) | (a <= 0)
        jump = size if jumps & (not touched) else 0.0
        paths.end[i], paths.length[i] = b, length
        paths.x[i] = a if touched else b + jump
        paths.time[i] = time if touched else min(time + wait, end)
        paths.undiffused[i] += jump
        fate = (MOVING if b + jump > 0 else DEFAULTED) if jumps else ARRIVED
        paths.fate[i] = (TOUCHED if a > 0 else DEFAULTED) if touched else fate


@kernel
def _move_to_touch(watch: Watch, interval: Interval, paths: Paths, draws: Draws, count: int) -> None:
    """Moves the lanes that touched the barrier to the moment when they did."""
    variance, rate = interval.volatility * interval.volatility, watch.taylor_rate
    for i in range(count):
        length = paths.length[i]
        fraction = touch_fraction(
            paths.x[i], paths.end[i], variance * length, draws.normal[i], draws.uniform[i]
        )
        draws.wait[i] = fraction * length if paths.fate[i] == TOUCHED else 0.0
    if rate != 0:
        for i in range(count):
            if paths.fate[i] == TOUCHED:
                discount = taylor_discount(
                    paths.x[i], paths.end[i], paths.length[i], interval.volatility, rate
                )
                paths.taylor[i] = discount * math.exp(rate * draws.wait[i])
    for i in range(count):
        y = paths.x[i]
        paths.time[i] += draws.wait[i]
        paths.x[i] = 0.0 if paths.fate[i] == TOUCHED else y
