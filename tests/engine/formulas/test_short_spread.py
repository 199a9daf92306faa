"""The limit is that of the spreads of ever shorter instruments."""

import math

import pytest

import engine
from engine.analytics.resolve import resolve
from engine.analytics.short_spread import short_spread_limit_bp
from tests.cases import request

LOGNORMAL = {"type": "lognormal", "intensity": 2, "mean": -0.2, "volatility": 0.4}
EMPIRICAL = {"type": "empirical", "intensity": 2, "sizes": [-1.5, -0.5, -0.1, 0.2]}
ON_THE_DEBT = {"type": "empirical", "intensity": 2, "sizes": [math.log(0.8)]}
FLOORED = {"fixed": -0.4, "proportional": 0.9}
WRITTEN_CALL = {
    "type": "stationary_leverage",
    "speed": 0.2,
    "buffer": 0.6,
    "debt_protection": 0.8,
    "written_call": {
        "spot": 50,
        "strike": 45,
        "maturity": 0.5,
        "volatility": 0.2,
        "quantity": 2,
        "protection": 0.9,
        "jumps": {"intensity": 3, "mean": 0.1, "volatility": 0.25},
    },
}
KOU = "chang-lee-no-caution"


def limit(case, **changes):
    return short_spread_limit_bp(resolve(request(case, **changes)))


def simulated(covenant, jumps, maturity, paths):
    """A simulated bond, and its limit."""
    changes = {"covenant": covenant, "firm__jumps": jumps, "recovery": {"proportional": 0.6}}
    bond = engine.price(request("merton", instrument__maturity=maturity, method={"paths": paths}, **changes))
    return bond, limit("merton", **changes)


def spread(result):
    return result.par_spread_bp if result.type == "cds" else result.credit_spread_bp


@pytest.mark.parametrize(
    ("case", "changes"),
    [
        ("ruf-scherer-middle", {}),
        ("ruf-scherer-stochastic", {}),
        ("ruf-scherer-middle-coupon", {}),
        ("cds-kou", {}),
        (KOU, {"recovery": FLOORED}),
        (KOU, {"covenant__barrier": 90, "recovery": FLOORED}),
        (KOU, {"covenant__barrier": 50}),
        ("kou-at-maturity", {}),
        ("vasicek-at-maturity", {}),
        ("merton", {"firm__jumps": LOGNORMAL, "recovery": FLOORED}),
        ("merton", {"firm__jumps": EMPIRICAL, "recovery": FLOORED}),
        ("merton", {"firm__jumps": ON_THE_DEBT, "recovery": FLOORED}),
        ("wong-hodges-1y-70", {}),
        ("wong-hodges-1y-70", {"instrument__coupon_rate": 0, "covenant__tax_rate": 0.3}),
    ],
)
def test_short_spreads_tend_to_the_limit(case, changes):
    # The spread moves with √T, so two short maturities are extrapolated.
    long, short = (
        spread(engine.price(request(case, instrument__maturity=time, **changes))) for time in (4e-5, 1e-5)
    )
    assert 2 * short - long == pytest.approx(limit(case, **changes), rel=1e-3)


@pytest.mark.parametrize(
    ("covenant", "jumps"),
    [
        ({"type": "first_passage"}, ON_THE_DEBT),  # 3/4 of such jumps default, where Theorem 3.1 has 1/2
        ({"type": "first_passage", "checks_per_year": 12}, ON_THE_DEBT),
        ({"type": "parisian", "barrier": 90, "caution_time": 0.1}, LOGNORMAL),
        ({"type": "parisian", "barrier": 110, "caution_time": 0.1, "liquidation_ratio": 0.8}, LOGNORMAL),
        ({"type": "parisian", "barrier": 90, "caution_time": 0.05, "checks_per_year": 12}, LOGNORMAL),
        ({"type": "parisian", "barrier": 90, "caution_time": 0.1, "checks_per_year": 12}, LOGNORMAL),
    ],
)
def test_simulated_short_spreads_tend_to_the_limit(covenant, jumps):
    (long, expected), (short, _) = (simulated(covenant, jumps, time, 3_000_000) for time in (4e-3, 1e-3))
    error = 2 * short.spread_error_bp + long.spread_error_bp
    assert error < 0.06 * expected
    extrapolated = 2 * short.credit_spread_bp - long.credit_spread_bp
    assert extrapolated == pytest.approx(expected, abs=3 * error + 2e-3 * expected)


@pytest.mark.parametrize(
    ("covenant", "jumps"),
    [(WRITTEN_CALL | {"written_call": None}, LOGNORMAL), (WRITTEN_CALL, LOGNORMAL), (WRITTEN_CALL, None)],
)
def test_short_spreads_under_stationary_leverage_tend_to_the_limit(covenant, jumps):
    """With no barrier watched in between, the gap is linear in the maturity."""
    (long, expected), (short, _) = (simulated(covenant, jumps, days / 365, 1_000_000) for days in (2, 1))
    error = 2 * short.spread_error_bp + long.spread_error_bp
    assert error < 0.06 * expected
    assert 2 * short.credit_spread_bp - long.credit_spread_bp == pytest.approx(expected, abs=3 * error)


def test_a_diffusion_has_no_short_spread():
    assert limit("black-cox") == 0


@pytest.mark.parametrize(
    ("case", "changes"),
    [
        ("merton", {"firm__value": 80}),
        (KOU, {"covenant__barrier": 101}),
        ("parisian-starts-in-breach", {}),
        ("wong-hodges-5y-70-taxed", {}),
        ("wong-hodges-5y-70", {"firm__value": 71}),
    ],
)
def test_an_infinite_limit_is_none(case, changes):
    assert limit(case, **changes) is None
