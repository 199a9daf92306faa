"""Brownian-bridge construction: the knots at which a path is drawn first, and the order in which they are.

Source: Caflisch, Morokoff and Owen (1997).
"""

import math
from collections import deque

import numpy as np

from engine.numerics.arrays import Floats
from engine.solvers.simulation.kernels.tables import BridgeConstruction


def bridge_construction(times: Floats, most_knots: int, first_draw: int) -> BridgeConstruction:
    """The last node comes first. Each later knot halves the count of nodes between two earlier ones."""
    last = len(times) - 1
    knot_at = {0: 0, last: 1} if last else {0: 0}
    neighbours, bisection = [(0, 0)], [(0.0, math.sqrt(times[last]))]
    spans = deque([(0, last)])
    while spans and len(knot_at) <= most_knots:
        left, right = spans.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            share = (times[middle] - times[left]) / (times[right] - times[left])
            neighbours.append((knot_at[left], knot_at[right]))
            bisection.append((share, math.sqrt(share * (times[right] - times[middle]))))
            knot_at[middle] = len(knot_at)
            spans += [(left, middle), (middle, right)]

    nodes, knots = np.array(sorted(knot_at.items())).T
    ahead = np.searchsorted(nodes, np.arange(1, last + 1))
    shares = np.diff(times) / (times[nodes[ahead]] - times[:-1])
    approach = np.column_stack([shares, np.sqrt(shares * (times[nodes[ahead]] - times[1:]))])
    count = len(knot_at) - 1
    return BridgeConstruction(
        first_draw, np.array(neighbours)[:count], np.array(bisection)[:count], knots[ahead], approach
    )
