"""Firms that each need one rule of the mesh, the time steps or the error. Without it, their test fails."""

import numpy as np
import pytest

import engine
from engine.analytics.resolve import resolve
from engine.model.parameters import Parameter
from engine.solvers.grid import GRID, pricer
from engine.solvers.grid.operators import Elements, Space, StretchTable
from engine.solvers.grid.steps import RESOLUTIONS, firm_of
from tests.cases import request
from tests.draws import by_formula
from tests.engine.grid.drawn import LATTICE, covenant_body


def bond(value, volatility, drift, maturity, coupon=0.0, paid="at_default"):
    return {
        "instrument": {"type": "bond", "maturity": maturity, "coupon_rate": coupon},
        "firm": {"value": value, "debt": 100, "volatility": volatility, "log_drift": drift},
        "covenant": {"type": "first_passage"},
        "recovery": {"fixed": 0.4, "paid": paid},
        "rates": {"type": "flat", "rate": 0.05},
    }


def cds(value, volatilities, maturity, rate):
    periods = [
        {"maturity": end, "volatility": each} for end, each in zip((0.5, 1, 3, 5), volatilities, strict=True)
    ]
    return {
        "instrument": {"type": "cds", "maturity": maturity},
        "firm": {"value": value, "debt": 100, "volatility": 0.2, "term_structure": periods},
        "covenant": {"type": "parisian", "caution_time": 0.08},
        "recovery": {"fixed": 0.4},
        "rates": {"type": "flat", "rate": rate},
    }


def plain_cds(*terms):
    return cds(*terms) | {"covenant": {"type": "first_passage"}}


def fitted(debt, maturity, volatilities, percents):
    """A bond of a firm whose volatility changes at the maturities of quoted CDS, on a zero curve."""
    periods = zip((0.74, 1.24, 2.24, 3.24, 5.24, 7.24, 10.24), volatilities, strict=True)
    points = zip((0.25, 0.5, 1, 2, 3, 5, 7, 10), percents, strict=True)
    structure = [{"maturity": end, "volatility": each} for end, each in periods]
    return {
        "instrument": {"type": "bond", "maturity": maturity, "coupon_rate": 0.06},
        "firm": {"value": 100, "debt": debt, "volatility": 0.2, "term_structure": structure},
        "covenant": {"type": "first_passage", "rolling_debt": True},
        "recovery": {"fixed": 0.4},
        "rates": {
            "type": "zero_curve",
            "points": [{"maturity": at, "rate": each / 100} for at, each in points],
        },
    }


def solved(terms):
    """The expectations, and the error of each."""
    (solution,) = GRID.prepare([resolve(engine.PriceRequest(**terms))], 1).solve({})
    return np.array(solution.expectations), np.linalg.norm(solution.uncertainty.sources, axis=0)


BLACK_COX = {
    "narrow elements along a front": bond(125, 0.014, -0.21, 11),
    "short steps while a front passes": bond(152, 0.027, -0.073, 5.1),
    "more nodes for a banded march": bond(109, 0.0041, -0.11, 2.3, 0.08),
    "the error of payments inside a step": bond(107.6, 0.0039, -0.028, 11, 0.08),
    "resolutions that agree at maturity by chance": bond(116, 0.4, -0.061, 3.7, paid="at_maturity"),
}
WITHOUT_FORMULA = {
    "panels that shrink before a change of dynamics": covenant_body(2312),
    "and further where volatility falls": cds(230, (0.53, 0.016, 0.024, 0.13), 11, 0.04),
    "short steps after a calm period": cds(103.1, (0.026, 0.36, 0.013, 0.15), 3.5, 0),
    "edges one jump from the barrier": covenant_body(2118),
    "elements that resolve the first coupon": covenant_body(2440),
}
HIDDEN_FROM_BOTH_RESOLUTIONS = {
    "panels that shrink after a rise in volatility": cds(176, (0.1, 0.66, 0.09, 0.8), 3.5, 0),
    "short steps after a large change of drift": plain_cds(146, (0.17, 0.47, 0.09, 0.76), 1.3, 0.04),
    "which stay short through a small change": fitted(
        46.2,
        9.61,
        (0.082, 0.51, 0.156, 0.172, 0.5, 0.11, 0.62),
        (3.14, 4.84, 4.15, 3.4, 4.39, 4.25, 4.18, 4.1),
    ),
    "short steps while a higher volatility spreads the firm": fitted(
        61.29,
        6.927,
        (0.19, 0.4047, 0.92, 0.206, 0.0995, 0.197, 0.2),
        (4.76, 3.78, 4.06, 4.7, 3.84, 3.6, 4.11, 3.97),
    ),
    "short steps after any change under a cure period": fitted(
        69.52,
        9.935,
        (0.0757, 0.0622, 0.1172, 0.4542, 0.0556, 0.448, 0.053),
        (4.83, 4.98, 3.59, 4.05, 3.45, 3.55, 4.12, 3.92),
    )
    | {"covenant": {"type": "parisian", "caution_time": 0.25}},
}
WITHOUT_REFINING = {
    "a step's end at the first cure period": covenant_body(2162),
    "a step's end where a recovery's kink passes the barrier": covenant_body(2478),
    "edges at a recovery's kinks": covenant_body(2183),
    "narrow elements for small jumps": covenant_body(2169),
    "narrow elements for a check just before maturity": covenant_body(2009),
    "narrow elements around a firm in breach": covenant_body(2033),
    "narrow elements for a calm period": plain_cds(175, (0.41, 0.02, 0.09, 0.34), 10, 0),
}


@pytest.mark.parametrize("name", BLACK_COX)
def test_the_formula_is_within_the_reported_error(name):
    found, errors = solved(BLACK_COX[name])
    assert (np.abs(found - by_formula(BLACK_COX[name])) <= errors).all()


@pytest.mark.parametrize("name", WITHOUT_FORMULA)
def test_a_finer_grid_is_within_the_reported_error(name, monkeypatch):
    found, errors = solved(WITHOUT_FORMULA[name])
    monkeypatch.setattr(
        pricer, "RESOLUTIONS", [each._replace(fineness=1.25 * each.fineness) for each in RESOLUTIONS[1:]]
    )
    finer, own_errors = solved(WITHOUT_FORMULA[name])
    assert (np.abs(found - finer) <= errors + own_errors).all()


@pytest.mark.parametrize("name", HIDDEN_FROM_BOTH_RESOLUTIONS)
def test_a_much_finer_grid_is_within_the_reported_error(name, monkeypatch):
    found, errors = solved(HIDDEN_FROM_BOTH_RESOLUTIONS[name])
    monkeypatch.setattr(pricer, "RESOLUTIONS", RESOLUTIONS[2:])
    assert (np.abs(found - solved(HIDDEN_FROM_BOTH_RESOLUTIONS[name])[0]) <= errors).all()


@pytest.mark.parametrize("name", WITHOUT_REFINING)
def test_the_first_two_resolutions_are_enough(name, monkeypatch):
    found, _ = solved(WITHOUT_REFINING[name])
    monkeypatch.setattr("engine.solvers.grid.refine.RESOLUTIONS", RESOLUTIONS[:2])
    assert (solved(WITHOUT_REFINING[name])[0] == found).all()


def test_steps_for_equal_periods_also_serve_unequal_ones(monkeypatch):
    problems = [resolve(engine.PriceRequest(**plain_cds(110, (0.25,) * 4, 4, 0.08)))]
    shifts = {Parameter("volatility", 1): 0.05, Parameter("volatility", 2): -0.05}
    prepared = GRID.prepare(problems, 1)
    prepared.solve({})
    found = prepared.value(shifts).values
    monkeypatch.setattr(pricer, "RESOLUTIONS", RESOLUTIONS[2:])
    assert found == pytest.approx(GRID.prepare(problems, 1).value(shifts).values, abs=2e-8)


def test_gamma_is_taken_on_one_mesh_that_stretches_with_the_firm():
    exact, found = (
        engine.risk(request("black-cox", method=each)).sensitivities.gamma for each in ({}, LATTICE)
    )
    assert found.price == pytest.approx(exact.price, rel=2e-7)


def test_no_mode_grows_where_drift_presses_on_the_upper_end():
    space = Space(Elements(np.array([0, 0.001, 0.01, 0.1, 0.5]), 8, None), 8)
    problem = resolve(engine.PriceRequest(**bond(110, 0.01, 0.3, 1)))
    (coefficients,) = StretchTable(problem.process, firm_of([problem])).coefficients({})
    generator = np.tensordot(coefficients, space.parts, 1)
    assert np.linalg.eigvals(generator).real.max() < 0.01


def test_refining_for_a_spread_does_not_end_in_a_refusal():
    """The firm cannot be cured, so it earns the rate until its cure period ends, and defaults."""
    terms = covenant_body(2313, wild=True)
    firm, recovery = terms["firm"], terms["recovery"]
    value = firm["value"] / firm["debt"] * np.exp(terms["rates"]["rate"] * terms["covenant"]["caution_time"])
    result = engine.price(engine.PriceRequest(**terms, method=LATTICE))
    assert result.expected_recovery == pytest.approx(
        recovery["fixed"] + recovery["proportional"] * value, abs=1e-6
    )
