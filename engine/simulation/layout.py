"""How a simulation is cut up, and what it costs. Nothing here depends on the machine or its threads.

Models that differ only in their instruments form a group, with one set of paths. Paths come in independent
replicates, and a replicate in tiles that fit the processor's cache.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from engine.jumps import Empirical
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
_USUAL_SCATTER_BP = 1000.0
"""Of one path's spread over a year. It is on the high side, and only sizes a run that has a target."""
_FEWEST_TO_TARGET = 5000
"""With the pilot run."""
_MAX_STOPS_IN_ALL = 2_000_000
"""Each takes about 100 bytes of tables."""
_HISTORY_BYTES = 1 << 23
_MAX_DISCOUNT_VARIANCE = 9.0


class Group(NamedTuple):
    positions: list[int]
    """Of its models among all that are simulated, by rising maturity."""
    stops: Stops
    seconds_a_path: float
    """A rough cost on one core, in a long replicate."""
    overhead: float
    """What a replicate costs however short it is, as it leaves vector lanes empty."""

    def seconds(self, replicate: int) -> float:
        """The cost of one replicate."""
        return self.seconds_a_path * replicate + self.overhead


class Layout(NamedTuple):
    groups: list[Group]
    paths: int
    """With a target, the most."""
    replicate: int
    """Paths in a replicate, a power of two. With a target, the most."""
    tile: int
    likely_paths: int
    """Fewer than `paths` where a target alone sets their number, and should be met sooner."""

    def seconds(self) -> float:
        """A rough cost on one core."""
        return (
            self.likely_paths / self.replicate * sum(group.seconds(self.replicate) for group in self.groups)
        )


def layout(models: Sequence[Model], copies: int = 1) -> Layout:
    """`copies` sizes a run of that many such sets of models, which share the time allowed to a target."""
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
        groups.append(Group(positions, halts, *_costs(members, halts)))
        if sum(len(group.stops.times) for group in groups) > _MAX_STOPS_IN_ALL:
            raise RequestError(
                "covenant.barrier_growth",
                "A growing barrier gives each maturity its own paths, and together they have more than the "
                f"limit of {_MAX_STOPS_IN_ALL:,} checks and time steps. Ask for fewer maturities or checks",
            )

    costs = [group.seconds_a_path for group in groups]
    likely = paths = method.paths or DEFAULT_PATHS
    if method.target_error_bp and not method.paths:
        paths = min(MAX_PATHS, max(1000, int(_TARGET_SECONDS / copies / sum(costs))))
        shortest = min(model.maturity for model in models)
        needed = min(_USUAL_SCATTER_BP / method.target_error_bp, 1e9) ** 2 / shortest
        likely = min(paths, max(_FEWEST_TO_TARGET, int(needed)))
    replicate = power_of_two(min(_MAX_REPLICATE, paths / _REPLICATES, _REPLICATE_SECONDS / max(costs)))
    most_stops = max(len(group.stops.times) for group in groups)
    tile = power_of_two(min(LANES, max(8, _HISTORY_BYTES / 8 / most_stops)))
    return Layout(groups, paths, replicate, tile, likely)


def power_of_two(limit: float) -> int:
    """The largest that is within the limit, or else 1."""
    return 1 << max(0, int(limit).bit_length() - 1)


def discount_variance(model: Model) -> float:
    """The variance of the logarithm of the discount factor to maturity, where it is unbounded."""
    variance = getattr(model.curve, "integral_variance", None)
    return variance(model.maturity) if variance else 0.0


def _costs(models: Sequence[Model], halts: Stops) -> tuple[float, float]:
    """The seconds for each path, and those for each replicate. The figures within are nanoseconds."""
    model = models[0]
    rates, covenant, barrier = model.request.rates, model.request.covenant, model.barrier
    rate_step = {"vasicek": 3.0, "regime_switching_cir": 12.0}.get(rates.type, 0.0)
    firm_step = 3.0 if barrier is None or barrier.checks_per_year else 40.0 if barrier.caution_time else 15.0
    jump = 15.0 if barrier and barrier.caution_time else 7.0
    steps = (firm_step + rate_step) * (len(halts.times) - 1)
    for each in models:
        payments = len(each.flows.times)
        steps += 5.0 + 2 * math.log2(payments) + (payments if rate_step else 0)
    jumps = valuing = 0.0
    if law := model.jumps:
        search = math.log2(len(law.sizes)) if isinstance(law, Empirical) else 0.0
        jumps += (jump + search) * law.intensity * halts.times[-1]
    if covenant.type == "stationary_leverage" and (call := covenant.written_call):
        call_jumps = call.jumps.intensity * call.maturity if call.jumps else 0.0
        tests, terms = (
            (halts.times <= call.maturity).sum(),
            10 + 12 * math.sqrt(call_jumps) if call_jumps else 1,
        )
        steps += 7.0 * tests
        jumps += jump * call_jumps
        valuing = 50.0 * terms * tests
    # The call is valued once for the replicate, and for the few paths that are near default.
    return 1e-9 * float(steps + jumps + valuing / 40), 1e-9 * float(60 * steps + 15 * jumps + valuing)
