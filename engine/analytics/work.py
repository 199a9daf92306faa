"""What a request will cost, known before it runs."""

from collections.abc import Sequence

from engine.analytics.basis import USUAL_SOLVES
from engine.analytics.real_world import real_world_problems
from engine.analytics.resolve import resolve, resolve_points
from engine.solvers import choice
from engine.solvers.formulas import FORMULAS
from engine.solvers.problem import FirmProblem
from engine.solvers.simulation import SIMULATION
from engine.terms.request import CurveRequest, PriceRequest


def estimated_seconds(request: PriceRequest, copies: int = 1) -> float:
    """A rough time on one core for so many such requests, solved together.

    Raises `RequestError` if the request cannot be run at all.
    """
    requests = list(map(request.at, request.maturities)) if isinstance(request, CurveRequest) else [request]
    problems = resolve_points(requests)
    return (
        choice.seconds(problems, copies)
        + real_world_seconds(request, problems)
        + sum(map(basis_seconds, requests))
    )


def real_world_seconds(request: PriceRequest, problems: Sequence[FirmProblem]) -> float:
    """A rough time for the further solve that an expected return asks for."""
    real = real_world_problems(request.firm, problems)
    return choice.seconds(real) if real else 0.0


def basis_seconds(request: PriceRequest) -> float:
    """A rough time for the further solves that a market price asks for."""
    return USUAL_SOLVES * choice.seconds([resolve(request)]) if request.market_price else 0.0


def usually_has_formula(request: PriceRequest) -> bool:
    """A guess that costs little, where `estimated_seconds` would compute the formula to be sure."""
    return FORMULAS.refusal([resolve(request)]) is None


def usually_is_simulated(request: PriceRequest) -> bool:
    """Whether the simulation is the first choice. It also takes over if a better solver gives up."""
    return next(choice.solvers_for([resolve(request)])) is SIMULATION
