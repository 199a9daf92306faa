"""Sensitivities by finite differences.

Each difference is taken within one solver, with the step that it asks for. Formulas take narrow steps.
Simulations take wide ones on common random numbers, and the standard error of a difference follows from the
sources of error that its prices share.
"""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.analytics.basis import one_by_one
from engine.analytics.quote import quote
from engine.analytics.real_world import afterwards, with_real_world
from engine.analytics.resolve import resolve, with_fixing
from engine.analytics.risk.bumps import NO_DV01, Bump, bumps
from engine.analytics.risk.stencils import Stencil, delta_stencil, stencil
from engine.analytics.units import windfall
from engine.analytics.work import basis_seconds, real_world_seconds
from engine.contracts.expectations import Weights
from engine.numerics.progress import Progress, ignore, pulsing
from engine.solvers import choice
from engine.solvers.interface import Solution, Solver
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CdsResult
from engine.terms.risk import RiskResult, Sensitivities, Sensitivity
from engine.version import ENGINE_VERSION

_USUAL_PROBLEMS = 17
"""The request, four bumps for delta and gamma, and two for each of six other inputs."""
_WIDEST_BUMP = 0.03
"""Of a bump's scale. No solver asks for a wider step."""
_OPTION_WIDTHS = {
    "volatility": 0.03,
    "jump_intensity": 0.03,
    "caution_time": 0.03,
    "recovery": 0.03,
    "dv01": 0.008,
    "barrier": 0.02,
}
"""These inputs move a call boundary from node to node, which ripples the price. A step must span the ripples.
The firm's value does not move the boundary."""


class _Ladder(NamedTuple):
    """The problems along one bump, the request's own first."""

    unit: float
    stencil: Stencil
    problems: list[FirmProblem]


@pulsing
def risk(
    request: PriceRequest, *, threads: int | None = None, progress: Progress | None = None
) -> RiskResult:
    """The price of a request, and its sensitivities. `threads` and `progress` are as for `price`."""
    started, request = time.perf_counter(), request.canonical()
    problem = resolve(request)
    left, warnings = _usable_bumps(with_fixing(request, problem), problem)
    found: dict[str, Sensitivity | None] = dict.fromkeys(Sensitivities.model_fields)
    base, failure = None, None
    # A bump can take a request out of a solver's reach, as the first day of caution time does a formula's.
    for solver in choice.solvers_for([problem]):
        ladders = _ladders(solver, problem, left)
        if not ladders:
            continue
        rungs = [rung for ladder in ladders.values() for rung in ladder.problems[1:]]
        try:
            solutions = iter(solver.solve([problem, *rungs], threads, progress or ignore))
        except RequestError as error:
            failure = error
            continue
        own = next(solutions)
        for name, ladder in ladders.items():
            found |= _sensitivities(name, ladder, [own, *(next(solutions) for _ in ladder.problems[1:])])
            del left[name]
        base = base or quote(request, problem, own, started, one_by_one(threads, progress, done=1.0))
        warnings += own.warnings
    if left or base is None:
        raise failure or RequestError(
            "method.type", f"This method cannot compute {', '.join(left)}; use auto"
        )

    found["jump_to_default"] = jump = _jump_to_default(problem, base)
    if request.instrument.type == "bond":
        warnings += windfall(jump.price, request.instrument.face)
    return RiskResult(
        base=with_real_world([base], request.firm, [problem], afterwards(threads, progress))[0],
        sensitivities=Sensitivities.model_validate(found),
        warnings=list(dict.fromkeys([*base.warnings, *warnings])),
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def estimated_seconds(request: PriceRequest) -> float:
    """A rough cost of `risk` on one core. Each bump is sized, as one may need another solver."""
    moved = (
        bump.move(min(_WIDEST_BUMP * bump.scale, bump.room_above / 2))
        for bump in bumps(request, resolve(request)).values()
    )
    costs = [choice.seconds([resolve(each)], _USUAL_PROBLEMS) for each in moved]
    return sum(costs) / len(costs) + basis_seconds(request) + real_world_seconds(request, [resolve(request)])


def _usable_bumps(request: PriceRequest, problem: FirmProblem) -> tuple[dict[str, Bump], list[str]]:
    """The bumps that can be made, and a warning for each that cannot."""
    usable, warnings = bumps(request, problem), []
    if not (usable["dv01"].room_below or usable["dv01"].room_above):
        del usable["dv01"]
        warnings.append(NO_DV01)
    caution = usable.get("caution_time")
    if caution and problem.defaults_today() and not resolve(caution.move(caution.scale)).defaults_today():
        del usable["caution_time"]
        warnings.append("There is no caution_time sensitivity: any caution time would undo today's default.")
    return usable, warnings


def _ladders(solver: Solver, problem: FirmProblem, wanted: dict[str, Bump]) -> dict[str, _Ladder]:
    """The ladders that a solver can take."""
    ladders = {}
    for name, bump in wanted.items():
        points = _stencil(name, bump, solver, problem)
        problems = [problem, *(resolve(bump.move(offset * points.step)) for offset in points.offsets[1:])]
        if solver.refusal(problems) is None:
            ladders[name] = _Ladder(bump.unit, points, problems)
    return ladders


def _stencil(name: str, bump: Bump, solver: Solver, problem: FirmProblem) -> Stencil:
    if name == "delta":
        return delta_stencil(bump, solver.bump_width)
    if problem.contract.has_options and name in _OPTION_WIDTHS:
        # An option bends sharply in these two inputs. Two steps on each side undo a wide step's bias.
        return stencil(bump, _OPTION_WIDTHS[name], 2 if name in ("volatility", "dv01") else 1)
    return stencil(bump, solver.bump_width, 1)


def _sensitivities(name: str, ladder: _Ladder, solutions: Sequence[Solution]) -> dict[str, Sensitivity]:
    orders = {"delta": 1, "gamma": 2} if name == "delta" else {name: 1}
    is_unseen = (
        name != "recovery"
        and solutions[0].method == "monte_carlo"
        and len({each.expectations.default_probability for each in solutions}) == 1
    )
    return {key: _difference(ladder, order, solutions, is_unseen) for key, order in orders.items()}


def _difference(ladder: _Ladder, order: int, solutions: Sequence[Solution], is_unseen: bool) -> Sensitivity:
    """`is_unseen` says that no simulated path defaulted differently after the bump.

    The reported error then includes the effect that one such path would have.
    """
    problems, weights = ladder.problems, ladder.stencil.weights(order, ladder.unit)
    values = [problem.value(each.expectations) for problem, each in zip(problems, solutions, strict=True)]

    def change(figures: list[float]) -> float:
        # The weights add up to zero. Taking off the first figure keeps a flat price exactly flat.
        return float(weights @ (np.array(figures) - figures[0]))

    def error(loadings: list[Weights], figures: list[float]) -> float | None:
        effects = [
            weight * solution.uncertainty.effects(loading)
            for weight, solution, loading in zip(weights, solutions, loadings, strict=True)
            if solution.uncertainty
        ]
        if not effects:
            return None
        one_default = max(abs(effect[-1]) for effect in effects) if is_unseen else 0.0
        noise = math.hypot(*np.sum(effects, axis=0), one_default)
        if not problems[0].contract.has_options:
            return noise
        # The price has a kink where the best day to exercise changes, and a step may cross it.
        return noise + abs(float(ladder.stencil.bias_weights(order, ladder.unit) @ figures))

    spreads = [each.spread_bp for each in values if each.spread_bp is not None]
    has_spread = len(spreads) == len(values)
    prices = [each.price for each in values]
    return Sensitivity(
        price=change(prices),
        spread_bp=change(spreads) if has_spread else None,
        standard_error=error([each.price_weights for each in values], prices),
        spread_error_bp=error([each.spread_weights for each in values], spreads) if has_spread else None,
    )


def _jump_to_default(problem: FirmProblem, base: BondResult | CdsResult) -> Sensitivity:
    change = problem.defaulted_price() - base.price
    return Sensitivity(price=change, spread_bp=None, standard_error=base.standard_error)
