"""What an induction will cost, known before it runs. The constants were fitted to timings on one core."""

import math

from engine.solvers.grid.cost import MOVING_LEVELS, Cost
from engine.solvers.grid.dated import counts
from engine.solvers.grid.exercise.plan import Level, Plan
from engine.solvers.grid.exercise.stakes import barrier_of, options_of
from engine.solvers.grid.exercise.steps import BERMUDANS, opening
from engine.solvers.grid.landing import kinks
from engine.solvers.grid.motion import stretches
from engine.solvers.problem import FirmProblem

_PASS = 1e-3
"""This and the next four are the seconds that each such thing takes, whatever the number of nodes."""
_KNOT = 1e-4
_STEP = 6e-6
_CLOCK_STEP = 2e-5
_CHECK = 1e-5
_ENTRY = 4e-9
"""For each number that a check handles."""
_PRODUCT = 5e-11
"""For each multiplication and addition in a product of matrices."""
_ROW_PRODUCT = 2e-10
"""For each entry of a matrix that a few rows are multiplied by, which waits for memory."""
_SQUARINGS = 12
_CARRY = 3e-4
"""For each stretch that the breaches of one batch of steps pass through."""
_BELOW = 0.4
"""About the largest share of the nodes that is below the barrier."""


def cost(problem: FirmProblem, plan: Plan, level: Level) -> Cost:
    rule, options, maturity = barrier_of(problem), options_of(problem), problem.maturity
    nodes = plan.layout.size(level.fineness) * level.degree + 1
    pieces = len(stretches(problem.process, rule, 0.0, maturity))
    steps = maturity / plan.pace(rule, level).step + len(options.knots) + pieces
    bonds = 1 + (BERMUDANS if opening(options) < math.inf else 1)
    bends = sum(kink.x < math.inf for kink in kinks(problem.recovery))
    columns = 2 * (1 + (MOVING_LEVELS if bends and rule.growth else bends))
    seconds = _PASS + _KNOT * len(options.knots)
    if rule.checks_per_year:
        rows, checks = bonds * counts(rule, maturity), maturity * rule.checks_per_year
        is_dense = plan.pace(rule, level).step * rule.checks_per_year > 1 / 2
        width = _BELOW * nodes if is_dense else nodes
        seconds += checks * (_CHECK + _ENTRY * rows * width)
        seconds += steps * (_STEP + _ROW_PRODUCT * nodes**2 + rows * _PRODUCT * width**2)
        seconds += _SQUARINGS * (pieces * nodes + len(options.knots) * rows) * _PRODUCT * nodes**2
        return Cost(nodes, seconds, checks * (_BELOW * nodes + columns) + rows * nodes)

    clocked = _BELOW * nodes if rule.caution_time else 0.0
    entries = (nodes + clocked + columns) * nodes
    seconds += pieces * _SQUARINGS * _PRODUCT * entries * nodes + steps * (_STEP + _ROW_PRODUCT * entries)
    if rule.caution_time:
        passed = 1 + pieces * min(rule.caution_time / maturity, 1.0)
        seconds += min(steps, maturity / rule.caution_time) * _CLOCK_STEP + 2 * (pieces - 1) * passed * _CARRY
    return Cost(nodes, seconds, steps * bonds * (clocked + columns))
