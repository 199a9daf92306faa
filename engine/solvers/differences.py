"""Derivatives by finite differences, for whatever a solver cannot differentiate itself.

A step is a fixed part of the move over which the price stops being a straight line. It stays clear of the
ends of a parameter's range and of the kinks in the price, if need be by going to one side only.
"""

import math
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Generic, NamedTuple

import numpy as np

from engine.model.default_rules import Barrier
from engine.model.parameters import Parameter, Shifts
from engine.model.recovery import RecoveryTerms
from engine.numerics.arrays import Floats
from engine.solvers.interface import Legs, Solution, legs_of
from engine.solvers.problem import AnyProblem, FirmProblem, Problem, moved
from engine.terms.base import DAYS_A_YEAR, SAME_TIME

TINY, NARROW, WIDE = 1e-5, 0.002, 0.03
"""The steps for a costly price that is smooth to rounding, which goes to one side only; for a cheap one; and
for one that has noise."""
_VALUE_WIDER = 4
"""Gamma divides noise by the step squared, so the value's steps are wider. Two on each side undo the bias."""
_DAY = 1 / DAYS_A_YEAR


class Repricer(Generic[AnyProblem]):
    """The `Pricer` of a solver that can only price. `solve_all` must keep differences meaningful."""

    def __init__(
        self,
        problems: Sequence[AnyProblem],
        solve_all: Callable[[Sequence[AnyProblem]], list[Solution]],
        width: float,
    ) -> None:
        self._problems, self._solve_all, self._width = problems, solve_all, width

    def solve(self, shifts: Shifts) -> list[Solution]:
        return self._solved(moved(self._problems, shifts))

    def value(self, shifts: Shifts) -> Legs:
        return self._values([shifts])[0]

    def jacobian(
        self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        return finite_differences(self._values, self._problems, shifts, parameters, self._width)

    def _values(self, points: Sequence[Shifts]) -> list[Legs]:
        states = [moved(self._problems, shifts) for shifts in points]
        solutions = iter(self._solved([problem for state in states for problem in state]))
        return [legs_of(state, list(islice(solutions, len(state)))) for state in states]

    def _solved(self, problems: Sequence[AnyProblem]) -> list[Solution]:
        """A target error sets the number of paths once, so that all later prices share their paths."""
        solutions, method = self._solve_all(problems), problems[0].method
        if method.target_error_bp and (drawn := solutions[0].uncertainty) and drawn.paths:
            method = method.model_copy(update={"paths": drawn.paths, "target_error_bp": None})
            self._problems = [each._replace(method=method) for each in self._problems]  # type: ignore[misc]
        return solutions


def finite_differences(
    values: Callable[[Sequence[Shifts]], list[Legs]],
    problems: Sequence[Problem],
    shifts: Shifts,
    parameters: Sequence[Parameter],
    width: float,
) -> tuple[Legs, Legs]:
    """A `Pricer.jacobian`, from a function that prices the problems at several points together."""
    here = moved(problems, shifts)
    first_orders = [parameter._replace(order=1) for parameter in parameters]
    stencils = {each: _stencil(each, _reach(here, each), width) for each in first_orders}
    steps = [(parameter, step) for parameter, stencil in stencils.items() for step in stencil[1:].tolist()]
    base, *bumped = values([shifts, *({**shifts, key: shifts.get(key, 0.0) + step} for key, step in steps)])
    rest = iter(bumped)
    found = {parameter: [base, *islice(rest, len(stencil) - 1)] for parameter, stencil in stencils.items()}

    slopes = np.zeros((len(parameters), *base.values.shape))
    errors = None if base.errors is None else np.zeros((len(base.errors), *slopes.shape))
    for column, (parameter, key) in enumerate(zip(parameters, first_orders, strict=True)):
        weights, points = _weights(stencils[key], parameter.order), found[key]
        for weight, point in zip(weights, points, strict=True):
            # The weights add up to zero. Taking off the first figure keeps a flat price exactly flat.
            slopes[column] += weight * (point.values - base.values)
            if errors is not None and point.errors is not None:
                errors[:, column] += weight * point.errors
        if errors is not None and base.errors is not None and base.sample and key.name != "recovery":
            # Where no path defaulted differently, the error is what one such path would have changed.
            seen = np.ptp([each.sample.default_probabilities for each in points if each.sample], axis=0) > 0
            errors[-1, column, ~seen] = np.abs(weights).max() * base.errors[-1, ~seen]
    return base, Legs(slopes, errors, base.sample)


def probe(problems: Sequence[Problem], parameter: Parameter) -> float:
    """A small shift that a parameter has room for, to find out which solvers could follow it."""
    return float(_stencil(parameter, _reach(problems, parameter), NARROW)[-1])


class _Reach(NamedTuple):
    scale: float
    """Roughly the move over which the price stops being a straight line."""
    below: float = math.inf
    """How far the parameter may fall before it leaves its range, or meets a kink or an immediate default."""
    above: float = math.inf
    is_whole_step: bool = False
    """Whether the price has no useful derivative here, so that its change over `scale` stands for one."""


def _stencil(parameter: Parameter, reach: _Reach, width: float) -> Floats:
    """The shifts to price at, zero first: as many on each side if they fit, or else all on one side."""
    if reach.is_whole_step:
        return np.array([0.0, reach.scale])
    if width == TINY:
        return np.array([0.0, TINY * reach.scale * (1 if reach.above > TINY * reach.scale else -1)])
    count, step = (2, _VALUE_WIDER * width) if parameter.name == "value" else (1, width)
    step, span = step * reach.scale, 2 * count
    if min(reach.below, reach.above) > count * step:
        return step * np.array([0, *range(-count, 0), *range(1, count + 1)], np.float64)
    upwards = reach.above > span * step or reach.above >= reach.below
    step = min(step, (reach.above if upwards else reach.below) / (span + 0.5))
    return (step if upwards else -step) * np.arange(span + 1.0)


def _weights(stencil: Floats, order: int) -> Floats:
    step = stencil[-1]
    wanted = math.factorial(order) * (np.arange(len(stencil)) == order) / step**order
    return np.asarray(np.linalg.solve(np.vander(stencil / step, increasing=True).T, wanted), np.float64)


def _reach(problems: Sequence[Problem], parameter: Parameter) -> _Reach:
    """What suits all the problems."""
    if parameter.name not in ("value", "barrier", "caution_time", "recovery"):
        problems = [max(problems, key=lambda each: each.maturity)]
    scales, belows, aboves, whole = zip(*(_own_reach(each, parameter) for each in problems), strict=True)
    return _Reach(min(scales), min(belows), min(aboves), any(whole))


def _own_reach(problem: Problem, parameter: Parameter) -> _Reach:
    name, periods = parameter.name, slice(None)
    if parameter.period is not None:
        periods = slice(parameter.period, parameter.period + 1)
    if name == "recovery":
        return _Reach(0.1, *_recovery_room(problem.recovery.terms))
    if name == "rate_volatility":
        return _Reach(max(problem.hull_white.volatility, 0.002), problem.hull_white.volatility)
    if not isinstance(problem, FirmProblem):
        if name == "hazard_volatility":
            return _Reach(0.3, problem.hazard.lognormal.volatility)
        below = min(problem.hazard.rates[periods]) if name == "hazard_rate" else math.inf
        return _Reach(0.1 / max(problem.maturity, 1.0), below)

    process, rule = problem.process, problem.rule
    if name == "volatility":
        calmest = min(period.volatility for period in process.periods[periods])
        return _Reach(calmest, calmest)
    if name == "intensity":
        rarest = min(period.intensity for period in process.periods[periods])
        return _Reach(max(rarest, 1 / problem.maturity), rarest)
    if name.startswith("jumps."):
        size = getattr(process.jump_sizes, name.removeprefix("jumps."))
        if name == "jumps.up_probability":
            return _Reach(0.5, size, 1 - size)
        return _Reach(0.5) if name == "jumps.mean" else _Reach(size, size - (name == "jumps.up_rate"))
    if name == "caution_time":
        return _caution_reach(problem)
    scale, below, above = _surroundings(problem)
    if name == "value":
        return _Reach(scale, below, above)
    if name != "barrier":
        return _Reach(min(scale / problem.maturity, 0.3))
    # The price has a kink where the barrier passes the debt, as default at maturity takes over there.
    excess = math.inf
    if isinstance(rule, Barrier) and rule.tests_maturity:
        excess = round(rule.level_at(problem.maturity), 12)
    if excess >= 0:
        return _Reach(scale, min(above, excess), below)
    return _Reach(scale, above, min(below, -excess))


def _surroundings(problem: FirmProblem) -> tuple[float, float, float]:
    """The scale of ln V, and how far below and above it the nearest level lies that is watched today."""
    horizon, barrier = problem.maturity, problem.rule
    volatility, gaps = problem.process.average(0.0, horizon).volatility, []
    if isinstance(barrier, Barrier):
        gap = problem.process.start - barrier.start
        if barrier.checks_per_year is None:
            gaps = [gap, gap + barrier.liquidation_depth]
        elif problem.contract.has_options:
            # Nobody exercises below the barrier, so a right that is open today makes the price jump there.
            gaps = [gap]
        # Near the barrier, the next check or the end of the caution time matters more than maturity.
        if barrier.checks_per_year or (barrier.caution_time and gap <= 0):
            soon = max(barrier.caution_time, 1 / (barrier.checks_per_year or math.inf))
            horizon = min(horizon, max(soon, (gap / volatility) ** 2))
    return (
        min(max(volatility * math.sqrt(horizon), 0.005), 1.0),
        min((gap for gap in gaps if gap > 0), default=math.inf),
        min((-gap for gap in gaps if gap <= 0), default=math.inf),
    )


def _caution_reach(problem: FirmProblem) -> _Reach:
    """A firm that starts in breach may default just as its caution time ends, so the price jumps as that time
    passes a payment. A swap's premiums accrue up to a default, so only the ends of its protection count."""
    rule, flows, cliffs = problem.rule, problem.flows, [0.0]
    assert isinstance(rule, Barrier)
    if problem.process.start <= rule.default_point():
        steps = [flows.times[index] for index, _ in flows.exposure_steps()]
        cliffs += steps if flows.accrues_at_default else flows.times
    gaps = [cliff - rule.caution_time for cliff in cliffs]
    shorter = min((-gap for gap in gaps if gap < -SAME_TIME), default=0.0)
    longer = min((gap for gap in gaps if gap >= -SAME_TIME), default=math.inf)
    # The price moves in steps with the checks, and as the square root of a caution time near zero.
    if rule.checks_per_year or rule.caution_time < _DAY or longer < _DAY:
        return _Reach(1 / (rule.checks_per_year or DAYS_A_YEAR), is_whole_step=True)
    return _Reach(2 * rule.caution_time, shorter, longer)


def _recovery_room(terms: RecoveryTerms) -> tuple[float, float]:
    """How far the fixed recovery may fall and rise before it meets a kink: its floor, or a rank's edge."""
    fixed, proportional, floored, rank = terms
    kinks = [rank[0], sum(rank)] if rank else [0.0] if floored else []
    return (
        min((fixed - kink for kink in kinks if kink <= fixed), default=math.inf),
        min((kink - fixed for kink in kinks if kink > fixed and not proportional), default=math.inf),
    )
