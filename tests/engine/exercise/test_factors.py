"""Calls and puts under a volatility of rates, of the hazard rate, or both, and with notice."""

import math

import pytest

import engine
from benchmarks.callable import quantlib_price, ten_years
from engine.analytics.resolve import resolve
from engine.model.parameters import Parameter
from engine.solvers.choice import Run
from tests.engine.exercise.tree import tree_price

CURVE = [{"maturity": 0.5, "rate": 0.05}, {"maturity": 1, "rate": 0.04}, {"maturity": 30, "rate": 0.025}]
STILL = {"type": "zero_curve", "points": CURVE}
MOVING = STILL | {"volatility": 0.03, "mean_reversion": 0.2}
"""Far more than any market's, so that a short bond shows a fault."""
HAZARD = {"points": [{"maturity": 0.75, "rate": 0.04}, {"maturity": 2, "rate": 0.08}]}
LOGNORMAL = HAZARD | {"volatility": 0.8, "mean_reversion": 0.3}
FIRM = {"value": 100, "debt": 100 * math.exp(-0.4), "volatility": 0.25, "payout": 0.02}
PERIODS = [{"maturity": 0.75, "volatility": 0.3}, {"maturity": 2, "volatility": 0.2}]
JUMPS = {"type": "lognormal", "intensity": 0.3, "mean": -0.2, "volatility": 0.1}
FIRST_PASSAGE = {"firm": FIRM, "covenant": {"type": "first_passage", "rolling_debt": True}}
CURE = {
    "firm": FIRM,
    "covenant": {"type": "parisian", "caution_time": 0.25, "liquidation_ratio": math.exp(-0.2)},
}
CHECKS = {"firm": FIRM, "covenant": {"type": "parisian", "caution_time": 0.5, "checks_per_year": 4}}

BERMUDAN = {"call_style": "bermudan"}
NOTICE = {"call_notice_days": 73}
PUT = {"puts": [{"date": 0.75, "price": 98}]}
PUT_IN_NOTICE = {"puts": [{"date": 1, "price": 101}]}
SINKING = {"redemptions": [{"date": 1, "fraction": 0.4}], "coupon_steps": [{"date": 1, "coupon_rate": 0.11}]}
SHORT = {"maturity": 1, "coupon_rate": 0.14, "calls": [{"date": 0.25, "price": 100}]}
FLOATER = {"floating": {"margin": 0.05, "start": 0.5}, "calls": [{"date": 1, "price": 100}], **BERMUDAN}

CASES = {
    "rates, american": ({}, MOVING, {"hazard": HAZARD}, 6),
    "rates, american with notice": (NOTICE, MOVING, {"hazard": HAZARD}, 2),
    "rates, a put and a recovery at maturity": (
        PUT | BERMUDAN,
        MOVING,
        {"hazard": HAZARD, "recovery": {"fixed": 0.6, "paid": "at_maturity"}},
        6,
    ),
    "rates, a put within the notice": (NOTICE | PUT_IN_NOTICE, MOVING, {"hazard": HAZARD}, 2),
    "hazard, american and a put": (PUT, STILL, {"hazard": LOGNORMAL}, 6),
    "hazard, american with notice": (NOTICE, STILL, {"hazard": LOGNORMAL}, 3),
    "both, american and sinking": (SINKING, MOVING, {"hazard": LOGNORMAL}, 3),
    "both, notice and a put": (NOTICE | PUT_IN_NOTICE | BERMUDAN, MOVING, {"hazard": LOGNORMAL}, 3),
    "both, floating": (FLOATER, MOVING, {"hazard": LOGNORMAL}, 3),
    "firm, american with notice": (NOTICE, STILL, FIRST_PASSAGE, 3),
    "firm and rates, american": ({}, MOVING, FIRST_PASSAGE, 2),
    "firm and rates, floating": (FLOATER, MOVING, FIRST_PASSAGE, 2),
    "cure, notice": (NOTICE | BERMUDAN, STILL, CURE, 2),
    "cure and rates": (SHORT, MOVING, CURE | {"covenant": CURE["covenant"] | {"caution_time": 0.125}}, 2),
    "checks and rates, notice": (NOTICE | BERMUDAN, MOVING, CHECKS, 2),
}


def price(body):
    return engine.price(engine.PriceRequest(**body))


def body_of(terms, rates, issuer):
    """With notice, a coupon falls within that of the second call."""
    calls = [
        {"date": 0.5, "price": 101},
        {"date": 1.1 if "call_notice_days" in terms else 1.25, "price": 100},
    ]
    bond = {"type": "bond", "maturity": 2, "coupon_rate": 0.09, "calls": calls}
    return {"instrument": bond | terms, "rates": rates, "recovery": {"fixed": 0.4}, **issuer}


@pytest.mark.parametrize("name", CASES)
def test_price_agrees_with_the_tree(name):
    *parts, fineness = CASES[name]
    result = price(body := body_of(*parts))
    assert abs(result.option_value) > 0.1
    assert result.price == pytest.approx(tree_price(body, fineness), abs=5e-3)
    assert result.standard_error < 5e-3


def test_rates_alone_agree_with_quantlibs_tree():
    result = price(ten_years("bermudan") | {"hazard": {"points": [{"maturity": 10, "rate": 0}]}})
    assert result.price == pytest.approx(quantlib_price(1000), abs=2e-3)
    assert result.standard_error < 1e-3


@pytest.mark.parametrize("terms", [PUT, NOTICE | PUT_IN_NOTICE | BERMUDAN, FLOATER], ids=str)
@pytest.mark.parametrize(
    ("rates", "issuer", "vanishing"),
    [
        (STILL, FIRST_PASSAGE, "rates"),
        (STILL, {"hazard": LOGNORMAL}, "rates"),
        (STILL, {"hazard": HAZARD}, "rates"),
        (MOVING, {"hazard": HAZARD}, "hazard"),
    ],
    ids=["firm", "lognormal", "formula", "rates"],
)
def test_a_factor_that_all_but_stands_still_changes_nothing(terms, rates, issuer, vanishing):
    body = body_of(terms, rates, issuer)
    one, two = price(body), price(body | {vanishing: body[vanishing] | {"volatility": 1e-7}})
    assert two.price == pytest.approx(one.price, abs=two.standard_error)


@pytest.mark.parametrize("terms", [{}, FLOATER | {"call_style": "american"}], ids=["fixed", "floating"])
def test_a_bond_whose_options_are_worthless_does_not_move_with_either_factor(terms):
    straight = price(body_of(terms | {"calls": []}, STILL, {"hazard": HAZARD})).price
    for calls in ([], [{"date": 1, "price": 190}]):
        body = body_of(terms | {"calls": calls}, MOVING, {"hazard": LOGNORMAL})
        assert price(body).price == pytest.approx(straight, abs=1e-5 if calls else 1e-12)


def test_a_perpetual_is_priced_as_a_long_bond_is():
    calls = [{"date": "2031-03-23", "price": 100}]
    bond = {"type": "bond", "coupon_rate": 0.09, "calls": calls}
    body = {"valuation_date": "2026-03-23", "rates": MOVING | {"volatility": 0.01}, "hazard": HAZARD}
    perpetual, long = (
        price(body | {"instrument": bond | {"maturity": end}}) for end in ("perpetual", "2106-03-23")
    )
    assert perpetual.option_value > 1
    assert perpetual.price == pytest.approx(long.price, abs=5e-3)


@pytest.mark.parametrize(
    ("issuer", "names"),
    [
        ({"hazard": LOGNORMAL}, ["hazard_rate"]),
        (CURE | {"firm": FIRM | {"term_structure": PERIODS, "jumps": JUMPS}}, ["volatility", "intensity"]),
    ],
    ids=["hazard", "firm"],
)
def test_the_derivatives_that_one_pass_carries_are_those_of_separate_passes(issuer, names):
    pricer = Run().prepare([resolve(engine.PriceRequest(**body_of(NOTICE | PUT, MOVING, issuer)))])
    parameters = [Parameter(name, period) for name in (*names, "forward_rate") for period in (0, 1)]
    parameters += [Parameter("payout"), Parameter("discount_spread"), Parameter("recovery")]
    for parameter, slopes in zip(parameters, pricer.jacobian({}, parameters)[1].values, strict=True):
        up, down = (pricer.value({parameter: step}).values for step in (1e-5, -1e-5))
        assert slopes == pytest.approx((up - down) / 2e-5, rel=1e-3, abs=2e-5), parameter


@pytest.mark.parametrize("terms", [NOTICE, FLOATER], ids=["fixed", "floating"])
def test_the_effective_duration_is_that_of_prices_at_a_held_spread(terms):
    body = body_of(terms, MOVING, {"hazard": {"points": [{"maturity": 2, "rate": 0}]}})
    market = price(body | {"market_price": 100}).market
    # With no recovery, a hazard rate is a spread in discounting alone.
    body |= {"hazard": {"points": [{"maturity": 2, "rate": market.oas_bp / 1e4}]}, "recovery": {"fixed": 0}}
    down, held, up = (
        price(body | {"rates": MOVING | {"points": [each | {"rate": each["rate"] + move} for each in CURVE]}})
        for move in (-5e-4, 0, 5e-4)
    )
    assert held.price == pytest.approx(100, abs=1e-3)
    assert market.effective_duration == pytest.approx((down.price - up.price) / 0.1, rel=2e-3)


def test_a_call_within_a_floating_period_warns_of_how_its_coupon_is_taken():
    def warns(style):
        result = price(body_of(FLOATER | {"call_style": style}, MOVING, {"hazard": HAZARD}))
        return any("inside a floating period" in each for each in result.warnings)

    assert warns("american")
    assert not warns("bermudan")


def test_a_volatility_beyond_the_grid_is_refused_by_name():
    rates = STILL | {"volatility": 0.1, "mean_reversion": 0}
    with pytest.raises(engine.RequestError, match="leave them out") as refusal:
        price(body_of({"maturity": 100, **BERMUDAN}, rates, {"hazard": HAZARD}))
    assert refusal.value.field == "rates.volatility"
