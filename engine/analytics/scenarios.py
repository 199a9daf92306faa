"""A scenario is a full revaluation: the issuer is fitted again to its shocked quotes, and priced again."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from engine.analytics.legs import Noisy
from engine.analytics.market_moves import market_shifts
from engine.analytics.sensitivities import TradedRisk
from engine.model.parameters import Parameter, Shifts, by_period
from engine.solvers.problem import FirmProblem, Problem
from engine.terms.dotted import replace
from engine.terms.errors import FieldError, RequestError, field_errors
from engine.terms.portfolio import Shocks
from engine.terms.request import PriceRequest
from engine.terms.request_checks import check_recovery

_HIGHEST_VOLATILITY = 3.0


class ShockedModel(NamedTuple):
    """An issuer under some shocks."""

    shifts: Shifts
    """From today's model."""
    fit_noise: Noisy
    """The change in what a simulated fit misses."""


def scenario(request: PriceRequest, problem: Problem, traded: TradedRisk, shocks: Shocks) -> ShockedModel:
    """The request and the problem are any of the issuer's. Raises `RequestError` if it has no such model."""
    for fault in recovery_faults(request, shocks):
        raise RequestError(fault.field, fault.message)
    shifts, noise = dict(market_shifts(request, shocks.rates_bp, shocks.recovery)), Noisy(np.zeros(0))
    if traded.is_fitted and refits(shocks):
        if traded.response is None:
            raise RequestError("quotes", "The quotes could not be moved")
        changes, noise = traded.response.refit(shocks, dict(shifts))
        shifts |= changes
    if isinstance(problem, FirmProblem):
        for parameter, shift in (
            (Parameter("value"), math.log1p(shocks.value)),
            (Parameter("volatility"), shocks.volatility),
        ):
            if shift:
                shifts[parameter] = shifts.get(parameter, 0.0) + shift
        periods = problem.process.periods
        for period, shift in zip(periods, by_period(shifts, "volatility", len(periods)), strict=True):
            if shocks.volatility and not 0 < period.volatility + shift <= _HIGHEST_VOLATILITY:
                message = f"It would be {period.volatility + shift:.3g}, and should be above 0 and at most 3"
                raise RequestError("firm.volatility", message)
    return ShockedModel(shifts, noise)


def refits(shocks: Shocks) -> bool:
    """Whether an issuer with quotes is fitted again under these shocks."""
    return any((shocks.spreads_bp, shocks.spreads_relative, shocks.rates_bp, shocks.recovery))


def recovery_faults(request: PriceRequest, shocks: Shocks) -> list[FieldError]:
    """There is one if default would pay more than face."""
    try:
        if shocks.recovery > 0:
            check_recovery(
                replace(request, "recovery.fixed", request.recovery.fixed + shocks.recovery),
                request.instrument,
            )
    except ValidationError as error:
        return field_errors(error)
    return []
