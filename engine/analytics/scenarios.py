"""A scenario is a full revaluation: the issuer is fitted again to its shocked quotes, and priced again."""

import math

from engine.analytics.market_moves import rate_shifts
from engine.analytics.noisy import Noisy
from engine.analytics.sensitivities import TradedRisk
from engine.model.parameters import Parameter, Shifts, by_period
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.base import replace
from engine.terms.errors import RequestError
from engine.terms.portfolio import Shocks
from engine.terms.request import PriceRequest
from engine.terms.request_checks import check_recovery

_VALUE, _VOLATILITY = Parameter("value"), Parameter("volatility")
_HIGHEST_VOLATILITY = 3.0


def scenario(
    request: PriceRequest, problem: Problem, traded: TradedRisk, shocks: Shocks
) -> tuple[Shifts, Noisy]:
    """The shifts from today's model, and the change in what a simulated fit misses.

    The request and the problem are any of the issuer's. It raises an error if there is no such model.
    """
    check_shocked_recovery(request, shocks)
    shifts = rate_shifts(request, shocks.rates_bp) if shocks.rates_bp else {}
    noise = Noisy(traded.fit_noise.values)
    if shocks.recovery:
        shifts[Parameter("recovery")] = shocks.recovery
    if traded.fitted and refits(shocks):
        if traded.response is None:
            raise RequestError("quotes", "The quotes could not be moved")
        changes, noise = traded.response.refit(shocks, dict(shifts))
        shifts |= changes
    if shocks.value:
        shifts[_VALUE] = shifts.get(_VALUE, 0.0) + math.log1p(shocks.value)
    if shocks.volatility and isinstance(problem, FirmProblem):
        shifts[_VOLATILITY] = shifts.get(_VOLATILITY, 0.0) + shocks.volatility
        periods = problem.process.periods
        for period, shift in zip(periods, by_period(shifts, "volatility", len(periods)), strict=True):
            if not 0 < (volatility := period.volatility + shift) <= _HIGHEST_VOLATILITY:
                message = f"It would be {volatility:.3g}, and should be above 0 and at most 3"
                raise RequestError("firm.volatility", message)
    return shifts, noise


def refits(shocks: Shocks) -> bool:
    """Whether an issuer with quotes is fitted again under these shocks."""
    return any((shocks.spreads_bp, shocks.spreads_relative, shocks.rates_bp, shocks.recovery))


def check_shocked_recovery(request: PriceRequest, shocks: Shocks) -> None:
    """Raises `ValidationError` if default would pay more than face."""
    if shocks.recovery > 0:
        shocked = replace(request, "recovery.fixed", request.recovery.fixed + shocks.recovery)
        check_recovery(shocked, request.instrument)
