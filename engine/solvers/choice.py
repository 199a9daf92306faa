"""The one place that chooses a solver. Pricing, work limits, risk and calibration all ask here."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from engine.numerics.progress import Progress, ignore
from engine.solvers.convolution import CONVOLUTION
from engine.solvers.formulas import FORMULAS
from engine.solvers.grid import GRID
from engine.solvers.interface import Solution, Solver
from engine.solvers.problem import Problem
from engine.solvers.simulation import SIMULATION
from engine.terms.errors import RequestError

_Answer = TypeVar("_Answer")
_IN_ORDER: tuple[Solver, ...] = (FORMULAS, CONVOLUTION, GRID, SIMULATION)
_FOR_LATTICE_METHOD: tuple[Solver, ...] = (CONVOLUTION, GRID)
"""The two solvers that the API's method name `lattice` stands for."""


_limit = ContextVar("limit", default=math.inf)


@contextmanager
def limited_to(seconds: float) -> Iterator[None]:
    """Within this, a solver that gives up hands over only to one whose estimate of work is in the limit."""
    token = _limit.set(seconds)
    try:
        yield
    finally:
        _limit.reset(token)


def solvers_for(problems: Sequence[Problem]) -> Iterator[Solver]:
    """The solvers that can take all these problems, best first. If there is none, raises the last refusal."""
    refusal: RequestError | None = None
    is_taken = False
    for solver in _candidates(problems):
        if reason := solver.refusal(problems):
            refusal = reason
        else:
            is_taken = True
            yield solver
    if refusal and not is_taken:
        raise refusal


def _candidates(problems: Sequence[Problem]) -> tuple[Solver, ...]:
    for problem in problems:
        if problem.contract.has_options:
            return (GRID,)
    return _FOR_LATTICE_METHOD if problems[0].method.type == "lattice" else _IN_ORDER


def solve(problems: Sequence[Problem], threads: int | None, progress: Progress | None) -> list[Solution]:
    """Solves related problems by one solver, with the first problem's `method`."""
    return _first_answer(problems, lambda solver: solver.solve(problems, threads, progress or ignore))


def seconds(problems: Sequence[Problem], copies: int = 1) -> float:
    """A rough time on one core for so many such sets of problems, solved together."""
    return _first_answer(problems, lambda solver: solver.seconds(problems, copies))


def _first_answer(problems: Sequence[Problem], ask: Callable[[Solver], _Answer]) -> _Answer:
    """A solver may find only by trying that it cannot be accurate enough. The next one is then asked."""
    failures = []
    for solver in solvers_for(problems):
        try:
            return ask(solver)
        except RequestError as failure:
            failures.append(failure)
    raise failures[-1]
