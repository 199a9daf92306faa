"""Derivatives from one march, against differences of prices that are each solved afresh."""

import numpy as np
import pytest

import engine
from engine.analytics.resolve import resolve
from engine.model.parameters import Parameter
from engine.solvers.differences import NARROW, Repricer
from engine.solvers.grid import GRID
from engine.solvers.interface import legs_of
from engine.solvers.problem import moved
from tests.cases import request
from tests.engine.grid.drawn import covenant_body
from tests.engine.grid.issuers import desk_issuer

FIRST_PASSAGE, CURE_PERIOD = {"type": "first_passage"}, {"type": "parisian", "caution_time": 30 / 365}


def afresh(problems):
    return [GRID.prepare([problem], 1).solve({})[0] for problem in problems]


def check(problems, parameters, shifts):
    pricer = GRID.prepare(problems, 1)
    pricer.solve(shifts)
    values, slopes = pricer.jacobian(shifts, parameters)
    base, differences = Repricer(problems, afresh, NARROW / 4).jacobian(shifts, parameters)
    assert values.values == pytest.approx(base.values, abs=1e-7)
    for parameter, found, expected in zip(parameters, slopes.values, differences.values, strict=True):
        assert found == pytest.approx(expected, abs=2e-5 * max(1.0, np.abs(expected).max())), parameter


@pytest.mark.parametrize("seed", range(24))
def test_drawn_requests(seed):
    problem = resolve(engine.PriceRequest(**covenant_body(seed)))
    periods, pieces = len(problem.process.periods), len(getattr(problem.rates, "knots", [0]))
    parameters = [Parameter(name) for name in ("value", "recovery", "payout", "discount_spread")]
    parameters += [Parameter("volatility", seed % periods), Parameter("forward_rate", seed % pieces)]
    if problem.process.jump_sizes:
        parameters.append(Parameter("intensity", seed // 2 % periods))
    check([problem], parameters, {})


@pytest.mark.parametrize("covenant", [FIRST_PASSAGE, CURE_PERIOD, CURE_PERIOD | {"checks_per_year": 26}])
def test_an_issuer_with_a_term_structure_after_a_scenario(covenant):
    shifts = {Parameter("volatility"): 0.05, Parameter("forward_rate"): -0.01, Parameter("recovery"): -0.1}
    parameters = [Parameter("volatility", 1), Parameter("volatility"), Parameter("forward_rate", 3)]
    check(desk_issuer(covenant)[2::5], [*parameters, Parameter("barrier"), Parameter("value")], shifts)


def test_a_floating_coupon_follows_the_curve():
    terms = covenant_body(3) | {"instrument": {"type": "bond", "maturity": 4.1, "floating": {"margin": 0.01}}}
    terms["rates"] = {
        "type": "zero_curve",
        "points": [{"maturity": 1, "rate": 0.03}, {"maturity": 5, "rate": 0.04}],
    }
    parameters = [Parameter("forward_rate", 1), Parameter("forward_rate"), Parameter("discount_spread")]
    check([resolve(engine.PriceRequest(**terms))], parameters, {Parameter("forward_rate", 0): 0.01})


@pytest.mark.parametrize("covenant", [FIRST_PASSAGE, CURE_PERIOD])
def test_values_follow_a_firm_far_from_the_one_that_was_prepared(covenant):
    problems = desk_issuer(covenant)[4:7]
    pricer = GRID.prepare(problems, 1)
    pricer.solve({})
    for name, shift in [
        ("volatility", 0.02),
        ("volatility", -0.16),
        ("volatility", 0.75),
        ("value", -0.5),
        ("value", -1),
    ]:
        there = moved(problems, {Parameter(name): shift})
        expected = legs_of(there, afresh(there)).values
        assert pricer.value({Parameter(name): shift}).values == pytest.approx(expected, abs=1e-7), (
            name,
            shift,
        )


def test_shifted_sizes_of_jumps_move_the_drift_and_its_tangents():
    problem = resolve(request("chang-lee-no-caution"))
    shifts = {Parameter("jumps.down_rate"): 0.7, Parameter("intensity"): 0.2}
    check([problem], [Parameter("intensity"), Parameter("jumps.up_rate"), Parameter("volatility")], shifts)
