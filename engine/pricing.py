"""The choice of method, and the calls that price one request."""

import time
from collections.abc import Sequence
from contextlib import suppress

from engine import analytic, lattice
from engine.legs import Solution
from engine.model import Model, resolve
from engine.progress import Progress, pulsing
from engine.quote import result
from engine.terms.errors import NoFormulaError
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CdsResult


@pulsing
def price(
    request: PriceRequest, *, threads: int | None = None, progress: Progress | None = None
) -> BondResult | CdsResult:
    """Prices a request. A simulation uses all cores unless `threads` is given, with the same result."""
    started = time.perf_counter()
    model = resolve(request)
    return result(model, solve([model], threads, progress)[0], started)


def price_closed_form(request: PriceRequest) -> BondResult | CdsResult:
    """Prices a request by formula or transform, or raises `NoFormulaError`."""
    started = time.perf_counter()
    model = resolve(request)
    return result(model, solve_by_formula(model), started)


def solve(models: Sequence[Model], threads: int | None, progress: Progress | None) -> list[Solution]:
    """Solves related models by one method, so that their differences mean something.

    If any must be simulated, all are, on common random numbers and with the first one's `method`.
    """
    report = progress or _ignore
    solutions: list[Solution] = []
    if models[0].request.covenant.type == "coupon_dates":
        for model in models:
            solutions.append(lattice.solve(model, lambda done: report((len(solutions) + done) / len(models))))
        return solutions
    with suppress(NoFormulaError):
        for model in models:
            solutions.append(solve_by_formula(model))
            report(len(solutions) / len(models))
        return solutions
    from engine.simulation.estimator import simulate  # numba is slow to load, and formulas do without

    return simulate(models, threads, report)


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


def _ignore(_fraction: float) -> None:
    pass


def solve_by_formula(model: Model) -> Solution:
    method = model.request.method
    if method.type == "monte_carlo":
        raise NoFormulaError("method.type", "monte_carlo asks for a simulation")
    if method.discounting == "taylor":
        raise NoFormulaError("method.discounting", "taylor discounting is part of a simulation")
    return analytic.solve(model)
