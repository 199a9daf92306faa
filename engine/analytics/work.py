"""What a request will cost, known before it runs."""

from engine.analytics.resolve import resolve
from engine.solvers import choice
from engine.solvers.formulas import FORMULAS
from engine.terms.request import CurveRequest, PriceRequest


def estimated_seconds(request: PriceRequest, copies: int = 1) -> float:
    """A rough time on one core for so many such requests, solved together.

    Raises `RequestError` if the request cannot be run at all.
    """
    requests = list(map(request.at, request.maturities)) if isinstance(request, CurveRequest) else [request]
    return choice.seconds([resolve(each) for each in requests], copies)


def usually_has_formula(request: PriceRequest) -> bool:
    """A guess that costs little, where `estimated_seconds` would compute the formula to be sure."""
    return FORMULAS.refusal([resolve(request)]) is None


def formula_is_instant(request: PriceRequest) -> bool:
    """Whether `price_closed_form` has at most a short sum to add, and no transform or equation to solve."""
    # Resolving these rates solves their curve, which is itself slow.
    return request.rates.type != "regime_switching_cir" and FORMULAS.is_instant(resolve(request))
