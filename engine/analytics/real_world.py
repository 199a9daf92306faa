"""The default probability when the firm's assets earn their expected return in place of the short rate."""

from collections.abc import Sequence
from typing import assert_never

from engine.contracts.expectations import Weights
from engine.contracts.resolve import contract_for
from engine.model.default_rules import AtMaturity, Barrier, CouponDates, StationaryLeverage
from engine.model.rates.deterministic import ForwardCurve
from engine.solvers.choice import Run
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.firm import Firm
from engine.terms.instrument import Bond


def real_world_problems(firm: Firm | None, problems: Sequence[Problem]) -> list[FirmProblem]:
    """The problems whose default probabilities are the real-world ones. Empty without an expected return."""
    if firm is None or firm.expected_return is None:
        return []
    return [_in_real_world(each, firm.expected_return) for each in problems if isinstance(each, FirmProblem)]


def real_world_fields(firm: Firm, problems: Sequence[Problem], run: Run) -> list[dict[str, float | None]]:
    """The result fields that the firm's expected return adds for each problem."""
    return [
        {
            "real_world_default_probability": min(max(each.expectations.default_probability, 0.0), 1.0),
            "real_world_default_probability_error": (
                each.uncertainty.error(Weights(default_probability=1.0)) if each.uncertainty else None
            ),
        }
        for each in run.prepare(real_world_problems(firm, problems)).solve({})
    ]


def _in_real_world(problem: FirmProblem, expected_return: float) -> FirmProblem:
    process = problem.process.with_extra_drift(expected_return)._replace(earns_rate=False)
    method = problem.method.model_copy(update={"discounting": "exact"})
    real = problem.under(process)._replace(method=method)
    match problem.rule:
        case AtMaturity() | Barrier():
            # Neither rates nor payments bear on default now, and without them a quicker solver may serve.
            rates = ForwardCurve.flat(0.0)
            zero_coupon = contract_for(Bond.model_construct(maturity=problem.maturity), None, rates)
            return real._replace(process=process._replace(rates=rates), contract=zero_coupon)
        case CouponDates() | StationaryLeverage():
            return real
        case _:
            assert_never(problem.rule)
