"""What one issuer's piece will cost, known before it runs."""

from contextlib import suppress

from pydantic import ValidationError

from engine.analytics.portfolio.issuer import held, issuer_request
from engine.analytics.resolve import resolve, with_instrument
from engine.analytics.scenarios import refits
from engine.analytics.work import further_seconds, likely_model
from engine.solvers import choice
from engine.terms.errors import RequestError
from engine.terms.portfolio_pieces import IssuerPiece

_OWN_PARAMETERS = 4
"""Every firm is moved in its value, its volatility, rates and the recovery."""
_SECONDS_A_HOLDING, _SECONDS_A_FIT, _SECONDS_AN_INDUCTION = 5e-4, 1e-3, 5e-3
"""Rough costs: of one holding's contract and result, whatever its solver, and of work on a hazard curve."""


def estimated_seconds(piece: IssuerPiece) -> float:
    """A rough time on one core. What is at fault costs nothing, as `price_issuer` only reports it."""
    fits = 1 + sum(map(refits, piece.shocks))
    if piece.credit.firm is None:
        return _on_hazard_curve(piece, fits)
    try:
        model, fitting = likely_model(issuer_request(piece))
        first = resolve(model)
    except (ValidationError, RequestError):
        return 0.0
    requests, problems = [], []
    for holding in piece.holdings:
        with suppress(ValidationError, RequestError):
            problems.append(with_instrument(first, request := held(model, holding)))
            requests.append(request)
    prices = 2 + 2 * (_OWN_PARAMETERS + len(piece.credit.free or piece.credit.quotes)) + len(piece.shocks)
    seconds = fits * fitting + _SECONDS_A_HOLDING * len(problems)
    for rows in choice.groups(problems):
        with suppress(RequestError):
            group = [problems[row] for row in rows]
            seconds += choice.seconds(group, prices) + further_seconds([requests[row] for row in rows], group)
    return seconds


def _on_hazard_curve(piece: IssuerPiece, fits: int) -> float:
    credit, count = piece.credit, len(piece.holdings)
    seconds = _SECONDS_A_HOLDING * count + _SECONDS_A_FIT * fits * (count if credit.is_unquoted_name() else 1)
    if getattr(piece.market.rates, "volatility", 0.0) or (credit.hazard and credit.hazard.volatility):
        bonds = [each.instrument for each in piece.holdings if each.instrument.type == "bond"]
        seconds += (
            _SECONDS_AN_INDUCTION
            * (10 + len(piece.shocks))
            * sum(bool(each.calls or each.puts) for each in bonds)
        )
    return seconds
