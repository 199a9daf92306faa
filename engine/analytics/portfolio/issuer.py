"""One issuer's piece of a portfolio: its fit, and then the price, risk and scenarios of its holdings.

A fault of the issuer's, or of a holding's, is part of the result, even one that nobody expected.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from engine.analytics.issuer import FIT_SHARE, IssuerModel
from engine.analytics.noisy import Noisy, prices_of, stacked
from engine.analytics.portfolio.totals import described, packed
from engine.analytics.resolve import resolve, with_instrument
from engine.analytics.result import as_result, result_fields
from engine.analytics.scenarios import check_shocked_recovery, scenario
from engine.analytics.sensitivities import MEASURES, TradedRisk
from engine.analytics.units import windfall
from engine.contracts.bond import BondContract
from engine.model.parameters import Shifts
from engine.numerics.progress import Progress, pulsing, stage
from engine.solvers.choice import Run, groups
from engine.solvers.interface import Pricer, legs_of
from engine.solvers.problem import Problem, moved
from engine.terms.errors import FieldError, RequestError, field_errors
from engine.terms.instrument import Bond
from engine.terms.portfolio import Holding, Shocks
from engine.terms.portfolio_pieces import HoldingResult, IssuerPiece, IssuerResult
from engine.terms.quotes import STANDARD_CDS
from engine.terms.request import PriceRequest
from engine.terms.request_checks import check_holding

Faults = list[FieldError]
_Answer = TypeVar("_Answer")
_log = logging.getLogger(__name__)

_ANY_BOND = Bond(maturity=1)
"""Every covenant takes a bond, so it stands in for the instrument of an issuer that no CDS is quoted on."""
_NO_SENSITIVITIES = "A position has no sensitivities, as its shifts could not be priced."
_JUMP = MEASURES.index("jump_to_default")


@pulsing
def price_issuer(
    piece: IssuerPiece, *, threads: int | None = None, progress: Progress | None = None
) -> IssuerResult:
    return priced_piece(piece, Run(threads))


def priced_piece(piece: IssuerPiece, run: Run) -> IssuerResult:
    started, fields = time.perf_counter(), dict[str, Any]()
    price = _price_own_quotes if piece.credit.is_unquoted_name() else _price_together
    errors = _guarded(price, piece, run, fields) or []
    return IssuerResult(**fields, errors=errors, seconds=time.perf_counter() - started)


def issuer_request(piece: IssuerPiece) -> PriceRequest:
    """The issuer with a stand-in instrument. Raises `ValidationError` if its parts do not agree."""
    credit = piece.credit
    takes_cds = bool(credit.quotes) and not (credit.covenant and credit.covenant.type == "coupon_dates")
    return PriceRequest(instrument=STANDARD_CDS if takes_cds else _ANY_BOND, **_issuer_fields(piece))


def own_quote_request(piece: IssuerPiece, holding: Holding) -> PriceRequest:
    """The request for a holding whose issuer is only a name."""
    if holding.market_price is None and holding.market_yield is None:
        advice = "Give it quotes, or give the bond its market price or yield"
        raise RequestError("issuer", f"Nothing is known of this issuer. {advice}")
    given = {name: value for name, value in holding if value is not None}
    return PriceRequest(**_issuer_fields(piece) | given)


def held(model: PriceRequest, holding: Holding) -> PriceRequest:
    """The request for a holding under a model. Raises `ValidationError` if they do not agree."""
    request = model.model_copy(update=vars(holding) | {"recovery": holding.recovery or model.recovery})
    check_holding(request)
    return request


def _issuer_fields(piece: IssuerPiece) -> dict[str, Any]:
    return dict(piece.market) | {name: value for name, value in piece.credit if value}


def _price_together(piece: IssuerPiece, run: Run, fields: dict[str, Any]) -> None:
    """Fills in the fields of an `IssuerResult`, as far as it gets."""
    issuer = IssuerModel(issuer_request(piece), run)
    fields["fit"] = issuer.fit_result
    issuer.check()
    if piece.holdings:
        exposure = _Exposure(issuer, piece.shocks, run)
        fields["holdings"] = exposure.results(piece.holdings)
        fields.update(warnings=list(dict.fromkeys(exposure.traded.warnings)), tenors=exposure.traded.tenors)


def _price_own_quotes(piece: IssuerPiece, run: Run, fields: dict[str, Any]) -> None:
    """Each bond is an issuer of its own."""
    results, warnings = [], list[str]()

    def price(holding: Holding) -> HoldingResult | Faults:
        exposure = _Exposure(IssuerModel(own_quote_request(piece, holding), run).check(), piece.shocks, run)
        (found,), tenors = exposure.results([holding]), exposure.traded.tenors
        warnings.extend(exposure.traded.warnings)
        return (
            found
            if isinstance(found, list) or not tenors
            else found.model_copy(update={"own_tenor": tenors[0]})
        )

    for done, holding in enumerate(piece.holdings):
        with stage(done / len(piece.holdings), (done + 1) / len(piece.holdings)):
            results.append(_guarded(price, holding))
    fields.update(holdings=results, warnings=list(dict.fromkeys(warnings)))


class _Exposure:
    """An issuer, with its response to the market and its model in each scenario."""

    def __init__(self, issuer: IssuerModel, shocks: Sequence[Shocks], run: Run) -> None:
        self._issuer, self._run, self._problem = issuer, run, resolve(issuer.request)
        with stage(FIT_SHARE, FIT_SHARE):
            self.traded = TradedRisk(issuer, self._problem)
            self._scenarios = [
                (each, _guarded(scenario, issuer.request, self._problem, self.traded, each))
                for each in shocks
            ]

    def results(self, holdings: Sequence[Holding]) -> list[HoldingResult | Faults]:
        """Holdings share a pricer. A group that fails is halved, until the fault is one holding's own."""
        found: dict[int, HoldingResult | Faults] = {}
        valid = []
        for index, holding in enumerate(holdings):
            if isinstance(resolved := _guarded(self._resolved, holding), list):
                found[index] = resolved
            else:
                valid.append((index, *resolved))
        problems: Sequence[Problem] = [problem for _, _, problem in valid]
        waiting = [[valid[row] for row in rows] for rows in groups(problems, self.traded.fitted)]
        while waiting:
            indexes, requests, problems = zip(*(group := waiting.pop()), strict=True)
            try:
                with stage(len(found) / len(holdings), (len(found) + len(group)) / len(holdings)):
                    found.update(zip(indexes, list(self._group(requests, problems)), strict=True))
            except Exception as error:
                if len(group) == 1:
                    found[indexes[0]] = _faults(error)
                else:
                    waiting += [group[: len(group) // 2], group[len(group) // 2 :]]
        return [found[index] for index in range(len(holdings))]

    def _resolved(self, holding: Holding) -> tuple[PriceRequest, Problem]:
        request = held(self._issuer.request, holding)
        return request, with_instrument(self._problem, request)

    def _group(
        self, requests: Sequence[PriceRequest], problems: Sequence[Problem]
    ) -> Iterator[HoldingResult]:
        started, count, traded = time.perf_counter(), len(problems), self.traded
        run = self._run._replace(hands_over=count == 1)
        pricer, parameters = run.prepare(problems, traded.fitted), traded.parameters(problems)
        with stage(0.0, 0.0):
            solutions = pricer.solve({})
            results = result_fields(self._issuer, requests, problems, solutions, run, started, pricer)
        prices = prices_of(legs_of(problems, solutions), problems)
        prices.values[0] = [fields["price"] for fields in results]
        # Scenarios are measured from prices that are smooth in the shifts, as theirs are.
        today, slopes = prices, Noisy(np.full((len(parameters), count), math.nan))
        try:
            with stage(0.1, 0.5):
                legs, by_parameter = pricer.jacobian({}, parameters)
            today = prices if legs.sample else prices_of(legs, problems)
            slopes = prices_of(by_parameter, problems)
        except RequestError as error:
            if count > 1:
                raise
            traded.warnings.append(f"{_NO_SENSITIVITIES} {error}.")
        risk, hedge = traded.risk(problems, prices, parameters, slopes)

        market_values = [
            market.clean_price + market.accrued if (market := fields.get("market")) else fields["price"]
            for fields in results
        ]
        rows = [prices - traded.fit_noise @ hedge, Noisy(np.array([market_values]))]
        failures: list[dict[int, str]] = [{} for _ in problems]
        share = 0.5 / max(1, len(self._scenarios))
        for index, (shocks, model) in enumerate(self._scenarios):
            change, what = Noisy(np.zeros((1, count))), "The position cannot be priced"
            faults = [_guarded(check_shocked_recovery, request, shocks) for request in requests]
            with stage(0.5 + index * share, 0.5 + (index + 1) * share):
                if isinstance(model, list):
                    faults, what = [model] * count, "The issuer has no model"
                elif isinstance(shocked := _shocked(pricer, problems, model[0], run), list):
                    faults = [shocked]
                else:
                    change = shocked - today - model[1] @ hedge
            for column, own_faults in enumerate(faults):
                if own_faults:
                    failures[column][index] = f"{what} in this scenario. {described(own_faults[0])}"
                    change.values[0, column] = math.nan
            rows.append(change)

        figures = stacked([*rows, risk]).without_grid_errors()
        for column, (fields, problem) in enumerate(zip(results, problems, strict=True)):
            fields["elapsed_ms"] /= count
            if isinstance(problem.contract, BondContract):
                fields["warnings"] += windfall(risk.values[_JUMP, column], problem.contract.face)
            own = [None if math.isnan(figure) else figure for figure in figures.values[:, column].tolist()]
            noise = {stream: packed(each[..., column]) for stream, each in figures.noise.items()}
            yield HoldingResult(result=as_result(fields), figures=own, noise=noise, failures=failures[column])


def _shocked(pricer: Pricer, problems: Sequence[Problem], shifts: Shifts, run: Run) -> Noisy | Faults:
    """A scenario can take a firm out of its solver's reach, and another may then serve. The faults are those
    of a lone problem."""
    with suppress(RequestError):
        return prices_of(pricer.value(shifts), problems)
    try:
        after = moved(problems, shifts)
        return prices_of(legs_of(after, run._replace(is_foreseen=False).prepare(after).solve({})), problems)
    except RequestError as error:
        if len(problems) > 1:
            raise
        return field_errors(error)


def _guarded(attempt: Callable[..., _Answer], *arguments: object) -> _Answer | Faults:
    try:
        return attempt(*arguments)
    except Exception as error:
        return _faults(error)


def _faults(error: Exception) -> Faults:
    """An error that is not the request's fault is logged too."""
    if isinstance(error, ValidationError | RequestError):
        return field_errors(error)
    _log.error("A part of a portfolio could not be priced", exc_info=error)
    message = f"Pricing failed unexpectedly, with {type(error).__name__}. This has been logged"
    return [FieldError(field="", message=message)]
