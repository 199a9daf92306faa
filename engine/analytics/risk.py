"""One instrument's risk: to what is traded, and to each of the model's own inputs with the others held."""

import math
import time

import numpy as np

from engine.analytics.issuer import FIT_SHARE, IssuerModel
from engine.analytics.noisy import Noisy, prices_of, weighted
from engine.analytics.resolve import resolve
from engine.analytics.result import as_result, result_fields
from engine.analytics.sensitivities import TradedRisk, along, risk_fields
from engine.analytics.units import windfall
from engine.model.parameters import Parameter, Shifts, by_parameter
from engine.numerics.progress import Progress, pulsing, stage
from engine.solvers.choice import Run, first_choice
from engine.solvers.interface import Legs, legs_of
from engine.solvers.problem import FirmProblem, Problem, moved
from engine.terms.base import DAYS_A_YEAR
from engine.terms.covenant import BarrierCovenant, Parisian, StationaryLeverage
from engine.terms.request import PriceRequest
from engine.terms.risk import RiskResult, Sensitivities, Sensitivity
from engine.version import ENGINE_VERSION

_VALUE = Parameter("value")
_ONE_MORE_DAY = {Parameter("caution_time"): 1 / DAYS_A_YEAR}
_CURVATURE_STEP = 1e-6
"""Of the legs."""
_NAMES = {"vega": "volatility", "rate_vega": "rate_volatility", "hazard_vega": "hazard_volatility"}
"""The sensitivities whose names are not those of a position's risk."""


@pulsing
def risk(
    request: PriceRequest, *, threads: int | None = None, progress: Progress | None = None
) -> RiskResult:
    """The price of a request, and its risk. `threads` and `progress` are as for `price`."""
    started, run = time.perf_counter(), Run(threads)
    issuer = IssuerModel(request, run).check()
    problems = [problem := resolve(issuer.request)]
    with stage(0.0, FIT_SHARE if issuer.fit else 0.1):
        traded = TradedRisk(issuer, problem)
        pricer = run.prepare(problems, traded.fitted)
        solutions = pricer.solve({})
        (fields,) = result_fields(issuer, [issuer.request], problems, solutions, run, started, pricer)
    base, warnings = as_result(fields, issuer), traded.warnings
    moves = _moves(issuer.request, problem, traded)
    if problem.defaults_today() and not moved(problems, _ONE_MORE_DAY)[0].defaults_today():
        del moves["caution_time"]
        warnings.append("There is no caution_time sensitivity: any cure period would undo today's default.")

    # The first jump, or the first day of a cure period, can take a firm out of a formula's reach.
    solver = first_choice(problems, traded.fitted)
    apart = {
        name: moves.pop(name)
        for name in list(moves)
        if first_choice(problems, [*traded.fitted, *moves[name]]) is not solver
    }
    parameters = traded.parameters(problems, [parameter for move in moves.values() for parameter in move])
    legs, slopes = pricer.jacobian({}, parameters, with_errors=True)
    found = _sensitivities(problem, legs, slopes, parameters, moves)
    for name, move in apart.items():
        (other := run.prepare(problems, own := list(move))).solve({})
        found |= _sensitivities(problem, *other.jacobian({}, own, with_errors=True), own, {name: move})

    jump = problem.defaulted_price() - base.price
    found["jump_to_default"] = Sensitivity(price=jump, spread_bp=None, standard_error=base.standard_error)
    if request.instrument.type == "bond":
        warnings += windfall(jump, request.instrument.face)
    price = prices_of(legs_of(problems, solutions), problems)
    figures = traded.risk(problems, price, parameters, prices_of(slopes, problems))[0].without_grid_errors()
    return RiskResult(
        base=base,
        risk=risk_fields(figures.values[:, 0].tolist(), figures.errors(), traded.moves.tenors, traded.tenors),
        sensitivities=dict.fromkeys(Sensitivities.model_fields) | found,
        warnings=list(dict.fromkeys([*base.warnings, *warnings])),
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def _moves(request: PriceRequest, problem: Problem, traded: TradedRisk) -> dict[str, Shifts]:
    """The moves that apply to a request, by the name of their sensitivity."""
    moves = {_NAMES.get(name, name): move for name, move in traded.own.items()}
    (*rates, recovery), shifts = traded.moves.of([problem])
    moves["dv01"] = dict(zip(rates, shifts[:-1, :-1].sum(axis=0).tolist(), strict=True))
    moves["recovery"] = {recovery: 0.01}
    if isinstance(problem, FirmProblem):
        # The parameter is ln V, and V² · ∂²/∂V² is its second derivative less its first.
        moves["gamma"] = {_VALUE._replace(order=2): 1e-4, _VALUE: -1e-4}
        if sizes := problem.process.jump_sizes:
            moves["jump_intensity"] = {Parameter("intensity"): 0.01 * sizes.intensity}
    if isinstance(request.covenant, BarrierCovenant | StationaryLeverage):
        moves["barrier"] = {Parameter("barrier"): 0.01}
    if isinstance(request.covenant, Parisian):
        moves["caution_time"] = _ONE_MORE_DAY
    return moves


def _sensitivities(
    problem: Problem, legs: Legs, slopes: Legs, parameters: list[Parameter], moves: dict[str, Shifts]
) -> dict[str, Sensitivity]:
    prices, spreads = prices_of(slopes, [problem]), _spread_slopes(problem, legs, slopes, parameters)

    def change(move: Shifts, figure: Noisy) -> tuple[float, float | None]:
        found = along([move], parameters) @ figure
        return found.values.item() + 0.0, errors[0] if (errors := found.errors()) else None

    found = {}
    for name, move in moves.items():
        price, error = change(move, prices)
        spread_bp, error_bp = change(move, spreads) if spreads else (None, None)
        found[name] = Sensitivity(
            price=price, spread_bp=spread_bp, standard_error=error, spread_error_bp=error_bp
        )
    return found


def _spread_slopes(problem: Problem, legs: Legs, slopes: Legs, parameters: list[Parameter]) -> Noisy | None:
    """The spread's derivative in each parameter, by the chain rule.

    With s the spread and ℓ the legs, the first is ∇s · ℓ′ and the second is ∇s · ℓ″ + ℓ′ · ∇²s · ℓ′. An error
    in the legs themselves changes ∇s, and so shows in the derivatives too.
    """
    valuer, today = problem.valuer(), legs.values[0]
    spread_bp, gradient = valuer.spread(today.tolist())
    if math.isnan(spread_bp):
        return None
    steps = _CURVATURE_STEP * today.sum() * np.eye(3)
    up, down = ([valuer.spread(each)[1] for each in side.tolist()] for side in (today + steps, today - steps))
    gradient_slopes = slopes.values @ np.subtract(up, down) / (2 * steps[0, 0])
    firsts = [{each._replace(order=1): float(each.order == 2)} for each in parameters]
    gamma: Noisy = along(firsts, parameters) @ weighted(slopes, gradient_slopes)
    by_rates = Noisy(by_parameter(parameters, "forward_rate", valuer.rate_slopes(today.tolist())[:, None]))
    # Gamma's term is a square, so an error in its root counts twice.
    errors = gamma.only_noise() + weighted(legs, gradient_slopes).only_noise()
    return weighted(slopes, np.array(gradient)) + by_rates + gamma + errors
