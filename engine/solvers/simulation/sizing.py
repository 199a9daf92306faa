"""How a simulation is cut up, and what it costs. Nothing here depends on the machine or its threads.

Problems that differ only in their contracts form a group, with one set of paths. Paths come in independent
replicates, and a replicate in tiles that fit the processor's cache.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from engine.model.default_rules import Barrier, StationaryLeverage
from engine.model.rates.regime_cir import RegimeCurve
from engine.model.rates.vasicek import VasicekCurve
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation.kernels.tables import LANES
from engine.solvers.simulation.time_grid import TimeGrid, longest_step, time_grid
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
"""Each takes about 100 bytes of tables."""
_HISTORY_BYTES = 1 << 23
"""The discount factors that a tile keeps. Beyond this they no longer fit the processor's cache."""
_MAX_DISCOUNT_VARIANCE = 9.0
"""Above this variance of ∫r, the mean discount factor rests on paths too rare for the error to show them."""


class Group(NamedTuple):
    positions: list[int]
    """The indexes of its problems among all that are simulated, by rising maturity."""
    grid: TimeGrid
    seconds_a_path: float
    """A rough cost on one core, in a long replicate."""
    overhead: float
    """What a replicate costs however short it is, as it leaves vector lanes empty."""

    def seconds(self, replicate: int) -> float:
        """The cost of one replicate."""
        return self.seconds_a_path * replicate + self.overhead


class Sizing(NamedTuple):
    groups: list[Group]
    paths: int
    """The number of paths. If there is a target error, it is their upper limit."""
    replicate: int
    """Paths in a replicate, a power of two. If there is a target error, it is their upper limit."""
    tile: int
    likely_paths: int
    """Fewer than `paths` where a target alone sets their number, and should be met sooner."""

    def seconds(self) -> float:
        """A rough cost on one core."""
        return (
            self.likely_paths / self.replicate * sum(group.seconds(self.replicate) for group in self.groups)
        )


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
        groups.append(Group(positions, grid, *_costs(members, grid)))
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
    most_nodes = max(len(group.grid.times) for group in groups)
    tile = power_of_two(min(LANES, max(8, _HISTORY_BYTES / 8 / most_nodes)))
    return Sizing(groups, paths, replicate, tile, likely)


def power_of_two(limit: float) -> int:
    """The largest that is within the limit, or else 1."""
    return 1 << max(0, int(limit).bit_length() - 1)


def _costs(problems: Sequence[FirmProblem], grid: TimeGrid) -> tuple[float, float]:
    """The seconds for each path, and those for each replicate. The figures within are nanoseconds."""
    process, rule = problems[0].process, problems[0].rule
    rate_step = {VasicekCurve: 3.0, RegimeCurve: 12.0}.get(type(process.rates), 0.0)
    firm_step, jump = 3.0, 7.0
    if isinstance(rule, Barrier):
        firm_step = 3.0 if rule.checks_per_year else 40.0 if rule.caution_time else 15.0
        jump = 15.0 if rule.caution_time else 7.0
    steps = (firm_step + rate_step) * (len(grid.times) - 1)
    for each in problems:
        payments = len(each.flows.times)
        steps += 5.0 + 2 * math.log2(payments) + (payments if rate_step else 0)
    jumps = valuing = 0.0
    if law := process.average(0.0, float(grid.times[-1])).jumps:
        search = math.log2(law.transform_cost())
        jumps += (jump + search) * law.intensity * grid.times[-1]
    if isinstance(rule, StationaryLeverage) and (call := rule.call):
        call_jumps = call.jumps.intensity * call.expiry if call.jumps else 0.0
        tests, terms = (
            (grid.times <= call.expiry).sum(),
            10 + 12 * math.sqrt(call_jumps) if call_jumps else 1,
        )
        steps += 7.0 * tests
        jumps += jump * call_jumps
        valuing = 50.0 * terms * tests
    # The call is valued once for the replicate, and for the few paths that are near default.
    return 1e-9 * float(steps + jumps + valuing / 40), 1e-9 * float(60 * steps + 15 * jumps + valuing)
