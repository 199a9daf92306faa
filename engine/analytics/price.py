"""The calls that price one request."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from engine.analytics.issuer import IssuerModel, is_fitted
from engine.analytics.resolve import resolve
from engine.analytics.result import as_result, result_fields
from engine.model.parameters import Parameter
from engine.numerics.progress import Progress, pulsing
from engine.solvers import choice
from engine.solvers.choice import Run
from engine.solvers.interface import Pricer, Solution
from engine.solvers.problem import Problem
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CdsResult

_FIT_SHARE = 0.5
"""Of the progress of a request with quotes."""
_BY_FORMULA = Run(is_by_formula=True)


class Priced(NamedTuple):
    result: BondResult | CdsResult
    pricer: Pricer
    solution: Solution


@pulsing
def price(
    request: PriceRequest, *, threads: int | None = None, progress: Progress | None = None
) -> BondResult | CdsResult:
    """Prices a request. A simulation uses all cores unless `threads` is given, with the same result."""
    return _price(request, Run.of(threads, progress))


def price_closed_form(request: PriceRequest) -> BondResult | CdsResult:
    """Prices a request by formula or transform, its fit included, or raises `NoFormulaError`."""
    return _price(request, _BY_FORMULA)


def price_if_instant(request: PriceRequest) -> BondResult | CdsResult | None:
    """`price_closed_form`, or None if that could take more than a short sum: a transform, or an equation."""
    # Resolving these rates solves their curve, which is itself slow.
    if request.has_market_quote() or is_fitted(request) or request.rates.type == "regime_switching_cir":
        return None
    started, problem = time.perf_counter(), resolve(request)
    if not choice.is_instant(problem):
        return None
    return priced(IssuerModel(request, _BY_FORMULA), problem, _BY_FORMULA, started).result


def fitted(request: PriceRequest, run: Run) -> tuple[IssuerModel, Run]:
    """The issuer, and what is left of the run."""
    if not is_fitted(request):
        return IssuerModel(request, run), run
    return IssuerModel(request, run.part(0.0, _FIT_SHARE)).check(), run.part(_FIT_SHARE, 1.0)


def priced(
    issuer: IssuerModel, problem: Problem, run: Run, started: float, parameters: Sequence[Parameter] = ()
) -> Priced:
    """The issuer's own request, priced by a solver that can follow the parameters."""
    has_basis = issuer.request.has_market_quote()
    pricer = (run.part(0.0, 0.5) if has_basis else run).prepare([problem], parameters)
    solutions = pricer.solve({})
    (fields,) = result_fields(issuer, [issuer.request], [problem], solutions, run, started, pricer)
    if issuer.fit:
        fields.update(
            fit=issuer.fit_result, warnings=list(dict.fromkeys(issuer.warnings() + fields["warnings"]))
        )
    if has_basis:
        run.progress(1.0)
    return Priced(as_result(fields), pricer, solutions[0])


def _price(request: PriceRequest, run: Run) -> BondResult | CdsResult:
    started = time.perf_counter()
    issuer, run = fitted(request, run)
    return priced(issuer, resolve(issuer.request), run, started).result


def warm_up() -> None:
    """Compiles the simulation and the grid, or loads them from disk, so that no request waits for that."""
    request = {
        "instrument": {"type": "bond", "maturity": 1},
        "firm": {"value": 100, "debt": 80, "volatility": 0.2},
        "covenant": {"type": "first_passage"},
        "recovery": {"fixed": 0.4},
        "rates": {"type": "flat", "rate": 0.05},
    }
    on_grid = {
        "instrument": {
            "type": "bond",
            "maturity": 1,
            "coupon_rate": 0.1,
            "calls": [{"date": 0.5, "price": 100}],
        },
        "covenant": {"type": "parisian", "caution_time": 0.1},
    }
    for changes in ({"method": {"type": "monte_carlo", "paths": 100}}, on_grid):
        price(PriceRequest.model_validate(request | changes), threads=1)
