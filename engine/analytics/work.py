"""What a request will cost, known before it runs: a rough time on one core.

Each estimate raises `RequestError` if the request cannot be run at all.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from pydantic import ValidationError

from engine.analytics.calibration.periods import Periods
from engine.analytics.calibration.spreads import objective_of
from engine.analytics.issuer import IssuerModel, to_fit
from engine.analytics.portfolio.issuer import held, issuer_request, own_quote_request
from engine.analytics.resolve import in_real_world, resolve, resolve_all, with_instrument
from engine.analytics.scenarios import refits
from engine.model.parameters import Parameter
from engine.solvers import choice
from engine.solvers.problem import Problem, moved
from engine.terms.base import DAYS_A_YEAR
from engine.terms.errors import RequestError
from engine.terms.instrument import Bond, Cds
from engine.terms.portfolio import Credit, Holding, Shocks
from engine.terms.portfolio_pieces import IssuerPiece
from engine.terms.rates import Rates
from engine.terms.request import CurveRequest, PriceRequest

_EXACT_PRICES, _SEARCH_PRICES, _FULL_PRICES = 12, 100, 6
"""How often a fit usually prices its quotes: roughly, for each free value of an exact fit or of a search, and
then in full."""
_BASIS_PRICES, _RISK_PRICES = 3, 17
"""Risk by finite differences takes the price, four shifts of the value, and two of each of six others."""
_NEWTON_SHARE = 0.25
"""The cost of a scenario's exact fit, which is a few of Newton's steps from today's, as a part of a first."""
_SECONDS_A_HOLDING, _SECONDS_A_FIT, _SECONDS_A_REFIT, _SECONDS_A_POINT = 4e-4, 1.5e-3, 3e-4, 4e-5
"""Of a holding's contract and result, and of a hazard curve's fit, each refit, and each point of rates."""


def estimated_seconds(request: PriceRequest, copies: int = 1) -> float:
    """For so many such prices or curves, solved together."""
    model, fitting = _likely_model(request, to_fit(request))
    requests = list(map(model.at, request.maturities)) if isinstance(request, CurveRequest) else [model]
    return fitting + _prices_seconds(requests, resolve_all(requests), copies)


def fit_seconds(request: PriceRequest) -> float:
    return _likely_model(request, request)[1]


def risk_seconds(request: PriceRequest) -> float:
    model, fitting = _likely_model(request, to_fit(request))
    problems = [resolve(model)]
    # The first jump, or the first day of a cure period, may need a slower solver for its own three prices.
    shifts = {Parameter("intensity"): 0.01, Parameter("caution_time"): 1 / DAYS_A_YEAR}
    slower = choice.seconds(moved(problems, shifts), _RISK_PRICES) * 3 / _RISK_PRICES
    return 2 * fitting + max(_prices_seconds([model], problems, _RISK_PRICES), slower)


def issuer_seconds(piece: IssuerPiece) -> float:
    """For one issuer of a portfolio. What is at fault costs nothing, as it is only reported."""
    credit, rates, seconds = piece.credit, piece.market.rates, 0.0
    formula_fit = _SECONDS_A_FIT + _SECONDS_A_POINT * len(getattr(rates, "points", ()))
    formula_fit += _SECONDS_A_REFIT * len(piece.shocks)
    is_own_quote = credit.is_unquoted_name()
    for holdings in [[each] for each in piece.holdings] if is_own_quote else [piece.holdings]:
        if not (credit.firm or _needs_induction(credit, rates, (each.instrument for each in holdings))):
            seconds += formula_fit + _SECONDS_A_HOLDING * len(holdings)
            continue
        with suppress(ValidationError, RequestError):
            issuer = own_quote_request(piece, holdings[0]) if is_own_quote else issuer_request(piece)
            seconds += _holdings_seconds(issuer, holdings, piece.shocks)
    return seconds


def usually_has_formula(request: PriceRequest) -> bool:
    """A guess that costs little, where `estimated_seconds` would compute the formula to be sure."""
    if request.firm:
        return not to_fit(request) and choice.formula_refusal([resolve(request)]) is None
    return not _needs_induction(request, request.rates, [request.instrument])


def usually_is_simulated(request: PriceRequest) -> bool:
    """Whether the simulation is the first choice. It also takes over if a better solver gives up."""
    return request.firm is not None and choice.is_simulated([resolve(request)])


def _likely_model(request: PriceRequest, quoted: PriceRequest | None) -> tuple[PriceRequest, float]:
    """The request with an issuer of the kind that a fit to any quotes will give, and that fit's seconds."""
    if quoted is None:
        return request, 0.0
    objective = objective_of(quoted, choice.Run())
    problems, parameters = objective.problems, objective.space.parameters
    if request.firm is None and choice.formula_refusal(problems) is None:
        # It is quicker done than sized, and quotes that contradict each other are then refused at once.
        return IssuerModel(request, choice.Run()).check().request, 0.0
    trials = len(parameters) * (_EXACT_PRICES if isinstance(objective.space, Periods) else _SEARCH_PRICES)
    rough, full = (choice.seconds(each, 1, parameters) for each in (objective.rough().problems, problems))
    return objective.space.base, trials * rough + _FULL_PRICES * full


def _prices_seconds(requests: Sequence[PriceRequest], problems: Sequence[Problem], copies: int) -> float:
    """With the further solves that market prices and an expected return ask for."""
    seconds = choice.seconds(problems, copies)
    if quoted := [own for request, own in zip(requests, problems, strict=True) if request.has_market_quote()]:
        seconds += len(quoted) * _BASIS_PRICES * choice.seconds(quoted[-1:])
    if real := in_real_world(requests[0].firm, problems):
        seconds += choice.seconds(real)
    return seconds


def _holdings_seconds(issuer: PriceRequest, holdings: Sequence[Holding], shocks: Sequence[Shocks]) -> float:
    """An issuer's fits, and its holdings' prices with their risk and scenarios."""
    model, fitting = _likely_model(issuer, to_fit(issuer))
    first, requests, problems = resolve(model), [], []
    for holding in holdings:
        with suppress(ValidationError, RequestError):
            problems.append(with_instrument(first, request := held(model, holding)))
            requests.append(request)
    is_exact = not issuer.firm or (issuer.term_structure_field() and not choice.is_simulated([first]))
    seconds = _SECONDS_A_HOLDING * len(problems)
    seconds += fitting * (1 + sum(map(refits, shocks)) * (_NEWTON_SHARE if is_exact else 1))
    # Beside the fitted fields, a firm is moved both ways in its value, its volatility, rates and recovery.
    prices = 2 + 2 * (4 + len(issuer.free or issuer.quotes or ())) + len(shocks)
    for rows in choice.groups(problems):
        with suppress(RequestError):
            group = [problems[row] for row in rows]
            seconds += _prices_seconds([requests[row] for row in rows], group, prices)
    return seconds


def _needs_induction(issuer: PriceRequest | Credit, rates: Rates, held: Iterable[Bond | Cds]) -> bool:
    """Whether an issuer with no firm has calls or puts, and a volatility that gives them a time value."""
    if not (getattr(rates, "volatility", 0.0) or (issuer.hazard and issuer.hazard.volatility)):
        return False
    instruments = [*held, *(quote.instrument for quote in issuer.quotes or ())]
    return any(isinstance(each, Bond) and (each.calls or each.puts) for each in instruments)
