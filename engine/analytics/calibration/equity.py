"""Firm value and volatility from equity, in Merton's model.

With K the discounted debt, and s and sₑ the volatilities of the firm and its equity over the whole term,

    E = V · N(d₂ + s) − K · N(d₂)    and    sₑ · E = s · V · N(d₂ + s).

Given d₂, these yield s = sₑ · E / (E + K · N(d₂)) and V. What is left is one equation, the definition of
d₂, whose root can be bracketed. So no starting guess is needed, and no currency unit matters.
"""

import math
import time
from typing import NamedTuple

from engine.terms.equity import EquityRequest, EquityResult
from engine.terms.errors import RequestError
from engine.version import ENGINE_VERSION

LEAST_EQUITY = 1e-9
"""As a fraction of K. Below this, rounding swamps the equation."""


class _Firm(NamedTuple):
    """The firm that a trial d₂ implies."""

    volatility: float
    log_value: float
    """ln(V / K)."""
    residual: float
    """Of the definition of d₂. It is zero for the true firm."""


def calibrate_equity(request: EquityRequest) -> EquityResult:
    """The firm whose equity has the request's value and volatility."""
    from scipy.optimize import brentq  # slow to import
    from scipy.special import log_ndtr, ndtr

    started = time.perf_counter()
    strike = request.debt * math.exp(-request.rate * request.maturity)
    equity = request.equity / strike
    if equity < LEAST_EQUITY:
        raise RequestError("equity", "The equity is under a billionth of the debt; are both in one unit?")

    def firm(distance: float) -> _Firm:
        assets = equity + float(ndtr(distance))
        volatility = request.equity_volatility * equity / assets
        deviation = volatility * math.sqrt(request.maturity)
        log_value = math.log(assets) - float(log_ndtr(distance + deviation))
        return _Firm(volatility, log_value, log_value - deviation * (distance + deviation / 2))

    low, high = -1.0, 1.0
    while firm(low).residual < 0:
        low *= 2
    while firm(high).residual > 0:
        high *= 2
    distance = float(brentq(lambda trial: firm(trial).residual, low, high, xtol=1e-14, maxiter=500))
    volatility, log_value, _ = firm(distance)
    real_distance = None
    if request.expected_return is not None:
        premium = request.expected_return - request.rate
        real_distance = distance + premium * math.sqrt(request.maturity) / volatility
    return EquityResult(
        value=strike * math.exp(log_value),
        volatility=volatility,
        distance_to_default=distance,
        default_probability=float(ndtr(-distance)),
        real_world_distance_to_default=real_distance,
        real_world_default_probability=None if real_distance is None else float(ndtr(-real_distance)),
        warnings=volatility_warnings(volatility),
        engine_version=ENGINE_VERSION,
        elapsed_ms=1e3 * (time.perf_counter() - started),
    )


def volatility_warnings(volatility: float) -> list[str]:
    """Warnings about an implied volatility of the assets."""
    if volatility < 0.01:
        return [
            "The firm's volatility comes out below 1% a year, which is rarely so. Check that equity and debt "
            "share a unit; the equity of a firm with so much debt is usually more volatile."
        ]
    if volatility > 3:
        return [
            "The firm's volatility comes out above 300% a year, which is more than a price request takes."
        ]
    return []
