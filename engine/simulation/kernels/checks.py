"""Covenants that are tested on dates. Between two stops the firm takes one exact step, jumps and all."""

import math

import numpy as np

from engine.simulation.kernels.jit import kernel
from engine.simulation.kernels.jumps import add_jumps
from engine.simulation.kernels.lanes import Interval, barrier_at
from engine.simulation.kernels.records import Draws, Paths, padded
from engine.simulation.kernels.stream import Stream, paired_normals
from engine.simulation.tables import JumpTable, Watch


@kernel
def leap(
    watch: Watch, jumps: JumpTable, interval: Interval, stream: Stream, paths: Paths, draws: Draws, count: int
) -> None:
    """Takes every path through an interval. Those that have defaulted move on too, which saves a branch."""
    length = interval.end - interval.start
    root = math.sqrt(length)
    paired_normals(stream, interval.first_draw + 1, paths.index, draws.normal, count)
    for i in range(padded(count)):
        paths.shock[i] = shock = root * draws.normal[i]
        paths.followed[i] = length
        paths.x[i] += (interval.drift + paths.excess_rate[i]) * length + watch.volatility * shock
    add_jumps(jumps, stream, interval.first_draw + 2, interval.end, paths.next_jump, paths.x, draws, count)


@kernel
def check_barrier(watch: Watch, time: float, is_check: bool, paths: Paths, count: int) -> None:
    """Finds the firms that a test now would fail. Only a scheduled check adds to their run of breaches."""
    level = barrier_at(watch, time)
    liquidation = level - watch.liquidation_depth
    for i in range(padded(count)):
        x = paths.x[i]
        breaches = paths.clock[i] + 1 if x <= level else 0.0
        paths.failing[i] = 1.0 if (breaches >= watch.breaches_allowed + 1) | (x <= liquidation) else 0.0
        paths.clock[i] = breaches if is_check else paths.clock[i]
        paths.ratio[i] = x


@kernel
def default_failing(time: float, paths: Paths, count: int) -> None:
    for i in range(padded(count)):
        defaults = (paths.failing[i] > 0) & (paths.default_time[i] == np.inf)
        paths.default_time[i] = time if defaults else paths.default_time[i]
        paths.default_ratio[i] = paths.ratio[i] if defaults else paths.default_ratio[i]
