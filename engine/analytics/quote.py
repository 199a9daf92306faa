"""A result with what only the request can add: the measures of its market price, and its slips of unit."""

import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from engine.analytics.basis import find_basis
from engine.analytics.result import result
from engine.analytics.slips import unit_slips
from engine.contracts.bond import BondContract
from engine.contracts.expectations import BP
from engine.solvers.interface import Solution
from engine.solvers.problem import Problem
from engine.terms.base import DAYS_A_YEAR
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CallPoint, CdsResult


def quote(
    request: PriceRequest,
    problem: Problem,
    solution: Solution,
    started: float,
    solve: Callable[[Problem], Solution] | None = None,
) -> BondResult | CdsResult:
    """The result of a request's own problem. `solve` is needed only if there is a market price to meet."""
    priced, slips = result(problem, solution, started), unit_slips(request)
    if isinstance(priced, BondResult) and priced.call_boundary and request.maturity_date():
        priced = priced.model_copy(update={"call_boundary": _dated(priced.call_boundary, request)})
    bond, market_price = problem.contract, request.market_price
    if market_price is None or solve is None or not isinstance(bond, BondContract):
        return priced.model_copy(update={"warnings": [*slips, *priced.warnings]}) if slips else priced

    warnings = [*slips, *priced.warnings]
    z_spread = bond.z_spread(bond.dirty(market_price), problem.process.rates)
    fields: dict[str, Any] = {"z_spread_bp": z_spread and BP * z_spread.spread}
    if basis := find_basis(problem, bond, solution, market_price, solve):
        fields |= {"basis_bp": basis.shift_bp, "basis_error_bp": basis.error_bp}
    else:
        warnings.append(
            "There is no basis_bp: no plausible shift in discounting brings the model to market_price. That "
            "is usual for a bond that is in default, is about to mature, or can be called or put today."
        )
    fields |= {"warnings": warnings, "elapsed_ms": 1e3 * (time.perf_counter() - started)}
    return priced.model_copy(update=fields)


def _dated(boundary: list[CallPoint], request: PriceRequest) -> list[CallPoint]:
    today = request.valuation_date
    assert today
    return [
        point.model_copy(update={"date": today + timedelta(days=round(DAYS_A_YEAR * point.time))})
        for point in boundary
    ]
