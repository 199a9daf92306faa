"""Monte Carlo pricing.

    time_grid    the times at which every path halts, called its nodes
    sizing       how paths are grouped, and what they cost
    importance   the changes of measure that make defaults common
    plan         problems as tables for the kernels
    kernels      the compiled paths and payoffs
    sample       the sums so far, their scatter, and threads
    estimator    expectations, errors, warnings, and when to stop

numba is loaded only when paths are drawn, so the API can size a run without it.
"""

from collections.abc import Sequence

from engine.model.default_rules import CouponDates
from engine.solvers.differences import WIDE, Repricer
from engine.solvers.interface import Pricer
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation.sizing import sizing
from engine.terms.errors import RequestError


class Simulation:
    """The `Solver` of last resort. Related problems share their random numbers."""

    def refusal(self, problems: Sequence[FirmProblem]) -> RequestError | None:
        if any(isinstance(problem.rule, CouponDates) for problem in problems):
            return RequestError("covenant.type", "coupon_dates is not simulated")
        return None

    def seconds(self, problems: Sequence[FirmProblem], copies: int) -> float:
        return copies * sizing(problems, copies).seconds()

    def prepare(self, problems: Sequence[FirmProblem], threads: int | None) -> Pricer:
        from engine.solvers.simulation.estimator import simulate

        return Repricer(problems, lambda each: simulate(each, threads), WIDE)


SIMULATION = Simulation()
