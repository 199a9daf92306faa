"""The state of a tile's paths. Under a continuous barrier they change lanes, the moving ones in front."""

from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import inline, kernel
from engine.solvers.simulation.kernels.records import Draws, padded
from engine.solvers.simulation.kernels.select import choose, choose_below
from engine.solvers.simulation.kernels.tables import FIRST_PASSAGE, PARISIAN, Watch

# What became of a lane's last step.
TOUCHED, DEFAULTED, ARRIVED, MOVING, JUMPING = 0.0, 1.0, 2.0, 3.0, 4.0


class Paths:
    """By lane. The order matters: a change of lanes moves only as many fields as can differ."""

    number: Ints
    """Which path this is, within the tile."""
    x: Floats
    """ln(V / debt) at a node. Between nodes under a continuous barrier, ln(V / H)."""
    time: Floats
    fate: Floats
    end: Floats
    """With `length`, the bridge of the last step."""
    length: Floats
    weight: Floats
    """The likelihood ratio for oversampling the first jump, and for conditioning on a barrier hit."""

    clock: Floats
    """A Parisian breach: when its caution time ends (else infinite), or its count of failed checks."""
    next_jump: Floats

    default_time: Floats
    """Infinite while the firm is alive."""
    default_ratio: Floats
    """The logarithm of V over what the firm owed, when it defaulted."""
    taylor: Floats
    """Ruf-Scherer's approximate discount for a default, over the exact one; otherwise 1."""
    ratio: Floats
    """What `default_ratio` would be on a default at this node."""
    failing: Floats
    """1 if the firm is alive and would fail a check at this node, else 0."""
    undiffused: Floats
    """Where x would be in this interval with its jumps alone."""
    shock: Floats
    """The firm's Brownian increment over the last interval, as far as it was followed."""
    unfollowed: Floats
    """The rest of that interval, after a default."""

    excess_rate: Floats
    """The short rate over today's forward rate, as forecast for the coming interval."""
    excess: Floats
    """Its integral over the last interval, as it turned out."""
    surprise: Floats
    """The logarithm of the discount factor over today's."""
    default_surprise: Floats
    """The same, when the firm defaulted."""
    rate_deviation: Floats
    """The short rate less its expectation (Vasicek), or less today's (CIR)."""
    rate_shock: Floats
    """Vasicek's Brownian increment over the last interval."""
    regime: Floats
    factor_0: Floats
    factor_1: Floats
    factor_2: Floats


_FIELDS = list(Paths.__annotations__)
FIRST_PASSAGE_FIELDS = _FIELDS.index("weight") + 1
PARISIAN_FIELDS = _FIELDS.index("next_jump") + 1


class Interval(NamedTuple):
    """The time between two nodes."""

    number: int
    start: float
    end: float
    drift: float
    """Of x, a year."""
    volatility: float
    intensity: float
    first_draw: int


@inline
def barrier_at(watch: Watch, time: float) -> float:
    return watch.start + watch.growth * time


@kernel
def start_paths(watch: Watch, x: float, is_new: bool, paths: Paths, count: int) -> None:
    """First passage changes few fields, and is quick enough that setting the rest again would show."""
    for i in range(padded(count)):
        paths.number[i] = i
        paths.x[i] = x
        paths.default_time[i] = np.inf
    if is_new or watch.covenant != FIRST_PASSAGE or watch.taylor_rate != 0:
        clock = np.inf if watch.covenant == PARISIAN else 0.0
        for i in range(padded(count)):
            paths.weight[i] = paths.taylor[i] = 1.0
            paths.clock[i] = clock
            paths.failing[i] = 0.0


@kernel
def bring_forward(values: Floats, least: float, fields: Ints, draws: Draws, count: int) -> int:
    """Swaps the lanes whose value is at least that to the front, and returns how many there are.

    `fields` are the rows of a record to move. Only the lanes on the wrong side move.
    """
    kept = 0
    for i in range(count):
        kept += values[i] >= least
    if kept == 0 or kept == count:
        return kept
    swaps = choose_below(values, least, draws.chosen, kept)
    choose(values, least, False, draws.also_chosen, kept, count)
    for row in range(len(fields)):
        field = fields[row]
        for j in range(swaps):
            front, back = np.uint64(draws.chosen[j]), np.uint64(draws.also_chosen[j])
            field[front], field[back] = field[back], field[front]
    return kept


@kernel
def enter(watch: Watch, interval: Interval, paths: Paths, alive: int) -> None:
    """Measures the living paths from the barrier, to cross an interval."""
    level = barrier_at(watch, interval.start)
    for i in range(alive):
        paths.x[i] = paths.undiffused[i] = paths.x[i] - level
        paths.time[i] = interval.start


@kernel
def leave(watch: Watch, paths: Paths, alive: int) -> None:
    """Records how the interval ended for the paths that entered it."""
    for i in range(alive):
        time = paths.time[i]
        paths.x[i] = paths.default_ratio[i] = paths.x[i] + barrier_at(watch, time)
        paths.default_time[i] = np.inf if paths.fate[i] == ARRIVED else time


@kernel
def record_shocks(watch: Watch, interval: Interval, paths: Paths, alive: int, count: int) -> None:
    """Recovers each path's Brownian increment, before it leaves, for a rate that is correlated with it."""
    per_volatility = 1 / interval.volatility
    for i in range(alive):
        time = paths.time[i]
        drifted = (interval.drift - watch.growth + paths.excess_rate[i]) * (time - interval.start)
        paths.shock[i] = (paths.x[i] - paths.undiffused[i] - drifted) * per_volatility
        paths.unfollowed[i] = interval.end - time
    for i in range(alive, count):
        paths.shock[i], paths.unfollowed[i] = 0.0, interval.end - interval.start
