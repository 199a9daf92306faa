"""Sensitivities by finite differences.

Each difference is taken within one method. Formulas take narrow steps. Simulations take wide ones on common
random numbers, and the standard error of a difference follows from the noise that its prices share.
"""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine import analytic, work
from engine.arrays import Floats
from engine.legs import Solution
from engine.model import Model, resolve
from engine.pricing import price_closed_form, solve
from engine.progress import Progress, pulsing
from engine.quote import quote, result
from engine.risk.bumps import Bump, bumps
from engine.risk.stencils import Stencil, stencil
from engine.terms.errors import NoFormulaError
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CdsResult
from engine.terms.risk import RiskResult, Sensitivities, Sensitivity
from engine.version import ENGINE_VERSION

_NARROW, _WIDE = 0.002, 0.03
_DELTA_WIDER = 4
"""Gamma divides noise by the step squared, so delta's steps are wider. Two on each side undo the bias."""
_MODELS = 17


class _Ladder(NamedTuple):
    """The models along one bump, the request's own first."""

    unit: float
    stencil: Stencil
    models: list[Model]


@pulsing
def risk(
    request: PriceRequest, *, threads: int | None = None, progress: Progress | None = None
) -> RiskResult:
    """The price of a request, and its sensitivities. `threads` and `progress` are as for `price`."""
    started = time.perf_counter()
    model = resolve(request.canonical())
    left = bumps(model)
    found: dict[str, Sensitivity | None] = dict.fromkeys(Sensitivities.model_fields)
    warnings = []
    if not (left["dv01"].room_below or left["dv01"].room_above):
        del left["dv01"]
        warnings.append("There is no dv01: the first CIR factor spans its whole range, so it cannot shift.")
    if "caution_time" in left and _ends_default(model, left["caution_time"]):
        del left["caution_time"]
        warnings.append("There is no caution_time sensitivity: any caution time would undo today's default.")

    base = None
    try:
        base = price_closed_form(request)
    except NoFormulaError:
        pass
    else:
        for name, bump in list(left.items()):
            if progress:
                progress(0.0)
            ladder = _ladder(model, name, bump, _NARROW)
            try:
                found |= _sensitivities(name, ladder, [analytic.solve(rung) for rung in ladder.models])
            except NoFormulaError:
                continue
            del left[name]

    if left:
        ladders = {name: _ladder(model, name, bump, _WIDE) for name, bump in left.items()}
        rungs = [rung for ladder in ladders.values() for rung in ladder.models[1:]]
        solutions = iter(solve([model, *rungs], threads, progress))
        own = next(solutions)
        for name, ladder in ladders.items():
            found |= _sensitivities(name, ladder, [own, *(next(solutions) for _ in ladder.models[1:])])
        base = base or result(model, own, started)
        warnings += own.warnings

    assert base is not None
    found["jump_to_default"] = _jump_to_default(model, base)
    return RiskResult(
        base=base,
        sensitivities=Sensitivities.model_validate(found),
        warnings=list(dict.fromkeys([*base.warnings, *warnings])),
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def estimated_seconds(request: PriceRequest) -> float:
    """A rough cost of `risk` on one core."""
    # A bump can take a request out of reach of its formula, as the first day of caution time does.
    moved = (
        bump.move(min(_WIDE * bump.scale, bump.room_above / 2)) for bump in bumps(resolve(request)).values()
    )
    costs = [work.estimated_seconds(each, _MODELS) for each in moved]
    return sum(costs) / len(costs)


def _ends_default(model: Model, bump: Bump) -> bool:
    return model.defaults_today() and not resolve(bump.move(bump.scale)).defaults_today()


def _ladder(model: Model, name: str, bump: Bump, width: float) -> _Ladder:
    points = stencil(bump, _DELTA_WIDER * width, 2) if name == "delta" else stencil(bump, width, 1)
    moved = (resolve(bump.move(offset * points.step)) for offset in points.offsets[1:])
    return _Ladder(bump.unit, points, [model, *moved])


def _sensitivities(name: str, ladder: _Ladder, solutions: Sequence[Solution]) -> dict[str, Sensitivity]:
    orders = {"delta": 1, "gamma": 2} if name == "delta" else {name: 1}
    # A bump that changed the fate of no path may still change that of the next one.
    is_unseen = name != "recovery" and len({each.legs.default_probability for each in solutions}) == 1
    return {
        key: _difference(ladder.stencil.weights(order, ladder.unit), ladder.models, solutions, is_unseen)
        for key, order in orders.items()
    }


def _difference(
    weights: Floats, models: Sequence[Model], solutions: Sequence[Solution], is_unseen: bool
) -> Sensitivity:
    quotes = [quote(model, solution.legs) for model, solution in zip(models, solutions, strict=True)]

    def change(values: list[float]) -> float:
        # The weights add up to zero. Taking off the first value keeps a flat price exactly flat.
        return float(weights @ (np.array(values) - values[0]))

    def error(loadings: list[tuple[float, ...]]) -> float | None:
        noises = [
            weight * np.sum(solution.sampling.noise * loading, axis=1)
            for weight, solution, loading in zip(weights, solutions, loadings, strict=True)
            if solution.sampling
        ]
        if not noises:
            return None
        one_default = max(abs(noise[-1]) for noise in noises) if is_unseen else 0.0
        return math.hypot(*np.sum(noises, axis=0), one_default)

    spreads = [each.spread_bp for each in quotes if each.spread_bp is not None]
    has_spread = len(spreads) == len(quotes)
    return Sensitivity(
        price=change([each.price for each in quotes]),
        spread_bp=change(spreads) if has_spread else None,
        standard_error=error([each.price_weights for each in quotes]),
        spread_error_bp=error([each.spread_weights for each in quotes]) if has_spread else None,
    )


def _jump_to_default(model: Model, base: BondResult | CdsResult) -> Sensitivity:
    """The firm falls to today's barrier, or else to its debt, unless it is already lower."""
    covenant = model.request.covenant
    level = model.barrier.start if model.barrier else 0.0
    if covenant.type == "stationary_leverage":
        level = math.log(covenant.debt_protection)
    fallen = model._replace(start=min(model.start, level))
    change = quote(fallen, analytic.defaulted(fallen)).price - base.price
    return Sensitivity(price=change, spread_bp=None, standard_error=base.standard_error)
