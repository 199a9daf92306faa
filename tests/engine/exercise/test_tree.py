"""Calls and puts against a plain tree that shares no code with the grid."""

import math

import pytest

import engine
from tests.engine.exercise.tree import tree_price

DEBT = 100 * math.exp(-0.4)
CALLS = [{"date": 0.5, "price": 102}, {"date": 1.25, "price": 100}]
PUTS = [{"date": 0.75, "price": 98}]
JUMPS = {"type": "empirical", "intensity": 0.6, "sizes": [-0.3, 0.1]}
CURVE = {
    "type": "zero_curve",
    "points": [
        {"maturity": 0.5, "rate": 0.05},
        {"maturity": 1, "rate": 0.04},
        {"maturity": 3, "rate": 0.025},
    ],
}
VOLATILITIES = [{"maturity": 0.75, "volatility": 0.3}, {"maturity": 2, "volatility": 0.18}]
PARISIAN = {"type": "parisian", "caution_time": 1 / 16}
RANKED = {"proportional": 0.7, "seniority": {"ahead": 0.3, "share": 0.35}}

CASES = {
    "american": {},
    "bermudan": {"instrument": {"call_style": "bermudan"}, "firm": {"jumps": JUMPS}},
    "open today": {"instrument": {"calls": [{"date": 0, "price": 101}]}},
    "rising prices": {
        "instrument": {"coupon_rate": 0, "calls": [{"date": 0.5, "price": 90}, {"date": 1.25, "price": 96}]}
    },
    "put": {"instrument": {"calls": None, "puts": PUTS}, "firm": {"jumps": JUMPS}},
    "call and put": {"instrument": {"puts": PUTS}, "rates": CURVE},
    "put above the call": {"instrument": {"puts": [{"date": 0.75, "price": 103}]}},
    "low barrier": {"covenant": {"barrier": DEBT * math.exp(-0.2)}, "recovery": {"proportional": 0.5}},
    "rolling and growing": {
        "covenant": {"rolling_debt": True, "barrier_growth": 0.05},
        "firm": {"jumps": JUMPS, "term_structure": VOLATILITIES},
        "recovery": {"fixed": 0.4, "paid": "at_maturity"},
    },
    "ranked under a growing barrier": {
        "covenant": {"barrier_growth": 0.05},
        "firm": {"jumps": JUMPS},
        "recovery": RANKED,
    },
    "floating and sinking": {
        "instrument": {
            "floating": {"margin": 0.06, "start": 1},
            "redemptions": [{"date": 1, "fraction": 0.4}],
        },
        "rates": CURVE,
    },
    "recovery above the call": {
        "instrument": {"coupon_rate": 0.02, "calls": [{"date": 0.5, "price": 94}]},
        "recovery": {"fixed": 1},
    },
    "parisian": {
        "covenant": PARISIAN | {"rolling_debt": True},
        "firm": {"term_structure": VOLATILITIES},
        "rates": CURVE,
    },
    "parisian put with liquidation": {
        "instrument": {"puts": PUTS},
        "covenant": PARISIAN | {"liquidation_ratio": math.exp(-0.1)},
        "firm": {"jumps": JUMPS},
        "recovery": RANKED,
    },
    "in breach": {
        "instrument": {"calls": [{"date": 0, "price": 100}], "puts": [{"date": 0.25, "price": 95}]},
        "covenant": PARISIAN | {"caution_time": 1 / 8, "rolling_debt": True},
        "firm": {"value": DEBT * math.exp(-0.1)},
    },
    "called on the barrier": {
        "instrument": {"coupon_rate": 0.15, "calls": [{"date": 0.25, "price": 100}]},
        "covenant": PARISIAN | {"caution_time": 1 / 8, "rolling_debt": True},
        "firm": {"value": DEBT * math.exp(0.1)},
        "recovery": {"fixed": 0.95},
    },
    "checked quarterly": {"instrument": {"puts": PUTS}, "covenant": {"checks_per_year": 4}},
    "three failed checks": {
        "covenant": PARISIAN
        | {
            "caution_time": 3 / 16,
            "checks_per_year": 16,
            "liquidation_ratio": math.exp(-0.2),
            "rolling_debt": True,
        },
        "firm": {"jumps": JUMPS},
        "recovery": {"proportional": 0.5},
    },
    "checked and bermudan": {
        "instrument": {"call_style": "bermudan", "puts": [{"date": 0.875, "price": 97}]},
        "covenant": PARISIAN | {"caution_time": 0.5, "checks_per_year": 4},
        "rates": CURVE,
    },
}


def body_of(changes):
    body = {
        "instrument": {"type": "bond", "maturity": 2, "coupon_rate": 0.1, "calls": CALLS},
        "firm": {"value": 100, "debt": DEBT, "volatility": 0.25, "payout": 0.02},
        "covenant": {"type": "first_passage"},
    }
    merged = {name: part | changes.get(name, {}) for name, part in body.items()}
    return {
        "recovery": {"fixed": 0.4},
        "rates": {"type": "flat", "rate": 0.04},
        **changes,
        **{
            name: {key: value for key, value in part.items() if value is not None}
            for name, part in merged.items()
        },
    }


@pytest.mark.parametrize("name", CASES)
def test_price_agrees_with_the_tree(name):
    body = body_of(CASES[name])
    result = engine.price(engine.PriceRequest(**body))
    assert abs(result.option_value) > 0.1
    assert result.price == pytest.approx(tree_price(body), abs=5e-3)
    assert result.standard_error < 5e-3


def test_checks_so_frequent_that_they_are_the_steps():
    covenant = PARISIAN | {"caution_time": 4 / 128, "checks_per_year": 128, "rolling_debt": True}
    body = body_of({"instrument": {"maturity": 1, "calls": CALLS[:1]}, "covenant": covenant})
    assert engine.price(engine.PriceRequest(**body)).price == pytest.approx(tree_price(body, 8), abs=5e-3)
