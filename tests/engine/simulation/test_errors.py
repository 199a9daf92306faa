"""Reported errors are honest, and rare defaults are estimated or warned of."""

import numpy as np
import pytest
from scipy import stats

import engine
from tests.cases import request
from tests.simulated import ERROR_OF, REGIMES, VASICEK, assert_agrees, simulated

SEEDS = 150
SAFE = {"firm__debt": 22, "firm__volatility": 0.15}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("merton", {}),
        ("merton", {"recovery": {"fixed": 0.4}}),
        ("black-cox", {}),
        ("black-cox", SAFE),
        ("zhou-first-passage-0.25", {}),
        ("zhou-first-passage-0.25", {"instrument__maturity": 1 / 52}),
        ("chang-lee-15-days", {"instrument__maturity": 1 / 52}),
        ("ruf-scherer-middle-coupon", {}),
        ("ruf-scherer-middle", {"method": {"discounting": "taylor"}}),
        ("ruf-scherer-middle", {"method": {"target_error_bp": 1, "paths": None}}),
        ("ruf-scherer-middle-monthly", {}),
        ("cds-kou", {}),
        ("chang-lee-15-days", {}),
        ("chang-lee-126-days-liquidation", {}),
        ("vasicek-first-passage+0.5", {"instrument__maturity": 2}),
        ("black-cox", {"rates": REGIMES, "instrument__maturity": 0.5}),
        ("stationary-65-written-call", {"instrument__maturity": 1}),
    ],
)
def test_errors_match_the_scatter_over_seeds(name, changes):
    results = [simulated(name, 14_000, seed, **changes) for seed in range(SEEDS)]
    low, high = np.sqrt(stats.chi2.ppf([1e-5, 1 - 1e-5], SEEDS - 1) / (SEEDS - 1))
    for field in ERROR_OF.keys() & type(results[0]).model_fields:
        values, errors = (
            np.array([getattr(each, key) for each in results]) for key in (field, ERROR_OF[field])
        )
        assert low < values.std(ddof=1) / np.sqrt(np.mean(errors**2)) < high, field
        assert np.mean(abs(values - values.mean()) > 3 * errors) < 0.04, field


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("black-cox", SAFE),
        ("merton", {"firm__debt": 8}),
        ("ruf-scherer-middle", {"firm__debt": 22}),
        ("vasicek-at-maturity", {"instrument__maturity": 1 / 52}),
        ("zhou-theorem-2", {"instrument__maturity": 1 / 52}),
        ("chang-lee-no-caution", {"instrument__maturity": 1 / 52}),
    ],
)
def test_a_safe_name_or_a_short_bond_gets_a_usable_estimate(name, changes):
    exact, result = engine.price_closed_form(request(name, **changes)), simulated(name, 1_000_000, **changes)
    assert exact.default_probability < 5e-4
    assert result.default_probability_error < 0.05 * exact.default_probability
    assert_agrees(result, exact, ["default_probability", "credit_spread_bp"])
    assert len(result.warnings) == len(exact.warnings)


@pytest.mark.parametrize(
    ("name", "changes", "error_bp"),
    [
        pytest.param("merton", {}, 5e-5, id="the lattice, and the slack of the tilt"),
        pytest.param("chang-lee-15-days", {}, 0.139, id="conditioning on a touch, and folding the lattice"),
        pytest.param("black-cox", {"covenant__checks_per_year": 4}, 0.13, id="the bridge construction"),
    ],
)
def test_variance_is_reduced(name, changes, error_bp):
    errors = [simulated(name, 10**6, seed, **changes).spread_error_bp for seed in range(6)]
    assert np.mean(errors) < error_bp


def test_rare_jumps_are_not_hastened_where_default_is_likely_without_them():
    """The weights would only add noise."""
    rare = {"type": "lognormal", "intensity": 0.01, "mean": -0.1, "volatility": 0.2}
    without, with_jumps = (
        simulated("chang-lee-15-days", 20_000, firm__debt=130, firm__jumps=jumps, instrument__maturity=1)
        for jumps in (None, rare)
    )
    assert with_jumps.default_probability_error < 2 * without.default_probability_error


def test_hastened_jumps_leave_the_claims_unbiased():
    """Debt that never moves is worth its discounted face, if the weights of the paths average 1."""
    changes = {"instrument__maturity": 0.25, "covenant__speed": 0}
    claims = simulated("stationary-65-jumps", rates={"type": "flat", "rate": 0.04}, **changes).claims
    assert claims.risk_free_debt_value == pytest.approx(
        65 * np.exp(-0.01), abs=4 * claims.risk_free_debt_value_error
    )


def test_no_default_seen_is_not_a_confident_zero():
    result = simulated("stationary-15", 10_000, instrument__maturity=1 / 52)
    assert result.default_probability == 0
    assert min(result.standard_error, result.spread_error_bp, result.default_probability_error) > 0
    assert "under 0.0003" in result.warnings[0]


def test_few_defaults_seen_is_a_warning():
    assert "so it is rough" in simulated("stationary-15", 300).warnings[0]


def test_widely_scattered_discount_factors_are_a_warning():
    result = simulated("merton", 1000, rates=VASICEK | {"speed": 0}, instrument__maturity=20)
    assert any("may be understated" in warning for warning in result.warnings)


def test_a_call_under_regimes_is_said_to_be_approximate():
    result = simulated("stationary-65-written-call", 1000, rates=REGIMES, instrument__maturity=0.5)
    assert any("valued approximately" in warning for warning in result.warnings)


def test_rates_too_wild_to_simulate_are_refused():
    with pytest.raises(engine.RequestError, match=r"rates\.volatility"):
        simulated("vasicek-first-passage+0.5", instrument__maturity=100, rates__speed=0)


def test_rare_jumps_are_hastened_in_every_time_step():
    """Vasicek rates without volatility take steps, and have the transform of a flat rate."""
    changes = SAFE | {"firm__jumps__intensity": 0.002, "instrument__maturity": 1}
    flat = {"type": "flat", "rate": 0.08}
    exact = engine.price_closed_form(request("chang-lee-no-caution", rates=flat, **changes))
    rates = VASICEK | {"rate": 0.08, "volatility": 0}
    result = simulated("chang-lee-no-caution", rates=rates, **changes)
    assert result.default_probability_error < 0.03 * exact.default_probability < 3e-6
    assert_agrees(result, exact)


@pytest.mark.parametrize("instrument", ["bond", "cds"])
def test_a_spread_made_of_noise_is_a_warning(instrument):
    """The firm has defaulted and nothing is recovered, but the simulated rates leave a remainder."""
    changes = {"firm__value": 1, "instrument__type": instrument, "recovery": {"fixed": 0}}
    result = simulated("black-cox", 2000, rates=VASICEK, **changes)
    assert any("from zero, so any spread is rough" in warning for warning in result.warnings)
