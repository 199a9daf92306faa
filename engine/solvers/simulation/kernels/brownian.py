"""A Brownian motion across many nodes, drawn coarse to fine.

Its values at a few knots come first, by bisection, and take the quasi-random draws, as they decide most of a
path. The nodes between two knots then follow the bridge to the next knot.
"""

from engine.numerics.arrays import Floats, Ints
from engine.numerics.compiled.jit import kernel
from engine.solvers.simulation.kernels.records import Draws, padded
from engine.solvers.simulation.kernels.stream import Stream, normals, paired_normals
from engine.solvers.simulation.kernels.tables import BridgeConstruction


@kernel
def draw_knots(
    construction: BridgeConstruction, stream: Stream, numbers: Ints, knots: Floats, draws: Draws, count: int
) -> None:
    """Fills a row of `knots` for each knot. Row 0 is the motion's value now, which starts at zero."""
    for i in range(padded(count)):
        knots[0, i] = 0.0
    for order in range(len(construction.neighbours)):
        normals(stream, construction.first_draw + order, numbers, draws.normal, count)
        before, after = knots[construction.neighbours[order, 0]], knots[construction.neighbours[order, 1]]
        share, deviation, knot = (
            construction.bisection[order, 0],
            construction.bisection[order, 1],
            knots[order + 1],
        )
        for i in range(padded(count)):
            knot[i] = before[i] + share * (after[i] - before[i]) + deviation * draws.normal[i]


@kernel
def draw_shocks(
    construction: BridgeConstruction,
    k: int,
    stream: Stream,
    draw: int,
    numbers: Ints,
    knots: Floats,
    shocks: Floats,
    count: int,
) -> None:
    """The increments over interval k."""
    now, target = knots[0], knots[construction.next_knot[k]]
    share, deviation = construction.approach[k, 0], construction.approach[k, 1]
    if deviation > 0:
        paired_normals(stream, draw, numbers, shocks, count)
    for i in range(padded(count)):
        shocks[i] = shock = share * (target[i] - now[i]) + deviation * shocks[i]
        now[i] += shock
