"""Turns a solution into the figures that a bond or a swap is quoted in."""

from typing import Any

from engine.contracts.bond import BondContract
from engine.contracts.expectations import Weights
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem
from engine.version import ENGINE_VERSION

_LEAST_PROBABILITY = 1e-290
"""Below this a float starts to lose digits, so a ratio of two such numbers means nothing."""
_OF_PROBABILITY = Weights(default_probability=1.0)


def result_fields(problem: FirmProblem, solution: Solution) -> dict[str, Any]:
    """The fields of a `BondResult` or a `CdsResult` that need no request and no clock."""
    expected = solution.expectations
    valuation, probability = problem.value(expected), expected.default_probability
    warnings = [*problem.contract.warnings, *solution.warnings]
    if problem.defaults_today():
        warnings.append("The firm is already in breach of its covenant, and is priced as defaulted today.")
    if valuation.spread_bp is None:
        warnings.append("The spread does not exist: the bond, or the swap's premium leg, is worth nothing.")
    recovery = None
    if probability > _LEAST_PROBABILITY:
        recovery = expected.recovery / probability
    elif solution.method == "lattice" and solution.uncertainty:
        # The grid serves requests that were once simulated, and clients read a number from those.
        recovery = problem.recovery.at(problem.rule.default_point())
        warnings.append("No default was found, so expected_recovery is that of a default at today's barrier.")
    else:
        warnings.append("The default probability is too small to compute, so there is no expected recovery.")
    fields = {
        "price": valuation.price,
        "default_probability": min(max(probability, 0.0), 1.0),
        "expected_recovery": recovery,
        "method": solution.method,
        "claims": solution.claims,
        "warnings": warnings,
        "engine_version": ENGINE_VERSION,
        **valuation.fields,
        **problem.contract.quotes(valuation, problem.process.rates),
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
        fields |= {"default_boundary": solution.default_boundary}
    if isinstance(bond := problem.contract, BondContract) and bond.has_options:
        fields |= {"option_value": bond.face * solution.option_value, "call_boundary": solution.call_boundary}
    return fields
