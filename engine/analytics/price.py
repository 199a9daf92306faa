"""The calls that price one request."""

import time

from engine.analytics.issuer import FIT_SHARE, IssuerModel, to_fit
from engine.analytics.resolve import resolve
from engine.analytics.result import as_result, result_fields
from engine.numerics.progress import Progress, pulsing, stage
from engine.solvers import choice
from engine.solvers.choice import Run
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CdsResult


@pulsing
def price(
    request: PriceRequest, *, threads: int | None = None, progress: Progress | None = None
) -> BondResult | CdsResult:
    """Prices a request. A simulation uses all cores unless `threads` is given, with the same result."""
    return _price(request, Run(threads))


def price_closed_form(request: PriceRequest) -> BondResult | CdsResult:
    """Prices a request by formula or transform, its fit included, or raises `NoFormulaError`."""
    return _price(request, Run(is_by_formula=True))


def price_if_instant(request: PriceRequest) -> BondResult | CdsResult | None:
    """`price_closed_form`, or None if that could take more than a short sum: a transform, or an equation."""
    # Resolving these rates solves their curve, which is itself slow.
    if request.has_market_quote() or to_fit(request) or request.rates.type == "regime_switching_cir":
        return None
    return price_closed_form(request) if choice.is_instant(resolve(request)) else None


def _price(request: PriceRequest, run: Run) -> BondResult | CdsResult:
    started = time.perf_counter()
    issuer = IssuerModel(request, run).check()
    problems = [resolve(issuer.request)]
    pricer = run.prepare(problems)
    with stage(FIT_SHARE if issuer.fit else 0.0, 0.5 if request.has_market_quote() else 1.0):
        solutions = pricer.solve({})
    (fields,) = result_fields(issuer, [issuer.request], problems, solutions, run, started, pricer)
    return as_result(fields, issuer)


def warm_up() -> None:
    """Compiles the simulation and the grid, or loads them from disk, so that no request waits for that."""
    bond = {"type": "bond", "maturity": 1, "coupon_rate": 0.1}
    request = {
        "firm": {"value": 100, "debt": 80, "volatility": 0.2},
        "covenant": {"type": "parisian", "caution_time": 0.1},
        "recovery": {"fixed": 0.4},
        "rates": {"type": "flat", "rate": 0.05},
    }
    simulated = {"instrument": bond, "method": {"type": "monte_carlo", "paths": 100}}
    on_grid = {"instrument": bond | {"calls": [{"date": 0.5, "price": 100}]}}
    for parts in (simulated, on_grid):
        price(PriceRequest.model_validate(request | parts), threads=1)
