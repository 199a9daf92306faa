"""How a simulation is cut up, and what it costs. Nothing here depends on the machine or its threads.

Problems that differ only in their contracts form a group, with one set of paths. Paths come in independent
replicates.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.model.default_rules import Barrier, StationaryLeverage
from engine.model.rates.regime_cir import RegimeCurve
from engine.model.rates.vasicek import VasicekCurve
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation.time_grid import Nodes, longest_step, time_grid
from engine.terms.base import MAX_PATHS
from engine.terms.errors import RequestError
from engine.terms.method import DEFAULT_PATHS

_MAX_REPLICATE = 1 << 14
"""The largest size for which the generating vector was chosen."""
_REPLICATES = 100
"""The fewest that a run of a given size is cut into, so that its error is itself known to about 7%."""
_REPLICATE_SECONDS = 0.1
"""A run can be stopped only between replicates."""
_TARGET_SECONDS = 60.0
"""The work after which a target is given up, unless `paths` says otherwise."""
_USUAL_SCATTER_BP = 1000.0
"""The deviation of one path's one-year spread. It is on the high side, and only sizes a run with a target."""
_FEWEST_TO_TARGET = 5000
"""The fewest paths that a run with a target takes, counting its pilot run."""
_MAX_NODES_IN_ALL = 2_000_000
"""Each takes about 140 bytes of tables."""
_MAX_DISCOUNT_VARIANCE = 9.0
"""Above this variance of ∫r, the mean discount factor rests on paths too rare for the error to show them."""
JUMP_SECONDS = 10e-9
_IDLE_LANES = 50
"""However short a replicate is, it costs as much as this many more paths, as it leaves vector lanes empty."""


class PathGroup(NamedTuple):
    positions: list[int]
    """The indexes of its problems among all that are simulated, by rising maturity."""
    grid: Nodes
    seconds_a_path: float

    def seconds(self, replicate: int) -> float:
        """The cost of one replicate."""
        return self.seconds_a_path * (replicate + _IDLE_LANES)


class Sizing(NamedTuple):
    groups: list[PathGroup]
    paths: int
    """The number of paths. If there is a target error, it is their upper limit."""
    replicate: int
    """Paths in a replicate, a power of two. If there is a target error, it is their upper limit."""
    likely_paths: int
    """Fewer than `paths` where a target alone sets their number, and should be met sooner."""

    def seconds(self) -> float:
        """A rough cost on one core."""
        replicates = self.likely_paths / self.replicate
        return replicates * sum(group.seconds(self.replicate) for group in self.groups)


def sizing(problems: Sequence[FirmProblem], copies: int = 1) -> Sizing:
    """`copies` sizes a run of that many such sets of problems, which share the time allowed to a target."""
    method = problems[0].method
    for problem in problems:
        if problem.process.rates.integral_variance(problem.maturity) > _MAX_DISCOUNT_VARIANCE:
            raise RequestError(
                "rates.volatility",
                "Over this maturity these rates scatter the discount factor too widely to simulate honestly; "
                "lower the volatility, raise the speed, or price at_maturity by formula",
            )
    step = min(map(longest_step, problems))
    shared: dict[tuple[object, ...], list[int]] = {}
    for position, problem in sorted(enumerate(problems), key=lambda pair: pair[1].maturity):
        shared.setdefault((problem.process, problem.rule, problem.recovery), []).append(position)
    groups = []
    for positions in shared.values():
        members = [problems[position] for position in positions]
        grid = time_grid(members, step)
        groups.append(PathGroup(positions, grid, _seconds_a_path(members, grid)))
        if sum(len(group.grid.times) for group in groups) > _MAX_NODES_IN_ALL:
            raise RequestError(
                "covenant.barrier_growth",
                "A growing barrier gives each maturity its own paths, and together they have more than the "
                f"limit of {_MAX_NODES_IN_ALL:,} checks and time steps. Ask for fewer maturities or checks",
            )

    costs = [group.seconds_a_path for group in groups]
    likely = paths = method.paths or DEFAULT_PATHS
    if method.target_error_bp and not method.paths:
        paths = min(MAX_PATHS, max(1000, int(_TARGET_SECONDS / copies / sum(costs))))
        shortest = min(problem.maturity for problem in problems)
        needed = min(_USUAL_SCATTER_BP / method.target_error_bp, 1e9) ** 2 / shortest
        likely = min(paths, max(_FEWEST_TO_TARGET, int(needed)))
    replicate = power_of_two(min(_MAX_REPLICATE, paths / _REPLICATES, _REPLICATE_SECONDS / max(costs)))
    return Sizing(groups, paths, replicate, likely)


def power_of_two(limit: float) -> int:
    """The largest that is within the limit, or else 1."""
    return 1 << max(0, int(limit).bit_length() - 1)


def _seconds_a_path(problems: Sequence[FirmProblem], grid: Nodes) -> float:
    """A rough cost on one core, in a long replicate. The figures within are nanoseconds."""
    process, rule, horizon = problems[0].process, problems[0].rule, float(grid.times[-1])
    step = 3.0
    if isinstance(rule, Barrier) and not rule.checks_per_year:
        step = 40.0 if rule.caution_time else 15.0
    step += {VasicekCurve: 3.0, RegimeCurve: 12.0}.get(type(process.rates), 0.0)
    settling = sum(5.0 + 2 * math.log2(len(each.flows.times)) for each in problems)
    nanoseconds = step * (len(grid.times) - 1) + settling
    jumps = process.average(0.0, horizon).intensity * horizon
    if isinstance(rule, StationaryLeverage) and (call := rule.call):
        call_jumps = call.jumps.intensity * call.expiry if call.jumps else 0.0
        terms = 10 + 12 * math.sqrt(call_jumps) if call_jumps else 1  # of the call's Poisson mixture
        nanoseconds += (7.0 + terms) * int(np.sum(grid.times <= call.expiry))
        jumps += call_jumps
    return 1e-9 * nanoseconds + JUMP_SECONDS * jumps
