"""The default-free curve of regime-switching CIR rates, against formulas and a plain simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg

from engine import RequestError
from engine.model.rates import discount_curve
from engine.terms.rates import RegimeSwitchingCir


def rates(factors, switch_rates=(0.644, 1.029), regime=0):
    """Each factor is (start, regime 0, regime 1), and each regime (speed, mean, volatility, risk_price)."""
    names = ("speed", "mean", "volatility", "risk_price")
    factors = [
        {"start": start, "regimes": [dict(zip(names, each, strict=False)) for each in regimes]}
        for start, *regimes in factors
    ]
    return RegimeSwitchingCir(factors=factors, switch_rates=list(switch_rates), regime=regime)


def discount(terms, time):
    return math.exp(discount_curve(terms).log_discount(time))


def cir_bond(start, speed, mean, volatility, time):
    """From the Riccati equations, which unlike the formula hold at zero volatility."""

    def slopes(_, state):
        loading = state[0]
        return [1 - speed * loading - 0.5 * (volatility * loading) ** 2, speed * mean * loading]

    loading, level = integrate.solve_ivp(slopes, (0, time), [0, 0], "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    return math.exp(-level - loading * start)


@pytest.mark.parametrize(
    ("factors", "longest"),
    [
        ([(0.03, 0.4, 0.05, 0.05), (0.01, 0.18, 0.01, 0.047)], 101),
        ([(0.0, 0.2, 0.02, 0.5)], 101),  # far outside Feller's condition
        ([(0.08, 0.5, 0.02, 0.0)], 101),
        ([(0.03, 0.0, 0.0, 0.0)], 101),
        ([(0.03, 0.0, 0.0, 0.1)], 30),
        ([(0.02, 30, 0.06, 1.0)], 30),
        ([(0.03, 0.4, 0.05, 0.05), (0.01, 0.18, 0.01, 0.1), (0.0, 2, 0.01, 0.2)], 10),
    ],
)
def test_equal_regimes_give_the_product_of_cir_bonds(factors, longest):
    terms = rates([(start, regime, regime) for start, *regime in factors])
    assert discount(terms, 0) == 1
    for time in (1e-6, 1 / 365, 0.77, 2, 2.0001, 7.3, longest):
        exact = math.prod(cir_bond(*factor, time) for factor in factors)
        assert discount(terms, time) == pytest.approx(exact, abs=1e-7 * min(time, 1))


@pytest.mark.parametrize("regime", [0, 1])
def test_regimes_that_differ_only_in_their_means_are_affine(regime):
    """P = e^(−B · x) · A, where A solves two linear equations."""
    terms = rates([(0.03, (0.5, 0.08, 0.15), (0.5, 0.01, 0.15))], regime=regime)

    def slopes(_, state):
        loading, levels = state[0], state[1:]
        chain = np.array([[-0.644, 0.644], [1.029, -1.029]]) - linalg.block_diag(0.04, 0.005) * loading
        return [1 - 0.5 * loading - 0.5 * (0.15 * loading) ** 2, *(chain @ levels)]

    loading, *levels = integrate.solve_ivp(slopes, (0, 20), [0, 1, 1], "DOP853", rtol=1e-11, atol=1e-13).y[
        :, -1
    ]
    assert discount(terms, 20) == pytest.approx(levels[regime] * math.exp(-0.03 * loading), abs=1e-7)


def test_the_general_case_matches_a_plain_simulation():
    factors = [
        (0.05, (0.4, 0.06, 0.08, 0.5), (1.5, 0.03, 0.15, -0.6)),
        (0.02, (0.8, 0.02, 0.1, -0.4), (0.2, 0.07, 0.05, 0.3)),
    ]
    random, paths, steps, step = np.random.default_rng(0), 20_000, 300, 0.01
    table = np.array([regimes for _, *regimes in factors]).transpose(2, 0, 1)
    x = np.tile([[0.05], [0.02]], paths)
    regime, area = np.ones(paths, int), np.zeros(paths)
    for index in range(steps):
        # Half a step's chance before the first move puts the switches at the middle of the steps.
        regime ^= random.random(paths) < np.array([0.644, 1.029])[regime] * step * (1 if index else 0.5)
        speed, mean, volatility, risk_price = table[:, :, regime]
        noise = math.sqrt(step) * random.standard_normal(x.shape) - risk_price * step
        following = np.abs(x + speed * (mean - x) * step + volatility * np.sqrt(x) * noise)
        area += 0.5 * step * (x + following).sum(axis=0)
        x = following
    prices = np.exp(-area)
    assert discount(rates(factors, regime=1), 3) == pytest.approx(
        prices.mean(), abs=4 * prices.std() / paths**0.5
    )


def test_a_curve_out_of_reach_is_refused():
    factor = (0.03, (100, 0.05, 3, -10), (0, 0.9, 0.01, 10))
    with pytest.raises(RequestError, match=r"rates\.factors"):
        discount(rates([factor] * 3, switch_rates=(100, 100)), 100)
