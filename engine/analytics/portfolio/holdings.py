"""The price, risk and scenarios of an issuer's holdings. They share a pricer, and one that fails spoils no
other."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from pydantic import ValidationError

from engine.analytics.issuer import IssuerModel
from engine.analytics.legs import Noisy, joined, priced_legs
from engine.analytics.portfolio.totals import packed
from engine.analytics.resolve import resolve, with_instrument
from engine.analytics.result import as_result, result_fields
from engine.analytics.scenarios import ShockedModel, recovery_faults, scenario
from engine.analytics.sensitivities import MEASURES, Risk, TradedRisk
from engine.analytics.units import windfall
from engine.contracts.bond import BondContract
from engine.solvers import choice
from engine.solvers.choice import Run
from engine.solvers.interface import Legs, Pricer, legs_of
from engine.solvers.problem import Problem, moved
from engine.terms.errors import FieldError, RequestError, field_errors
from engine.terms.portfolio import Shocks
from engine.terms.portfolio_pieces import HoldingResult
from engine.terms.request import PriceRequest

Faults = list[FieldError]
_Answer = TypeVar("_Answer")
_log = logging.getLogger(__name__)
_JUMP = 1 + MEASURES.index("jump_to_default")
_NO_MODEL, _NO_PRICE = (
    "The issuer has no model in this scenario",
    "The position cannot be priced in this scenario",
)


def guarded(attempt: Callable[[], _Answer]) -> _Answer | Faults:
    """The answer, or else why there is none. An error that is not the request's fault is logged too."""
    try:
        return attempt()
    except (ValidationError, RequestError) as error:
        return field_errors(error)
    except Exception as error:
        _log.exception("A part of a portfolio could not be priced")
        return [
            FieldError(
                field="",
                message=f"Pricing failed unexpectedly, with {type(error).__name__}. This has been logged",
            )
        ]


class Valuer:
    """An issuer, with its response to the market and its model in each scenario."""

    def __init__(self, issuer: IssuerModel, shocks: Sequence[Shocks]) -> None:
        self._issuer, self._shocks, self._problem = issuer, shocks, resolve(issuer.request)
        self.traded = traded = TradedRisk(issuer, self._problem)
        self._scenarios = [
            guarded(partial(scenario, issuer.request, self._problem, traded, each)) for each in shocks
        ]

    def holdings(self, requests: Sequence[PriceRequest | Faults], run: Run) -> list[HoldingResult | Faults]:
        """A group that fails is halved, until the fault is one holding's own."""
        found: dict[int, HoldingResult | Faults] = {}
        valid: list[tuple[int, PriceRequest, Problem]] = []
        for index, request in enumerate(requests):
            if isinstance(request, list):
                found[index] = request
            elif isinstance(problem := guarded(partial(with_instrument, self._problem, request)), list):
                found[index] = problem
            else:
                valid.append((index, request, problem))
        waiting = [
            [valid[row] for row in rows]
            for rows in choice.groups([each[2] for each in valid], self.traded.fitted)
        ]
        while waiting:
            indexes, own, problems = zip(*(group := waiting.pop()), strict=True)
            part = run.part(len(found) / len(requests), (len(found) + len(group)) / len(requests))
            if len(group) == 1:
                alone = guarded(lambda: self._group(own, problems, part)[0])  # noqa: B023
                found[indexes[0]] = alone
                continue
            try:
                found.update(
                    zip(indexes, self._group(own, problems, part._replace(hands_over=False)), strict=True)
                )
            except Exception:
                waiting += [group[: len(group) // 2], group[len(group) // 2 :]]
        return [found[index] for index in range(len(requests))]

    def _group(
        self, requests: Sequence[PriceRequest], problems: Sequence[Problem], run: Run
    ) -> list[HoldingResult]:
        started, count, traded = time.perf_counter(), len(problems), self.traded
        pricer = run.part(0.0, 0.0).prepare(problems, traded.fitted)
        solutions = pricer.solve({})
        alone = pricer if count == 1 else None
        results = result_fields(
            self._issuer, requests, problems, solutions, run.part(0.0, 0.0), started, alone
        )
        legs = legs_of(problems, solutions)
        prices = _prices(legs, problems)._replace(values=np.array([[fields["price"] for fields in results]]))
        risk, today = self._risk(pricer, problems, prices)

        rows, failures = (
            [traded.with_fit_noise(prices, risk.hedge), risk.figures],
            [dict[int, str]() for _ in problems],
        )
        for index, (shocks, shocked) in enumerate(zip(self._shocks, self._scenarios, strict=True)):
            run.progress((index + 1) / (len(self._shocks) + 1))
            change = Noisy(np.full((1, count), math.nan))
            if isinstance(shocked, list):
                faults = [_reason(_NO_MODEL, shocked)] * count
            else:
                faults = [_reason(_NO_PRICE, recovery_faults(each, shocks)) for each in requests]
                try:
                    change = self._shocked(pricer, problems, shocked, run).plus(today, -1.0)
                    change = traded.with_fit_noise(change, risk.hedge, shocked.fit_noise)
                except RequestError as error:
                    if count > 1:
                        raise
                    faults = [_reason(_NO_PRICE, field_errors(error))]
            for own, fault in zip(failures, faults, strict=True):
                own.update({index: fault} if fault else {})
            rows.append(change)

        figures = joined(rows).simulated()
        for fields, problem, jump in zip(results, problems, figures.values[_JUMP].tolist(), strict=True):
            fields["elapsed_ms"] /= count
            if isinstance(problem.contract, BondContract):
                fields["warnings"] += windfall(jump, problem.contract.face)
        return [
            HoldingResult(
                result=as_result(results[column]),
                figures=[
                    None if math.isnan(figure) else figure for figure in figures.values[:, column].tolist()
                ],
                noise={stream: packed(each[..., column]) for stream, each in figures.noise.items()},
                failures=failures[column],
            )
            for column in range(count)
        ]

    def _risk(self, pricer: Pricer, problems: Sequence[Problem], prices: Noisy) -> tuple[Risk, Noisy]:
        """Also the prices that scenarios are measured from, which are smooth in the shifts as theirs are."""
        parameters = self.traded.parameters(problems)
        try:
            legs, slopes = pricer.jacobian({}, parameters)
            today = prices if legs.sample else _prices(legs, problems)
            return self.traded.risk(problems, prices, parameters, slopes), today
        except RequestError as error:
            if len(problems) > 1:
                raise
            self.traded.warnings.append(
                f"A position has no sensitivities, as its shifts could not be priced. {error}."
            )
            return self.traded.no_risk(problems, prices), prices

    def _shocked(self, pricer: Pricer, problems: Sequence[Problem], shocked: ShockedModel, run: Run) -> Noisy:
        """A scenario can take a firm out of its solver's reach, and another may then serve."""
        try:
            return _prices(pricer.value(shocked.shifts), problems)
        except RequestError:
            after = moved(problems, shocked.shifts)
            other = run.part(0.0, 0.0)._replace(is_foreseen=False).prepare(after)
            return _prices(legs_of(after, other.solve({})), problems)


def _prices(legs: Legs, problems: Sequence[Problem]) -> Noisy:
    """As one row."""
    return priced_legs(legs, problems).map(lambda each: each[..., None, :])


def _reason(what: str, faults: Faults) -> str:
    """Empty if there are no faults."""
    return f"{what}. {faults[0].field}{': ' * bool(faults[0].field)}{faults[0].message}" if faults else ""
