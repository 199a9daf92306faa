"""Closed forms and transforms: default at maturity, and first passage under a flat rate."""

import math
from collections.abc import Sequence

from engine.model.default_rules import AtMaturity, Barrier, CouponDates
from engine.model.jumps import DoubleExponential, Lognormal
from engine.model.rates.deterministic import ForwardCurve
from engine.model.rates.regime_cir import RegimeCurve
from engine.numerics.errors import AccuracyError
from engine.numerics.progress import report
from engine.solvers.accuracy import vetted
from engine.solvers.differences import NARROW, Repricer
from engine.solvers.formulas import at_maturity, passage
from engine.solvers.formulas.black_cox import BlackCox
from engine.solvers.formulas.kou import Kou
from engine.solvers.interface import Pricer, Solution
from engine.solvers.problem import FirmProblem
from engine.terms.errors import NoFormulaError

_TOLERANCE = 1e-8
"""For each inverted value, as a part of face. A price adds up a few of them, and is good to 1e-7."""
_SECONDS, _SECONDS_A_JUMP_SIZE = 0.002, 1e-5
"""A generous time for one transform."""
_INSTANT_TERMS = 100
"""A sum this short takes less time than handing it to a thread would."""


class Formulas:
    """The `Solver` that needs no worker."""

    def refusal(self, problems: Sequence[FirmProblem]) -> NoFormulaError | None:
        for problem in problems:
            if obstacle := _obstacle(problem):
                return NoFormulaError(*obstacle)
        return None

    def seconds(self, problems: Sequence[FirmProblem], copies: int) -> float:
        # Whether a transform is accurate enough is known only by trying it. The ends stand for the rest.
        shortest, *others = sorted(problems, key=lambda problem: problem.maturity)
        _solve_all([shortest, *others[-1:]])
        sizes = shortest.process.jump_sizes
        return (
            copies
            * len(problems)
            * (_SECONDS + _SECONDS_A_JUMP_SIZE * (sizes.transform_cost() if sizes else 1))
        )

    def prepare(self, problems: Sequence[FirmProblem], threads: int | None) -> Pricer:
        return Repricer(problems, _solve_all, NARROW)

    def is_instant(self, problem: FirmProblem) -> bool:
        """Whether the formula has at most a short sum to add, and no transform to invert."""
        dynamics = problem.process.average(0.0, problem.maturity)
        is_sum = isinstance(dynamics.jumps, Lognormal) and isinstance(problem.rule, AtMaturity)
        terms = len(problem.flows.times) + problem.maturity * dynamics.intensity
        return (is_sum or not dynamics.jumps) and terms <= _INSTANT_TERMS


FORMULAS = Formulas()


def _solve_all(problems: Sequence[FirmProblem]) -> list[Solution]:
    solutions = []
    for problem in problems:
        # A shift can take a problem out of the formulas' reach, so each is checked again.
        if obstacle := _obstacle(problem):
            raise NoFormulaError(*obstacle)
        solutions.append(_solve(problem))
        report(len(solutions) / len(problems))
    return solutions


def _solve(problem: FirmProblem) -> Solution:
    error: float | None = None
    try:
        if not isinstance(problem.rule, Barrier):
            expected, error = at_maturity.solve(problem)
        elif problem.defaults_today():
            expected = problem.default_now(problem.process.start)
        else:
            firm, jumps = passage.approach(problem, problem.rule), problem.process.periods[0].jumps
            kou = Kou(firm, jumps) if isinstance(jumps, DoubleExponential) else None
            expected = passage.expectations(problem, firm, kou or BlackCox(firm))
            error = kou.error if kou else None
    except AccuracyError:
        error = math.inf
    if error is None:
        return Solution("closed_form", expected)
    if not error <= _TOLERANCE:
        raise NoFormulaError(
            "firm.volatility",
            "The transform cannot be inverted to 1e-7 of face here. The usual cause is a volatility that is "
            "very small beside the drift or the jumps",
        )
    return vetted(problem, "transform", expected, error)


def _obstacle(problem: FirmProblem) -> tuple[str, str] | None:
    """The field that keeps a problem from having a formula, and why."""
    method, rule, process = problem.method, problem.rule, problem.process
    if method.type != "auto":
        return "method.type", f"{method.type} asks for another method than a formula"
    if method.discounting == "taylor":
        return "method.discounting", "taylor discounting is part of a simulation"
    if problem.defaults_today():
        return None
    if problem.contract.has_options:
        return "instrument.calls", "No formula prices a bond with calls or puts"
    if isinstance(rule, AtMaturity):
        if isinstance(process.rates, RegimeCurve):
            return "rates.type", "No formula prices default under regime_switching_cir rates"
        return None
    if not isinstance(rule, Barrier):
        name = "coupon_dates" if isinstance(rule, CouponDates) else "stationary_leverage"
        return "covenant.type", f"No formula prices {name}"
    if rule.checks_per_year:
        return "covenant.checks_per_year", "No formula prices a barrier tested on dates"
    if rule.caution_time:
        return "covenant.caution_time", "No formula prices a caution time above zero"
    first, only = process.periods[0], "First passage has a formula only"
    if not (isinstance(process.rates, ForwardCurve) and process.rates.is_flat):
        return "rates.type", f"{only} under flat rates"
    if any(later[1:] != first[1:] for _, _, later in process.spans(0.0, problem.maturity)):
        return "firm.term_structure", f"{only} for a constant volatility and intensity"
    if first.jumps and not isinstance(first.jumps, DoubleExponential):
        return "firm.jumps.type", f"{only} without jumps or with double_exponential ones"
    return None
