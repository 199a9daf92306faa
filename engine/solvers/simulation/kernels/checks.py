"""Covenants that are tested on dates. Between two nodes the firm takes one exact step, jumps and all."""

import numpy as np

from engine.numerics.arrays import Floats
from engine.numerics.compiled.jit import kernel
from engine.solvers.simulation.kernels.brownian import draw_shocks
from engine.solvers.simulation.kernels.jumps import add_jumps
from engine.solvers.simulation.kernels.paths import Interval, Paths, barrier_at
from engine.solvers.simulation.kernels.records import Draws, padded
from engine.solvers.simulation.kernels.select import choose
from engine.solvers.simulation.kernels.stream import Stream
from engine.solvers.simulation.kernels.tables import JumpTable, Timeline, Watch

_SHOCK_DRAW = 1 << 29
"""Far beyond the draws that jumps can take in an interval."""


@kernel
def leap(
    jumps: JumpTable,
    timeline: Timeline,
    interval: Interval,
    stream: Stream,
    paths: Paths,
    knots: Floats,
    draws: Draws,
    count: int,
) -> None:
    """Takes every path through an interval. Those that have defaulted move on too, which saves a branch."""
    length, draw = interval.end - interval.start, interval.first_draw
    draw_shocks(
        timeline.construction,
        interval.number,
        stream,
        draw + _SHOCK_DRAW,
        paths.number,
        knots,
        paths.shock,
        count,
    )
    for i in range(padded(count)):
        paths.x[i] += interval.drift * length + interval.volatility * paths.shock[i]
    draw += timeline.construction.first_draw + len(timeline.construction.neighbours)
    add_jumps(jumps, interval.intensity, stream, draw, interval.end, paths.next_jump, paths.x, draws, count)


@kernel
def check_barrier(watch: Watch, time: float, is_check: bool, paths: Paths, count: int) -> None:
    """Finds the firms that a test now would fail. Only a scheduled check adds to their run of breaches."""
    level = barrier_at(watch, time)
    is_tested = is_check | watch.tests_maturity
    liquidation = level - watch.liquidation_depth
    for i in range(padded(count)):
        x, run = paths.x[i], paths.clock[i]
        breaches = run + 1 if x <= level else 0.0
        fails = (breaches > watch.breaches_allowed) | (x <= liquidation)
        paths.failing[i] = 1.0 if is_tested & fails & (paths.default_time[i] == np.inf) else 0.0
        paths.clock[i] = breaches if is_check else run
        paths.ratio[i] = x


@kernel
def default_failing(time: float, paths: Paths, draws: Draws, count: int) -> int:
    """Returns how many firms default, and leaves their lanes in `draws.chosen`."""
    failed = choose(paths.failing, 1.0, False, draws.chosen, 0, count)
    for j in range(failed):
        i = np.uint64(draws.chosen[j])
        paths.default_time[i], paths.default_ratio[i] = time, paths.ratio[i]
        paths.default_surprise[i] = paths.surprise[i]
    return failed
