"""Full revaluations: the issuer is fitted again to its shocked quotes, and every holding is priced again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from engine.analytics.portfolio.estimates import Estimate, total, weighted
from engine.analytics.portfolio.ladders import Line
from engine.analytics.portfolio.model import (
    Fitted,
    fit,
    held,
    refits,
    shocked_recovery,
    with_firm_shocks,
    with_market_shocks,
)
from engine.analytics.portfolio.pricer import Priced, Pricer
from engine.analytics.portfolio.refit import quick_refit
from engine.analytics.portfolio.response import Response, lines_of
from engine.analytics.resolve import resolve
from engine.solvers.problem import FirmProblem
from engine.terms.calibration import SpreadsRequest
from engine.terms.errors import RequestError, field_errors
from engine.terms.portfolio import Holding, Shocks
from engine.terms.request import PriceRequest

_MISFIT = "misfit"
"""The stream for what a simulated fit leaves of its residuals. It is known, but is an error all the same."""


class Today(NamedTuple):
    """One holding before any shock."""

    holding: Holding
    line: Line
    cs01_by_quote: Sequence[Estimate]


def changes(
    pricer: Pricer,
    model: PriceRequest,
    fitted: Fitted | None,
    response: Response | None,
    todays: Sequence[Today],
    shocks: Shocks,
) -> list[Estimate | str]:
    """The change in each holding's price, or why there is none."""
    try:
        shocked, refit_noise = with_market_shocks(model, shocks), list[Estimate]()
        if fitted and isinstance(shocked, SpreadsRequest) and refits(shocks):
            quick = response and quick_refit(pricer, fitted, response.to_quotes, shocked)
            shocked, refit_noise = (quick, []) if quick else _refit(pricer, fitted, shocked)
        shocked = with_firm_shocks(shocked, shocks)
    except (ValidationError, RequestError) as error:
        return [_reason("The issuer has no model in this scenario", error)] * len(todays)

    found: dict[int, Estimate | str] = {}
    problems: dict[int, FirmProblem] = {}
    for place, today in enumerate(todays):
        recovery = today.holding.recovery and shocked_recovery(today.holding.recovery, shocks)
        holding = Holding(instrument=today.line.request.instrument, recovery=recovery)
        try:
            problems[place] = resolve(held(shocked, holding))
        except (ValidationError, RequestError) as error:
            found[place] = _reason("The position cannot be priced in this scenario", error)
    for place, change in zip(problems, _changes(pricer, todays, problems), strict=True):
        if isinstance(change, RequestError):
            found[place] = _reason("The position cannot be priced in this scenario", change)
        else:
            found[place] = with_fit_noise(change, todays[place].cs01_by_quote, refit_noise)
    return [found[place] for place in range(len(todays))]


def fit_noise(pricer: Pricer, fitted: Fitted) -> list[Estimate]:
    """The errors, in basis points, that a simulated fit has taken for part of each quote. Otherwise none."""
    if fitted.result.method != "monte_carlo":
        return []
    errors = []
    for line, residual in zip(lines_of(pricer, fitted.quoted()), fitted.result.residuals, strict=True):
        spread = line.priced.figures()[1] or Estimate(0.0)
        misfit = {_MISFIT: np.array([0.0, -residual.residual_bp])} if fitted.result.matched else {}
        errors.append(Estimate(0.0, {**spread.noise, **misfit}))
    return errors


def with_fit_noise(
    figure: Estimate, cs01_by_quote: Sequence[Estimate], errors: Sequence[Estimate]
) -> Estimate:
    """A simulated spread that is too high by e is fitted by a firm whose true spread is too low by e."""
    if not (errors and cs01_by_quote):
        return figure
    return total([figure, weighted([-each.value for each in cs01_by_quote], errors)])


def _refit(pricer: Pricer, fitted: Fitted, request: SpreadsRequest) -> tuple[PriceRequest, list[Estimate]]:
    """The model that meets shocked quotes, and the change in `fit_noise`. It may raise `RequestError`."""
    refitted = fit(pricer, request)
    if fault := refitted.fault():
        raise RequestError(fault.field, fault.message)
    could_match = fitted.result.matched and len(request.free) >= len(request.quotes)
    if could_match and not refitted.result.matched:
        miss = refitted.result.rms_error_bp
        raise RequestError("quotes", f"The closest fit misses the shocked quotes by {miss:.3g} bp")
    pairs = zip(fit_noise(pricer, fitted), fit_noise(pricer, refitted), strict=False)
    return refitted.request, [total([after, before.times(-1)]) for before, after in pairs]


def _changes(
    pricer: Pricer, todays: Sequence[Today], problems: dict[int, FirmProblem]
) -> list[Estimate | RequestError]:
    """A simulated holding is priced today again, beside its shocked self, to share the random numbers."""
    befores = {place: todays[place].line.priced for place in problems}
    simulated = [place for place, before in befores.items() if before.is_simulated]
    exact = [place for place, before in befores.items() if not before.is_simulated]
    afters = dict(zip(exact, pricer.price([problems[place] for place in exact]), strict=True))
    if simulated:
        pairs = [befores[place].problem for place in simulated] + [problems[place] for place in simulated]
        try:
            both = list(map(Priced, pairs, pricer.solve(pairs)))
        except RequestError:
            afters.update(zip(simulated, pricer.price(pairs[len(simulated) :]), strict=True))
        else:
            befores.update(zip(simulated, both, strict=False))
            afters.update(zip(simulated, both[len(simulated) :], strict=True))
    return [
        after
        if isinstance(after := afters[place], RequestError)
        else total([after.price(), befores[place].price().times(-1)])
        for place in problems
    ]


def _reason(what: str, error: ValidationError | RequestError) -> str:
    fault = field_errors(error)[0]
    return f"{what}. {fault.field}: {fault.message}"
