"""What a march will cost, known before it runs. The constants were fitted to timings on one core."""

import math
from typing import NamedTuple

from engine.solvers.grid.dated import counts
from engine.solvers.grid.issuer import Issuer
from engine.solvers.grid.resolution import Resolution
from engine.solvers.grid.timeline import Timeline

MOST_NODES = 500
MOST_SECONDS = 4.0
MOST_NUMBERS = 4_000_000
"""The most numbers in the history of defaults. Reading it takes about four copies, or 130 MB."""

_MARCH = 3e-4
"""This and the constants below are in seconds, except for `_SQUARINGS`, which is a count."""
_RUN = 1e-4
_INVERSE = 7e-10
"""Inverting a matrix takes this many seconds times the cube of the number of nodes."""
_PRODUCT = 7e-11
"""For each multiplication and addition in a product of matrices."""
_SQUARINGS = 20
_STEP = 1e-5
_FREE_STEP = 1e-6
_ROW_PRODUCT = 2e-10
"""For each entry of a matrix that a few rows are multiplied by, which waits for memory."""
_CARRY = 3e-4
"""For each stretch that the breaches of a caution time pass through."""
_JUMP_SIZE = 6e-7
"""For each listed size and element."""
MOVING_LEVELS = 100
"""About the most levels that a recovery's moving kinks need."""


class Cost(NamedTuple):
    nodes: int
    seconds: float
    numbers: float

    def is_affordable(self) -> bool:
        return self.nodes <= MOST_NODES and self.seconds <= MOST_SECONDS and self.numbers <= MOST_NUMBERS


def cost(issuer: Issuer, timeline: Timeline, elements: int, resolution: Resolution) -> Cost:
    """The cost of one march. Counting stops once it is out of reach."""
    rule, stretches = issuer.rule, issuer.firm.stretches
    nodes, order = elements * resolution.degree + 1, resolution.order
    if nodes > MOST_NODES:
        return Cost(nodes, math.inf, math.inf)
    kinks = sum(kink.x < math.inf for recovery in issuer.ledger.recoveries for kink in recovery)
    levels = 1 + (MOVING_LEVELS if kinks and rule.growth else kinks)
    sizes = max(motion.jumps.transform_cost() if motion.jumps else 0 for _, _, motion in stretches)
    seconds = _MARCH + _JUMP_SIZE * (sizes + 200 * (sizes > 1)) * (elements + levels)
    exponential = _SQUARINGS * _PRODUCT * nodes**3
    if rule.checks_per_year:
        checks, rows = issuer.horizon * rule.checks_per_year, counts(rule, issuer.horizon)
        check = _STEP + nodes * ((_ROW_PRODUCT + rows * _PRODUCT) * nodes + 4 * levels * _ROW_PRODUCT)
        odd_steps = 2 * len(stretches) + len(timeline.halts)
        seconds += len(stretches) * exponential + (checks + _SQUARINGS * odd_steps) * check
        return Cost(nodes, seconds, 2 * levels * checks + rows * nodes)

    caution, numbers = timeline.caution_time, 0.0
    step = _STEP + 2 * order * _ROW_PRODUCT * nodes**2 if caution else _FREE_STEP + _PRODUCT * nodes**2
    for start, end, _ in stretches:
        for run in timeline.runs(start, end, resolution):
            seconds += _RUN + order / 2 * _INVERSE * nodes**3 + run.steps * step
            numbers += run.steps * order * 2 * levels
            if caution:
                passed = sum(each.end > run.start - caution and each.start < run.end for each in stretches)
                seconds += passed * (_CARRY + exponential / 8)
                numbers += run.steps * order * nodes * min(1.0, caution / issuer.horizon)
            if seconds > MOST_SECONDS:
                return Cost(nodes, math.inf, numbers)
    return Cost(nodes, seconds, numbers)
