"""The times of an induction.

While an American call is open, steps come in blocks of four equal ones. Every knot lies between two blocks,
as the Bermudans' waits must be exactly as 1 to 2 to 4.
"""

import math
from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.contracts.bond import BondContract
from engine.contracts.options import Options
from engine.model.default_rules import Barrier
from engine.model.parameters import knots_of
from engine.numerics.arrays import Floats, Ints
from engine.solvers.problem import FirmProblem, Problem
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
_GRADED = ((1, 16), (8, 4))
"""If a call opens soon, the first of the first level's steps is cut in 16, and the rest of the first eight in
4. Today's state may lie at the boundary, where a Bermudan's error does not extrapolate."""
INSTANT = 100 * SAME_TIME
"""The length of the step that ends as a breach of today falls due."""
_IMMINENT = 0.1
"""In years. A right that opens sooner may be all but certain to be exercised."""
_SOONEST = 1 / 500
"""A right that opens sooner than this, in years, gets no finer states around today's."""
_MOST_STEPS = 150_000
"""A limit on size, which is checked before the times are listed."""


def options_of(problem: Problem) -> Options:
    assert isinstance(problem.contract, BondContract)
    assert problem.contract.options
    return problem.contract.options


def barrier_of(problem: Problem) -> Barrier | None:
    return problem.rule if isinstance(problem, FirmProblem) and isinstance(problem.rule, Barrier) else None


def has_credit(problem: Problem) -> bool:
    """Whether the issuer's credit has more than one state."""
    return isinstance(problem, FirmProblem) or bool(problem.hazard.lognormal.volatility)


class BondRights:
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


def time_grid(problem: Problem, rights: BondRights, refinement: int) -> TimeGrid | None:
    """None if it would have too many steps."""
    maturity, rule = rights.maturity, barrier_of(problem)
    step, idle_step = _step_lengths(rights, rule, refinement)
    if maturity / idle_step > _MOST_STEPS:
        return None
    per_year = rule and rule.checks_per_year
    checks = (np.arange(1, maturity * per_year) / per_year).tolist() if per_year else []
    far_step = 2 * step if maturity > _FAR and 2 * step <= idle_step else step
    is_graded = rights.opens < _GRADED[-1][0] * refinement * step
    graded = {rights.opens + count * refinement * step: step / parts for count, parts in _GRADED if is_graded}
    step_until = {**graded, _FAR: step, math.inf: far_step}
    # Checks that are as frequent as the steps are no knots, but take turns as the times of a block do.
    checks_from = max(graded, default=0.0) if step == idle_step and checks else maturity
    early_checks = [check for check in checks if check < checks_from]
    knots = _knots(rights, [*_changes(problem, rights), *graded, *early_checks])
    # Up to the first decision both bonds get the same, so only a clock or a moving hazard rate needs steps.
    is_exact = not rule.caution_time if rule else not has_credit(problem)
    idle_from = rights.decisions[0] if is_exact and not rights.is_imminent else 0.0

    steps = [(knot, BERMUDANS) for knot in knots]
    for start, end in pairwise(knots):
        if start > checks_from - SAME_TIME:
            own = range(bisect_left(checks, start + SAME_TIME), bisect_left(checks, end - SAME_TIME))
            steps += [(checks[index], _CALLERS[(index + 1) % 4]) for index in own]
        elif rights.opens - SAME_TIME <= start < rights.closes - SAME_TIME:
            zone = next(last for last in step_until if start < last - SAME_TIME)
            steps += _blocks(start, end, step_until[zone])
        elif end > idle_from:
            count = math.ceil((end - start - SAME_TIME) / idle_step)
            steps += [(start + index * idle_step, 0) for index in range(1, count)]
    times, callers = map(np.array, zip(*sorted(steps), strict=True))

    if rights.is_american:
        callers *= _is_open(times, rights, checks, step)
    else:
        callers[:] = 0
        callers[times.searchsorted(np.subtract(rights.calls, SAME_TIME))] = 1
    default_times, is_check = times.copy(), np.zeros(len(times), np.int64)
    if per_year:
        is_check[1:] = np.diff(np.floor((times + SAME_TIME) * per_year))
    else:
        default_times[:-1] = (times[:-1] + times[1:]) / 2
    return TimeGrid(times, callers, far_step if rights.is_american else idle_step, default_times, is_check)


def _step_lengths(rights: BondRights, rule: Barrier | None, refinement: int) -> tuple[float, float]:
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


def _changes(problem: Problem, rights: BondRights) -> list[float]:
    """Where the issuer's dynamics change, and the last moment at which a new breach could still fall due.
    Many issuers call then."""
    if not isinstance(problem, FirmProblem):  # A step is exact across these, but a call may be best on one.
        return [*knots_of(problem.rates), *problem.hazard.ends] if rights.is_american else []
    changes, rule = [*(each.end for each in problem.process.periods), *knots_of(problem.rates)], problem.rule
    assert isinstance(rule, Barrier)
    if rule.checks_per_year:
        last = math.floor((rights.maturity + SAME_TIME) * rule.checks_per_year)
        changes.append((last + 1 - (rule.breaches_to_default() or 1)) / rule.checks_per_year)
    elif rule.caution_time:
        changes += [rule.caution_time - INSTANT, rule.caution_time, rights.maturity - rule.caution_time]
    return changes


def _knots(rights: BondRights, others: list[float]) -> list[float]:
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


def _blocks(start: float, end: float, step: float) -> list[tuple[float, int]]:
    """The times between two knots, each with how many of the Bermudans may be called at it.

    The one short block is in the middle, as calls gather just after a knot and just before maturity. Its
    steps are whole eighths of the usual one, which are quick to take, and one more step takes the rest.
    """
    whole = math.floor((end - start + SAME_TIME) / (4 * step))
    early, late = 4 * ((whole + 1) // 2), 4 * (whole // 2)
    low, high = start + early * step, end - late * step
    short = step / 8 * math.floor(2 * (high - low) / step) if whole else (high - low) / 4
    steps = [(start + index * step, _CALLERS[index % 4]) for index in range(1, early + 1)]
    steps += [(low + index * short, _CALLERS[index % 4]) for index in range(1, 5) if short > INSTANT]
    steps = [each for each in steps if each[0] < high - SAME_TIME]
    return steps + [(end - index * step, _CALLERS[index % 4]) for index in range(late, 0, -1)]


def _is_open(times: Floats, rights: BondRights, checks: list[float], step: float) -> Ints:
    """Whether an American call may be decided at each time.

    The value jumps at maturity, at a put and at a check. A mesh cannot resolve the last sliver of a step
    before those, and exercise there would feed on its ripples. So only the bond's own knots are open there.
    """
    options, waits = rights.options, [0.0, rights.options.notice]
    jumps = np.sort([rights.maturity, *checks, *(put.time - wait for put in options.puts for wait in waits)])
    is_open: Ints = jumps[jumps[:-1].searchsorted(times + SAME_TIME)] - times > step / 2
    is_open[times.searchsorted(np.subtract.outer(options.knots, waits) - SAME_TIME)] = True
    return is_open & (rights.opens - SAME_TIME <= times) & (times <= rights.closes + SAME_TIME)
