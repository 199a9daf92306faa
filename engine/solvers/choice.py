"""The one place that chooses a solver. Prices, fits, risk and the limit on work all ask here.

The bond without its options goes to the first solver that takes it. Where a volatility matters to its calls
and puts, what they add comes from the backward induction, and the two are summed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from engine.contracts.bond import BondContract
from engine.model.parameters import Parameter, Shifts
from engine.numerics.progress import Progress, ignore
from engine.solvers.convolution import CONVOLUTION
from engine.solvers.differences import probe
from engine.solvers.formulas import FORMULAS
from engine.solvers.formulas.hazard import HAZARD
from engine.solvers.grid import GRID, options
from engine.solvers.interface import Legs, Pricer, Solution, Solver
from engine.solvers.problem import FirmProblem, HazardProblem, Problem, moved
from engine.solvers.simulation import SIMULATION
from engine.solvers.work_limit import count_work
from engine.terms.errors import NoFormulaError, RequestError
from engine.terms.method import Method

_Answer = TypeVar("_Answer")
_Solvers = tuple[Solver[Any], ...]
_IN_ORDER: _Solvers = (FORMULAS, CONVOLUTION, GRID, SIMULATION)
_FOR_LATTICE_METHOD: _Solvers = (CONVOLUTION, GRID)
"""The two solvers that the API's method name `lattice` stands for."""
_LATTICE = Method(type="lattice")
_LARGEST_GROUP = 4000
"""In payments. It bounds the memory of one pricer."""


class Run(NamedTuple):
    """How the caller wants problems to be solved."""

    threads: int | None = None
    progress: Progress = ignore
    is_by_formula: bool = False
    """Whether to raise `NoFormulaError` in place of using any other solver."""
    hands_over: bool = True
    """Whether the next solver is asked when the first gives up."""
    is_foreseen: bool = True
    """Whether the first solver's work is in the request's estimate. If not, it counts towards the limit."""

    @classmethod
    def of(cls, threads: int | None, progress: Progress | None) -> Self:
        """A run whose progress never falls back, though a stage may solve its problems several times."""
        if progress is None:
            return cls(threads)
        most = 0.0

        def report(done: float) -> None:
            nonlocal most
            progress(most := max(most, done))

        return cls(threads, report)

    def part(self, start: float, end: float) -> Self:
        """The run for a stage that takes the whole from one fraction done to another."""
        if (progress := self.progress) is ignore:
            return self
        return self._replace(progress=lambda done: progress(start + (end - start) * done))

    def prepare(self, problems: Sequence[Problem], parameters: Sequence[Parameter] = ()) -> Pricer:
        """A pricer for one issuer's problems, by solvers that can follow a shift in each of the
        parameters."""
        if self.is_by_formula and (refusal := formula_refusal(problems, parameters)):
            raise refusal
        straight, with_options = _parts(problems)
        solvers = (FORMULAS,) if self.is_by_formula else _candidates(straight)
        if isinstance(problems[0], HazardProblem):
            pricer: Pricer = HAZARD.prepare(straight, self.threads, self.progress)  # type: ignore[arg-type]
        elif self.is_by_formula:
            return FORMULAS.prepare(problems, self.threads, self.progress)  # type: ignore[arg-type]
        else:
            pricer = _InTurn(
                self.part(0.0, 0.0) if with_options else self,
                straight,
                _takers(solvers, straight, parameters),
            )
        if not with_options:
            return pricer
        return options.WithOptions(pricer, {row: problems[row] for row in with_options}, self.progress)


def seconds(problems: Sequence[Problem], copies: int = 1, parameters: Sequence[Parameter] = ()) -> float:
    """A rough time on one core to price them so many times. Raises `RequestError` if no solver would."""
    straight, with_options = _parts(problems)
    added = copies * sum(options.seconds(problems[row]) for row in with_options)
    *better, last = _takers(_candidates(straight), straight, parameters)
    for solver in better:
        try:
            return added + solver.seconds(straight, copies)
        except RequestError:
            continue
    return added + last.seconds(straight, copies)


def formula_refusal(problems: Sequence[Problem], parameters: Sequence[Parameter] = ()) -> RequestError | None:
    """Why no formula prices these problems, or None if one should."""
    if isinstance(problems[0], FirmProblem):
        return _refusal(FORMULAS, problems, parameters)
    if any(map(_needs_induction, problems)):
        return NoFormulaError("instrument.calls", "No formula prices calls or puts under a volatility")
    return None


def is_instant(problem: Problem) -> bool:
    """Whether a formula, if there is one, has at most a short sum to add and no transform to invert."""
    return isinstance(problem, FirmProblem) and FORMULAS.is_instant(problem)


def first_choice(problems: Sequence[Problem], parameters: Sequence[Parameter] = ()) -> object:
    """Stands for the solver that is tried first. Raises `RequestError` if none takes the problems."""
    straight, _ = _parts(problems)
    return _takers(_candidates(straight), straight, parameters)[0]


def is_simulated(problems: Sequence[Problem], parameters: Sequence[Parameter] = ()) -> bool:
    """Whether the simulation is the first choice. It also takes over if a better solver gives up."""
    return first_choice(problems, parameters) is SIMULATION


def groups(problems: Sequence[Problem], parameters: Sequence[Parameter] = ()) -> Iterator[list[int]]:
    """The indexes of one issuer's problems, in groups that have the same first choice of solver."""
    alike = defaultdict(list)
    for index, problem in sorted(enumerate(problems), key=lambda pair: pair[1].maturity):
        try:
            alike[first_choice([problem], parameters)].append(index)
        except RequestError:
            yield [index]
    for indexes in alike.values():
        chunks = np.cumsum([len(problems[index].flows.times) for index in indexes]) // _LARGEST_GROUP
        yield from (np.array(indexes)[chunks == chunk].tolist() for chunk in sorted(set(chunks.tolist())))


def _needs_induction(problem: Problem) -> bool:
    if not problem.contract.has_options:
        return False
    if isinstance(problem, FirmProblem):
        return True
    return bool(problem.hull_white.volatility or problem.hazard.lognormal.volatility)


def _parts(problems: Sequence[Problem]) -> tuple[Sequence[Problem], list[int]]:
    """The problems for the solver of bonds without options, and the rows that the induction must add to."""
    rows = [row for row, problem in enumerate(problems) if _needs_induction(problem)]
    if not rows:
        return problems, rows
    if refusal := next(filter(None, (options.refusal(problems[row]) for row in rows)), None):
        raise refusal
    if isinstance(problems[0], FirmProblem):
        return [problem._replace(method=_LATTICE) for problem in problems], rows
    return list(map(without_options, problems)), rows


def without_options(problem: Problem) -> Problem:
    bond = problem.contract
    return (
        problem._replace(contract=bond._replace(options=None)) if isinstance(bond, BondContract) else problem
    )


def _candidates(problems: Sequence[Problem]) -> _Solvers:
    if isinstance(problems[0], HazardProblem):
        return (HAZARD,)
    return _FOR_LATTICE_METHOD if problems[0].method.type == "lattice" else _IN_ORDER


def _takers(solvers: _Solvers, problems: Sequence[Problem], parameters: Sequence[Parameter]) -> _Solvers:
    """The solvers from the first that takes the problems. If none does, raises the last refusal."""
    for index, solver in enumerate(solvers):
        if (refusal := _refusal(solver, problems, parameters)) is None:
            return solvers[index:] if solver is not CONVOLUTION else (solver,)
    assert refusal
    raise refusal


def _refusal(
    solver: Solver[Any], problems: Sequence[Problem], parameters: Sequence[Parameter]
) -> RequestError | None:
    """Only a formula can be lost by a small shift, such as that of one period's volatility."""
    refusal = solver.refusal(problems)
    for parameter in parameters if solver is FORMULAS else ():
        refusal = refusal or solver.refusal(moved(problems, {parameter: probe(problems, parameter)}))
    return refusal


class _InTurn:
    """A solver may find only by trying that it cannot be accurate enough. The next one is then asked.

    That happens only at a point that is solved in full. A trial that a solver cannot price just fails.
    """

    def __init__(self, run: Run, problems: Sequence[Problem], solvers: _Solvers) -> None:
        self._run, self._problems, self._solvers = run, problems, iter(solvers)
        self._solved: Shifts | None = None
        self._pricer: Pricer | None = None
        self._solver = next(self._solvers)
        self._unforeseen = 0.0 if run.is_foreseen else self._seconds(self._solver)
        """The seconds of one price, if the request's estimate does not have them."""

    def solve(self, shifts: Shifts) -> list[Solution]:
        self._solved = shifts
        return self._answer(lambda pricer: pricer.solve(shifts), shifts)

    def value(self, shifts: Shifts) -> Legs:
        return self._answer(lambda pricer: pricer.value(shifts), shifts)

    def jacobian(
        self, shifts: Shifts, parameters: Sequence[Parameter], *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        return self._answer(
            lambda pricer: pricer.jacobian(shifts, parameters, with_errors=with_errors),
            shifts,
            prices=3 + 2 * len(parameters),  # By differences, of which the value takes four.
        )

    def _answer(self, ask: Callable[[Pricer], _Answer], shifts: Shifts, prices: int = 1) -> _Answer:
        run = self._run
        while True:
            count_work(prices * self._unforeseen)
            try:
                self._pricer = self._pricer or self._solver.prepare(self._problems, run.threads, run.progress)
                return ask(self._pricer)
            except RequestError as failure:
                if not run.hands_over or (self._pricer and shifts != self._solved):
                    raise
                self._hand_over(failure)

    def _hand_over(self, failure: RequestError) -> None:
        solver = next((each for each in self._solvers if each.refusal(self._problems) is None), None)
        if solver is None:
            raise failure
        self._solver, self._pricer, self._unforeseen = solver, None, self._seconds(solver)

    def _seconds(self, solver: Solver[Any]) -> float:
        """A solver that would give up costs nothing, and hands over in its turn."""
        try:
            return solver.seconds(self._problems, 1)
        except RequestError:
            return 0.0
