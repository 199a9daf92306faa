"""One instrument's risk: to what is traded, and to each of the model's own inputs with the others held."""

import math
import time
from collections.abc import Sequence

import numpy as np

from engine.analytics.legs import Noisy, Spread, priced_legs, weighted
from engine.analytics.price import fitted, priced
from engine.analytics.resolve import resolve
from engine.analytics.sensitivities import Direction, TradedRisk, along, risk_terms
from engine.analytics.units import windfall
from engine.analytics.work import further_seconds, likely_model
from engine.model.parameters import Parameter
from engine.numerics.progress import Progress, pulsing
from engine.solvers import choice
from engine.solvers.choice import Run
from engine.solvers.interface import Legs, legs_of
from engine.solvers.problem import FirmProblem, Problem, moved
from engine.terms import risk as terms
from engine.terms.base import DAYS_A_YEAR
from engine.terms.covenant import BarrierCovenant, Parisian, StationaryLeverage
from engine.terms.request import PriceRequest
from engine.version import ENGINE_VERSION

_USUAL_PRICES = 17
"""By finite differences: the request, four shifts for delta and gamma, and two for each of six other
inputs."""
_VALUE, _CAUTION, _INTENSITY = Parameter("value"), Parameter("caution_time"), Parameter("intensity")
_DAY = 1 / DAYS_A_YEAR
_CURVATURE_STEP = 1e-6
"""Of the legs."""
_NAMES = {"vega": "volatility", "rate_vega": "rate_volatility", "hazard_vega": "hazard_volatility"}
"""The sensitivities whose names are not those of a position's risk."""


@pulsing
def risk(
    request: PriceRequest, *, threads: int | None = None, progress: Progress | None = None
) -> terms.RiskResult:
    """The price of a request, and its risk. `threads` and `progress` are as for `price`."""
    started = time.perf_counter()
    issuer, run = fitted(request, Run.of(threads, progress))
    problem = resolve(issuer.request)
    traded = TradedRisk(issuer, problem)
    base, pricer, solution = priced(issuer, problem, run.part(0.0, 0.1), started, traded.fitted)
    directions, warnings = _directions(issuer.request, problem, traded), traded.warnings
    if (
        "caution_time" in directions
        and problem.defaults_today()
        and not moved([problem], {_CAUTION: _DAY})[0].defaults_today()
    ):
        del directions["caution_time"]
        warnings.append("There is no caution_time sensitivity: any caution time would undo today's default.")

    # The first jump, or the first day of caution time, can take a firm out of a formula's reach.
    solver = choice.first_choice([problem], traded.fitted)
    apart = [
        name
        for name, each in directions.items()
        if choice.first_choice([problem], [*traded.fitted, *each]) is not solver
    ]
    parameters = traded.parameters(
        [problem], [each for name in directions if name not in apart for each in directions[name]]
    )
    legs, slopes = pricer.jacobian({}, parameters, with_errors=True)
    found = _sensitivities(
        problem,
        legs,
        slopes,
        parameters,
        {name: each for name, each in directions.items() if name not in apart},
    )
    for name in apart:
        other = run.part(1.0, 1.0).prepare([problem], own := list(directions[name]))
        other.solve({})
        found |= _sensitivities(
            problem, *other.jacobian({}, own, with_errors=True), own, {name: directions[name]}
        )
    run.progress(1.0)

    jump = problem.defaulted_price() - base.price
    found["jump_to_default"] = terms.Sensitivity(
        price=jump, spread_bp=None, standard_error=base.standard_error
    )
    if request.instrument.type == "bond":
        warnings += windfall(jump, request.instrument.face)
    price = priced_legs(legs_of([problem], [solution]), [problem]).map(lambda each: each[..., None, :])
    figures = (
        traded.risk([problem], price, parameters, slopes).figures.simulated().map(lambda each: each[..., 0])
    )
    return terms.RiskResult(
        base=base,
        risk=risk_terms(figures.values.tolist(), figures.error_list(), traded.moves.tenors, traded.tenors),
        sensitivities=terms.Sensitivities.model_validate(
            dict.fromkeys(terms.Sensitivities.model_fields) | found
        ),
        warnings=list(dict.fromkeys([*base.warnings, *warnings])),
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def estimated_seconds(request: PriceRequest) -> float:
    """A rough cost of `risk` on one core. The first jump or day of caution time may need a slower solver."""
    model, fitting = likely_model(request)
    problem = resolve(model)
    shifts = {
        _INTENSITY: 0.01 * bool(model.firm and model.firm.jumps),
        _CAUTION: _DAY * isinstance(model.covenant, Parisian),
    }
    costs = [choice.seconds([problem], _USUAL_PRICES)]
    if any(shifts.values()):
        costs.append(choice.seconds(moved([problem], shifts), _USUAL_PRICES) * 3 / _USUAL_PRICES)
    return 2 * fitting + max(costs) + further_seconds([model], [problem])


def _directions(request: PriceRequest, problem: Problem, traded: TradedRisk) -> dict[str, Direction]:
    """The moves that apply to a request, by the name of their sensitivity."""
    directions = {_NAMES.get(name, name): direction for name, direction in traded.own.items()}
    (*rates, recovery), shifts = traded.moves.of([problem])
    directions["dv01"] = dict(zip(rates, shifts[:-1, :-1].sum(axis=0).tolist(), strict=True))
    directions["recovery"] = {recovery: 0.01}
    if isinstance(problem, FirmProblem):
        # The parameter is ln V, and V² · ∂²/∂V² is its second derivative less its first.
        directions["gamma"] = {_VALUE._replace(order=2): 1e-4, _VALUE: -1e-4}
        if sizes := problem.process.jump_sizes:
            directions["jump_intensity"] = {_INTENSITY: 0.01 * sizes.intensity}
    if isinstance(request.covenant, BarrierCovenant | StationaryLeverage):
        directions["barrier"] = {Parameter("barrier"): 0.01}
    if isinstance(request.covenant, Parisian):
        directions["caution_time"] = {_CAUTION: _DAY}
    return directions


def _sensitivities(
    problem: Problem, legs: Legs, slopes: Legs, parameters: list[Parameter], directions: dict[str, Direction]
) -> dict[str, terms.Sensitivity]:
    spread = Spread(problem)
    spread_bp, gradient = spread.of(legs.values[0].tolist())
    prices, spreads = priced_legs(slopes, [problem]), weighted(slopes, [gradient])
    if has_spread := not math.isnan(spread_bp):
        spreads = spreads.plus(_beyond_legs(spread, legs, slopes, parameters))
    found = {}
    for name, direction in directions.items():
        price, change = (
            along(each, parameters, direction).map(lambda row: row[..., 0]) for each in (prices, spreads)
        )
        price_error, spread_error = price.error_list(), change.error_list()
        found[name] = terms.Sensitivity(
            price=price.values[0] + 0.0,
            spread_bp=change.values[0] + 0.0 if has_spread else None,
            standard_error=price_error[0] if price_error else None,
            spread_error_bp=spread_error[0] if spread_error and has_spread else None,
        )
    return found


def _beyond_legs(spread: Spread, legs: Legs, slopes: Legs, parameters: Sequence[Parameter]) -> Noisy:
    """What a spread's derivatives have beside its gradient times those of the legs.

    The spread is curved in the legs. That adds to its gamma, and makes its gradient feel their errors.
    """
    today, firsts = legs.values[0], [parameters.index(each._replace(order=1)) for each in parameters]
    steps = np.eye(len(today)) * _CURVATURE_STEP * today.sum()
    up, down = (
        np.array([spread.of(each)[1] for each in (today + side * steps).tolist()]) for side in (1, -1)
    )
    gradient_slopes = slopes.values[:, 0] @ (up - down) / (2 * steps[0, 0])
    is_second = np.array([[parameter.order == 2] for parameter in parameters])
    gamma = Noisy.of(slopes).map(
        lambda each: (is_second * each[..., firsts, 0, :] * gradient_slopes[firsts]).sum(-1)
    )
    of_errors = Noisy.of(legs).only_noise().map(lambda each: each[..., 0, :] @ gradient_slopes.T)
    of_rates = Noisy(np.array(spread.rate_slopes(today.tolist(), parameters)))
    # Gamma's term is a square, so an error in its root counts twice.
    return of_rates.plus(gamma).plus(gamma.only_noise()).plus(of_errors).map(lambda each: each[..., None])
