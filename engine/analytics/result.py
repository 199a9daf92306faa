"""Turns solutions into the figures that a bond or a swap is quoted in."""

import time
from collections.abc import Sequence
from typing import Any

from engine.analytics import isda
from engine.analytics.basis import find_basis, option_adjusted
from engine.analytics.issuer import IssuerModel
from engine.analytics.legs import priced_legs
from engine.analytics.market import market_price
from engine.analytics.real_world import real_world_fields
from engine.analytics.units import unit_warnings
from engine.contracts.bond import BondContract
from engine.contracts.expectations import BP, Weights
from engine.contracts.swap import SwapContract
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
_NO_BASIS = (
    "There is no basis_bp: no plausible shift in discounting brings the model to market_price. That is usual "
    "for a bond that is in default, is about to mature, or can be called or put today."
)
_NO_RATE_VOLATILITY = (
    "rates.volatility is 0, so option_value leaves out that interest rates move. For a safe issuer that is "
    "most of a call's value. Give a volatility such as 0.01, which is 100 bp a year."
)
_NO_HAZARD_VOLATILITY = (
    "hazard.volatility is 0, so option_value leaves out that the issuer's credit moves. For a risky issuer "
    "that is most of a call's value. Give a volatility such as 0.5."
)
_NO_METHOD = "method is not used: with no firm there is nothing to simulate, and one method serves each bond."


def as_result(fields: Fields) -> BondResult | CdsResult:
    return BondResult.model_validate(fields) if "clean_price" in fields else CdsResult.model_validate(fields)


def result_fields(
    issuer: IssuerModel,
    requests: Sequence[PriceRequest],
    problems: Sequence[Problem],
    solutions: Sequence[Solution],
    run: Run,
    started: float,
    pricer: Pricer | None = None,
) -> list[Fields]:
    """The fields of each request's result. `started` is the `time.perf_counter` at which pricing began.

    A pricer that is given has solved the one problem alone, and serves again for its basis.
    """
    results = list(map(_model_fields, requests, problems, solutions))
    for fields, request, problem in zip(results, requests, problems, strict=True):
        fields["warnings"][:0] = unit_warnings(request, is_fitted=issuer.fit is not None)
        if request.has_market_quote():
            _add_market(fields, request, problem, run, pricer)
    if (firm := issuer.request.firm) and firm.expected_return is not None:
        for fields, real in zip(results, real_world_fields(firm, problems, run.part(1.0, 1.0)), strict=True):
            fields.update(real)
    if firm and issuer.fit:
        _compare_with_quotes(results, issuer, problems, run.part(1.0, 1.0))
    for fields in results:
        fields["elapsed_ms"] = 1e3 * (time.perf_counter() - started)
    return results


def _model_fields(request: PriceRequest, problem: Problem, solution: Solution) -> Fields:
    expected, contract = solution.expectations, problem.contract
    valuation, probability = problem.value(expected), expected.default_probability
    warnings = [*contract.warnings, *solution.warnings]
    if problem.defaults_today():
        warnings.append("The firm is already in breach of its covenant, and is priced as defaulted today.")
    if valuation.spread_bp is None:
        warnings.append("The spread does not exist: the bond, or the swap's premium leg, is worth nothing.")
    recovery = None
    if isinstance(problem, HazardProblem):
        recovery = problem.recovery.at(0.0)
        warnings += [_NO_METHOD] * (problem.method.type == "monte_carlo" or problem.method.sizes_simulation())
    elif probability > _LEAST_PROBABILITY:
        recovery = expected.recovery / probability
    elif solution.method == "lattice" and solution.uncertainty:
        # The grid serves requests that were once simulated, and clients read a number from those.
        recovery = problem.recovery.at(problem.rule.default_point())
        warnings.append("No default was found, so expected_recovery is that of a default at today's barrier.")
    else:
        warnings.append("The default probability is too small to compute, so there is no expected recovery.")
    fields: Fields = {
        "price": valuation.price,
        "default_probability": min(max(probability, 0.0), 1.0),
        "expected_recovery": recovery,
        "method": solution.method,
        "claims": solution.claims,
        "warnings": warnings,
        "engine_version": ENGINE_VERSION,
        **valuation.fields,
        **contract.quotes(valuation, problem.rates),
    }
    if uncertainty := solution.uncertainty:
        of_price, of_spread, of_probability = uncertainty.errors(
            valuation.price_weights, valuation.spread_weights, _OF_PROBABILITY
        )
        fields |= {
            "standard_error": of_price,
            "spread_error_bp": None if valuation.spread_bp is None else of_spread,
            "default_probability_error": of_probability,
            "paths": uncertainty.paths,
            "seed": uncertainty.seed,
        }
    if solution.default_boundary is not None:
        fields["default_boundary"] = solution.default_boundary
    if isinstance(contract, SwapContract):
        if valuation.spread_bp is not None:
            price = valuation.price / contract.notional
            fields["quoted_spread_bp"] = isda.quoted_spread_bp(problem, price, valuation.spread_bp)
    elif contract.has_options:
        boundary, today = solution.call_boundary, request.valuation_date
        if boundary and today and request.maturity_date():
            boundary = [point.model_copy(update={"date": to_date(point.time, today)}) for point in boundary]
        fields |= {"option_value": contract.face * solution.option_value, "call_boundary": boundary}
        warnings += _factors_left_out(problem)
    return fields


def _factors_left_out(problem: Problem) -> list[str]:
    warnings = [] if problem.hull_white.volatility or problem.defaults_today() else [_NO_RATE_VOLATILITY]
    if (
        isinstance(problem, HazardProblem)
        and any(problem.hazard.rates)
        and not problem.hazard.lognormal.volatility
    ):
        warnings.append(_NO_HAZARD_VOLATILITY)
    return warnings


def _add_market(
    fields: Fields, request: PriceRequest, problem: Problem, run: Run, pricer: Pricer | None
) -> None:
    bond = problem.contract
    assert isinstance(bond, BondContract)
    market = market_price(bond, problem.rates, request.market_price, request.market_yield)
    z_spread = bond.z_spread(market.value, problem.rates)
    fields["z_spread_bp"] = z_spread and BP * z_spread.spread
    fields["warnings"] += market.warnings
    price, error = fields["price"], fields.get("standard_error")
    if pricer is None and fields["method"] == "monte_carlo":
        price = None  # It was simulated beside others, and the search must keep to one set of paths.
    if basis := find_basis(problem, price, error, market.value, run, pricer):
        fields.update(basis_bp=basis.shift_bp, basis_error_bp=basis.error_bp)
    else:
        fields["warnings"].append(_NO_BASIS)
    adjusted = option_adjusted(problem, market, run.part(1.0, 1.0))
    fields["market"] = market.measures().model_copy(update=adjusted._asdict())


def _compare_with_quotes(
    results: list[Fields], issuer: IssuerModel, problems: Sequence[Problem], run: Run
) -> None:
    """Sets the hazard curve's price beside a fitted firm's, and warns where no quote holds the firm's."""
    assert issuer.fit is not None
    quotes = sorted(issuer.fit.objective.quotes, key=lambda quote: quote.problem.maturity)
    for fields, problem in zip(results, problems, strict=True):
        early, late = (
            quotes[0].problem.maturity - problem.maturity,
            problem.maturity - quotes[-1].problem.maturity,
        )
        if max(early, late) > SAME_TIME:
            side, quote = ("before the first", quotes[0]) if early > 0 else ("after the last", quotes[-1])
            fields["warnings"].append(
                f"The instrument ends {side} quote, of {spelled(quote.maturity)}. There the price rests on "
                "the firm and its covenant alone, so compare it with hazard_price."
            )
    try:
        if isinstance(curve := issuer.on_hazard_curve, RequestError):
            raise curve
        if curve is None:
            return
        twins = [
            curve._replace(contract=each.contract, recovery=isda.fixed_recovery(each)) for each in problems
        ]
        pricer = run.prepare(twins)
        legs = legs_of(twins, pricer.solve({})) if formula_refusal(twins) else pricer.value({})
        for fields, price in zip(results, priced_legs(legs, twins).values.tolist(), strict=True):
            fields["hazard_price"] = price
    except RequestError as error:
        for fields in results:
            fields["warnings"].append(f"There is no hazard_price. {error}.")
