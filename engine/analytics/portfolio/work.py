"""What one issuer's piece will cost, known before it runs.

What is at fault costs nothing, as `price_issuer` only reports it.
"""

from collections.abc import Sequence
from contextlib import suppress

from pydantic import ValidationError

from engine.analytics.portfolio.issuer import held, issuer_request, own_quote_request
from engine.analytics.resolve import resolve, with_instrument
from engine.analytics.scenarios import refits
from engine.analytics.work import further_seconds, likely_model, needs_induction
from engine.solvers import choice
from engine.terms.errors import RequestError
from engine.terms.portfolio import Holding, Shocks
from engine.terms.portfolio_pieces import IssuerPiece
from engine.terms.request import PriceRequest

_OWN_PARAMETERS = 4
"""Every firm is moved in its value, its volatility, rates and the recovery."""
_NEWTON_SHARE = 0.25
"""The cost of a scenario's exact fit, which is a few of Newton's steps from today's, as a part of a first."""
_SECONDS_A_HOLDING, _SECONDS_A_FIT, _SECONDS_A_REFIT = 4e-4, 1.5e-3, 3e-4
"""Rough costs: of one holding's contract and result, whatever its solver, and of fitting a hazard curve."""
_SECONDS_A_POINT = 4e-5
"""What each point of the rates adds to that fit, with its DV01."""


def estimated_seconds(piece: IssuerPiece) -> float:
    """A rough time on one core."""
    credit, seconds = piece.credit, _SECONDS_A_HOLDING * len(piece.holdings)
    points = len(getattr(piece.market.rates, "points", ()))
    formula_fit = _SECONDS_A_FIT + _SECONDS_A_POINT * points + _SECONDS_A_REFIT * len(piece.shocks)

    def is_slow(holdings: Sequence[Holding]) -> bool:
        instruments = [*(each.instrument for each in holdings), *(each.instrument for each in credit.quotes)]
        return credit.firm is not None or needs_induction(instruments, piece.market.rates, credit.hazard)

    if credit.is_unquoted_name():
        for holding in piece.holdings:
            seconds += formula_fit
            with suppress(ValidationError, RequestError):
                if is_slow([holding]):
                    seconds += _by_solvers(own_quote_request(piece, holding), [holding], piece.shocks)
        return seconds
    if not is_slow(piece.holdings):
        return seconds + formula_fit
    try:
        return _by_solvers(issuer_request(piece), piece.holdings, piece.shocks)
    except (ValidationError, RequestError):
        return 0.0


def _by_solvers(issuer: PriceRequest, holdings: Sequence[Holding], shocks: Sequence[Shocks]) -> float:
    """The issuer's fits, and its holdings' prices with their risk and scenarios."""
    model, fitting = likely_model(issuer)
    first, requests, problems = resolve(model), [], []
    for holding in holdings:
        with suppress(ValidationError, RequestError):
            problems.append(with_instrument(first, request := held(model, holding)))
            requests.append(request)
    is_exact = not issuer.firm or (issuer.term_structure_field() and not choice.is_simulated([first]))
    seconds = _SECONDS_A_HOLDING * len(problems)
    seconds += fitting * (1 + sum(map(refits, shocks)) * (_NEWTON_SHARE if is_exact else 1))
    prices = 2 + 2 * (_OWN_PARAMETERS + len(issuer.free or issuer.quotes or ())) + len(shocks)
    for rows in choice.groups(problems):
        with suppress(RequestError):
            group = [problems[row] for row in rows]
            seconds += choice.seconds(group, prices) + further_seconds([requests[row] for row in rows], group)
    return seconds
