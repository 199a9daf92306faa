"""Adds the value of calls and puts to the forward march's answer for the same bonds without them.

The option's value goes into `forgone`, as it is the part of the promised payments that exercise takes from
the holder. So whoever prices a bond from its expectations gets the price with its options.
"""

import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence

import numpy as np

from engine.contracts.expectations import DefaultExpectations
from engine.model.default_rules import Barrier
from engine.numerics.progress import Progress, pulse
from engine.solvers.grid import refusals
from engine.solvers.grid.cost import MOST_SECONDS
from engine.solvers.grid.exercise import estimate
from engine.solvers.grid.exercise.cost import cost
from engine.solvers.grid.exercise.estimate import PROBES, TOLERANCE, OptionValue
from engine.solvers.grid.exercise.induction import Induction
from engine.solvers.grid.exercise.matrices import Matrices
from engine.solvers.grid.exercise.plan import LEVELS, Plan
from engine.solvers.grid.exercise.stakes import barrier_of, options_of
from engine.solvers.grid.issuer import Issuer
from engine.solvers.grid.motion import height
from engine.solvers.grid.space import Mesh, Space
from engine.solvers.grid.threads import one_thread
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem
from engine.terms.results import CallPoint

_USUAL_WORK = 2.0
"""The work of a solve against that of its second level: the first is cheaper, and a third is rare."""
_MOST_REFINING = 10
"""Refinement stops before it takes this many times the estimate, unless that is still a short time."""
_USELESS = 20
"""No other method prices options, so a price is given with a warning up to this many tolerances."""
_KEPT_SPACES = 2
"""An estimate compares two levels, so the matrices of two are kept."""
_FORGONE = DefaultExpectations._fields.index("forgone")


class OptionValuer:
    """For problems with one kind of rule. Those with the same dates of exercise and maturity share a mesh.

    It keeps the matrices that it has built, and is for one thread.
    """

    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        self._own = {key: [problems[place] for place in places] for key, places in _bonds(problems).items()}
        self._plans: dict[object, Plan] = {}
        self._levels: dict[object, int] = {}
        self._matrices: OrderedDict[tuple[object, int], Matrices] = OrderedDict()

    def seconds(self) -> float:
        """A rough time for the valuer's own problems. Raises `RequestError` if they are out of reach."""
        return _USUAL_WORK * sum(self._checked(key, problems) for key, problems in self._own.items())

    def solve(
        self, problems: Sequence[FirmProblem], straight: Sequence[Solution], progress: Progress
    ) -> list[Solution]:
        """The solutions with options, given those without. Refines until they are accurate."""
        solutions, bonds = list(straight), _bonds(problems)
        for done, (key, places) in enumerate(bonds.items(), 1):
            own = [problems[place] for place in places]
            allowance = max(MOST_SECONDS, _MOST_REFINING * _USUAL_WORK * self._checked(key, own))
            fine = self._values(key, own, 0)
            for level in range(1, len(LEVELS)):
                costs = [cost(own[first], self._plans[key], LEVELS[level]) for first, *_ in _passes(own)]
                allowance -= sum(each.seconds for each in costs)
                if level > 1 and (allowance < 0 or not all(each.is_affordable() for each in costs)):
                    break
                coarse, fine, self._levels[key] = fine, self._values(key, own, level), level
                is_doubtful = level == 1 and any(each.is_abrupt for each in fine)
                if not is_doubtful and all(map(_is_within, own, map(estimate.error, coarse, fine))):
                    break
            for place, before, after in zip(places, coarse, fine, strict=True):
                solutions[place] = _solution(problems[place], straight[place], before, after)
            progress(done / len(bonds))
        return solutions

    def expectations(
        self, problems: Sequence[FirmProblem], straight: Sequence[DefaultExpectations], is_rough: bool
    ) -> list[DefaultExpectations]:
        """One induction each and no estimate, at the level that `solve` found, or else the one before."""
        found = list(straight)
        for key, places in _bonds(problems).items():
            level = self._levels.get(key, 1) - is_rough
            options = self._values(key, [problems[place] for place in places], level)
            for place, option in zip(places, options, strict=True):
                value = estimate.value_given(problems[place], found[place], option)
                found[place] = found[place]._replace(forgone=found[place].forgone + value)
        return found

    def value_at(self, problem: FirmProblem, level: int) -> float:
        """One problem's option value at any of `LEVELS`, by which to judge the accuracy of a coarser one."""
        (key,) = _bonds([problem])
        return self._values(key, [problem], level)[0].value

    def _plan(self, key: object, problems: Sequence[FirmProblem]) -> Plan:
        if key not in self._plans:
            self._plans[key] = Plan(self._own.get(key, problems))
        return self._plans[key]

    def _checked(self, key: object, problems: Sequence[FirmProblem]) -> float:
        """The seconds that the second level takes."""
        plan, seconds = self._plan(key, problems), 0.0
        for places in _passes(problems):
            each = cost(problems[places[0]], plan, LEVELS[1])
            if not each.is_affordable():
                raise refusals.too_costly(Issuer([problems[places[0]]]), each)
            seconds += each.seconds
        return seconds

    def _values(self, key: object, problems: Sequence[FirmProblem], level: int) -> list[OptionValue]:
        plan, found, count = self._plan(key, problems), {}, len(PROBES)
        with one_thread:
            matrices = self._matrices_at(key, barrier_of(problems[0]), level)
            edges = matrices.space.mesh.edges
            for places in _passes(problems):
                pulse()
                problem, rule = problems[places[0]], barrier_of(problems[places[0]])
                starts = np.array([height(problems[place].process, rule) for place in places])
                heights = (
                    np.add.outer(starts, plan.spread * np.array(PROBES)).ravel().clip(edges[0], edges[-1])
                )
                induction = Induction(problem, matrices, plan.pace(rule, LEVELS[level]))
                losses, boundary = induction.run(heights.tolist()), induction.call_boundary()
                for index, place in enumerate(places):
                    probes = slice(index * count, (index + 1) * count)
                    found[place] = estimate.option_value(losses, probes, heights, boundary)
        return [found[place] for place in range(len(problems))]

    def _matrices_at(self, key: object, rule: Barrier, level: int) -> Matrices:
        if (key, level) not in self._matrices:
            degree, fineness, _ = LEVELS[level]
            coarser = self._matrices.get((key, level - 1))
            if coarser and LEVELS[level - 1].fineness == fineness:
                mesh = coarser.space.mesh
            else:
                mesh = Mesh(self._plans[key].layout.edges(fineness), max(degree, LEVELS[1].degree))
            self._matrices[key, level] = Matrices(Space(mesh, degree), rule)
            if len(self._matrices) > _KEPT_SPACES:
                self._matrices.popitem(last=False)
        return self._matrices[key, level]


def _grouped(keys: Iterable[tuple[int, object]]) -> dict[object, list[int]]:
    places: dict[object, list[int]] = {}
    for place, key in keys:
        places.setdefault(key, []).append(place)
    return places


def _bonds(problems: Sequence[FirmProblem]) -> dict[object, list[int]]:
    """The places of the problems that have options to value, by their dates."""

    def dates(problem: FirmProblem) -> object:
        options = options_of(problem)
        calls, puts = (tuple(each.time for each in rights) for rights in (options.calls, options.puts))
        return calls, puts, options.american, problem.maturity

    return _grouped(
        (place, dates(problem))
        for place, problem in enumerate(problems)
        if problem.contract.has_options and not problem.defaults_today()
    )


def _passes(problems: Sequence[FirmProblem]) -> list[list[int]]:
    """The places of the problems that one induction answers: those that differ only in the firm's value."""

    def rest(problem: FirmProblem) -> object:
        flows = problem.flows
        payments = (*flows.times, *flows.payment_times, *flows.amounts, *flows.exposures)
        return (
            problem.process._replace(start=0.0),
            problem.rule,
            problem.recovery,
            options_of(problem),
            payments,
        )

    return list(_grouped(enumerate(map(rest, problems))).values())


def _is_within(problem: FirmProblem, error: float, tolerances: float = 1.0) -> bool:
    """Whether an error is within so many tolerances. NaN is never within them."""
    return error <= tolerances * TOLERANCE * max(problem.final_discount(), 1.0)


def _solution(problem: FirmProblem, straight: Solution, coarse: OptionValue, fine: OptionValue) -> Solution:
    expected, error = straight.expectations, estimate.error(coarse, fine)
    if not _is_within(problem, error, _USELESS):
        raise refusals.inaccurate("5e-5")
    warnings = straight.warnings
    if not _is_within(problem, error):
        warnings += (f"The value of the calls and puts may be off by {error:.0e} of face.",)
    value = estimate.value_given(problem, expected, fine)

    # The first source of error has a sign, so a sensitivity's error is its change between the levels.
    assert straight.uncertainty
    sources = straight.uncertainty.sources.copy()
    change = estimate.SHARE * (value - estimate.value_given(problem, expected, coarse))
    sources[0, _FORGONE] += change
    sources[1 + _FORGONE, _FORGONE] += math.sqrt(max(error**2 - change**2, 0.0))
    process, rule = problem.process, barrier_of(problem)
    boundary = [
        CallPoint(
            time=time,
            firm_value=None
            if y is None
            else process.debt * math.exp(y + rule.level_at(time) + process.debt_growth * time),
        )
        for time, y in fine.boundary
    ]
    return straight._replace(
        expectations=expected._replace(forgone=expected.forgone + value),
        warnings=warnings,
        uncertainty=straight.uncertainty._replace(sources=sources),
        option_value=value,
        call_boundary=boundary if options_of(problem).calls else None,
    )
