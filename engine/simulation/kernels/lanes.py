"""The paths that are still moving through an interval under a continuously watched barrier.

They are packed at the front of the arrays, and follow y = ln(V / H), for which the barrier is zero.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.simulation.kernels.jit import inline, kernel
from engine.simulation.kernels.records import Draws, Paths
from engine.simulation.kernels.vecmath import choose_below
from engine.simulation.tables import Watch


class Lanes:
    path: Ints
    y: Floats
    time: Floats
    drift: Floats
    jumped: Floats
    """The sum of the interval's jumps so far."""
    deadline: Floats
    """When the caution time ends; infinite above the barrier."""
    next_jump: Floats
    weight: Floats
    fate: Floats
    start: Floats
    """With `end` and `length`, the bridge of the last step."""
    end: Floats
    length: Floats
    since_touch: Floats
    """The time from that bridge's last touch to its end; its length if it made none."""
    depth_from: Floats
    """With `depth_to` and `variance`, the part of that bridge that stayed below the barrier."""
    depth_to: Floats
    variance: Floats
    unliquidated: Floats
    """The probability that the bridge stayed above the liquidation level."""


class Interval(NamedTuple):
    """The time between two stops."""

    start: float
    end: float
    drift: float
    """Of x, a year."""
    first_draw: int


# A lane's fate. All that leave the interval are below MOVING.
TOUCHED, DEFAULTED, ARRIVED, MOVING = 0.0, 1.0, 2.0, 3.0


@inline
def barrier_at(watch: Watch, time: float) -> float:
    return watch.start + watch.growth * time


@kernel
def enter(watch: Watch, interval: Interval, paths: Paths, lanes: Lanes, count: int) -> int:
    """Gives each living path a lane, and returns how many there are."""
    level, drift = barrier_at(watch, interval.start), interval.drift - watch.growth
    for i in range(count):
        paths.shock[i] = paths.followed[i] = 0.0
        lanes.time[i] = interval.start
        lanes.jumped[i] = 0.0
    live = 0
    for path in range(count):
        lane = np.uint64(live)
        lanes.path[lane] = path
        lanes.y[lane] = paths.x[path] - level
        lanes.drift[lane] = drift + paths.excess_rate[path]
        live += paths.default_time[path] == np.inf
    return live


@inline
def leave(watch: Watch, interval: Interval, paths: Paths, lanes: Lanes, i: np.uint64) -> None:
    """Hands a lane that has arrived or defaulted back to its path."""
    path, time = np.uint64(lanes.path[i]), lanes.time[i]
    x = lanes.y[i] + barrier_at(watch, time)
    followed = time - interval.start
    diffused = x - paths.x[path] - (lanes.drift[i] + watch.growth) * followed - lanes.jumped[i]
    paths.shock[path] = diffused * watch.per_volatility
    paths.followed[path] = followed
    paths.x[path] = paths.default_ratio[path] = x
    paths.default_time[path] = np.inf if lanes.fate[i] == ARRIVED else time


@inline
def move(lanes: Lanes, source: np.uint64, target: np.uint64) -> None:
    lanes.path[target] = lanes.path[source]
    lanes.y[target] = lanes.y[source]
    lanes.time[target] = lanes.time[source]
    lanes.drift[target] = lanes.drift[source]
    lanes.jumped[target] = lanes.jumped[source]


@inline
def choose_leavers(lanes: Lanes, draws: Draws, live: int) -> int:
    return choose_below(lanes.fate, MOVING, draws.chosen, live)
