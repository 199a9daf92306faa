"""Draws of the firm's jumps."""

import numpy as np

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import kernel
from engine.solvers.simulation.kernels.paths import Paths
from engine.solvers.simulation.kernels.records import Draws, padded
from engine.solvers.simulation.kernels.select import choose_below, search
from engine.solvers.simulation.kernels.stream import Stream, exponentials, uniforms
from engine.solvers.simulation.kernels.tables import DOUBLE_EXPONENTIAL, EMPIRICAL, LOGNORMAL, JumpTable
from engine.solvers.simulation.kernels.vecmath import exp, log, normal_quantile


@kernel
def jump_sizes(jumps: JumpTable, stream: Stream, draw: int, paths: Ints, draws: Draws, count: int) -> None:
    """Fills `draws.jump` by inverting the law, which keeps quasi-random points evenly spread."""
    uniforms(stream, draw, paths, draws.jump, count)
    if jumps.law == LOGNORMAL:
        mean, volatility = jumps.values[0], jumps.values[1]
        for i in range(padded(count)):
            draws.jump[i] = mean + volatility * normal_quantile(draws.jump[i])
    elif jumps.law == DOUBLE_EXPONENTIAL:
        up_probability, up_mean, down_mean = jumps.values[0], 1 / jumps.values[1], 1 / jumps.values[2]
        per_up, per_down = 1 / up_probability, 1 / (1 - up_probability)
        for i in range(padded(count)):
            u = draws.jump[i]
            up = 1 - u < up_probability
            draws.jump[i] = (-up_mean if up else down_mean) * log((1 - u) * per_up if up else u * per_down)
    elif jumps.law == EMPIRICAL:
        search(jumps.cumulative, draws.jump, 0.0, draws.found, count)
        for i in range(count):
            draws.jump[i] = jumps.values[np.uint64(draws.found[i])]


@kernel
def oversample_first_jump(
    jumps: JumpTable, start: float, end: float, waits: Floats, weights: Floats, count: int
) -> None:
    """Brings forward the waits from `start` that end before `end`, and weights the paths to make up for it.

    The waits are still of mean 1. Weights begin anew at time zero.
    """
    if jumps.boost > 1:
        expected = jumps.intensity * (end - start)
        window, per_boost = jumps.boost * expected, 1 / jumps.boost
        for i in range(count):
            drawn = waits[i]
            early = drawn < window
            waits[i] = drawn * per_boost if early else drawn - window + expected
            so_far = weights[i] if start > 0 else 1.0
            weights[i] = so_far * exp(drawn - waits[i]) * (per_boost if early else 1.0)


@kernel
def first_jumps(
    jumps: JumpTable,
    intensity: float,
    now: float,
    stream: Stream,
    draw: int,
    paths: Paths,
    next_jump: Floats,
    count: int,
) -> None:
    """Draws each path's next jump time afresh, as a Poisson process has no memory."""
    if intensity > 0:
        exponentials(stream, draw, paths.number, next_jump, count)
        oversample_first_jump(jumps, 0.0, jumps.horizon, next_jump, paths.weight, count)
    mean_wait = 1 / intensity
    for i in range(count):
        next_jump[i] = now + next_jump[i] * mean_wait if intensity > 0 else np.inf


@kernel
def draw_chosen_jumps(
    jumps: JumpTable, intensity: float, stream: Stream, draw: int, draws: Draws, count: int
) -> None:
    """For the paths in `draws.also_chosen`, a jump's size and the wait for the next. Takes two draws."""
    jump_sizes(jumps, stream, draw, draws.also_chosen, draws, count)
    exponentials(stream, draw + 1, draws.also_chosen, draws.wait, count)
    mean_wait = 1 / intensity
    for i in range(padded(count)):
        draws.wait[i] *= mean_wait


@kernel
def add_jumps(
    jumps: JumpTable,
    intensity: float,
    stream: Stream,
    draw: int,
    end: float,
    next_jump: Floats,
    x: Floats,
    draws: Draws,
    count: int,
) -> None:
    """Adds to x every jump that comes before `end`. Path i must be in lane i."""
    due = choose_below(next_jump, end, draws.also_chosen, count) if intensity > 0 else 0
    while due:
        draw_chosen_jumps(jumps, intensity, stream, draw, draws, due)
        draw += 2
        again = 0
        for i in range(due):
            path = draws.also_chosen[i]
            x[path] += draws.jump[i]
            next_jump[path] += draws.wait[i]
            draws.also_chosen[again] = path
            again += next_jump[path] < end
        due = again
