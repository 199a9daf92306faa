"""Each holding's risk in what a desk trades: the firm's own inputs, and the issuer's quotes."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from engine.analytics.portfolio.derivatives import derivatives
from engine.analytics.portfolio.estimates import Estimate, total, weighted
from engine.analytics.portfolio.ladders import RATES, VALUE, VOLATILITY, Derivatives, Line
from engine.analytics.portfolio.model import Fitted
from engine.analytics.portfolio.pricer import Pricer
from engine.analytics.portfolio.response import (
    FreeParameters,
    Response,
    exact_response,
    least_squares_response,
)
from engine.analytics.risk.bumps import NO_DV01, Bump, bumps
from engine.solvers.problem import FirmProblem
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest


class Risk(NamedTuple):
    """For one unit of an instrument. What could not be computed is None, or empty."""

    delta: Estimate | None = None
    vega: Estimate | None = None
    dv01: Estimate | None = None
    by_quote: Sequence[Estimate] = ()
    """The CS01 of each quote."""


class Sensitivities(NamedTuple):
    risks: list[Risk]
    """One for each line."""
    response: Response | None
    warnings: list[str]
    """Why any figure is missing."""


def sensitivities(
    pricer: Pricer, model: PriceRequest, lines: Sequence[Line], fitted: Fitted | None, quotes: Sequence[Line]
) -> Sensitivities:
    """The quotes share the lines' bumped passes."""
    parameters = FreeParameters(fitted.request) if fitted else None
    # A parallel shift of fitted volatilities is the sum of the shifts that CS01 needs in any case.
    sums_vega = parameters is not None and parameters.field == "volatility"
    warnings = []

    def wanted(shortest: FirmProblem, longest: FirmProblem) -> dict[Hashable, Bump]:
        own = bumps(model, shortest) | {RATES: bumps(model, longest)[RATES]}
        names = [VALUE, RATES] if sums_vega else [VALUE, RATES, VOLATILITY]
        usable: dict[Hashable, Bump] = {name: own[name] for name in names}
        if not (own[RATES].room_below or own[RATES].room_above):
            del usable[RATES]
            warnings.append(NO_DV01)
        return usable | (parameters.bumps() if parameters else {})

    found = derivatives(pricer, [*lines, *quotes], wanted)
    response = None
    if fitted and parameters:
        try:
            response = _response(pricer, fitted, parameters, found[len(lines) :])
        except RequestError as error:
            warnings.append(f"There is no cs01 or dv01, as the quotes could not be bumped. {error}")
        if response and not response.is_unique:
            warnings.append(
                "The quotes do not determine all the free fields, so cs01 and dv01 take the smallest change "
                "in them that follows the quotes."
            )

    risks, of_quotes = [], [each for each in found[len(lines) :] if not isinstance(each, RequestError)]
    for each in found[: len(lines)]:
        if isinstance(each, RequestError):
            warnings.append(f"A position has no sensitivities, as its bumps could not be priced. {each}")
            risks.append(Risk())
        else:
            risks.append(_risk(each, parameters, response, of_quotes))
    return Sensitivities(risks, response, list(dict.fromkeys(warnings)))


def _response(
    pricer: Pricer, fitted: Fitted, parameters: FreeParameters, quotes: Sequence[Derivatives | RequestError]
) -> Response:
    if fitted.result.matched:
        return exact_response(parameters, quotes)
    residuals = np.array([each.residual_bp for each in fitted.result.residuals])
    return least_squares_response(pricer, parameters, fitted.quoted(), quotes, residuals)


def _risk(
    found: Derivatives,
    parameters: FreeParameters | None,
    response: Response | None,
    quotes: Sequence[Derivatives],
) -> Risk:
    of_price = {key: derivative.price for key, derivative in found.items()}
    if parameters is None:
        return Risk(of_price[VALUE], of_price[VOLATILITY], of_price.get(RATES))
    vega = of_price.get(VOLATILITY) or total(of_price[index] for index in parameters.movable).times(0.01)
    if response is None:
        return Risk(of_price[VALUE], vega)
    cs01s = np.dot([of_price[index].value for index in parameters.movable], response.to_quotes).tolist()

    def with_quotes_noise(key: Hashable) -> Estimate:
        """The response rests on the quotes' derivatives, whose noise offsets that of a position like them."""
        if not of_price[key].noise:
            return of_price[key]
        hedge = weighted(cs01s, (quote[key].spread_bp or Estimate(0.0) for quote in quotes))
        return Estimate(of_price[key].value, total([of_price[key], hedge.times(-1)]).noise)

    by_parameter = [with_quotes_noise(index) for index in parameters.movable]
    return Risk(
        delta=of_price[VALUE],
        vega=vega,
        dv01=total([with_quotes_noise(RATES), weighted(response.to_rates.tolist(), by_parameter)]),
        by_quote=[weighted(column, by_parameter) for column in response.to_quotes.T.tolist()],
    )
