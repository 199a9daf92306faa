"""The one place that chooses a solver. Prices, fits, risk and the limit on work all ask here.

The bond without its options goes to the first solver that takes it. Where a volatility matters to its calls
and puts, what they add comes from the backward induction, and the two are summed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from engine.contracts.bond import BondContract
from engine.model.parameters import Parameter, Shifts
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
_Problems = Sequence[Problem]
_Parameters = Sequence[Parameter]

_LATTICE = Method(type="lattice")
_LARGEST_GROUP = 4000
"""In payments. It bounds the memory of one pricer."""


class Run(NamedTuple):
    """How the caller wants problems to be solved."""

    threads: int | None = None
    is_by_formula: bool = False
    """Whether to raise `NoFormulaError` in place of using any other solver."""
    hands_over: bool = True
    """Whether the next solver is asked when the first gives up."""
    is_foreseen: bool = True
    """Whether the first solver's work is in the request's estimate. If not, it counts towards the limit."""

    def prepare(self, problems: _Problems, parameters: _Parameters = ()) -> Pricer:
        """One issuer's pricer, by solvers that can follow a shift in each of the parameters."""
        if self.is_by_formula:
            if refusal := formula_refusal(problems, parameters):
                raise refusal
            formula: Solver[Any] = FORMULAS if isinstance(problems[0], FirmProblem) else HAZARD
            return formula.prepare(problems, self.threads)
        straight, with_options = _parts(problems)
        pricer = _InTurn(self, straight, _solvers(straight, parameters))
        return options.WithOptions(pricer, with_options) if with_options else pricer


def seconds(problems: _Problems, copies: int = 1, parameters: _Parameters = ()) -> float:
    """A rough time on one core to price them so many times. Raises `RequestError` if no solver would."""
    straight, with_options = _parts(problems)
    added = copies * sum(map(options.seconds, with_options.values()))
    *better, last = _solvers(straight, parameters)
    for solver in better:
        with suppress(RequestError):
            return added + solver.seconds(straight, copies)
    return added + last.seconds(straight, copies)


def formula_refusal(problems: _Problems, parameters: _Parameters = ()) -> RequestError | None:
    """Why no formula prices these problems, or None if one should."""
    if isinstance(problems[0], FirmProblem):
        return _refusal(FORMULAS, problems, parameters)
    if any(map(_needs_induction, problems)):
        return NoFormulaError("instrument.calls", "No formula prices calls or puts under a volatility")
    return None


def is_instant(problem: Problem) -> bool:
    """Whether a formula, if there is one, has at most a short sum to add and no transform to invert."""
    return isinstance(problem, FirmProblem) and FORMULAS.is_instant(problem)


def first_choice(problems: _Problems, parameters: _Parameters = ()) -> object:
    """Stands for the solver that is tried first. Raises `RequestError` if none takes the problems."""
    return _solvers(_parts(problems)[0], parameters)[0]


def is_simulated(problems: _Problems, parameters: _Parameters = ()) -> bool:
    """Whether the simulation is the first choice. It also takes over if a better solver gives up."""
    return first_choice(problems, parameters) is SIMULATION


def groups(problems: _Problems, parameters: _Parameters = ()) -> Iterator[list[int]]:
    """The indexes of one issuer's problems, in groups that have the same first choice of solver."""
    alike, payments = defaultdict(list), defaultdict[object, int](int)
    for index, problem in sorted(enumerate(problems), key=lambda pair: pair[1].maturity):
        try:
            solver = first_choice([problem], parameters)
        except RequestError:
            yield [index]
            continue
        payments[solver] += len(problem.flows.times)
        alike[solver, payments[solver] // _LARGEST_GROUP].append(index)
    yield from alike.values()


def without_options(problem: Problem) -> Problem:
    """The bond without its calls and puts, kept on the grid if it has a firm."""
    if isinstance(problem.contract, BondContract):
        problem = problem._replace(contract=problem.contract._replace(options=None))
    return problem._replace(method=_LATTICE)


def _needs_induction(problem: Problem) -> bool:
    return problem.contract.has_options and bool(
        isinstance(problem, FirmProblem)
        or problem.hull_white.volatility
        or problem.hazard.lognormal.volatility
    )


def _parts(problems: _Problems) -> tuple[_Problems, dict[int, Problem]]:
    """The problems for the solver of bonds without options, and by row those that the induction adds to."""
    with_options = {row: problem for row, problem in enumerate(problems) if _needs_induction(problem)}
    if not with_options:
        return problems, with_options
    for refusal in filter(None, map(options.refusal, with_options.values())):
        raise refusal
    if isinstance(problems[0], FirmProblem):
        # The grid leaves the options out by itself, but holds such a bond to a tolerance of its own.
        return [problem._replace(method=_LATTICE) for problem in problems], with_options
    return list(map(without_options, problems)), with_options


def _solvers(problems: _Problems, parameters: _Parameters) -> Sequence[Solver[Any]]:
    """The first solver that takes the problems, and those after it. If none does, raises the last refusal."""
    if isinstance(problems[0], HazardProblem):
        return [HAZARD]
    solvers: list[Solver[Any]] = [FORMULAS, CONVOLUTION, GRID, SIMULATION]
    if problems[0].method.type == "lattice":
        solvers = [CONVOLUTION, GRID]
    while refusal := _refusal(solvers[0], problems, parameters):
        if not (solvers := solvers[1:]):
            raise refusal
    return solvers[:1] if solvers[0] is CONVOLUTION else solvers


def _refusal(solver: Solver[Any], problems: _Problems, parameters: _Parameters) -> RequestError | None:
    """Only a formula can be lost by a small shift, such as that of one period's volatility."""
    refusal = solver.refusal(problems)
    for parameter in parameters if solver is FORMULAS else ():
        refusal = refusal or solver.refusal(moved(problems, {parameter: probe(problems, parameter)}))
    return refusal


class _InTurn:
    """A solver may find only by trying that it cannot be accurate enough. The next one is then asked.

    That happens only at a point that is solved in full. A trial that a solver cannot price just fails.
    """

    def __init__(self, run: Run, problems: _Problems, solvers: Sequence[Solver[Any]]) -> None:
        self._run, self._problems = run, problems
        self._solver, *self._later = solvers if run.hands_over else solvers[:1]
        self._solved: Shifts | None = None
        self._pricer: Pricer | None = None
        self._unforeseen = 0.0 if run.is_foreseen else self._seconds()
        """The seconds of one price, if the request's estimate does not have them."""

    def solve(self, shifts: Shifts) -> list[Solution]:
        self._solved = shifts
        return self._answer(lambda pricer: pricer.solve(shifts), shifts)

    def value(self, shifts: Shifts) -> Legs:
        return self._answer(lambda pricer: pricer.value(shifts), shifts)

    def jacobian(
        self, shifts: Shifts, parameters: _Parameters, *, with_errors: bool = False
    ) -> tuple[Legs, Legs]:
        return self._answer(
            lambda pricer: pricer.jacobian(shifts, parameters, with_errors=with_errors),
            shifts,
            prices=3 + 2 * len(parameters),  # By differences, of which the value takes four.
        )

    def _answer(self, ask: Callable[[Pricer], _Answer], shifts: Shifts, prices: int = 1) -> _Answer:
        while True:
            count_work(prices * self._unforeseen)
            try:
                self._pricer = self._pricer or self._solver.prepare(self._problems, self._run.threads)
                return ask(self._pricer)
            except RequestError:
                if self._pricer and shifts != self._solved:
                    raise
                if not (later := [each for each in self._later if not each.refusal(self._problems)]):
                    raise
                self._solver, *self._later = later
                self._pricer, self._unforeseen = None, self._seconds()

    def _seconds(self) -> float:
        """A solver that would give up costs nothing, and hands over in its turn."""
        with suppress(RequestError):
            return self._solver.seconds(self._problems, 1)
        return 0.0
