"""Prices many instruments of one firm, so that they share a pass and one that fails spoils no other."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from engine.analytics.portfolio.estimates import Estimate
from engine.numerics.progress import Progress
from engine.solvers import choice
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError

_Answer = TypeVar("_Answer")
_LARGEST_GROUP = 200
"""As many as a curve has points. It bounds the memory of one solve."""


class Priced(NamedTuple):
    problem: FirmProblem
    solution: Solution

    @property
    def is_simulated(self) -> bool:
        return self.solution.method == "monte_carlo"

    def figures(self) -> tuple[Estimate, Estimate | None]:
        """The price, and the spread in basis points if there is one."""
        valued = self.problem.value(self.solution.expectations)
        price = Estimate.of(valued.price, valued.price_weights, self.solution)
        if valued.spread_bp is None:
            return price, None
        return price, Estimate.of(valued.spread_bp, valued.spread_weights, self.solution)

    def price(self) -> Estimate:
        return self.figures()[0]


class Pricer:
    """Holds what every solve of one issuer is given: the threads, and the report of progress."""

    def __init__(self, threads: int | None, progress: Progress) -> None:
        self.threads, self._progress, self._done = threads, progress, 0.0

    def reach(self, fraction: float) -> None:
        self._done = fraction
        self._progress(fraction)

    def report(self, _fraction: float = 0.0) -> None:
        """A solver's own progress says little about the issuer's, but each report is a chance to stop."""
        self._progress(self._done)

    def solve(self, problems: Sequence[FirmProblem]) -> list[Solution]:
        """All together, or else a `RequestError`."""
        return choice.solve(problems, self.threads, self.report)

    def price(self, problems: Sequence[FirmProblem]) -> list[Priced | RequestError]:
        """Each by the solver that it would have on its own."""

        def together(places: list[int]) -> list[Priced]:
            group = [problems[place] for place in places]
            if len(group) == 1:
                return [Priced(group[0], self.solve(group)[0])]
            best = next(choice.solvers_for(group))
            return list(map(Priced, group, best.solve(group, self.threads, self.report)))

        return in_groups(problems, together)


def groups(problems: Sequence[FirmProblem]) -> Iterator[list[int]]:
    """The places of problems that have one default rule, and the same solver as their first choice."""
    alike = defaultdict(list)
    for place, problem in enumerate(problems):
        try:
            best: object = next(choice.solvers_for([problem]))
        except RequestError:
            best = place
        alike[best, problem.rule].append(place)
    for places in alike.values():
        places.sort(key=lambda place: problems[place].maturity)
        for start in range(0, len(places), _LARGEST_GROUP):
            yield places[start : start + _LARGEST_GROUP]


def in_groups(
    problems: Sequence[FirmProblem], attempt: Callable[[list[int]], Sequence[_Answer]]
) -> list[_Answer | RequestError]:
    """An answer for each problem. A group that fails is halved, until the fault is one problem's own."""
    found: dict[int, _Answer | RequestError] = {}
    waiting = list(groups(problems))
    while waiting:
        places = waiting.pop()
        try:
            found.update(zip(places, attempt(places), strict=True))
        except RequestError as error:
            if half := len(places) // 2:
                waiting += [places[:half], places[half:]]
            else:
                found[places[0]] = error
    return [found[place] for place in range(len(problems))]
