"""How a simulation is cut up, and what it costs. Nothing here depends on the machine or its threads.

Models that differ only in their instruments form a group, with one set of paths. Paths come in independent
replicates, and a replicate in tiles that fit the processor's cache.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from engine.model import Model
from engine.simulation.stops import Stops, longest_step, stops
from engine.terms.base import MAX_PATHS
from engine.terms.errors import RequestError
from engine.terms.method import DEFAULT_PATHS

LANES = 2048
_MAX_REPLICATE = 1 << 14
"""The largest size for which the lattice was chosen."""
_REPLICATES = 100
"""The fewest that a run of a given size is cut into, so that its error is itself known to about 7%."""
_REPLICATE_SECONDS = 0.1
"""A run can be stopped only between replicates."""
_TARGET_SECONDS = 60.0
"""The work after which a target is given up, unless `paths` says otherwise."""
_HISTORY_BYTES = 1 << 23
_MAX_DISCOUNT_VARIANCE = 9.0


class Group(NamedTuple):
    positions: list[int]
    """Of its models among all that are simulated, by rising maturity."""
    stops: Stops
    seconds_a_path: float
    """A rough cost on one core, in a long replicate."""

    def seconds(self, replicate: int) -> float:
        """The cost of one replicate. A short one leaves vector lanes empty."""
        return self.seconds_a_path * (replicate + 100)


class Layout(NamedTuple):
    groups: list[Group]
    paths: int
    """With a target, the most."""
    replicate: int
    """Paths in a replicate, a power of two. With a target, the most."""
    tile: int

    def seconds(self) -> float:
        """A rough cost on one core."""
        return self.paths / self.replicate * sum(group.seconds(self.replicate) for group in self.groups)


def layout(models: Sequence[Model]) -> Layout:
    method = models[0].request.method
    for model in models:
        if discount_variance(model) > _MAX_DISCOUNT_VARIANCE:
            raise RequestError(
                "rates.volatility",
                "Over this maturity these rates scatter the discount factor too widely to simulate honestly; "
                "lower the volatility, raise the speed, or price at_maturity by formula",
            )
    step = min(map(longest_step, models))
    shared: dict[tuple[object, ...], list[int]] = {}
    for position, model in sorted(enumerate(models), key=lambda pair: pair[1].maturity):
        dynamics = model.request.model_dump_json(include={"firm", "covenant", "recovery", "rates"})
        shared.setdefault((dynamics, model.barrier), []).append(position)
    groups = []
    for positions in shared.values():
        members = [models[position] for position in positions]
        halts = stops(members, step)
        groups.append(Group(positions, halts, _seconds_a_path(members, halts)))

    costs = [group.seconds_a_path for group in groups]
    paths = method.paths or DEFAULT_PATHS
    if method.target_error_bp and not method.paths:
        paths = min(MAX_PATHS, max(1000, int(_TARGET_SECONDS / sum(costs))))
    replicate = power_of_two(min(_MAX_REPLICATE, paths / _REPLICATES, _REPLICATE_SECONDS / max(costs)))
    most_stops = max(len(group.stops.times) for group in groups)
    tile = power_of_two(min(LANES, max(8, _HISTORY_BYTES / 8 / most_stops)))
    return Layout(groups, paths, replicate, tile)


def power_of_two(limit: float) -> int:
    """The largest that is within the limit, or else 1."""
    return 1 << max(0, int(limit).bit_length() - 1)


def discount_variance(model: Model) -> float:
    """The variance of the logarithm of the discount factor to maturity, where it is unbounded."""
    variance = getattr(model.curve, "integral_variance", None)
    return variance(model.maturity) if variance else 0.0


def _seconds_a_path(models: Sequence[Model], halts: Stops) -> float:
    model = models[0]
    rates, covenant, barrier = model.request.rates, model.request.covenant, model.barrier
    rate_step = {"vasicek": 3.0, "regime_switching_cir": 10.0}.get(rates.type, 0.0)
    firm_step = 2.0 if barrier is None or barrier.checks_per_year else 55.0 if barrier.caution_time else 15.0
    jump = 15.0 if barrier and barrier.caution_time else 7.0
    nanoseconds = (firm_step + rate_step) * (len(halts.times) - 1)
    if model.jumps:
        nanoseconds += jump * model.jumps.intensity * halts.times[-1]
    if covenant.type == "stationary_leverage" and (call := covenant.written_call):
        call_jumps = call.jumps.intensity * call.maturity if call.jumps else 0.0
        valuing = 10.0 * (1 + 18 * math.sqrt(call_jumps))
        nanoseconds += jump * call_jumps + valuing * (halts.times <= call.maturity).sum()
    for each in models:
        nanoseconds += 5.0 + (len(each.flows.times) if rate_step else 0)
    return 1e-9 * float(nanoseconds)
