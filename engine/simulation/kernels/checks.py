"""Covenants that are tested on dates. Between two stops the firm takes one exact step, jumps and all."""

import numpy as np

from engine.arrays import Floats
from engine.simulation.kernels.brownian import draw_shocks
from engine.simulation.kernels.jit import kernel
from engine.simulation.kernels.jumps import add_jumps
from engine.simulation.kernels.paths import Interval, Paths, barrier_at
from engine.simulation.kernels.records import Draws, padded
from engine.simulation.kernels.select import choose
from engine.simulation.kernels.stream import Stream
from engine.simulation.tables import Grid, JumpTable, Watch

_SHOCK_DRAW = 1 << 29


@kernel
def leap(
    watch: Watch,
    jumps: JumpTable,
    grid: Grid,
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
        grid.skeleton, interval.number, stream, draw + _SHOCK_DRAW, paths.number, knots, paths.shock, count
    )
    for i in range(padded(count)):
        paths.x[i] += interval.drift * length + watch.volatility * paths.shock[i]
    draw += grid.skeleton.first_draw + len(grid.skeleton.neighbours)
    add_jumps(jumps, stream, draw, interval.end, paths.next_jump, paths.x, draws, count)


@kernel
def check_barrier(watch: Watch, time: float, is_check: bool, paths: Paths, count: int) -> None:
    """Finds the firms that a test now would fail. Only a scheduled check adds to their run of breaches."""
    level = barrier_at(watch, time)
    liquidation = level - watch.liquidation_depth
    for i in range(padded(count)):
        x, run = paths.x[i], paths.clock[i]
        breaches = run + 1 if x <= level else 0.0
        fails = (breaches > watch.breaches_allowed) | (x <= liquidation)
        paths.failing[i] = 1.0 if fails & (paths.default_time[i] == np.inf) else 0.0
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
