"""Default at maturity, against quadrature and against sums that share no code with it."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import engine
from tests.cases import CASES, request
from tests.draws import Draws, by_formula

FLOORED = {"fixed": -0.4, "proportional": 1}


@pytest.mark.parametrize(
    ("intensity", "mean", "volatility", "value"),
    [(0.3, -0.1, 0.3, 100), (150, -0.002, 0.02, 100), (1000, 0.001, 0.01, 100), (0.3, -0.05, 0.05, 9000)],
)
def test_lognormal_jumps_match_quadrature(intensity, mean, volatility, value):
    jumps = {"type": "lognormal", "intensity": intensity, "mean": mean, "volatility": volatility}
    result = engine.price(request("merton", firm__value=value, firm__jumps=jumps, recovery=FLOORED))

    counts = np.arange(7000)
    drift = 0.05 - 0.25**2 / 2 - intensity * math.expm1(mean + volatility**2 / 2)
    weights = stats.poisson.pmf(counts, 5 * intensity)
    law = stats.norm(
        math.log(value / 80) + 5 * drift + counts * mean, np.sqrt(5 * 0.25**2 + counts * volatility**2)
    )
    probability = weights @ law.cdf(0)
    recovery = integrate.quad(
        lambda x: (math.exp(x) - 0.4) * (weights @ law.pdf(x)), math.log(0.4), 0, epsabs=0
    )[0]
    assert result.default_probability == pytest.approx(probability, rel=1e-9, abs=0)
    assert result.expected_recovery == pytest.approx(recovery / probability, rel=1e-8)


@pytest.mark.parametrize("wild", [False, True])
def test_fourier_inversion_of_one_jump_size_matches_the_poisson_sum(wild):
    draws, compared = Draws(1, wild), 0
    for _ in range(100):
        body = draws.body("at_maturity", "lognormal")
        jumps = body["firm"]["jumps"]
        jumps["volatility"] = 0
        exact = by_formula(body)
        body["firm"]["jumps"] = {
            "type": "empirical",
            "intensity": jumps["intensity"],
            "sizes": [jumps["mean"]],
        }
        try:
            assert by_formula(body) == pytest.approx(exact, rel=1e-8, abs=1e-9), body
        except engine.NoFormulaError:
            continue
        compared += 1
    assert compared >= (70 if wild else 100)


@pytest.mark.parametrize(("value", "maturity"), [(100, 5), (100, 1 / 365), (1e9, 1)])
def test_a_rare_downward_jump_keeps_its_digits(value, maturity):
    """Given n downward jumps, their sum has a gamma law."""
    jumps = {
        "type": "double_exponential",
        "intensity": 0.05,
        "up_probability": 0,
        "up_rate": 2,
        "down_rate": 4,
    }
    result = engine.price(
        request("merton", firm__value=value, firm__jumps=jumps, instrument__maturity=maturity)
    )

    mean = math.log(value / 80) + maturity * (0.05 - 0.25**2 / 2 + 0.05 / 5)
    deviation = 0.25 * math.sqrt(maturity)
    counts = np.arange(1, 40)
    weights = stats.poisson.pmf(counts, 0.05 * maturity)
    jumped = integrate.quad(
        lambda z: stats.norm.pdf(z) * (weights @ stats.gamma.sf(4 * (mean + deviation * z), counts)),
        -12,
        12,
        points=[max(-mean / deviation, -11)],
        epsabs=0,
        epsrel=1e-10,
    )[0]
    calm = math.exp(-0.05 * maturity) * float(mpmath.ncdf(-mean / deviation))
    assert result.default_probability == pytest.approx(calm + jumped, rel=1e-8, abs=0)
    assert result.warnings == []


def test_vasicek_prices_under_the_forward_measure_and_reports_the_spot_probability():
    case = "vasicek-at-maturity"
    bond = engine.price(request(case))
    assert bond.price == pytest.approx(CASES[case]["expect"]["price"][0], abs=1e-5)

    # Protection with no recovery is the discount factor times the forward probability.
    swap = engine.price(request(case, instrument__type="cds", recovery={"fixed": 0}))
    assert swap.protection_leg / bond.risk_free_price == pytest.approx(0.06328623, abs=1e-8)

    def squared_volatility(left):
        of_rate = 0.015 * (1 - math.exp(-0.1 * left)) / 0.1
        return 0.15**2 + 2 * 0.5 * 0.15 * of_rate + of_rate**2

    counts = np.arange(30)
    mean = math.log(2) + 10 * (0.06 - 0.15**2 / 2 - 0.05 * math.expm1(0.125))
    deviations = np.sqrt(integrate.quad(squared_volatility, 0, 10)[0] + 0.25 * counts)
    neutral = stats.poisson.pmf(counts, 0.5) @ stats.norm.cdf(-mean / deviations)
    assert bond.default_probability == pytest.approx(neutral, abs=1e-12)
    assert not bond.warnings


@pytest.mark.parametrize(
    "rates",
    [
        {"type": "vasicek", "rate": 0.05, "speed": 0.3, "mean": 0.05, "volatility": 0},
        {"type": "vasicek", "rate": 0.05, "speed": 1e-14, "mean": 0.5, "volatility": 1e-14, "correlation": 1},
        {"type": "zero_curve", "points": [{"maturity": 5, "rate": 0.05}, {"maturity": 1, "rate": 0.01}]},
    ],
)
def test_only_the_rate_to_maturity_matters_when_it_is_certain(rates):
    flat = engine.price(request("kou-at-maturity")).price
    assert engine.price(request("kou-at-maturity", rates=rates)).price == pytest.approx(flat, abs=1e-9)


def test_default_takes_the_last_coupon_but_not_the_last_premium():
    changes = {"instrument__coupon_rate": 0.06, "instrument__frequency": 1, "recovery": {"fixed": 0}}
    bond = engine.price(request("merton", **changes))
    loss = 106 * math.exp(-0.25) * bond.default_probability
    assert bond.price == pytest.approx(bond.risk_free_price - loss, abs=1e-11)
    swap = engine.price(request("merton", instrument__type="cds", **changes))
    assert swap.risky_annuity == pytest.approx(sum(math.exp(-0.05 * year) for year in range(1, 6)), abs=1e-13)


def test_a_tiny_volatility_is_declined():
    with pytest.raises(engine.NoFormulaError, match=r"firm\.volatility"):
        engine.price_closed_form(request("kou-at-maturity", firm__volatility=1e-8))
