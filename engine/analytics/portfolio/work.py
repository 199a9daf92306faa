"""What one issuer's piece will cost, known before it runs."""

from contextlib import suppress

from pydantic import ValidationError

from engine.analytics import calibration
from engine.analytics.basis import USUAL_SOLVES
from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.quotes import targets_of
from engine.analytics.portfolio.model import given_model, held, refits
from engine.analytics.portfolio.pricer import in_groups
from engine.analytics.resolve import resolve
from engine.solvers import choice
from engine.terms.calibration import SpreadsRequest
from engine.terms.errors import RequestError
from engine.terms.portfolio_pieces import IssuerPiece
from engine.terms.request import PriceRequest

_OWN_BUMPS = 3
"""Of the firm's value, its volatility and rates."""
_SECONDS_A_PRICE = 1e-4
"""To resolve and value one instrument in one state, whatever the solver."""


def estimated_seconds(piece: IssuerPiece) -> float:
    """A rough time on one core. What is at fault costs nothing, as `price_issuer` only reports it."""
    try:
        model = given_model(piece)
        fitting, bumps, requests = 0.0, _OWN_BUMPS, list[PriceRequest]()
        if isinstance(model, SpreadsRequest):
            fitting = (1 + sum(map(refits, piece.shocks))) * calibration.estimated_seconds(model)
            bumps += len(model.quotes if model.term_structure_field() else model.free)
            model, requests = _likely_fit(model)
    except (ValidationError, RequestError):
        return 0.0

    problems, with_basis = [resolve(request) for request in requests], []
    for holding in piece.holdings:
        with suppress(ValidationError, RequestError):
            problems.append(resolve(held(model, holding)))
            with_basis += problems[-1:] if holding.market_price else []
    states = 2 + 2 * bumps + len(piece.shocks)

    def shares(places: list[int]) -> list[float]:
        return [choice.seconds([problems[place] for place in places], states) / len(places)] * len(places)

    seconds = [each for each in in_groups(problems, shares) if isinstance(each, float)]
    if with_basis:
        with suppress(RequestError):
            seconds.append(len(with_basis) * USUAL_SOLVES * choice.seconds(with_basis[-1:]))
    return fitting + sum(seconds) + _SECONDS_A_PRICE * states * len(problems)


def _likely_fit(request: SpreadsRequest) -> tuple[PriceRequest, list[PriceRequest]]:
    """A model of the kind that the fit will give, and the quotes' requests under it."""
    if field := request.term_structure_field():
        periods = Periods(request, field, targets_of(request))
        # Equal neighbours would merge into a constant, which may have a formula that the fit will not.
        values = [periods.scale.usual * (1 + place % 2) for place in range(len(request.quotes))]
        request = request.model_copy(update={"firm": periods.request(values).firm})
    return request, [request.quoted(index) for index in range(len(request.quotes))]
