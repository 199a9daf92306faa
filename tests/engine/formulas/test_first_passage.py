"""Black-Cox against quadrature of its density, and Kou's transform against its limits and mpmath."""

import math
from itertools import pairwise

import mpmath
import pytest
from scipy import integrate

import engine
from engine.analytics.resolve import resolve
from tests.cases import body, request
from tests.draws import Draws, by_formula


def by_quadrature(terms):
    problem = resolve(engine.PriceRequest(**terms))
    flows, maturity, sigma = problem.flows, problem.maturity, problem.process.periods[0].volatility
    rate, growth = terms["rates"]["rate"], problem.rule.growth
    y, drift = (
        problem.process.start - problem.rule.start,
        problem.process.periods[0].drift + rate * problem.process.earns_rate - growth,
    )
    final = problem.rule.start + growth * maturity
    fixed, proportional = terms["recovery"].get("fixed", 0), terms["recovery"].get("proportional", 0)
    kink = math.log(-fixed / proportional) if fixed < 0 else -math.inf

    def integral(function, low, high, point):
        points = [point] if low < point < high else None
        return integrate.quad(function, low, high, points=points, epsabs=1e-12, epsrel=1e-12)[0]

    def normal(x, time):
        return math.exp(-(x**2) / (2 * sigma**2 * time)) / (sigma * math.sqrt(2 * math.pi * time))

    def survivors(z):
        mirror = math.exp(-2 * drift * y / sigma**2) * normal(z + y - drift * maturity, maturity)
        return normal(z - y - drift * maturity, maturity) - mirror

    def expect(payoff):
        """E[payoff(time, x, period)] over the defaults."""
        total = integral(
            lambda z: survivors(z) * payoff(maturity, z + final, len(flows.times) - 1),
            0,
            max(-final, 0),
            kink - final,
        )
        for period, (start, end) in enumerate(pairwise([0, *flows.times])):
            total += integral(
                lambda t, i=period: (
                    y / t * normal(y + drift * t, t) * payoff(t, problem.rule.start + growth * t, i)
                ),
                start,
                end,
                (kink - problem.rule.start) / growth if growth else -1,
            )
        return total

    def paid(time):
        return math.exp(-rate * (time if terms["recovery"].get("paid") != "at_maturity" else maturity))

    values = [
        amount * math.exp(-rate * time)
        for time, amount in zip(flows.payment_times, flows.amounts, strict=True)
    ]
    lines = flows.accrual_lines()
    return [
        expect(lambda t, x, i: 1),
        expect(lambda t, x, i: problem.recovery.at(x)),
        expect(lambda t, x, i: sum(values[i:]) - (lines[i][0] + lines[i][1] * t) * math.exp(-rate * t)),
        expect(lambda t, x, i: paid(t)),
        expect(lambda t, x, i: paid(t) * problem.recovery.at(x)),
    ]


def solvent(draws, law):
    while True:
        terms = draws.body("first_passage", law)
        if not resolve(engine.PriceRequest(**terms)).defaults_today():
            return terms


def swap(rate, log_drift, **changes):
    firm = {"value": 100, "debt": 60, "volatility": 0.25, "log_drift": log_drift}
    return body("cds-black-cox", rates__rate=rate, firm=firm, **changes)


FLOORED = {"fixed": -0.4, "proportional": 0.5}
EDGES = {
    "no rate and no drift": swap(0, 0),
    "almost none": swap(1e-13, -1e-8),
    "just either side of the series": swap(2e-11, 0),
    "an imaginary root": swap(-0.03, 0.01),
    "a root that is barely imaginary": swap(-0.02 - 1e-13, 0.05),
    "a barrier that rises through the floor": swap(0.03, 0, covenant__barrier_growth=0.1, recovery=FLOORED),
    "a barrier that falls through the floor": swap(
        0.03, 0, covenant__barrier=40, covenant__barrier_growth=-0.1, recovery=FLOORED
    ),
    "dated": swap(0.03, 0, instrument__maturity="2031-06-20", valuation_date="2026-02-11"),
}
FAINT_JUMPS = {
    "type": "double_exponential",
    "intensity": 1e-14,
    "up_probability": 0.4,
    "up_rate": 3,
    "down_rate": 2,
}


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize(("jumps", "tolerance"), [(None, 1e-10), (FAINT_JUMPS, 1e-8)])
def test_edges_match_quadrature(edge, jumps, tolerance):
    terms = EDGES[edge]
    expectations = by_formula(terms | {"firm": terms["firm"] | {"jumps": jumps}})
    assert expectations == pytest.approx(by_quadrature(terms), abs=tolerance)


def test_black_cox_matches_quadrature():
    draws = Draws(2)
    for _ in range(60):
        terms = solvent(draws, None)
        assert by_formula(terms) == pytest.approx(by_quadrature(terms), abs=1e-9), terms


@pytest.mark.parametrize("wild", [False, True])
def test_kou_without_jumps_is_black_cox(wild):
    draws, compared = Draws(3, wild), 0
    for _ in range(100):
        terms = solvent(draws, None)
        exact = by_formula(terms)
        terms["firm"]["jumps"] = draws.jumps("double_exponential") | {"intensity": 1e-20}
        try:
            assert by_formula(terms) == pytest.approx(exact, abs=3e-8), terms
        except engine.NoFormulaError:
            continue
        compared += 1
    assert compared >= (90 if wild else 100)


def test_kou_with_a_barrier_out_of_reach_is_default_at_maturity():
    draws = Draws(4)
    for _ in range(60):
        terms = solvent(draws, "double_exponential")
        terms["covenant"] |= {"barrier": 1e-15}
        terms["firm"]["jumps"]["down_rate"] += 2
        exact = by_formula(terms | {"covenant": {"type": "at_maturity"}})
        assert by_formula(terms) == pytest.approx(exact, abs=3e-8), terms


@pytest.mark.parametrize(("volatility", "maturity", "down"), [(0.2, 3, 5), (1e-6, 3, 5), (0.2, 1e-5, 2)])
def test_kou_matches_high_precision_inversion(volatility, maturity, down):
    """With a floor on the recovery, which is then an integral over the undershoot."""
    jumps = {
        "type": "double_exponential",
        "intensity": 1,
        "up_probability": 0.3,
        "up_rate": 8,
        "down_rate": down,
    }
    changes = {"firm__jumps": jumps, "firm__volatility": volatility, "instrument__maturity": maturity}
    result = engine.price(request("cds-kou", recovery={"fixed": -0.6, "proportional": 1}, **changes))
    after_jump = mpmath.quad(
        lambda u: (mpmath.exp(-u) - 0.6) * down * mpmath.exp(-down * u), [0, -math.log(0.6)]
    )

    def protection(s):
        # Gaver-Stehfest needs only real s, where the roots lie on either side of the pole.
        def exponent(b):
            return (
                (volatility * b) ** 2 / 2
                - 0.045 * b
                + 3 * b / (-80 - 10 * b)
                + 7 * b / (10 * (down - b))
                - s
                - 0.04
            )

        def root(low, high):
            for _ in range(200):
                middle = (low + high) / 2
                low, high = (middle, high) if exponent(middle) < 0 else (low, middle)
            return low

        first, second = root(mpmath.mpf(0), down), root(mpmath.mpf(down), 1e13)
        slow, fast = (mpmath.exp(-math.log(1.25) * b) / (second - first) for b in (first, second))
        creeping = (down - first) * slow + (second - down) * fast
        jumping = (down - first) * (second - down) / down * (slow - fast)
        return 100 * (0.6 * creeping + (1 - after_jump) * jumping) / s

    with mpmath.workdps(40):
        exact = float(mpmath.invertlaplace(protection, maturity, method="stehfest", degree=28))
    assert result.protection_leg == pytest.approx(exact, rel=1e-8)
    assert result.warnings == []


@pytest.mark.parametrize(("log_drift", "probability"), [(-0.2, 1), (-0.05, 0), (0.2, 0)])
def test_a_firm_without_volatility_follows_its_drift(log_drift, probability):
    result = engine.price(engine.PriceRequest(**swap(0.03, log_drift, firm__volatility=1e-8)))
    assert result.default_probability == probability
    assert result.protection_leg == pytest.approx(probability * 60 * 0.6 ** (0.03 / 0.2), abs=1e-10)


def test_black_cox_keeps_the_digits_of_a_small_probability():
    result = engine.price(engine.PriceRequest(**swap(0.03, 0, instrument__maturity=0.01)))
    exact = 2 * float(mpmath.ncdf(math.log(0.6) / 0.025))
    assert 0 < result.default_probability == pytest.approx(exact, rel=1e-11, abs=0)


@pytest.mark.parametrize(("value", "warning"), [(550, "may be off"), (5000, "reported as zero")])
def test_a_probability_in_the_noise_is_flagged(value, warning):
    result = engine.price(request("ruf-scherer-middle", firm__value=value))
    assert warning in result.warnings[0]
    assert result.expected_recovery in (None, pytest.approx(0.4))


def test_a_default_time_too_sharp_to_resolve_is_declined():
    sharp = {"firm__volatility": 1e-8, "firm__log_drift": -math.log(1.25) / 4.9999}
    with pytest.raises(engine.NoFormulaError, match=r"firm\.volatility"):
        engine.price_closed_form(request("ruf-scherer-low", **sharp))


@pytest.mark.parametrize("covenant", [{"caution_time": 0}, {"caution_time": 0.5, "liquidation_ratio": 1}])
def test_parisian_covenants_that_amount_to_first_passage(covenant):
    passage = by_formula(body("black-cox"))
    assert (
        by_formula(body("black-cox", covenant={"type": "parisian", "barrier_growth": 0.03} | covenant))
        == passage
    )


@pytest.mark.parametrize("paid", ["at_default", "at_maturity"])
def test_a_firm_in_breach_pays_its_recovery_under_any_rates_and_jumps(paid):
    result = engine.price_closed_form(
        request("vasicek-first-passage+0.5", firm__value=45, recovery__paid=paid)
    )
    assert result.price == pytest.approx(0.5 * (100 if paid == "at_default" else result.risk_free_price))
    assert result.default_probability == 1
    assert "already in breach" in result.warnings[0]
