"""What one issuer's piece will cost, known before it runs."""

from contextlib import suppress

from pydantic import ValidationError

from engine.analytics import calibration
from engine.analytics.basis import USUAL_SOLVES
from engine.analytics.portfolio.model import given_model, held, refits
from engine.analytics.portfolio.pricer import in_groups
from engine.analytics.resolve import resolve
from engine.solvers import choice
from engine.terms.calibration import SpreadsRequest
from engine.terms.dotted import replace
from engine.terms.errors import RequestError
from engine.terms.firm import FirmPeriod
from engine.terms.portfolio_pieces import IssuerPiece
from engine.terms.request import PriceRequest

_OWN_BUMPS = 3
"""Every issuer is bumped in its value, its volatility and rates."""
_USUAL_VALUES = (0.2, 0.3)
"""Two values that are usual both for a fitted volatility and for a fitted intensity."""
_SECONDS_A_PRICE = 1e-4
"""To resolve and value one instrument in one state, whatever the solver."""


def estimated_seconds(piece: IssuerPiece) -> float:
    """A rough time on one core. What is at fault costs nothing, as `price_issuer` only reports it."""
    try:
        model = given_model(piece)
        fitting, bumps = 0.0, _OWN_BUMPS
        if isinstance(model, SpreadsRequest):
            fitting = (1 + sum(map(refits, piece.shocks))) * calibration.estimated_seconds(model)
            bumps += len(model.quotes if model.term_structure_field() else model.free)
            model = _likely_fit(model)
    except (ValidationError, RequestError):
        return 0.0

    problems, with_basis = [], []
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


def _likely_fit(request: SpreadsRequest) -> PriceRequest:
    """A model of the kind that the fit will give, which may need another solver than the guess does."""
    if (field := request.term_structure_field()) is None:
        return request
    # Equal neighbours would merge into a constant.
    periods = [
        FirmPeriod.model_validate({"maturity": years, field: _USUAL_VALUES[years % 2]})
        for years in range(1, len(request.quotes) + 1)
    ]
    return replace(request, "firm.term_structure", periods)
