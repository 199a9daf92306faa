"""Closed forms and transforms: default at maturity, and first passage under a flat rate."""

import math
from collections.abc import Sequence
from typing import assert_never

from engine.contracts.expectations import DefaultExpectations
from engine.model.default_rules import AtMaturity, Barrier, CouponDates, StationaryLeverage
from engine.model.jumps import DoubleExponential, Lognormal
from engine.model.rates import Curve
from engine.model.rates.deterministic import ForwardCurve
from engine.model.rates.regime_cir import RegimeCurve
from engine.model.rates.vasicek import VasicekCurve
from engine.numerics.errors import AccuracyError
from engine.numerics.progress import Progress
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
_SECONDS = 0.002
_SECONDS_A_JUMP_SIZE = 1e-5
"""With `_SECONDS`, a generous time for one transform."""
_INSTANT_TERMS = 100
"""A sum this short takes less time than handing it to a thread would."""


class Formulas:
    """The `Solver` that needs no worker."""

    def refusal(self, problems: Sequence[FirmProblem]) -> NoFormulaError | None:
        for problem in problems:
            if refusal := _refusal(problem):
                return refusal
        return None

    def seconds(self, problems: Sequence[FirmProblem], copies: int) -> float:
        # Whether a transform is accurate enough is known only by trying it. The ends stand for the rest.
        ordered = sorted(problems, key=lambda problem: problem.maturity)
        for problem in ordered[:1] + ordered[1:][-1:]:
            _solve(problem)
        jumps = ordered[-1].process.average(0.0, ordered[-1].maturity).jumps
        cost = jumps.transform_cost() if jumps else 1
        return copies * len(problems) * (_SECONDS + _SECONDS_A_JUMP_SIZE * cost)

    def prepare(self, problems: Sequence[FirmProblem], threads: int | None, progress: Progress) -> Pricer:
        def solve_all(batch: Sequence[FirmProblem]) -> list[Solution]:
            solutions = []
            for problem in batch:
                solutions.append(_solve(problem))
                progress(len(solutions) / len(batch))
            return solutions

        return Repricer(problems, solve_all, NARROW)

    def is_instant(self, problem: FirmProblem) -> bool:
        """Whether the formula has at most a short sum to add, and no transform to invert."""
        terms = float(len(problem.flows.times))
        if jumps := problem.process.average(0.0, problem.maturity).jumps:
            if not (isinstance(jumps, Lognormal) and isinstance(problem.rule, AtMaturity)):
                return False
            terms += problem.maturity * jumps.intensity
        return terms <= _INSTANT_TERMS


FORMULAS = Formulas()


def _solve(problem: FirmProblem) -> Solution:
    """A shift can take a problem out of the formulas' reach, so each is checked again."""
    if refusal := _refusal(problem):
        raise refusal
    rule = problem.rule
    try:
        expected, error = (
            _first_passage(problem, rule) if isinstance(rule, Barrier) else at_maturity.solve(problem)
        )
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


def _refusal(problem: FirmProblem) -> NoFormulaError | None:
    method, rule = problem.method, problem.rule
    if method.type != "auto":
        return NoFormulaError("method.type", f"{method.type} asks for another method than a formula")
    if method.discounting == "taylor":
        return NoFormulaError("method.discounting", "taylor discounting is part of a simulation")
    if problem.contract.has_options and not problem.defaults_today():
        return NoFormulaError("instrument.calls", "No formula prices a bond with calls or puts")
    match rule:
        case AtMaturity():
            return _at_maturity_refusal(problem.process.rates)
        case Barrier():
            return None if problem.defaults_today() else _barrier_refusal(problem, rule)
        case CouponDates():
            return NoFormulaError("covenant.type", "No formula prices coupon_dates")
        case StationaryLeverage():
            return NoFormulaError("covenant.type", "No formula prices stationary_leverage")
        case _:
            assert_never(rule)


def _at_maturity_refusal(rates: Curve) -> NoFormulaError | None:
    match rates:
        case ForwardCurve() | VasicekCurve():
            return None
        case RegimeCurve():
            return NoFormulaError("rates.type", "No formula prices default under regime_switching_cir rates")
        case _:
            assert_never(rates)


def _barrier_refusal(problem: FirmProblem, barrier: Barrier) -> NoFormulaError | None:
    rates, dynamics = problem.process.rates, problem.process.periods[0]
    if barrier.checks_per_year is not None:
        return NoFormulaError("covenant.checks_per_year", "No formula prices a barrier tested on dates")
    if barrier.caution_time > 0:
        return NoFormulaError("covenant.caution_time", "No formula prices a caution time above zero")
    if not (isinstance(rates, ForwardCurve) and rates.is_flat):
        return NoFormulaError("rates.type", "First passage has a formula only under flat rates")
    if any(later[1:] != dynamics[1:] for _, _, later in problem.process.spans(0.0, problem.maturity)):
        return NoFormulaError(
            "firm.term_structure", "First passage has a formula only for a constant volatility and intensity"
        )
    if not (dynamics.jumps is None or isinstance(dynamics.jumps, DoubleExponential)):
        return NoFormulaError(
            "firm.jumps.type",
            "First passage has a formula only without jumps or with double_exponential ones",
        )
    return None


def _first_passage(problem: FirmProblem, barrier: Barrier) -> tuple[DefaultExpectations, float | None]:
    """The expectations, and a bound on their error unless they are in closed form."""
    if problem.defaults_today():
        return problem.default_now(problem.process.start), None
    firm, jumps = passage.approach(problem, barrier), problem.process.periods[0].jumps
    if jumps is None:
        return passage.expectations(problem, firm, BlackCox(firm)), None
    assert isinstance(jumps, DoubleExponential)
    law = Kou(firm, jumps)
    return passage.expectations(problem, firm, law), law.error
