"""Bonds that are hard for the induction. Each needs one of its rules to be accurate at the usual level."""

import pytest

import engine
from benchmarks.callable import option_value
from engine.analytics.resolve import resolve
from engine.model.parameters import Parameter
from engine.solvers.choice import Run
from engine.solvers.grid.backward import mesher
from tests.engine.exercise.bonds import callable_body

LOGNORMAL_JUMPS = {"type": "lognormal", "intensity": 0.4, "mean": -0.15, "volatility": 0.2}
PROPORTIONAL = {"fixed": 0.1, "proportional": 0.5}
CURVE = [{"maturity": t, "rate": r} for t, r in {0.25: 0.053, 0.5: 0.052, 1: 0.05, 2: 0.044}.items()]


def bond(maturity, coupon_rate, calls, puts=(), **terms):
    calls, puts = ([{"date": date, "price": price} for date, price in each] for each in (calls, puts))
    return {"maturity": maturity, "coupon_rate": coupon_rate, "calls": calls, "puts": puts, **terms}


def firm(debt, volatility, jumps=None):
    return {"debt": debt, "volatility": volatility, "jumps": jumps}


def flat(rate):
    return {"type": "flat", "rate": rate}


HARD = {
    "a call that is open today, near its boundary": (
        callable_body(
            bond(5.8875, 0.0866, [(0, 102.6), (3.427, 100)]),
            firm(55.7, 0.2025, LOGNORMAL_JUMPS) | {"payout": 0.0152},
            covenant={"type": "parisian", "caution_time": 0.25},
            recovery={"fixed": 0.5, "paid": "at_maturity"},
            rates=flat(0.0129),
        ),
        2e-3,
    ),
    "a put beside the barrier of an American call": (
        callable_body(
            bond(2.6863, 0.03, [(0.1251, 100.9), (0.8262, 100)], [(0.8262, 101.5)]),
            firm(79.4, 0.18),
            covenant={"type": "first_passage"},
            recovery=PROPORTIONAL,
            rates=flat(0.02),
        ),
        2e-4,
    ),
    "a put that comes soon": (
        callable_body(
            bond(0.53, 0.083, [(0.35, 100)], [(0.06, 98.7)], call_style="bermudan", call_notice_days=90),
            firm(84.2, 0.263),
            recovery=PROPORTIONAL,
            rates=flat(0.021),
        ),
        8e-4,
    ),
    "a debt above the barrier": (
        callable_body(
            bond(7.2, 0.0775, [(3.2, 103.9), (4.2, 101.9), (5.2, 100)]),
            firm(46.45, 0.1776) | {"payout": 0.03},
            covenant={"type": "first_passage", "barrier": 42},
            recovery=PROPORTIONAL,
            rates=flat(0.044),
        ),
        1e-4,
    ),
    "a call as the last breach could fall due": (
        callable_body(
            bond(5, 0.09, [(2, 102), (3, 100)]),
            firm(40, 0.35),
            covenant={"type": "parisian", "caution_time": 0.08, "rolling_debt": True},
            rates=flat(0.055),
        ),
        2e-4,
    ),
    "a call that costs less than a default at maturity": (
        callable_body(
            bond(1, 0, [(0.5, 90)]),
            firm(95, 0.22),
            covenant={"type": "first_passage", "barrier": 50},
            recovery={"fixed": 1},
        ),
        1e-4,
    ),
    "a call where the forward rate changes": (
        {
            "instrument": {"type": "bond"} | bond(1.05, 0.0805, [(0.26, 100)]),
            "rates": {"type": "zero_curve", "points": CURVE, "volatility": 0.005},
            "hazard": {"points": [{"maturity": 3, "rate": 0.06}], "volatility": 0.45},
            "recovery": {"fixed": 0.4},
        },
        2e-4,
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_the_usual_level_is_close_to_a_far_finer_one(name):
    body, points = HARD[name]
    assert option_value(body, 1) == pytest.approx(option_value(body, 3), abs=points)


def slopes(body, parameters):
    pricer = Run().prepare([resolve(engine.PriceRequest(**body))])
    pricer.solve({})
    return pricer, pricer.jacobian({}, parameters)[1].values


def test_parameters_that_do_not_fit_in_one_pass_get_the_same_derivatives(monkeypatch):
    parameters = [Parameter(name) for name in ("volatility", "payout", "forward_rate", "recovery")]
    _, together = slopes(callable_body(), parameters)
    monkeypatch.setattr(mesher, "_MOST_NUMBERS", 9e5)
    problem = resolve(engine.PriceRequest(**callable_body()))
    assert mesher.Mesher(problem).mesh(problem, mesher.LEVELS[1]).most_copies == 2
    assert slopes(callable_body(), parameters)[1] == pytest.approx(together, rel=1e-3)


@pytest.mark.parametrize("jumps", [{}, {"jumps": LOGNORMAL_JUMPS}], ids=["kou", "lognormal"])
def test_derivatives_that_rebuild_the_operator_agree_with_wide_differences(jumps):
    body = callable_body(firm=jumps, covenant={"type": "first_passage", "barrier": 45}, recovery=PROPORTIONAL)
    sizes = ("jumps.mean", "jumps.volatility") if jumps else ("jumps.up_probability", "jumps.down_rate")
    parameters = [Parameter(name) for name in ("barrier", "recovery", *sizes)]
    pricer, found = slopes(body, parameters)
    for parameter, own in zip(parameters, found, strict=True):
        up, down = (pricer.value({parameter: step}).values for step in (2e-3, -2e-3))
        assert own == pytest.approx((up - down) / 4e-3, rel=3e-3, abs=1e-5), parameter
