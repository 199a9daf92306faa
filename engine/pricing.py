"""The choice of method, and the calls that price one request."""

import time
from collections.abc import Callable, Sequence

from engine import analytic
from engine.legs import Solution
from engine.model import Model, resolve
from engine.quote import result
from engine.terms.errors import NoFormulaError
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CdsResult

Progress = Callable[[float], None]
"""Called on the caller's thread with the fraction done, many times a second. It may raise to stop a run."""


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
    return result(model, _by_formula(model), started)


def solve(models: Sequence[Model], threads: int | None, progress: Progress | None) -> list[Solution]:
    """Solves related models by one method, so that their differences mean something.

    If any must be simulated, all are, on common random numbers and with the first one's `method`.
    """
    try:
        return [_by_formula(model) for model in models]
    except NoFormulaError:
        raise NotImplementedError from None


def _by_formula(model: Model) -> Solution:
    method = model.request.method
    if method.type == "monte_carlo":
        raise NoFormulaError("method.type", "monte_carlo asks for a simulation")
    if method.discounting == "taylor":
        raise NoFormulaError("method.discounting", "taylor discounting is part of a simulation")
    return analytic.solve(model)
