"""Calls and puts against independent prices, and against limits whose values are known."""

import math
import random
from datetime import date

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

import engine
from benchmarks.callable import KINDS, option_value, ordinary
from engine.solvers.grid.backward import mesher
from tests.engine.exercise.bonds import CALLS, callable_body, priced

POINTS = {0.25: 0.053, 0.5: 0.052, 1: 0.05, 2: 0.044, 3: 0.041, 5: 0.04, 7: 0.0405, 10: 0.042}
PARISIAN_ON_A_CURVE = {
    "instrument": {"coupon_rate": 0.09},
    "firm": {
        "debt": 65,
        "volatility": 0.18,
        "payout": 0.01,
        "jumps": {"type": "lognormal", "intensity": 0.4, "mean": -0.15, "volatility": 0.2},
    },
    "covenant": {"type": "parisian", "caution_time": 0.25, "liquidation_ratio": 0.8, "rolling_debt": True},
    "recovery": {"fixed": 0.1, "proportional": 0.5},
    "rates": {"type": "zero_curve", "points": [{"maturity": t, "rate": r} for t, r in POINTS.items()]},
}
BERMUDAN = {
    "instrument": {"call_style": "bermudan"},
    "firm": {"jumps": None},
    "covenant": {"type": "first_passage"},
}
PUT = {"instrument": {"maturity": 7, "coupon_rate": 0.05, "calls": None, "puts": [{"date": 3, "price": 100}]}}
SAFE = {"debt": 1, "volatility": 0.1, "jumps": None}


# The values come from a separate program's extrapolated backward induction.
@pytest.mark.parametrize(
    ("changes", "price", "option_value", "default_probability"),
    [
        ({}, 94.400837, 1.66443, 0.33605997),
        (BERMUDAN, 100.271678, 2.82232, 0.23607523),
        (PARISIAN_ON_A_CURVE, 103.241451, 4.23214, 0.26274911),
        (PUT, 90.514504, -8.86296, 0.42429504),
    ],
)
def test_reference_prices(changes, price, option_value, default_probability):
    result = priced(**changes)
    assert result.method == "lattice"
    assert abs(result.price - price) <= result.standard_error <= 5e-3
    assert result.option_value == pytest.approx(option_value, abs=5e-3)
    assert result.default_probability == pytest.approx(default_probability, abs=3e-6)


@pytest.mark.parametrize(("right", "choose", "strike"), [("calls", min, 80), ("puts", max, 70)])
def test_one_right_on_a_zero_coupon_bond_is_an_integral_over_black_cox(right, choose, strike):
    rate, volatility, start = 0.04, 0.22, math.log(100 / 55)
    drift = rate - 0.02 - volatility**2 / 2

    def held(y):
        reflected = math.exp(-2 * drift * y / volatility**2)
        above, below = (norm.cdf(way * y + 3 * drift, scale=volatility * math.sqrt(3)) for way in (1, -1))
        return 100 * math.exp(-3 * rate) * (above - reflected * below)

    def density(y):
        touched = math.exp(-start * y / volatility**2)
        return norm.pdf(y, start + 2 * drift, volatility * math.sqrt(2)) * (1 - touched)

    boundary = brentq(lambda y: held(y) - strike, 0, 3)
    value = quad(lambda y: density(y) * choose(held(y), strike), 0, 4, points=[boundary])[0]
    rights = {"calls": None, right: [{"date": 2, "price": strike}]}
    style = {"call_style": "bermudan"} if right == "calls" else {}
    result = priced({"coupon_rate": 0, **rights, **style}, {"jumps": None}, recovery={"fixed": 0})
    assert abs(result.price - math.exp(-2 * rate) * value) <= result.standard_error <= 5e-3
    if right == "calls":
        (point,) = result.call_boundary
        assert point.firm_value == pytest.approx(55 * math.exp(boundary), rel=1e-3)
    else:
        assert result.call_boundary is None


def test_a_safe_issuer_calls_on_the_cheapest_date():
    def to_call(call):
        coupons = sum(4 * math.exp(-0.02 * half) for half in range(1, 2 * call["date"] + 1))
        return coupons + call["price"] * math.exp(-0.04 * call["date"])

    assert priced(firm=SAFE).price == pytest.approx(min(map(to_call, CALLS)), abs=1e-5)


def test_a_call_that_never_pays_changes_nothing():
    result = priced({"calls": [{"date": 1, "price": 150}]})
    assert result.option_value == 0
    assert result.price == pytest.approx(priced({"calls": None}).price, abs=1e-5)
    assert [point.time for point in result.call_boundary] == [half / 2 for half in range(2, 10)]
    assert all(point.firm_value is None for point in result.call_boundary)


def test_the_option_is_the_difference_from_the_straight_bond_whose_default_probability_stays():
    result, straight = (
        priced(**PARISIAN_ON_A_CURVE),
        priced(**PARISIAN_ON_A_CURVE | {"instrument": {"coupon_rate": 0.09, "calls": None}}),
    )
    assert result.price + result.option_value == pytest.approx(straight.price, abs=1e-10)
    assert result.default_probability == straight.default_probability
    assert (straight.option_value, straight.call_boundary) == (None, None)


def test_more_chances_to_call_are_worth_more():
    monthly = [{"date": 2 + month / 12, "price": CALLS[month // 12]["price"]} for month in range(36)]
    yearly, often = (priced({"calls": calls, "call_style": "bermudan"}) for calls in (CALLS, monthly))
    assert yearly.option_value < often.option_value < priced().option_value < often.option_value + 0.02


def test_a_dated_bond_is_called_today_above_its_boundary_and_not_below():
    bond = {"maturity": "2029-06-15", "face": 1000, "calls": [{"date": "2025-06-15", "price": 101}]}
    today, second, *_ = priced(bond, valuation_date="2026-03-23").call_boundary
    assert (today.time, today.date, second.date) == (0, date(2026, 3, 23), date(2026, 6, 15))
    above, below = (
        priced(bond, {"value": today.firm_value * factor}, valuation_date="2026-03-23")
        for factor in (1.02, 0.98)
    )
    assert above.clean_price == pytest.approx(1010, abs=1e-9)
    assert 1009 < below.clean_price < 1010 - 1e-3


def test_an_american_boundary_is_that_of_continuous_exercise():
    """Under a constant drift, a long bond is worth c/r + A · V^β above the barrier. Pasting that smoothly to
    the call price gives the boundary. Without the correction for its steps, the grid's is 1.7% lower."""
    rate, volatility, payout, coupon = 0.08, 0.2, 0.03, 0.14
    roots = np.roots([volatility**2 / 2, rate - payout - volatility**2 / 2, -rate])

    def slope(y):
        weights = np.linalg.solve([np.ones(2), np.exp(roots * y)], np.array([0.4, 1.0]) - coupon / rate)
        return (weights * roots * np.exp(roots * y)).sum()

    bond = {"maturity": 30, "coupon_rate": coupon, "frequency": 12, "calls": [{"date": 0, "price": 100}]}
    firm = {"volatility": volatility, "payout": payout, "jumps": None}
    boundary = priced(bond, firm, rates={"type": "flat", "rate": rate}).call_boundary
    assert boundary[24].firm_value == pytest.approx(55 * math.exp(brentq(slope, 0.05, 3)), rel=5e-3)


def test_the_boundary_of_rolling_debt_grows_with_it():
    covenant = {"type": "first_passage", "rolling_debt": True, "barrier_growth": 0.02}
    growing, level = priced(firm={"payout": 0}, covenant=covenant), priced()
    assert growing.price == pytest.approx(level.price, abs=1e-6)
    assert growing.call_boundary[0].firm_value == pytest.approx(
        level.call_boundary[0].firm_value * math.exp(0.02 * 2)
    )


@pytest.mark.parametrize(("value", "is_put"), [(56, True), (54, False)])
def test_nobody_exercises_below_the_barrier(value, is_put):
    bond = {"calls": None, "puts": [{"date": 0, "price": 95}]}
    result = priced(bond, {"value": value}, covenant={"type": "parisian", "caution_time": 0.5})
    assert result.price == pytest.approx(95) if is_put else result.option_value == 0


def test_a_firm_in_default_has_no_options_left():
    result = priced(firm={"value": 50})
    assert (result.price, result.option_value, result.call_boundary) == (pytest.approx(40), 0, None)


@pytest.mark.parametrize("gap", [1e-9, 3e-9, 1e-7, 1e-5])
@pytest.mark.parametrize("covenant", [{"type": "first_passage"}, {"type": "parisian", "caution_time": 0.25}])
def test_dates_that_nearly_coincide_price_as_if_they_did(covenant, gap):
    def price(gap):
        calls = [
            {"date": gap, "price": 103},
            {"date": 0.5 + gap, "price": 101},
            {"date": 1 - gap / 2 - 2e-9, "price": 101},
        ]
        return priced({"maturity": 1, "calls": calls}, {"debt": 40}, covenant=covenant).price

    assert price(gap) == pytest.approx(price(0.0), abs=2e-3)


@pytest.mark.parametrize(("kind", "count"), list(zip(KINDS, (8, 4, 4, 2, 2), strict=True)))
def test_the_reported_error_covers_the_true_one_on_drawn_bonds(kind, count):
    draw = random.Random(1)
    for _ in range(count):
        result = engine.price(engine.PriceRequest(**(body := ordinary(draw, kind))))
        finer = option_value(body, 2 if "and" in kind else 3)
        assert abs(result.option_value - finer) <= result.standard_error <= 5e-3, body


def test_a_price_that_misses_the_tolerance_says_so(monkeypatch):
    """Default pays far more than the call, so this needs a pass beyond the limit on size."""
    monkeypatch.setattr(mesher, "_MOST_PRODUCTS", 3e8)
    bond = {"maturity": 0.14, "coupon_rate": 0, "calls": [{"date": 0, "price": 77}]}
    covenant = {"type": "first_passage", "rolling_debt": True, "checks_per_year": 12}
    result = priced(bond, {"debt": 104, "volatility": 0.064}, covenant=covenant, recovery={"fixed": 1})
    assert result.standard_error > 5e-3
    assert (
        f"The value of the calls and puts may be off by {result.standard_error / 100:.0e} of face."
        in result.warnings
    )


def test_the_result_does_not_depend_on_threads():
    request = engine.PriceRequest(**callable_body())
    assert engine.price(request, threads=1).price == engine.price(request, threads=2).price
