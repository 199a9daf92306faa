"""Calls and puts under a volatility of rates, of the hazard rate, or both, and with notice."""

import math
from datetime import date

import pytest
import QuantLib as ql

import engine
from tests.engine.exercise.bonds import callable_body
from tests.engine.exercise.tree import tree_price

CURVE = [{"maturity": 0.5, "rate": 0.05}, {"maturity": 1, "rate": 0.04}, {"maturity": 30, "rate": 0.025}]
STILL = {"type": "zero_curve", "points": CURVE}
MOVING = STILL | {"volatility": 0.03, "mean_reversion": 0.2}
"""Far more than any market's, so that a short bond shows a fault."""
HAZARD = {"points": [{"maturity": 0.75, "rate": 0.04}, {"maturity": 2, "rate": 0.08}]}
LOGNORMAL = HAZARD | {"volatility": 0.8, "mean_reversion": 0.3}
FIRM = {"value": 100, "debt": 100 * math.exp(-0.4), "volatility": 0.25, "payout": 0.02}
FIRST_PASSAGE = {"firm": FIRM, "covenant": {"type": "first_passage", "rolling_debt": True}}
CURE = {"firm": FIRM, "covenant": {"type": "parisian", "caution_time": 0.25, "liquidation_ratio": math.exp(-0.2)}}
CHECKS = {"firm": FIRM, "covenant": {"type": "parisian", "caution_time": 0.5, "checks_per_year": 4}}

BERMUDAN = {"call_style": "bermudan"}
NOTICE = {"call_notice_days": 73}
PUT = {"puts": [{"date": 0.75, "price": 98}]}
SINKING = {"redemptions": [{"date": 1, "fraction": 0.4}], "coupon_steps": [{"date": 1, "coupon_rate": 0.11}]}
FLOATER = {"floating": {"margin": 0.05, "start": 0.5}, "calls": [{"date": 1, "price": 100}], **BERMUDAN}

CASES = {
    "rates, american": ({}, MOVING, {"hazard": HAZARD}, 6),
    "rates, american with notice": (NOTICE, MOVING, {"hazard": HAZARD}, 4),
    "rates, a put and a recovery at maturity": (
        PUT | BERMUDAN,
        MOVING,
        {"hazard": HAZARD, "recovery": {"fixed": 0.6, "paid": "at_maturity"}},
        6,
    ),
    "hazard, american and a put": (PUT, STILL, {"hazard": LOGNORMAL}, 6),
    "hazard, american with notice": (NOTICE, STILL, {"hazard": LOGNORMAL}, 4),
    "both, american and sinking": (SINKING, MOVING, {"hazard": LOGNORMAL}, 3),
    "both, notice and a put": (NOTICE | PUT | BERMUDAN, MOVING, {"hazard": LOGNORMAL}, 3),
    "both, floating": (FLOATER, MOVING, {"hazard": LOGNORMAL}, 3),
    "firm, american with notice": (NOTICE, STILL, FIRST_PASSAGE, 3),
    "firm and rates, american": ({}, MOVING, FIRST_PASSAGE, 2),
    "firm and rates, floating": (FLOATER, MOVING, FIRST_PASSAGE, 2),
    "cure, notice": (NOTICE | BERMUDAN, STILL, CURE, 3),
    "cure and rates": (PUT, MOVING, CURE, 2),
    "checks and rates, notice": (NOTICE | BERMUDAN, MOVING, CHECKS, 2),
}


def price(body):
    return engine.price(engine.PriceRequest(**body))


def body_of(terms, rates, issuer):
    calls = [{"date": 0.5, "price": 101}, {"date": 1.1, "price": 100}]
    calls[1]["date"] = 1.1 if "call_notice_days" in terms else 1.25
    bond = {"type": "bond", "maturity": 2, "coupon_rate": 0.09, "calls": calls}
    return {"instrument": bond | terms, "rates": rates, "recovery": {"fixed": 0.4}, **issuer}


@pytest.mark.parametrize("name", CASES)
def test_price_agrees_with_the_tree(name):
    *parts, fineness = CASES[name]
    result = price(body := body_of(*parts))
    assert abs(result.option_value) > 0.1
    assert result.price == pytest.approx(tree_price(body, fineness), abs=5e-3)
    assert result.standard_error < 5e-3
