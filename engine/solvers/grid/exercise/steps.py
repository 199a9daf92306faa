"""The time grid of an induction.

An American call is valued as three Bermudan ones, which may be exercised after every step, every second and
every fourth. Their values are extrapolated to continuous exercise. That needs their waits to be exactly as
1 to 2 to 4, so steps come in blocks of four equal ones, and every knot lies between two blocks.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.contracts.cashflows import SAME_TIME
from engine.contracts.options import Options
from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats
from engine.solvers.grid.motion import Stretch

BERMUDANS = 3
_CYCLE = (3, 1, 2, 1)
"""How many of the Bermudans may exercise at each time of a block, the most frequent one first."""
BLOCK = len(_CYCLE)
_SHORTEST_BLOCK = 100 * SAME_TIME
"""Anything shorter is one step, so that no two times are taken for one date."""
_GRADED = (8, 4)
"""If a call opens soon, this many of the first level's steps from then on are each cut into a block, and then
this many of those. Today's value may lie at the boundary, where a Bermudan's error does not extrapolate."""


class Pace(NamedTuple):
    """The lengths of steps. None is longer than a caution time, and each divides the time between checks."""

    step: float
    """While an American call is open."""
    idle_step: float
    """At other times. It is `step` times a power of two."""
    refinement: int
    """The number of steps, against the first level's."""


class Steps(NamedTuple):
    times: Floats
    """From today to maturity."""
    callers: list[int]
    """For each time, how many of the Bermudans may exercise."""

    @property
    def middles(self) -> Floats:
        return (self.times[1:] + self.times[:-1]) / 2

    def place(self, time: float) -> int:
        """The index of the nearest time."""
        later = int(self.times[:-1].searchsorted(time))
        return later - bool(later and time - self.times[later - 1] < self.times[later] - time)


def opening(options: Options) -> float:
    """The time from which the issuer may call at any moment. It is infinite if there is none."""
    return options.calls[0].time if options.american and options.calls else math.inf


def steps(options: Options, rule: Barrier, path: Sequence[Stretch], pace: Pace) -> Steps:
    maturity, opens = options.knots[-1], opening(options)
    knots = _merged(options.knots, (stretch.end for stretch in path))
    knots = _merged(knots, (time for time in _turning_points(rule, maturity) if 0 < time < maturity))
    callers: dict[float, int] = {}
    per_year = rule.checks_per_year or 0
    checks = [each / per_year for each in range(1, math.ceil((maturity - SAME_TIME) * per_year))]
    if pace.step * per_year > 1 / 2:
        # The checks are the steps themselves.
        between = ((index, time) for index, time in enumerate(checks, 1) if not _is_among(time, knots))
        callers = {time: _CYCLE[index % BLOCK] for index, time in between}
    else:
        knots = _merged(knots, checks)
        for start, end in pairwise(knots):
            if start >= opens:
                callers.update(_blocks(start, end, pace.step))
            else:
                count = math.ceil((end - start - SAME_TIME) / pace.idle_step)
                callers.update((start + index * pace.idle_step, 0) for index in range(1, count))
    callers.update(dict.fromkeys(knots, BERMUDANS))
    if opens < _GRADED[0] * pace.refinement * pace.step:
        for count in _GRADED:
            first = sorted(time for time in callers if time >= opens)[: count * pace.refinement + 1]
            for start, end in pairwise(first):
                callers.update(_block(start, end))
    times = np.array(sorted(callers))
    # The loss jumps in y at maturity, at a put and at a check. The mesh cannot resolve the last sliver of a
    # step before those, and exercise there would feed on its ripples.
    jumps = np.sort([maturity, *(put.time for put in options.puts), *checks])
    waits = jumps[jumps[:-1].searchsorted(times + SAME_TIME)] - times
    is_open = (times >= opens) & ((waits > pace.step / 2) | np.isin(times, options.knots))
    return Steps(times, (is_open * [callers[time] for time in times.tolist()]).tolist())


def _turning_points(rule: Barrier, maturity: float) -> list[float]:
    """When a breach of today falls due, and when a new one no longer can. Many issuers call at the second."""
    if rule.checks_per_year:
        last = math.floor((maturity + SAME_TIME) * rule.checks_per_year)
        return [(last + 1 - (rule.breaches_to_default() or 1)) / rule.checks_per_year]
    return [rule.caution_time, maturity - rule.caution_time]


def _block(start: float, end: float) -> Iterator[tuple[float, int]]:
    parts = _CYCLE if end - start > _SHORTEST_BLOCK else _CYCLE[:1]
    return ((start + (end - start) * part / BLOCK, callers) for part, callers in enumerate(parts))


def _blocks(start: float, end: float, step: float) -> Iterator[tuple[float, int]]:
    """The one short block is in the middle, as calls gather just after a knot and just before maturity."""
    whole = math.floor((end - start + SAME_TIME) / (BLOCK * step))
    early, late = BLOCK * ((whole + 1) // 2), BLOCK * (whole // 2)
    yield from ((start + index * step, _CYCLE[index % BLOCK]) for index in range(early))
    if end - start - (early + late) * step > SAME_TIME:
        yield from _block(start + early * step, end - late * step)
    yield from ((end - index * step, _CYCLE[index % BLOCK]) for index in range(1, late + 1))


def _merged(knots: Sequence[float], others: Iterable[float]) -> list[float]:
    fresh = sorted(time for time in others if not _is_among(time, knots))
    return sorted([*knots, *(b for a, b in pairwise([-math.inf, *fresh]) if b - a > SAME_TIME)])


def _is_among(time: float, knots: Sequence[float]) -> bool:
    index = bisect_left(knots, time - SAME_TIME)
    return index < len(knots) and knots[index] <= time + SAME_TIME
