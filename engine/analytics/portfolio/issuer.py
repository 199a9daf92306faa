"""One issuer's piece of a portfolio: its fit, and the price, risk and scenarios of each of its holdings."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import ValidationError

from engine.analytics.portfolio.estimates import Estimate, total
from engine.analytics.portfolio.ladders import Line
from engine.analytics.portfolio.model import Fitted, fit, given_model, held
from engine.analytics.portfolio.pricer import Priced, Pricer
from engine.analytics.portfolio.response import lines_of
from engine.analytics.portfolio.scenarios import Today, changes, fit_noise, with_fit_noise
from engine.analytics.portfolio.sensitivities import Risk, sensitivities
from engine.analytics.quote import quote
from engine.analytics.real_world import with_real_world
from engine.analytics.resolve import resolve, with_fixing
from engine.analytics.units import windfall
from engine.contracts.bond import BondContract
from engine.numerics.progress import Progress, ignore, pulsing
from engine.solvers.problem import FirmProblem
from engine.terms.calibration import SpreadsRequest
from engine.terms.errors import FieldError, RequestError, field_errors
from engine.terms.portfolio import Holding
from engine.terms.portfolio_pieces import HoldingResult, IssuerPiece, IssuerResult, Tenor
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CdsResult

_RISK_IN_SCENARIOS = 2.0
"""The work of today's prices and all the risk, against that of one scenario. It only paces the progress."""


class _Valued(NamedTuple):
    line: Line
    result: BondResult | CdsResult


@pulsing
def price_issuer(
    piece: IssuerPiece, *, threads: int | None = None, progress: Progress | None = None
) -> IssuerResult:
    """A fault of the issuer's, or of a holding's, is part of the result."""
    started = time.perf_counter()
    result = _price(piece, Pricer(threads, progress or ignore))
    return result.model_copy(update={"seconds": time.perf_counter() - started})


def _price(piece: IssuerPiece, pricer: Pricer) -> IssuerResult:
    stages, fitted, quotes, noise = 1 + _RISK_IN_SCENARIOS + len(piece.shocks), None, [], []
    try:
        model = given_model(piece)
        if isinstance(model, SpreadsRequest):
            fitted = fit(pricer, model)
            if fault := fitted.fault():
                return IssuerResult(fit=fitted.result, errors=[fault])
            model, quotes, noise = (
                fitted.request,
                lines_of(pricer, fitted.quoted()),
                fit_noise(pricer, fitted),
            )
        else:
            model = model.canonical()
    except (ValidationError, RequestError) as error:
        return IssuerResult(errors=field_errors(error))
    pricer.reach(1 / stages)

    outcomes = _value(pricer, model, piece.holdings)
    valued = {place: each for place, each in enumerate(outcomes) if isinstance(each, _Valued)}
    fit_result = fitted.result if fitted else None
    if not valued:
        return IssuerResult(fit=fit_result, holdings=[each for each in outcomes if isinstance(each, list)])
    risks, response, warnings = sensitivities(
        pricer, model, [each.line for each in valued.values()], fitted, quotes
    )

    todays = [
        Today(piece.holdings[place], each.line, risk.by_quote)
        for (place, each), risk in zip(valued.items(), risks, strict=True)
    ]
    by_shock = []
    for done, shocks in enumerate(piece.shocks):
        pricer.reach((1 + _RISK_IN_SCENARIOS + done) / stages)
        by_shock.append(changes(pricer, model, fitted, response, todays, shocks))

    tenors = _tenors(fitted)
    results = (
        _holding(each, risk, noise, tenors, [column[row] for column in by_shock])
        for row, (each, risk) in enumerate(zip(valued.values(), risks, strict=True))
    )
    holdings = [each if isinstance(each, list) else next(results) for each in outcomes]
    return IssuerResult(fit=fit_result, warnings=warnings, tenors=list(tenors), holdings=holdings)


def _value(
    pricer: Pricer, model: PriceRequest, holdings: Sequence[Holding]
) -> list[_Valued | list[FieldError]]:
    started = time.perf_counter()
    found: dict[int, _Valued | list[FieldError]] = {}
    resolved: dict[int, tuple[PriceRequest, FirmProblem]] = {}
    for place, holding in enumerate(holdings):
        try:
            request = held(model, holding)
            resolved[place] = request, resolve(request)
        except (ValidationError, RequestError) as error:
            found[place] = field_errors(error)
    all_priced = pricer.price([problem for _, problem in resolved.values()])
    share = (time.perf_counter() - started) / max(len(resolved), 1)
    for (place, (request, _)), priced in zip(resolved.items(), all_priced, strict=True):
        try:
            if isinstance(priced, RequestError):
                raise priced
            found[place] = _quoted(pricer, Line(request, priced), time.perf_counter() - share)
        except RequestError as error:
            found[place] = field_errors(error)
    return [found[place] for place in range(len(holdings))]


def _quoted(pricer: Pricer, line: Line, started: float) -> _Valued:
    """The result that `price` would give, with its basis and its real-world default probability."""
    request, (problem, solution) = line
    if request.market_price and line.priced.is_simulated:
        # The search for the basis prices the bond alone, and must start on the same random numbers.
        (solution,) = pricer.solve([problem])
    result = quote(request, problem, solution, started, lambda moved: pricer.solve([moved])[0])
    (result,) = with_real_world([result], request.firm, [problem], pricer.solve)
    return _Valued(Line(with_fixing(request, problem), Priced(problem, solution)), result)


def _tenors(fitted: Fitted | None) -> dict[Tenor, list[int]]:
    """The quotes' distinct maturities, rising, each with the indexes of its quotes."""
    if fitted is None:
        return {}
    first: dict[float, Tenor] = {}
    tenors: dict[Tenor, list[int]] = {}
    for years, index in sorted((request.years(), index) for index, request in enumerate(fitted.quoted())):
        tenor = first.setdefault(years, Tenor(maturity=fitted.result.residuals[index].maturity, years=years))
        tenors.setdefault(tenor, []).append(index)
    return tenors


def _holding(
    valued: _Valued,
    risk: Risk,
    fit_errors: Sequence[Estimate],
    tenors: dict[Tenor, list[int]],
    shocks: Sequence[Estimate | str],
) -> HoldingResult:
    problem, result = valued.line.priced.problem, valued.result
    value = with_fit_noise(valued.line.priced.price(), risk.by_quote, fit_errors)
    jump = total([Estimate(problem.defaulted_price()), value.times(-1)])
    if isinstance(problem.contract, BondContract) and (gain := windfall(jump.value, problem.contract.face)):
        result = result.model_copy(update={"warnings": [*result.warnings, *gain]})
    by_tenor = [total(risk.by_quote[index] for index in each) for each in tenors.values() if risk.by_quote]
    return HoldingResult(
        result=result,
        value=value.packed(),
        delta=risk.delta.packed() if risk.delta else None,
        vega=risk.vega.packed() if risk.vega else None,
        dv01=risk.dv01.packed() if risk.dv01 else None,
        jump_to_default=jump.packed(),
        cs01=total(by_tenor).packed() if by_tenor else None,
        cs01_by_tenor=[each.packed() for each in by_tenor],
        shocks=[each if isinstance(each, str) else each.packed() for each in shocks],
    )
