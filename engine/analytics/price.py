"""The calls that price one request."""

import time
from collections.abc import Sequence

from engine.analytics.basis import one_by_one
from engine.analytics.quote import quote
from engine.analytics.real_world import afterwards, with_real_world
from engine.analytics.resolve import resolve
from engine.numerics.progress import Progress, pulsing
from engine.solvers.choice import solve
from engine.solvers.formulas import FORMULAS
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CdsResult


@pulsing
def price(
    request: PriceRequest, *, threads: int | None = None, progress: Progress | None = None
) -> BondResult | CdsResult:
    """Prices a request. A simulation uses all cores unless `threads` is given, with the same result."""
    started = time.perf_counter()
    problem = resolve(request)
    if request.market_price is None and request.firm.expected_return is None:
        return quote(request, problem, solve([problem], threads, progress)[0], started)
    solve_next = one_by_one(threads, progress)
    quoted = quote(request, problem, solve_next(problem), started, solve_next)
    return with_real_world([quoted], request.firm, [problem], afterwards(threads, progress))[0]


def price_closed_form(request: PriceRequest) -> BondResult | CdsResult:
    """Prices a request by formula or transform, or raises `NoFormulaError`."""
    started = time.perf_counter()
    return _closed_form(request, resolve(request), started)


def price_if_instant(request: PriceRequest) -> BondResult | CdsResult | None:
    """`price_closed_form`, or None if that could take more than a short sum: a transform, or an equation."""
    # Resolving these rates solves their curve, which is itself slow.
    if request.market_price or request.rates.type == "regime_switching_cir":
        return None
    started = time.perf_counter()
    problem = resolve(request)
    return _closed_form(request, problem, started) if FORMULAS.is_instant(problem) else None


def _closed_form(request: PriceRequest, problem: FirmProblem, started: float) -> BondResult | CdsResult:
    quoted = quote(request, problem, FORMULAS.solve_one(problem), started, FORMULAS.solve_one)
    if request.firm.expected_return is None:
        return quoted
    return with_real_world([quoted], request.firm, [problem], _by_formula)[0]


def _by_formula(problems: Sequence[FirmProblem]) -> list[Solution]:
    return [FORMULAS.solve_one(problem) for problem in problems]


def warm_up() -> None:
    """Compiles the simulation, or loads it from disk, so that the first request does not wait for that."""
    request = {
        "instrument": {"type": "bond", "maturity": 1},
        "firm": {"value": 100, "debt": 80, "volatility": 0.2},
        "covenant": {"type": "first_passage"},
        "recovery": {"fixed": 0.4},
        "rates": {"type": "flat", "rate": 0.05},
        "method": {"type": "monte_carlo", "paths": 100},
    }
    price(PriceRequest.model_validate(request), threads=1)
