"""Each rule that shortens or completes a time step, on a request whose price would be wrong without it."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import engine
from tests.cases import body, request
from tests.engine.simulation import small_steps
from tests.simulated import VASICEK, assert_agrees, simulated


def assert_near_small_steps(parts, field, error_field, paths, steps_a_year):
    result = simulated("merton", paths, **parts)
    expected, error = small_steps.simulate(body("merton", **parts), paths, steps_a_year)[field]
    allowed = 4 * math.hypot(error, getattr(result, error_field))
    assert getattr(result, field) == pytest.approx(expected, abs=allowed)


def test_a_rate_that_reverts_fast_takes_short_steps():
    """Without volatility the rate is a known curve."""
    rates = VASICEK | {"rate": 0.8, "speed": 30, "mean": 0, "volatility": 0}
    times = np.geomspace(0.002, 0.35, 40)
    points = [{"maturity": t, "rate": -0.8 * math.expm1(-30 * t) / (30 * t)} for t in times.tolist()]
    changes = {"firm__volatility": 0.1, "firm__debt": 98, "instrument__maturity": 0.35}
    exact = engine.price(request("black-cox", rates={"type": "zero_curve", "points": points}, **changes))
    assert_agrees(simulated("black-cox", 30_000, rates=rates, **changes), exact)


def test_a_factor_that_reverts_fast_takes_short_steps():
    """A firm sure to default with no recovery forgoes its face at the simulated discount."""
    factor = {"start": 0.3, "regimes": [{"speed": 40, "mean": 0.02, "volatility": 0.1}] * 2}
    rates = {"type": "regime_switching_cir", "switch_rates": [0.5, 0.5], "factors": [factor]}
    changes = {"firm__debt": 1e6, "recovery": {"fixed": 0}, "instrument__maturity": 0.25}
    result = simulated("merton", 20_000, rates=rates, **changes)
    assert result.price == pytest.approx(0, abs=4 * result.standard_error)


def test_debt_that_reverts_fast_takes_short_steps():
    """The logarithm of V / D is an Ornstein-Uhlenbeck process, and is tested once."""
    covenant = {"type": "stationary_leverage", "speed": 12, "buffer": 0.05, "checks_per_year": 2}
    result = simulated(
        "merton",
        50_000,
        firm={"value": 100, "debt": 90, "volatility": 0.2},
        covenant=covenant,
        rates__rate=0.02,
        instrument__maturity=0.5,
    )
    mean = 0.05 + (math.log(100 / 90) - 0.05) * math.exp(-6)
    exact = norm.cdf(-mean / (0.2 * math.sqrt(-math.expm1(-12) / 24)))
    assert result.default_probability == pytest.approx(exact, abs=4 * result.default_probability_error)


@pytest.mark.parametrize("volatility", [0.005, 1e-5])
def test_a_firm_that_is_calm_beside_its_rate_takes_short_steps_but_not_too_many(volatility):
    parts = {
        "instrument": {"type": "bond", "maturity": 1 / 3, "coupon_rate": 0, "frequency": 3},
        "firm": {"value": 100, "debt": 99.9, "volatility": volatility, "payout": 0},
        "covenant": {"type": "first_passage"},
        "recovery": {"fixed": 0.4, "proportional": 0},
        "rates": VASICEK | {"volatility": 0.15, "correlation": 1},
    }
    assert_near_small_steps(parts, "default_probability", "default_probability_error", 40_000, 600)


def test_a_firm_that_does_not_earn_the_rate_is_not_moved_by_it():
    """In the real world only the debt feels the rate, and this debt never moves."""
    firm = {"value": 100, "debt": 90, "volatility": 0.1, "expected_return": 0.005}
    covenant = {"type": "stationary_leverage", "speed": 0, "buffer": 0, "checks_per_year": 1}
    changes = {"firm": firm, "covenant": covenant, "rates": VASICEK | {"volatility": 0.1}}
    result = simulated("merton", 20_000, instrument__maturity=1, **changes)
    exact, allowed = norm.cdf(math.log(0.9) / 0.1), 4 * result.real_world_default_probability_error
    assert result.real_world_default_probability == pytest.approx(exact, abs=allowed)


def test_the_integral_of_a_rate_has_all_its_variance_within_a_month():
    """Only the rate moves this firm. One step, or steps without their residual, make its tail too thin."""
    changes = {
        "firm": {"value": 100, "debt": 98.5, "volatility": 1e-4},
        "rates": VASICEK | {"rate": 0, "mean": 0, "volatility": 0.5, "correlation": 0},
        "instrument__maturity": 1 / 12,
    }
    exact = engine.price_closed_form(request("merton", **changes))
    assert_agrees(simulated("merton", 2_000_000, **changes), exact, ["default_probability"])


@pytest.mark.parametrize("checks_per_year", [None, 12])
def test_coupons_are_lost_at_the_rates_of_their_own_paths(checks_per_year):
    """The firm defaults when rates fall, and so when its coupons are worth most."""
    parts = {
        "instrument": {"type": "bond", "maturity": 3, "coupon_rate": 1, "frequency": 4},
        "firm": {"value": 100, "debt": 85, "volatility": 0.15, "payout": 0.05},
        "covenant": {"type": "first_passage", "checks_per_year": checks_per_year},
        "recovery": {"fixed": 0.9, "proportional": 0},
        "rates": VASICEK | {"volatility": 0.1, "correlation": 0.9},
    }
    assert_near_small_steps(parts, "price", "standard_error", 40_000, 24)


def test_a_change_of_intensity_draws_the_next_jump_afresh():
    jumps = {"type": "lognormal", "intensity": 2, "mean": -0.1, "volatility": 0.2}
    periods = [{"maturity": 2, "intensity": 0.01}, {"maturity": 5, "intensity": 2}]
    changes = {"firm__jumps": jumps, "firm__term_structure": periods}
    assert_agrees(simulated("merton", 20_000, **changes), engine.price(request("merton", **changes)))


def test_a_cure_period_too_short_for_the_clock_is_first_passage():
    """A deadline that rounds to the present would leave a path stepping on the spot for ever."""
    exact = engine.price_closed_form(request("chang-lee-no-caution"))
    assert_agrees(simulated("chang-lee-15-days", 20_000, covenant__caution_time=1e-20), exact)
