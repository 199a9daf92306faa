"""Turns solutions into the figures that a bond or a CDS is quoted in."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

from engine.analytics.isda import FlatHazard, fixed_recovery
from engine.analytics.issuer import IssuerModel
from engine.analytics.market import MarketPrice
from engine.analytics.noisy import prices_of
from engine.analytics.resolve import in_real_world
from engine.analytics.units import unit_warnings
from engine.contracts.bond import BondContract, street_fields
from engine.contracts.expectations import Weights
from engine.model.rates.deterministic import ForwardCurve
from engine.solvers.choice import Run, formula_refusal
from engine.solvers.interface import Pricer, Solution, legs_of
from engine.solvers.problem import HazardProblem, Problem
from engine.terms.base import SAME_TIME
from engine.terms.errors import RequestError
from engine.terms.request import PriceRequest
from engine.terms.results import BondResult, CdsResult
from engine.terms.times import spelled, to_date
from engine.version import ENGINE_VERSION

Fields = dict[str, Any]

_LEAST_PROBABILITY = 1e-290
"""Below this a float starts to lose digits, so a ratio of two such numbers means nothing."""
_OF_PROBABILITY = Weights(default_probability=1.0)
_NO_RATE_VOLATILITY = (
    "rates.volatility is 0, so option_value leaves out that interest rates move. For a safe issuer that is "
    "most of a call's value. Give a volatility such as 0.01, which is 100 bp a year."
)
_NO_HAZARD_VOLATILITY = (
    "hazard.volatility is 0, so option_value leaves out that the issuer's credit moves. For a risky issuer "
    "that is most of a call's value. Give a volatility such as 0.5."
)
_NO_METHOD = "method is not used: with no firm there is nothing to simulate, and one method serves each bond."


def as_result(fields: Fields, issuer: IssuerModel | None = None) -> BondResult | CdsResult:
    """With the fit and the warnings of an issuer, if one is given."""
    if issuer and issuer.fit:
        fields["fit"] = issuer.fit_result
        fields["warnings"] = list(dict.fromkeys(issuer.warnings + fields["warnings"]))
    return BondResult.model_validate(fields) if "clean_price" in fields else CdsResult.model_validate(fields)


def result_fields(
    issuer: IssuerModel,
    requests: Sequence[PriceRequest],
    problems: Sequence[Problem],
    solutions: Sequence[Solution],
    run: Run,
    started: float,
    pricer: Pricer,
) -> list[Fields]:
    """The fields of each request's result. `started` is the `time.perf_counter` at which pricing began."""
    results = list(map(_model_fields, requests, problems, solutions))
    for fields, request, problem in zip(results, requests, problems, strict=True):
        fields["warnings"][:0] = unit_warnings(request, is_fitted=issuer.fit is not None)
        if request.has_market_quote():
            market = MarketPrice(problem, request.market_price, request.market_yield)
            market.add_to(fields, run, pricer if len(problems) == 1 else None)
    if real := in_real_world(issuer.request.firm, problems):
        for fields, solution in zip(results, run.prepare(real).solve({}), strict=True):
            fields |= {f"real_world_{name}": figure for name, figure in _probability(solution).items()}
    if issuer.fit and issuer.request.firm:
        _compare_with_quotes(results, issuer, problems, run)
    for fields in results:
        fields["elapsed_ms"] = 1e3 * (time.perf_counter() - started)
    return results


def _model_fields(request: PriceRequest, problem: Problem, solution: Solution) -> Fields:
    expected, contract = solution.expectations, problem.contract
    valuation, recovery = problem.valuer().value(expected), None
    warnings = [*contract.warnings, *solution.warnings]
    if problem.defaults_today():
        warnings.append("The firm is already in breach of its covenant, and is priced as defaulted today.")
    if valuation.spread_bp is None:
        warnings.append("The spread does not exist: the bond, or the CDS's premium leg, is worth nothing.")
    if isinstance(problem, HazardProblem):
        recovery = problem.recovery.at(0.0)
        if problem.method.type == "monte_carlo" or problem.method.sizes_simulation():
            warnings.append(_NO_METHOD)
    elif expected.default_probability > _LEAST_PROBABILITY:
        recovery = expected.recovery / expected.default_probability
    elif solution.method == "lattice" and solution.uncertainty:
        # The grid serves requests that were once simulated, and clients read a number from those.
        recovery = problem.recovery.at(problem.rule.default_point())
        warnings.append("No default was found, so expected_recovery is that of a default at today's barrier.")
    else:
        warnings.append("The default probability is too small to compute, so there is no expected recovery.")
    fields: Fields = {
        "price": valuation.price,
        "expected_recovery": recovery,
        "method": solution.method,
        "claims": solution.claims,
        "warnings": warnings,
        "engine_version": ENGINE_VERSION,
        **_probability(solution),
        **valuation.fields,
    }
    if uncertainty := solution.uncertainty:
        fields["standard_error"] = uncertainty.error(valuation.price_weights)
        fields["spread_error_bp"] = uncertainty.spread_error_bp(valuation)
        fields.update(paths=uncertainty.paths, seed=uncertainty.seed)
    if not isinstance(contract, BondContract):
        if (guess := valuation.spread_bp) is not None:
            fields["quoted_spread_bp"] = FlatHazard(problem).quoted_spread_bp(valuation.price, guess)
        return fields
    fields |= street_fields(contract, valuation, problem.rates)
    fields["default_boundary"] = solution.default_boundary
    if contract.has_options:
        boundary, today = solution.call_boundary, request.valuation_date
        if boundary and today and request.maturity_date():
            boundary = [point.model_copy(update={"date": to_date(point.time, today)}) for point in boundary]
        fields.update(option_value=contract.face * solution.option_value, call_boundary=boundary)
        warnings += _factors_left_out(problem)
    return fields


def _probability(solution: Solution) -> Fields:
    return {
        "default_probability": min(max(solution.expectations.default_probability, 0.0), 1.0),
        "default_probability_error": solution.uncertainty and solution.uncertainty.error(_OF_PROBABILITY),
    }


def _factors_left_out(problem: Problem) -> Iterator[str]:
    if not (problem.hull_white.volatility or problem.defaults_today()):
        yield _NO_RATE_VOLATILITY
    hazard = problem.hazard if isinstance(problem, HazardProblem) else None
    if hazard and any(hazard.rates) and not hazard.lognormal.volatility:
        yield _NO_HAZARD_VOLATILITY


def _compare_with_quotes(
    results: list[Fields], issuer: IssuerModel, problems: Sequence[Problem], run: Run
) -> None:
    """Sets the hazard curve's price beside a fitted firm's, and warns where no quote holds the firm's."""
    assert issuer.fit is not None
    quotes = sorted(issuer.fit.objective.quotes, key=lambda quote: quote.problem.maturity)
    for fields, problem in zip(results, problems, strict=True):
        for side, sign, quote in (("before the first", -1, quotes[0]), ("after the last", 1, quotes[-1])):
            if sign * (problem.maturity - quote.problem.maturity) > SAME_TIME:
                fields["warnings"].append(
                    f"The instrument ends {side} quote, of {spelled(quote.tenor.maturity)}. There the price "
                    "rests on the firm and its covenant alone, so compare it with hazard_price."
                )
    if not isinstance(problems[0].rates, ForwardCurve):
        return
    try:
        curve = issuer.on_hazard_curve
        twins = [curve._replace(contract=each.contract, recovery=fixed_recovery(each)) for each in problems]
        pricer = run.prepare(twins)
        legs = legs_of(twins, pricer.solve({})) if formula_refusal(twins) else pricer.value({})
        for fields, price in zip(results, prices_of(legs, twins).values[0].tolist(), strict=True):
            fields["hazard_price"] = price
    except RequestError as error:
        for fields in results:
            fields["warnings"].append(f"There is no hazard_price. {error}.")
