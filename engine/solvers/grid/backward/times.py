"""The times of an induction.

While an American call is open, steps come in blocks of four equal ones. Every knot lies between two blocks,
as the Bermudans' waits must be exactly as 1 to 2 to 4.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.contracts.options import Options
from engine.model.default_rules import Barrier
from engine.numerics.arrays import Floats, Ints
from engine.terms.base import SAME_TIME

BERMUDANS = 3
_CALLERS = (3, 1, 2, 1)
"""How many of the Bermudans may be called at each time of a block."""
_STEP, _FEWEST_STEPS = 1 / 24, 16
"""The first level's step while an American call is open, in years. It is halved for a short bond."""
_IDLE = 8
"""At other times steps are so many times as long, and a bond has at least so many."""
_FAR = 15.0
"""Little of a call's value comes from after so many years, so its steps are twice as long there."""
_GRADED = (8, 4)
"""If a call opens soon, so many of the first steps are each cut into a block, and then so many of those.
Today's state may lie at the boundary, where a Bermudan's error does not extrapolate."""
INSTANT = 100 * SAME_TIME
"""The length of the step that ends as a breach of today falls due."""
_IMMINENT = 0.1
"""In years. A right that opens sooner may be all but certain to be exercised."""
_SOONEST = 1 / 500
"""A right that opens sooner than this, in years, gets no finer states around today's."""

_Steps = list[tuple[float, int]]
"""Times, each with how many of the Bermudans may be called at it."""


class Rights:
    """When the issuer and the holder decide on a bond's calls and puts."""

    def __init__(self, options: Options) -> None:
        self.options, self.maturity = options, options.knots[-1]
        self.calls = [max(call.time - options.notice, 0.0) for call in options.calls]
        self.decisions = sorted({*self.calls, *(put.time for put in options.puts)})
        self.is_imminent = self.decisions[0] < _IMMINENT
        self.is_american = options.american and bool(self.calls)
        self.bermudans = BERMUDANS if self.is_american else 1
        self.opens = self.calls[0] if self.is_american else math.inf
        self.closes = self.maturity - options.notice
        later = [time for time in self.decisions if time > 0]
        self.first_wait = max(min(self.opens, self.maturity, *later), min(_SOONEST, self.maturity))
        """When the value of a right first depends on the path."""
        self.step = _STEP / 2 ** max(0, math.ceil(math.log2(_FEWEST_STEPS * _STEP / self.maturity)))
        """The first level's, before a covenant shortens it."""


class TimeGrid(NamedTuple):
    times: Floats
    """From today to maturity."""
    callers: Ints
    """At each time, how many of the Bermudans may be called."""
    step: float
    """The usual length of a step. Any other is taken as a sum of its halves, quarters and so on."""
    default_times: Floats
    """When a default in the step from each time is taken to happen."""
    is_check: Ints


def step_lengths(rights: Rights, rule: Barrier | None, refinement: int) -> tuple[float, float]:
    """While an American call is open, and at other times."""
    step, idle_step = rights.step, min(_IDLE * rights.step, rights.maturity / _IDLE)
    if rule and rule.checks_per_year:
        # Frequent checks are themselves the steps of the first level, and daily ones of the second too.
        interval = 1 / rule.checks_per_year
        parts = 2 ** round(math.log2(max(interval / step, 2))) * refinement
        is_frequent = parts < 4 or (parts == 4 and interval < step / 2)
        return interval / parts if rights.is_american and not is_frequent else interval, interval
    if rule and rule.caution_time:
        step = idle_step = min(step, rule.caution_time)
    return step / refinement, idle_step / refinement


def time_grid(
    rights: Rights, rule: Barrier | None, changes: list[float], refinement: int, is_exact: bool
) -> TimeGrid:
    """`changes` are the times at which the issuer's dynamics change."""
    maturity, (step, idle_step) = rights.maturity, step_lengths(rights, rule, refinement)
    far_step = 2 * step if maturity > _FAR and 2 * step <= idle_step else step
    per_year = rule.checks_per_year if rule else None
    checks = (
        [each / per_year for each in range(1, math.ceil((maturity - SAME_TIME) * per_year))]
        if per_year
        else []
    )
    are_checks_steps = bool(checks) and step == idle_step
    knots = _knots(
        rights, [*changes, *_covenant_knots(rule, maturity), *([] if are_checks_steps else checks)]
    )

    steps = [(knot, BERMUDANS) for knot in knots]
    for start, end in pairwise(knots):
        if are_checks_steps:
            own = range(bisect_left(checks, start + SAME_TIME), bisect_left(checks, end - SAME_TIME))
            steps += [(checks[index], _CALLERS[(index + 1) % 4]) for index in own]
        elif rights.opens - SAME_TIME <= start < rights.closes - SAME_TIME:
            steps += _blocks(start, end, far_step if start > _FAR else step)
        elif rights.is_imminent or end > rights.decisions[0] or not is_exact:
            count = math.ceil((end - start - SAME_TIME) / idle_step)
            steps += [(start + index * idle_step, 0) for index in range(1, count)]
    steps.sort()
    if rights.opens < _GRADED[0] * refinement * step:
        for count in _GRADED:
            steps = _graded(steps, rights, count * refinement)

    times, callers = map(np.array, zip(*steps, strict=True))
    default_times, is_check = np.append((times[1:] + times[:-1]) / 2, maturity), np.zeros_like(callers)
    if per_year:
        default_times, cycles = times, times * per_year
        is_check[:] = (np.abs(cycles - cycles.round()) <= SAME_TIME * per_year) & (cycles > 0.5)
    if rights.is_american:
        callers *= _is_open(times, rights, checks, step)
    else:
        callers[:] = 0
        callers[times.searchsorted(np.subtract(rights.calls, SAME_TIME))] = 1
    return TimeGrid(times, callers, far_step if rights.is_american else idle_step, default_times, is_check)


def _covenant_knots(rule: Barrier | None, maturity: float) -> list[float]:
    """Many issuers call at the last moment when a new breach could still fall due."""
    if rule and rule.checks_per_year:
        last = math.floor((maturity + SAME_TIME) * rule.checks_per_year)
        return [(last + 1 - (rule.breaches_to_default() or 1)) / rule.checks_per_year]
    if rule and rule.caution_time:
        return [rule.caution_time - INSTANT, rule.caution_time, maturity - rule.caution_time]
    return []


def _knots(rights: Rights, others: Iterable[float]) -> list[float]:
    """The times that must end a step. Of two that differ only by rounding, the first named is kept."""
    options = rights.options
    notices = [time - options.notice for time in options.knots if time - options.notice > rights.opens]
    # Both bonds get the same payments before the first decision, so those can be left out.
    payments = [time for time in options.knots if rights.is_imminent or time > rights.decisions[0]]
    knots = [0.0, rights.maturity]
    for time in (*rights.decisions, *notices, *payments, *others):
        index = bisect_left(knots, time - SAME_TIME)
        if 0 < index < len(knots) and knots[index] > time + SAME_TIME:
            knots.insert(index, time)
    return knots


def _block(start: float, end: float) -> _Steps:
    """The times within one block."""
    parts = (1, 2, 3) if end - start > 2 * INSTANT else ()
    return [(start + (end - start) * part / 4, _CALLERS[part]) for part in parts]


def _blocks(start: float, end: float, step: float) -> _Steps:
    """The times between two knots.

    The one short block is in the middle, as calls gather just after a knot and just before maturity. Its
    steps are whole eighths of the usual one, which are quick to take, and one more step takes the rest.
    """
    whole = math.floor((end - start + SAME_TIME) / (4 * step))
    early, late = 4 * ((whole + 1) // 2), 4 * (whole // 2)
    low, high = start + early * step, end - late * step
    steps = [(start + index * step, _CALLERS[index % 4]) for index in range(1, early)]
    steps += [(end - index * step, _CALLERS[index % 4]) for index in range(1, late + 1)]
    if high - low <= SAME_TIME:
        return steps
    if whole:
        steps.append((low, BERMUDANS))
        middle = low + step / 2 * math.floor(2 * (high - low) / step)
        if low < middle < high - SAME_TIME:
            return [*steps, *_block(low, middle), (middle, BERMUDANS)]
    return steps + _block(low, high)


def _graded(steps: _Steps, rights: Rights, count: int) -> _Steps:
    """Makes a block of each of the first so many steps of an American call."""
    edges = [time for time, _ in steps if rights.opens <= time <= rights.closes][: count + 1]
    steps = [(time, BERMUDANS if time in edges[:-1] else callers) for time, callers in steps]
    return sorted([*steps, *(each for start, end in pairwise(edges) for each in _block(start, end))])


def _is_open(times: Floats, rights: Rights, checks: list[float], step: float) -> Ints:
    """Whether an American call may be decided at each time.

    The value jumps at maturity, at a put and at a check. A mesh cannot resolve the last sliver of a step
    before those, and exercise there would feed on its ripples. So only the bond's own knots are open there.
    """
    options, waits = rights.options, [0.0, rights.options.notice]
    jumps = np.sort([rights.maturity, *checks, *(put.time - wait for put in options.puts for wait in waits)])
    is_open: Ints = jumps[jumps[:-1].searchsorted(times + SAME_TIME)] - times > step / 2
    is_open[times.searchsorted(np.subtract.outer(options.knots, waits) - SAME_TIME)] = True
    return is_open & (rights.opens - SAME_TIME <= times) & (times <= rights.closes + SAME_TIME)
