"""Default on payment dates, against published values, formulas and a plain induction on a grid."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal, stats

import engine
from engine.analytics.resolve import resolve
from engine.solvers.choice import Run
from tests.cases import CASES, body, request
from tests.draws import Draws, by_formula

CASE = "wong-hodges-5y-70"


@pytest.mark.parametrize("case", [name for name in CASES if name.startswith("wong-hodges")])
def test_reference_case(case):
    result = engine.price(request(case))
    assert (result.method, result.warnings) == ("lattice", [])
    for field, (value, tolerance) in CASES[case]["expect"].items():
        assert getattr(result, field) == pytest.approx(value, abs=tolerance)


def test_geske():
    """QuantLib's compound option gives the equity, and so this debt."""
    bond = {"type": "bond", "maturity": 2, "coupon_rate": 0.1, "frequency": 1, "face": 80}
    firm = {"value": 100, "debt": 80, "volatility": 0.3}
    result = engine.price(request(CASE, instrument=bond, firm=firm, rates__rate=0.05))
    assert result.price == pytest.approx(79.37434, abs=5e-6)

    # On the boundary, the equity is a Black-Scholes call that is worth just the coupon.
    first, last = result.default_boundary
    assert (first.time, last.time, last.firm_value) == (1, 2, pytest.approx(88))
    d = (math.log(first.firm_value / 88) + 0.05) / 0.3 + 0.15
    equity = first.firm_value * stats.norm.cdf(d) - 88 * math.exp(-0.05) * stats.norm.cdf(d - 0.3)
    assert equity == pytest.approx(8, abs=1e-8)


@pytest.mark.parametrize("law", [None, "lognormal", "double_exponential", "empirical"])
def test_without_coupons_default_is_at_maturity(law):
    draws = Draws(7)
    for _ in range(15):
        terms = draws.body("coupon_dates", law)
        terms["instrument"]["coupon_rate"] = terms["covenant"]["tax_rate"] = 0
        expectations = Run().prepare([resolve(engine.PriceRequest(**terms))]).solve({})[0].expectations
        assert expectations == pytest.approx(
            by_formula(terms | {"covenant": {"type": "at_maturity"}}), abs=1e-10
        )


def price_on_a_grid(terms):
    """Backward induction with cell probabilities, for lognormal jumps."""
    problem = resolve(engine.PriceRequest(**terms))
    step, tax, jumps, log_discount = (
        4e-4,
        terms["covenant"]["tax_rate"],
        problem.process.periods[0].jumps,
        problem.process.rates.log_discount,
    )
    moves = step * np.arange(-20_000, 20_001)
    x = problem.process.start + moves
    recovery = np.array([problem.recovery.at(point) for point in x])
    whole = held = np.zeros_like(x)
    periods = zip(pairwise([0, *problem.flows.times]), problem.flows.amounts, strict=True)
    for (start, end), payment in reversed(list(periods)):
        surplus = np.exp(x) - payment - whole
        defaults = np.clip(0.5 - surplus / np.maximum(np.gradient(surplus), 1e-12), 0, 1) * (x > -6) + (
            x <= -6
        )
        received = payment - tax * (payment - (end == problem.maturity))
        wait = (
            log_discount(problem.maturity) - log_discount(end)
            if terms["recovery"]["paid"] == "at_maturity"
            else 0
        )
        whole = defaults * (np.exp(x) + tax * np.maximum(1 - np.exp(x), 0)) + (1 - defaults) * (
            whole + received
        )
        held = defaults * math.exp(wait) * (recovery + tax * np.maximum(1 - recovery, 0)) + (1 - defaults) * (
            held + received
        )

        length, growth = end - start, log_discount(start) - log_discount(end)
        counts = np.arange(9)[:, np.newaxis]
        mean = problem.process.periods[0].drift * length + growth + counts * jumps.mean
        deviation = np.sqrt(
            problem.process.periods[0].volatility ** 2 * length + counts * jumps.volatility**2
        )
        chances = stats.poisson.pmf(counts, jumps.intensity * length)
        kernel = np.sum(chances * step * stats.norm.pdf(moves[10_000:-10_000], mean, deviation), axis=0)
        whole, held = (
            math.exp(-growth) * signal.correlate(np.pad(values, 10_000, "edge"), kernel, "valid", "fft")
            for values in (whole, held)
        )
    return 100 * held[20_000]


@pytest.mark.parametrize(
    "changes",
    [
        {"recovery": {"fixed": 0.4, "paid": "at_default"}},
        {"recovery": {"fixed": -0.7, "proportional": 1.6, "paid": "at_maturity"}, "covenant__tax_rate": 0.3},
        {"recovery": {"fixed": -0.7, "proportional": 1, "paid": "at_default", "floor_at_zero": False}},
        {"instrument__maturity": 3.004, "firm__value": 73, "instrument__coupon_rate": 0.15},
        {"instrument__maturity": "2029-03-31", "valuation_date": "2026-02-11", "firm__payout": -0.02},
        {
            "rates": {
                "type": "zero_curve",
                "points": [{"maturity": 1.2, "rate": -0.02}, {"maturity": 4, "rate": 0.06}],
            }
        },
    ],
)
def test_matches_induction_on_a_grid(changes):
    terms = body("wong-hodges-5y-70-taxed", **{"recovery__paid": "at_default"} | changes)
    assert engine.price(engine.PriceRequest(**terms)).price == pytest.approx(price_on_a_grid(terms), abs=2e-4)


def test_a_firm_without_volatility_is_handed_over_on_the_first_date():
    """It pays out so much that it could never repay, so no shareholder funds the first coupon."""
    firm = {"value": 100, "debt": 100, "volatility": 1e-8, "payout": 0.2}
    result = engine.price(request(CASE, firm=firm, instrument__coupon_rate=0.3))
    assert result.price == pytest.approx(100 * math.exp(-0.1), abs=1e-3)


def test_a_firm_without_volatility_defaults_below_all_that_it_owes():
    """Short series ripple about the boundary, and spread round the circle if it leaves no margin."""
    firm = {"value": 100, "debt": 70, "volatility": 1e-8}
    changes = {"instrument__maturity": 2, "instrument__coupon_rate": 0.1, "covenant__tax_rate": 0.9}
    result = engine.price(request(CASE, firm=firm, rates__rate=0, **changes))
    assert result.price == pytest.approx(102, abs=1e-3)
    assert result.default_boundary[0].firm_value == pytest.approx(70 * (0.05 + 3 * 0.005 + 1), abs=0.007)


def test_in_the_real_world_shareholders_keep_their_boundary():
    bond = {"type": "bond", "maturity": 2, "coupon_rate": 0.1, "frequency": 1}
    firm = {"value": 100, "debt": 80, "volatility": 0.3, "expected_return": 0.2}
    result = engine.price(request(CASE, instrument=bond, firm=firm))
    distances = [math.log(100 / at.firm_value) + (0.2 - 0.045) * at.time for at in result.default_boundary]
    survival = stats.multivariate_normal.cdf(distances, cov=0.09 * np.array([[1, 1], [1, 2]]))
    assert result.real_world_default_probability == pytest.approx(1 - survival, abs=1e-6)


def test_frequent_small_jumps_are_a_diffusion():
    jumps = {"type": "empirical", "intensity": 1000, "sizes": [-0.005, 0.005]}
    jumpy = engine.price(request(CASE, firm__jumps=jumps))
    smooth = engine.price(request(CASE, firm__jumps=None, firm__volatility=math.sqrt(0.04 + 0.025)))
    assert jumpy.price == pytest.approx(smooth.price, abs=1e-3)


def test_a_century_of_monthly_coupons_reports_progress():
    seen = []
    century = request(CASE, instrument__maturity=100, instrument__frequency=12, firm__jumps=None)
    assert len(engine.price(century, progress=seen.append).default_boundary) == 1200
    assert len(seen) >= 1200
    assert seen == sorted(seen)
    assert seen[-1] == 1


def test_a_boundary_lost_in_rounding_is_refused():
    with pytest.raises(engine.RequestError, match=r"instrument\.coupon_rate"):
        engine.price(request(CASE, instrument__coupon_rate=1e-14, firm__payout=0))


def sinking_bond(redemptions, **parts):
    return engine.PriceRequest(
        instrument={"type": "bond", "maturity": 2, "frequency": 1, "redemptions": redemptions} | parts,
        firm={"value": 110, "debt": 100, "volatility": 0.3},
        covenant={"type": "coupon_dates"},
        recovery={"proportional": 1},
        rates={"type": "flat", "rate": 0.05},
    )


def test_a_sinking_bond_is_the_firm_less_a_compound_option():
    """The equity is a call, struck at the first half of the debt, on a call that is struck at the second."""
    values = 110 * np.exp(0.05 - 0.045 + 0.3 * (draws := np.linspace(-9, 9, 200_001)))
    d = (np.log(values / 50) + 0.05) / 0.3 + 0.15
    later = values * stats.norm.cdf(d) - 50 * math.exp(-0.05) * stats.norm.cdf(d - 0.3)
    equity = math.exp(-0.05) * np.trapezoid(np.maximum(later - 50, 0) * stats.norm.pdf(draws), draws)
    result = engine.price(sinking_bond([{"date": 1, "fraction": 0.5}]))
    assert result.price == pytest.approx(110 - equity, abs=1e-6)


def test_a_past_redemption_scales_the_price_and_leaves_the_firms_debt():
    whole, part = (
        engine.price(sinking_bond(redemptions, coupon_rate=0.08))
        for redemptions in (None, [{"date": -1, "fraction": 0.6}])
    )
    assert part.price == pytest.approx(0.4 * whole.price, rel=1e-9)
    assert part.default_probability == pytest.approx(whole.default_probability, rel=1e-9)
