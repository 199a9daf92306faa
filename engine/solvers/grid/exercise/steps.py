"""The time grid of an induction.

An American call is valued as three Bermudan ones, which may be exercised after every step, every second and
every fourth. Their values are extrapolated to continuous exercise. All three may exercise on every knot.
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
"""How many of the Bermudans may exercise at each of four times in a row, the most frequent one first."""
_IDLE_STRIDE = 2
"""Steps are up to this many times as long where no American call is open."""
_GRADINGS = 2
"""If a call opens within days, the first four steps from then on are quartered, this many times over. Today's
value may lie at the boundary, where the error of a Bermudan does not extrapolate."""
_SOON = 16
"""In steps."""


class Steps(NamedTuple):
    times: Floats
    """From today to maturity."""
    callers: list[int]
    """For each time, how many of the Bermudans may exercise."""

    @property
    def middles(self) -> Floats:
        return (self.times[1:] + self.times[:-1]) / 2

    def place(self, time: float) -> int:
        """The index of a time that is on the grid."""
        return int(self.times.searchsorted(time - SAME_TIME))


def opening(options: Options) -> float:
    """The time from which the issuer may call at any moment. It is infinite if there is none."""
    return options.calls[0].time if options.american and options.calls else math.inf


def steps(options: Options, rule: Barrier, path: Sequence[Stretch], step: float) -> Steps:
    """`step` is at most the caution time, or divides the time between checks."""
    maturity, opens = options.knots[-1], opening(options)
    knots = _merged(options.knots, (stretch.end for stretch in path))
    if rule.checks_per_year:
        callers = dict(_between_checks(knots, 1 / rule.checks_per_year, step, opens))
    else:
        if 0 < rule.caution_time < maturity:
            knots = _merged(knots, [rule.caution_time])
        is_roomy = not 0 < rule.caution_time < _IDLE_STRIDE * step
        callers = {}
        for start, end in pairwise(knots):
            callers.update(
                _from_both_ends(start, end, step * _IDLE_STRIDE if is_roomy and start < opens else step)
            )
    callers.update(dict.fromkeys(knots, BERMUDANS))
    if opens < _SOON * step:
        for _ in range(_GRADINGS):
            first = sorted(time for time in callers if time >= opens)[: len(_CYCLE) + 1]
            for start, end in pairwise(first):
                callers.update((start + (end - start) * part / 4, each) for part, each in enumerate(_CYCLE))
    times = sorted(callers)
    return Steps(np.array(times), [callers[time] if time >= opens else 0 for time in times])


def _from_both_ends(start: float, end: float, step: float) -> Iterator[tuple[float, int]]:
    """The one odd step is in the middle, because calls gather just after a knot and just before maturity."""
    count = math.ceil((end - start - SAME_TIME) / step)
    middle = (count + 3) // 8 * 4
    for index in range(1, count):
        if index <= middle:
            yield start + index * step, _CYCLE[index % 4]
        else:
            yield end - (count - index) * step, _CYCLE[(count - index) % 4]


def _between_checks(
    knots: Sequence[float], interval: float, step: float, opens: float
) -> Iterator[tuple[float, int]]:
    """The checks, and the steps between them once a call is open."""
    parts = round(interval / step)
    for index in range(1, math.floor(knots[-1] / step) + 1):
        time, is_check = index * step, index % parts == 0
        # The mesh cannot resolve what happens in a sliver of a step before maturity.
        is_sliver = knots[-1] - time < step / 2
        if (is_check or (time > opens and not is_sliver)) and not _is_among(time, knots):
            yield time, 0 if is_sliver else _CYCLE[index % 4]


def _merged(knots: Sequence[float], others: Iterable[float]) -> list[float]:
    return sorted([*knots, *(time for time in others if not _is_among(time, knots))])


def _is_among(time: float, knots: Sequence[float]) -> bool:
    index = bisect_left(knots, time - SAME_TIME)
    return index < len(knots) and knots[index] <= time + SAME_TIME
