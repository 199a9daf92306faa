"""A Brownian motion across many stops, drawn coarse to fine.

Its values at a few knots come first, by bisection, and take the lattice's draws: they decide most of a path.
The stops between two knots then follow the bridge to the next knot.
"""

from engine.arrays import Floats, Ints
from engine.simulation.kernels.jit import kernel
from engine.simulation.kernels.records import Draws, padded
from engine.simulation.kernels.stream import Stream, normals, paired_normals
from engine.simulation.tables import Skeleton


@kernel
def draw_knots(
    skeleton: Skeleton, stream: Stream, numbers: Ints, knots: Floats, draws: Draws, count: int
) -> None:
    """Fills a row of `knots` for each knot. Row 0 is the motion's value now, which starts at zero."""
    for i in range(padded(count)):
        knots[0, i] = 0.0
    for order in range(len(skeleton.neighbours)):
        normals(stream, skeleton.first_draw + order, numbers, draws.normal, count)
        before, after = knots[skeleton.neighbours[order, 0]], knots[skeleton.neighbours[order, 1]]
        share, deviation, knot = skeleton.bisection[order, 0], skeleton.bisection[order, 1], knots[order + 1]
        for i in range(padded(count)):
            knot[i] = before[i] + share * (after[i] - before[i]) + deviation * draws.normal[i]


@kernel
def draw_shocks(
    skeleton: Skeleton,
    k: int,
    stream: Stream,
    draw: int,
    numbers: Ints,
    knots: Floats,
    shocks: Floats,
    count: int,
) -> None:
    """The increments over interval k."""
    now, target = knots[0], knots[skeleton.next_knot[k]]
    share, deviation = skeleton.approach[k, 0], skeleton.approach[k, 1]
    if deviation > 0:
        paired_normals(stream, draw, numbers, shocks, count)
    for i in range(padded(count)):
        shocks[i] = shock = share * (target[i] - now[i]) + deviation * shocks[i]
        now[i] += shock
