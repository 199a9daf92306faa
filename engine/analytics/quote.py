"""A result with what only the request can add: the measures of its market price, and its slips of unit."""

import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from engine.analytics.basis import find_basis
from engine.analytics.result import result_fields
from engine.analytics.units import unit_warnings
from engine.contracts.bond import BondContract
from engine.contracts.expectations import BP
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem
from engine.terms.base import DAYS_A_YEAR
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CallPoint, CdsResult

_NO_BASIS = (
    "There is no basis_bp: no plausible shift in discounting brings the model to market_price. That is usual "
    "for a bond that is in default, is about to mature, or can be called or put today."
)


def quote(
    request: PriceRequest,
    problem: FirmProblem,
    solution: Solution,
    started: float,
    solve: Callable[[FirmProblem], Solution] | None = None,
) -> BondResult | CdsResult:
    """The result of a request's own problem. `solve` is needed only if there is a market price to meet."""
    result = BondResult if isinstance(problem.contract, BondContract) else CdsResult
    return result.model_validate(quoted_fields(request, problem, solution, started, solve))


def quoted_fields(
    request: PriceRequest,
    problem: FirmProblem,
    solution: Solution,
    started: float,
    solve: Callable[[FirmProblem], Solution] | None = None,
) -> dict[str, Any]:
    """The fields of `quote`'s result. `started` is the `time.perf_counter` at which pricing began."""
    fields, bond = result_fields(problem, solution), problem.contract
    fields["warnings"][:0] = unit_warnings(request)
    if solution.call_boundary and request.maturity_date():
        fields["call_boundary"] = _dated(solution.call_boundary, request)
    if solve and isinstance(bond, BondContract) and (market_price := request.market_price):
        z_spread = bond.z_spread(bond.dirty(market_price), problem.process.rates)
        fields["z_spread_bp"] = z_spread and BP * z_spread.spread
        if basis := find_basis(problem, bond, solution, market_price, solve):
            fields.update(basis_bp=basis.shift_bp, basis_error_bp=basis.error_bp)
        else:
            fields["warnings"].append(_NO_BASIS)
    fields["elapsed_ms"] = 1e3 * (time.perf_counter() - started)
    return fields


def _dated(boundary: list[CallPoint], request: PriceRequest) -> list[CallPoint]:
    today = request.valuation_date
    assert today
    return [
        point.model_copy(update={"date": today + timedelta(days=round(DAYS_A_YEAR * point.time))})
        for point in boundary
    ]
