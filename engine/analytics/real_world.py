"""The default probability when the firm's assets earn their expected return in place of the short rate."""

import time
from collections.abc import Callable, Sequence
from typing import TypeVar, assert_never

from engine.contracts.expectations import Weights
from engine.contracts.resolve import contract_for
from engine.model.default_rules import AtMaturity, Barrier, CouponDates, StationaryLeverage
from engine.model.rates.deterministic import FlatCurve
from engine.numerics.progress import Progress, ignore
from engine.solvers import choice
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem
from engine.terms.firm import Firm
from engine.terms.instrument import Bond
from engine.terms.results import Computed

_Result = TypeVar("_Result", bound=Computed)


def real_world_problems(firm: Firm, problems: Sequence[FirmProblem]) -> list[FirmProblem]:
    """The problems whose default probabilities are the real-world ones. Empty without an expected return."""
    if firm.expected_return is None:
        return []
    return [_in_real_world(problem, firm.expected_return) for problem in problems]


def with_real_world(
    results: list[_Result],
    firm: Firm,
    problems: Sequence[FirmProblem],
    solve: Callable[[Sequence[FirmProblem]], list[Solution]],
) -> list[_Result]:
    """The results of these problems, each with its real-world default probability if the firm asks for it."""
    if not (real := real_world_problems(firm, problems)):
        return results
    started, completed = time.perf_counter(), []
    for result, solution in zip(results, solve(real), strict=True):
        uncertainty, probability = solution.uncertainty, solution.expectations.default_probability
        fields = {
            "real_world_default_probability": min(max(probability, 0.0), 1.0),
            "real_world_default_probability_error": (
                uncertainty.error(Weights(default_probability=1.0)) if uncertainty else None
            ),
            "elapsed_ms": result.elapsed_ms + 1e3 * (time.perf_counter() - started),
        }
        completed.append(result.model_copy(update=fields))
    return completed


def afterwards(
    threads: int | None, progress: Progress | None
) -> Callable[[Sequence[FirmProblem]], list[Solution]]:
    """Solves problems once the progress of the main run is complete. The caller can still stop it."""
    report = progress or ignore
    return lambda problems: choice.solve(problems, threads, lambda _: report(1.0))


def _in_real_world(problem: FirmProblem, expected_return: float) -> FirmProblem:
    process = problem.process.with_extra_drift(expected_return)._replace(earns_rate=False)
    method = problem.method.model_copy(update={"discounting": "exact"})
    real = problem._replace(process=process, rule=problem.rule.valued_under(problem.process), method=method)
    match problem.rule:
        case AtMaturity() | Barrier():
            # Neither rates nor payments bear on default now, and without them a quicker solver may serve.
            rates = FlatCurve(0.0)
            zero_coupon = contract_for(Bond.model_construct(maturity=problem.maturity), None, rates)
            return real._replace(process=process._replace(rates=rates), contract=zero_coupon)
        case CouponDates() | StationaryLeverage():
            return real
        case _:
            assert_never(problem.rule)
