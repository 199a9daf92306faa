"""Sensitivities against derivatives taken by hand, and simulated ones against the formulas."""

import math

import mpmath
import numpy as np
import pytest
from scipy.stats import norm

import engine
from tests.cases import request

REGIMES = [{"speed": 0.3, "mean": 0.04, "volatility": 0.05}, {"speed": 0.5, "mean": 0.02, "volatility": 0.08}]
RATES = [
    {"type": "flat", "rate": 0.04},
    {"type": "zero_curve", "points": [{"maturity": 3, "rate": 0.04}, {"maturity": 1, "rate": 0.02}]},
    {"type": "vasicek", "rate": 0.03, "speed": 0.2, "mean": 0.05, "volatility": 0.01, "correlation": 0.3},
    {
        "type": "regime_switching_cir",
        "factors": [{"start": 0, "regimes": REGIMES}],
        "switch_rates": [0.6, 1],
    },
]
COVENANTS = [
    {"type": "at_maturity"},
    {"type": "first_passage", "checks_per_year": 12},
    {"type": "parisian", "caution_time": 0.25, "liquidation_ratio": 0.8},
    {"type": "coupon_dates"},
    {"type": "stationary_leverage", "speed": 0.18, "buffer": 0.6, "rate_sensitivity": 2.8},
]


def sensitivities(name, **changes):
    return engine.risk(request(name, **changes)).sensitivities


def test_merton_has_the_greeks_of_a_written_put():
    found = sensitivities("merton")
    value, debt, spread, discount = 100, 80, 0.25 * math.sqrt(5), math.exp(-0.25)
    d1 = math.log(value / debt / discount) / spread + spread / 2
    shares = 100 * value / debt
    price = shares * norm.cdf(-d1) + 100 * discount * norm.cdf(d1 - spread)
    expected = {
        "delta": 0.01 * shares * norm.cdf(-d1),
        "gamma": -1e-4 * shares * norm.pdf(d1) / spread,
        "volatility": -0.01 * shares * norm.pdf(d1) * math.sqrt(5),
        "dv01": -1e-4 * 5 * 100 * discount * norm.cdf(d1 - spread),
        "recovery": discount * norm.cdf(spread - d1),
        "jump_to_default": 100 - price,
    }
    assert {name: each.price for name, each in found if each} == pytest.approx(expected, rel=1e-5)
    assert found.delta.spread_bp == pytest.approx(-1e4 / 5 * expected["delta"] / price, rel=1e-5)
    assert found.delta.standard_error is None


@pytest.mark.parametrize("value", [80.0001, 80.5, 100])
def test_delta_and_gamma_are_right_up_to_the_barrier(value):
    def price(log_value):
        x, drift, spread = log_value - mpmath.log(80), (0.04 - 0.25**2 / 2) * 5, 0.25 * mpmath.sqrt(5)
        mirror = mpmath.exp(-2 * drift * x / spread**2)
        alive = mpmath.ncdf((drift + x) / spread) - mirror * mpmath.ncdf((drift - x) / spread)
        return 100 * mpmath.exp(-0.25) * (0.4 + 0.6 * alive)

    terms = {"covenant__barrier_growth": 0, "recovery": {"fixed": 0.4, "paid": "at_maturity"}}
    found = sensitivities("black-cox", firm__value=value, **terms)
    _, slope, bend = map(float, mpmath.diffs(price, mpmath.log(value), 2))
    assert found.delta.price == pytest.approx(0.01 * slope, rel=1e-5)
    assert found.gamma.price == pytest.approx(1e-4 * (bend - slope), rel=1e-4)
    assert found.barrier.price == pytest.approx(-0.01 * slope, rel=1e-4)


def test_the_lattice_with_one_payment_has_mertons_sensitivities():
    result = engine.risk(request("merton", covenant={"type": "coupon_dates"}))
    assert result.base.method == "lattice"
    exact = {name: each.price for name, each in sensitivities("merton") if each}
    assert {name: each.price for name, each in result.sensitivities if each} == pytest.approx(exact, rel=2e-3)


def test_a_defaulted_firm_moves_only_with_its_recovery():
    result = engine.risk(request("chang-lee-no-caution", firm__value=80, covenant__barrier_growth=0))
    found = result.sensitivities
    assert (found.delta.price, found.recovery.price) == pytest.approx((0.6, 1))
    assert (found.volatility.price, found.barrier.price, found.jump_to_default.price) == (0, 0, 0)
    assert found.caution_time is None
    assert any("caution_time" in warning for warning in result.warnings)


def test_a_recovery_of_zero_is_not_differenced_through_its_floor():
    result = engine.risk(request("merton", recovery={"fixed": 0}))
    expected = math.exp(-0.25) * result.base.default_probability
    assert result.sensitivities.recovery.price == pytest.approx(expected)


def test_the_first_jumps_cost_their_expected_loss():
    fatal = {"type": "empirical", "intensity": 0, "sizes": [-20]}
    changes = {"firm__debt": 1, "firm__log_drift": 0, "firm__jumps": fatal, "recovery": {"fixed": 0}}
    assert sensitivities("merton", **changes).jump_intensity.spread_bp == pytest.approx(100, rel=1e-5)


def test_a_swap_gains_its_protection_on_default():
    result = engine.risk(request("cds-kou"))
    assert result.sensitivities.jump_to_default.price == pytest.approx(60 - result.base.price)


@pytest.mark.parametrize("name", ["cds-kou", "black-cox", "kou-at-maturity"])
def test_simulated_sensitivities_match_the_formulas(name):
    exact = dict(sensitivities(name))
    for key, found in sensitivities(name, method={"type": "monte_carlo", "paths": 200_000}):
        assert (found is None) == (exact[key] is None)
        if found:
            assert found.price == pytest.approx(exact[key].price, abs=4 * found.standard_error), key
        if found and key != "jump_to_default":
            assert found.spread_bp == pytest.approx(exact[key].spread_bp, abs=4 * found.spread_error_bp), key
        if key in ("delta", "volatility"):
            assert found.standard_error < 0.02 * abs(found.price)


def test_standard_errors_match_the_scatter_over_seeds():
    runs = [dict(sensitivities("chang-lee-15-days", method={"paths": 4096, "seed": n})) for n in range(40)]
    for key in (key for key, found in runs[0].items() if found):
        scatter = np.std([run[key].price for run in runs], ddof=1)
        claimed = math.sqrt(np.mean([run[key].standard_error ** 2 for run in runs]))
        assert 0.65 < scatter / claimed < 1.35, key  # 40 runs know a scatter to 11%


@pytest.mark.parametrize(
    ("caution", "checks", "before", "after"),
    [(0, None, 0, 1 / 365), (0.25, None, 0.2, 0.3), (0.25, 12, 3 / 12, 4 / 12)],
)
def test_caution_time_is_the_change_over_a_day(caution, checks, before, after):
    def parisian(time, **method):
        terms = {"covenant__caution_time": time, "covenant__checks_per_year": checks}
        return request("chang-lee-15-days", recovery={"fixed": 0.2}, method=method, **terms)

    found = engine.risk(parisian(caution, paths=50_000)).sensitivities.caution_time
    early, late = (engine.price(parisian(time, paths=400_000, seed=1)) for time in (before, after))
    days = 365 * (after - before)
    error = math.hypot(found.standard_error, (early.standard_error or 0) / days, late.standard_error / days)
    assert found.price == pytest.approx((late.price - early.price) / days, abs=4 * error)
    assert found.price > 5 * error


@pytest.mark.parametrize("rates", RATES, ids=lambda rates: rates["type"])
@pytest.mark.parametrize("years", [1e-6, 5])
def test_dv01_of_a_safe_bond_is_its_duration(rates, years):
    safe = request("merton", instrument__maturity=years, rates=rates, firm__debt=1e-6, method__paths=4096)
    result = engine.risk(safe)
    slack = 0.03 if rates["type"] == "regime_switching_cir" else 1e-4
    assert result.sensitivities.dv01.price == pytest.approx(-1e-4 * years * result.base.price, rel=slack)


@pytest.mark.parametrize(
    ("covenant", "rates"),
    [(each, rates) for each in COVENANTS for rates in RATES[: 2 if each["type"] == "coupon_dates" else 4]],
    ids=lambda part: part["type"],
)
def test_every_model_has_its_sensitivities(covenant, rates):
    terms = {"instrument__maturity": 2, "recovery": {"fixed": 0.3}, "method__paths": 8192}
    found = sensitivities("chang-lee-15-days", covenant=covenant, rates=rates, **terms)
    assert found.delta.price > 0 > found.delta.spread_bp
    assert found.volatility.price < 0 < found.recovery.price
    assert (found.caution_time is None) == (covenant["type"] != "parisian")
    if covenant["type"] in ("at_maturity", "coupon_dates"):
        assert found.barrier is None
    else:
        assert found.barrier.price < 0


@pytest.mark.parametrize("name", ["merton", "chang-lee-15-days"])
def test_progress_can_stop_a_run(name):
    def cancel(_fraction):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        engine.risk(request(name), progress=cancel)


def test_a_bump_that_changes_no_default_is_not_a_confident_zero():
    terms = request("stationary-15", instrument__maturity=1 / 52, method={"paths": 1000})
    found = engine.risk(terms).sensitivities
    for each in (found.delta, found.gamma, found.volatility, found.barrier):
        assert each.price == 0
        assert each.standard_error > 0.01


@pytest.mark.parametrize(("caution", "tolerance"), [(0.4986, 1e-4), (0.5, 1e-4), (0.5005, 1e-2)])
def test_a_day_of_caution_time_beside_a_coupon_of_a_firm_in_breach(caution, tolerance):
    """Many firms default as the caution time ends, so the price jumps when that passes a coupon."""

    def in_breach(time):
        return engine.PriceRequest(
            instrument={"type": "bond", "maturity": 2, "coupon_rate": 0.08},
            firm={"value": 90, "debt": 100, "volatility": 0.25},
            covenant={"type": "parisian", "caution_time": time},
            recovery={"fixed": 0.4},
            rates=RATES[0],
        )

    before, after = (engine.price(in_breach(time)).price for time in (caution, caution + 1 / 365))
    found = engine.risk(in_breach(caution)).sensitivities.caution_time
    assert found.price == pytest.approx(after - before, rel=tolerance)


def test_delta_stays_on_its_side_of_the_barrier_when_a_put_is_open_today():
    """The holder puts at par just above the barrier, and may not just below it."""
    result = engine.risk(
        engine.PriceRequest(
            instrument={"type": "bond", "maturity": 3, "puts": [{"date": 0, "price": 100}]},
            firm={"value": 100.2, "debt": 100, "volatility": 0.25},
            covenant={"type": "first_passage", "checks_per_year": 4},
            recovery={"fixed": 0.4},
            rates=RATES[0],
        )
    )
    assert result.base.price == pytest.approx(100)
    assert result.sensitivities.delta.price == pytest.approx(0, abs=1e-9)


def test_the_errors_of_a_spreads_delta_and_gamma_match_their_scatter_where_it_is_most_curved():
    swap = {"instrument__maturity": 20, "firm__value": 100, "firm__debt": 80}
    methods = ({"type": "monte_carlo", "paths": 2000, "seed": seed} for seed in range(40))
    runs = [engine.risk(request("cds-kou", **swap, method=each)).sensitivities for each in methods]
    for found in ([run.delta for run in runs], [run.gamma for run in runs]):
        scatter = np.std([each.spread_bp for each in found], ddof=1)
        assert 0.65 < scatter / np.mean([each.spread_error_bp for each in found]) < 1.35
