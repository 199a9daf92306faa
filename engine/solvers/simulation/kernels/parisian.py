"""Parisian default without a time grid: Chang-Lee's two models, exact in continuous time.

Above the barrier a path steps as for first passage, and on a touch moves to that moment and starts its
clock. Below, nothing can happen before the clock runs out, so it steps straight to that deadline. If that
bridge touched the barrier, the clock restarts at its last touch: the first of the reversed bridge.
"""

import math

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel
from engine.solvers.simulation.kernels.bridge import stay_within, touch_fraction, touch_probability
from engine.solvers.simulation.kernels.jumps import draw_chosen_jumps
from engine.solvers.simulation.kernels.paths import (
    ARRIVED,
    DEFAULTED,
    JUMPING,
    MOVING,
    Interval,
    Paths,
    bring_forward,
)
from engine.solvers.simulation.kernels.records import Draws, padded
from engine.solvers.simulation.kernels.select import choose_below
from engine.solvers.simulation.kernels.stream import Stream, normals, uniforms
from engine.solvers.simulation.kernels.tables import JumpTable, Watch

_FIRST_DRAW = 1  # the first jump's time comes before
_STEP_DRAWS = 6
_LIQUIDATION_DRAWS = 1 << 31
_LEAST_WEIGHT = 0.5
"""Paths are conditioned on a less likely hit only some of the time, so little work goes to light ones."""


class Excursions:
    """What the test for liquidation needs to know of the last step, by lane."""

    start: Floats
    since_touch: Floats
    """The time from the bridge's last touch to its end; its whole length if it made none."""
    depth_from: Floats
    """With `depth_to` and `variance`, the part of the bridge that stayed below the barrier."""
    depth_to: Floats
    variance: Floats
    unliquidated: Floats
    """The probability that this part stayed above the liquidation level."""


@kernel
def watch_parisian(
    watch: Watch,
    jumps: JumpTable,
    interval: Interval,
    safe: float,
    stream: Stream,
    paths: Paths,
    fields: Ints,
    below: Excursions,
    draws: Draws,
    alive: int,
) -> None:
    """Takes the living paths through an interval.

    A path that arrives above `safe` costs the holder nothing, and need not be sampled. So when a step would
    end there, it is conditioned on a barrier hit instead, and weighted by the probability of one.
    """
    for i in range(alive):
        _land(watch, paths, i, paths.x[i])
    moving, draw = bring_forward(paths.fate, MOVING, fields, draws, alive), interval.first_draw + _FIRST_DRAW
    while moving:
        normals(stream, draw, paths.number, draws.normal, moving)
        uniforms(stream, draw + 1, paths.number, draws.uniform, moving)
        normals(stream, draw + 2, paths.number, draws.other_normal, moving)
        uniforms(stream, draw + 3, paths.number, draws.other_uniform, moving)
        _step(watch, interval, safe, paths, below, draws, moving)
        if watch.liquidation_depth < np.inf:
            _liquidate(watch, interval, stream, draw + _LIQUIDATION_DRAWS, paths, below, draws, moving)
        if interval.intensity > 0:
            _jump(watch, jumps, interval.intensity, stream, draw + 4, paths, draws, moving)
        draw += _STEP_DRAWS
        moving = bring_forward(paths.fate, MOVING, fields, draws, moving)


@inline
def _land(watch: Watch, paths: Paths, i: int, y: float) -> None:
    """After a sudden move to y, the clock stops above the barrier, and below it runs on or starts."""
    deadline = min(paths.clock[i], paths.time[i] + watch.caution_time)
    paths.x[i] = y
    paths.clock[i] = np.inf if y > 0 else deadline
    paths.fate[i] = MOVING if y > -watch.liquidation_depth else DEFAULTED


@kernel
def _step(
    watch: Watch, interval: Interval, safe: float, paths: Paths, below: Excursions, draws: Draws, count: int
) -> None:
    """Moves each lane to its next touch from above, deadline or jump, or to the end."""
    variance, drift, end = (
        interval.volatility * interval.volatility,
        interval.drift - watch.growth,
        interval.end,
    )
    for i in range(count):
        a, time, deadline, next_jump = paths.x[i], paths.time[i], paths.clock[i], paths.next_jump[i]
        above = a > 0
        until = min(min(deadline, next_jump), end)
        length = until - time
        v = variance * length
        b = a + (drift + paths.excess_rate[i]) * length + math.sqrt(v) * draws.normal[i]

        probability = touch_probability(a, b, v)
        weight = max(probability, _LEAST_WEIGHT) if above & (until == end) & (b > safe) else 1.0
        touched = draws.uniform[i] * weight < probability
        near, far = (a, b) if above else (b, a)
        part = length * touch_fraction(near, far, v, draws.other_normal[i], draws.other_uniform[i])
        touch = min(time + part, until) if above else until - part
        stops_short = above & touched

        below.start[i], below.since_touch[i] = a, part if touched else length
        paths.end[i], paths.length[i] = b, length
        paths.x[i] = 0.0 if stops_short else b
        paths.time[i] = touch if stops_short else until
        paths.weight[i] *= weight
        restarted = touch + watch.caution_time if touched else deadline
        paths.clock[i] = restarted if stops_short | (b <= 0) else np.inf
        fate = ARRIVED if until == end else JUMPING if until == next_jump else MOVING
        paths.fate[i] = MOVING if stops_short else DEFAULTED if (until == deadline) & (not touched) else fate


@kernel
def _liquidate(
    watch: Watch,
    interval: Interval,
    stream: Stream,
    draw: int,
    paths: Paths,
    below: Excursions,
    draws: Draws,
    count: int,
) -> None:
    """Draws whether the steps from below reached the liquidation level, given what else they did.

    Such a step is a free bridge up to its last touch, and stays below the barrier from then on.
    """
    depth, variance = watch.liquidation_depth, interval.volatility * interval.volatility
    for i in range(padded(count)):
        a, b, since_touch, length = below.start[i], paths.end[i], below.since_touch[i], paths.length[i]
        ends_below = (a <= 0) & (b <= 0) & (i < count)
        below.depth_from[i] = -a if ends_below & (since_touch == length) else 0.0
        below.depth_to[i] = -b if ends_below else 0.0
        below.since_touch[i] = since_touch if ends_below else 0.0
        below.variance[i] = variance * below.since_touch[i]
    stay_within(depth, below.depth_from, below.depth_to, below.variance, below.unliquidated, padded(count))

    uniforms(stream, draw, paths.number, draws.uniform, count)
    for i in range(count):
        a, b = below.start[i], paths.end[i]
        free = variance * (paths.length[i] - below.since_touch[i])
        escape = (1 - touch_probability(a + depth, max(b, 0.0) + depth, free)) * below.unliquidated[i]
        draws.uniform[i] = escape - draws.uniform[i] if a <= 0 else 1.0
    liquidated = _choose(draws.uniform, paths, draws, count)

    normals(stream, draw + 1, draws.also_chosen, draws.other_normal, liquidated)
    uniforms(stream, draw + 2, draws.also_chosen, draws.other_uniform, liquidated)
    for j in range(liquidated):
        i = draws.chosen[j]
        a, b, length = below.start[i] + depth, paths.end[i] + depth, paths.length[i]
        fraction = touch_fraction(a, b, variance * length, draws.other_normal[j], draws.other_uniform[j])
        paths.time[i] -= (1 - fraction) * length
        paths.x[i], paths.fate[i] = -depth, DEFAULTED


@kernel
def _jump(
    watch: Watch,
    jumps: JumpTable,
    intensity: float,
    stream: Stream,
    draw: int,
    paths: Paths,
    draws: Draws,
    count: int,
) -> None:
    """Jumps the lanes that have reached their next jump."""
    for i in range(padded(count)):
        draws.uniform[i] = MOVING - paths.fate[i]
    due = _choose(draws.uniform, paths, draws, count)
    draw_chosen_jumps(jumps, intensity, stream, draw, draws, due)
    for j in range(due):
        i = draws.chosen[j]
        paths.undiffused[i] += draws.jump[j]
        paths.next_jump[i] += draws.wait[j]
        _land(watch, paths, i, paths.x[i] + draws.jump[j])


@kernel
def _choose(values: Floats, paths: Paths, draws: Draws, count: int) -> int:
    """Lists the lanes whose value is negative in `draws.chosen`, and their paths in `draws.also_chosen`."""
    total = choose_below(values, 0.0, draws.chosen, count)
    for j in range(total):
        draws.also_chosen[j] = paths.number[draws.chosen[j]]
    return total
