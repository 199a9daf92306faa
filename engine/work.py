"""What a request will cost, known before it runs."""

from engine.analytic.tails import transform_cost
from engine.model import resolve
from engine.pricing import solve_by_formula
from engine.simulation.layout import layout
from engine.terms.errors import NoFormulaError
from engine.terms.request import CurveRequest, PriceRequest

_FORMULA_SECONDS = 0.002
_SECONDS_A_JUMP_SIZE = 1e-5
_LATTICE_SECONDS_A_DATE = 0.001


def estimated_seconds(request: PriceRequest, copies: int = 1) -> float:
    """A rough time on one core for so many such requests, solved together.

    Raises `RequestError` if the request cannot be run at all.
    """
    requests = list(map(request.at, request.maturities)) if isinstance(request, CurveRequest) else [request]
    models = sorted(map(resolve, requests), key=lambda model: model.maturity)
    if request.covenant.type == "coupon_dates":
        return copies * _LATTICE_SECONDS_A_DATE * sum(len(model.flows.times) for model in models)
    try:
        # Whether a transform is accurate enough is known only by trying it. The ends stand for the rest.
        for model in models[:1] + models[1:][-1:]:
            solve_by_formula(model)
    except NoFormulaError:
        return copies * layout(models, copies).seconds()
    return copies * len(models) * (_FORMULA_SECONDS + _SECONDS_A_JUMP_SIZE * transform_cost(models[0].jumps))


def usually_has_formula(request: PriceRequest) -> bool:
    """A guess that costs nothing, where `estimated_seconds` would compute the formula to be sure."""
    covenant, jumps, method = request.covenant, request.firm.jumps, request.method
    if request.rates.type != "flat" or method.type != "auto" or method.discounting != "exact":
        return False
    if covenant.type == "first_passage" and covenant.checks_per_year is None:
        return jumps is None or jumps.type == "double_exponential"
    return covenant.type == "at_maturity"


def formula_is_instant(request: PriceRequest) -> bool:
    """Whether `price_closed_form` has at most a short sum to add, and no transform or equation to solve."""
    jumps, instrument, years = request.firm.jumps, request.instrument, request.years()
    terms = years * instrument.frequency if instrument.coupon_rate or instrument.type == "cds" else 1
    if jumps:
        if jumps.type != "lognormal" or jumps.systematic or request.covenant.type != "at_maturity":
            return False
        terms += years * jumps.intensity
    return terms <= 100 and request.rates.type != "regime_switching_cir"
