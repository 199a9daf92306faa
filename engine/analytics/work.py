"""What a request will cost, known before it runs."""

from collections.abc import Iterable, Sequence

from engine.analytics import calibration
from engine.analytics.basis import USUAL_SOLVES
from engine.analytics.calibration.spreads import objective_of
from engine.analytics.issuer import IssuerModel, is_fitted, is_own_quote, with_own_quote
from engine.analytics.real_world import real_world_problems
from engine.analytics.resolve import resolve, resolve_all
from engine.solvers import choice
from engine.solvers.problem import Problem
from engine.terms.instrument import Bond, Cds
from engine.terms.quotes import Hazard
from engine.terms.rates import Rates
from engine.terms.request import CurveRequest, PriceRequest


def estimated_seconds(request: PriceRequest, copies: int = 1) -> float:
    """A rough time on one core for so many such requests, solved together.

    Raises `RequestError` if the request cannot be run at all.
    """
    model, fitting = likely_model(request)
    requests = list(map(model.at, request.maturities)) if isinstance(request, CurveRequest) else [model]
    problems = resolve_all(requests)
    return fitting + choice.seconds(problems, copies) + further_seconds(requests, problems)


def likely_model(request: PriceRequest) -> tuple[PriceRequest, float]:
    """The request with an issuer of the kind that its fit will give, and the seconds that the fit takes."""
    if not is_fitted(request):
        return request, 0.0
    quoted = with_own_quote(request) if is_own_quote(request) else request
    objective = objective_of(quoted, choice.Run())
    if request.firm is None and choice.formula_refusal(objective.problems) is None:
        return IssuerModel(request, choice.Run()).check().request, 0.0  # It is quicker done than sized.
    return objective.space.base, calibration.estimated_seconds(quoted)


def further_seconds(requests: Sequence[PriceRequest], problems: Sequence[Problem]) -> float:
    """A rough time for the further solves that market prices and an expected return ask for."""
    real = real_world_problems(requests[0].firm, problems)
    quoted = [
        problem for request, problem in zip(requests, problems, strict=True) if request.has_market_quote()
    ]
    basis = len(quoted) * USUAL_SOLVES * choice.seconds(quoted[-1:]) if quoted else 0.0
    return basis + (choice.seconds(real) if real else 0.0)


def usually_has_formula(request: PriceRequest) -> bool:
    """A guess that costs little, where `estimated_seconds` would compute the formula to be sure."""
    if request.firm:
        return not is_fitted(request) and choice.formula_refusal([resolve(request)]) is None
    instruments = [request.instrument, *(quote.instrument for quote in request.quotes or ())]
    return not needs_induction(instruments, request.rates, request.hazard)


def needs_induction(instruments: Iterable[Bond | Cds | None], rates: Rates, hazard: Hazard | None) -> bool:
    """Whether an issuer with no firm has calls or puts, and a volatility that gives them a time value."""
    if not (getattr(rates, "volatility", 0.0) or (hazard and hazard.volatility)):
        return False
    return any(isinstance(each, Bond) and (each.calls or each.puts) for each in instruments)


def usually_is_simulated(request: PriceRequest) -> bool:
    """Whether the simulation is the first choice. It also takes over if a better solver gives up."""
    return request.firm is not None and choice.is_simulated([resolve(request)])
