"""Simulated prices, against values and methods that share no code with the simulation."""

import math

import pytest
from scipy import integrate
from scipy.stats import norm

import engine
from benchmarks import plain, vasicek_pde
from tests.cases import CASES, body, request
from tests.engine.simulation import small_steps
from tests.simulated import ERROR_OF, REGIMES, VASICEK, ZERO_CURVE, assert_agrees, simulated

SIMULABLE = [name for name, case in CASES.items() if case["request"]["covenant"]["type"] != "coupon_dates"]
JUMPS = {"type": "lognormal", "intensity": 0.8, "mean": -0.1, "volatility": 0.2}
FLAT = {"type": "flat", "rate": 0.04}


@pytest.mark.parametrize("name", SIMULABLE)
def test_reference_values(name):
    result = simulated(name, 200_000)
    assert (result.method, result.paths, result.seed) == ("monte_carlo", 200_000, 0)
    for field, (value, tolerance) in CASES[name]["expect"].items():
        allowed = math.hypot(tolerance, 4 * getattr(result, ERROR_OF[field]))
        assert getattr(result, field) == pytest.approx(value, abs=allowed), field


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("merton", {"rates": ZERO_CURVE, "instrument__coupon_rate": 0.06, "instrument__maturity": 4.2}),
        ("merton", {"rates": VASICEK, "instrument": {"type": "cds", "maturity": 3.1}}),
        ("empirical-jumps", {"covenant": {"type": "at_maturity"}, "firm__jumps__weights": [1, 0, 5, 2, 9]}),
        ("black-cox", {"covenant__barrier": 90, "covenant__barrier_growth": -0.01, "rates__rate": -0.03}),
        ("black-cox", {"firm__volatility": 1e-8, "firm__payout": 0.15}),
        ("black-cox-low-barrier", {"recovery": {"fixed": -0.45, "proportional": 0.7, "paid": "at_maturity"}}),
        ("cds-kou", {"recovery": {"fixed": -0.9, "proportional": 1}, "instrument__maturity": 2.3}),
        ("cds-kou", {"firm__jumps__up_probability": 0, "firm__jumps__intensity": 0.5}),
        ("ruf-scherer-high", {"firm__jumps__intensity": 60, "instrument__coupon_rate": 0.1}),
    ],
)
def test_formulas(name, changes):
    exact = engine.price_closed_form(request(name, **changes))
    assert_agrees(simulated(name, **changes), exact)


@pytest.mark.parametrize(("caution_time", "drift"), [(0.02, 0.03), (0.5, -0.05), (3.0, 0.0)])
def test_parisian_time_has_the_laplace_transform_of_chesney_jeanblanc_and_yor(caution_time, drift):
    rate, volatility = 0.25, 0.3  # at this rate, a hundred years is for ever
    result = simulated(
        "chang-lee-15-days",
        instrument__maturity=100,
        firm={"value": 100, "debt": 80, "volatility": volatility, "log_drift": drift},
        covenant={"type": "parisian", "caution_time": caution_time},
        recovery={"fixed": 0.2, "proportional": 0.7},
        rates__rate=rate,
    )

    def psi(z):
        return integrate.quad(lambda x: x * math.exp(-x * x / 2 + z * caution_time**0.5 * x), 0, 40)[0]

    nu = drift / volatility
    theta = math.sqrt(2 * rate + nu**2)
    exact = 0.8 ** ((nu + theta) / volatility) * (0.2 * psi(-nu) + 0.7 * psi(-nu - volatility)) / psi(theta)
    assert result.price == pytest.approx(100 * exact, abs=4 * result.standard_error)


@pytest.mark.parametrize("ratio", [0.5, 0.8, 0.97])
def test_liquidation_before_the_caution_time_can_end_is_a_lower_barrier(ratio):
    covenant = {"type": "parisian", "caution_time": 6, "liquidation_ratio": ratio}
    exact = engine.price_closed_form(request("black-cox-low-barrier", covenant__barrier=80 * ratio))
    assert_agrees(simulated("black-cox-low-barrier", covenant=covenant), exact)


@pytest.mark.parametrize(
    "covenant",
    [{"type": "parisian", "caution_time": 11}, {"type": "first_passage", "barrier": 1e-6}],
    ids=["parisian", "first passage"],
)
def test_a_barrier_that_cannot_act_leaves_the_vasicek_formula(covenant):
    changes = {
        "rates": VASICEK,
        "firm__jumps": JUMPS,
        "instrument__maturity": 4,
        "instrument__coupon_rate": 0.05,
    }
    exact = engine.price_closed_form(request("vasicek-at-maturity", **changes))
    assert_agrees(simulated("vasicek-at-maturity", covenant=covenant, **changes), exact, ["price"])


def test_first_passage_under_vasicek_solves_its_pricing_equation():
    changes = {"rates": VASICEK, "recovery": {"fixed": 0.4}, "firm__debt": 70}
    result = simulated("vasicek-first-passage+0.5", **changes)
    exact = vasicek_pde.price(body("vasicek-first-passage+0.5", **changes), size=60)
    assert result.price == pytest.approx(exact, abs=4 * result.standard_error)


def test_parisian_with_frequent_jumps_matches_a_plain_loop():
    changes = {"firm__jumps": JUMPS | {"intensity": 6}, "covenant__caution_time": 0.3, "firm__debt": 95}
    result = simulated("chang-lee-15-days", **changes)
    payoffs, _ = plain.outcomes(body("chang-lee-15-days", **changes), 500_000, 0)
    error = math.hypot(result.standard_error, 100 * payoffs.std() / len(payoffs) ** 0.5)
    assert result.price == pytest.approx(100 * payoffs.mean(), abs=4 * error)


LEVERAGE = {
    "type": "stationary_leverage",
    "speed": 0.6,
    "buffer": 0.4,
    "rate_sensitivity": 2.8,
    "reference_rate": 0.03,
    "debt_protection": 0.95,
    "checks_per_year": 12,
}
CALL = {"spot": 50, "strike": 40, "maturity": 1.125, "volatility": 0.4, "payout": 0.02, "quantity": 0.8}
CALL |= {"firm_correlation": -0.3, "protection": 0.5, "recovery": 0.7, "jumps": JUMPS}
DATED_PARISIAN = {"type": "parisian", "checks_per_year": 12, "caution_time": 0.25, "liquidation_ratio": 0.7}


@pytest.mark.parametrize(
    ("instrument", "covenant", "rates"),
    [
        ("bond", {"type": "first_passage", "barrier": 75, "barrier_growth": 0.05}, ZERO_CURVE),
        ("cds", {"type": "first_passage"}, VASICEK),
        ("bond", {"type": "first_passage"}, REGIMES),
        ("cds", {"type": "first_passage", "checks_per_year": 4}, ZERO_CURVE),
        ("bond", DATED_PARISIAN, VASICEK),
        ("cds", DATED_PARISIAN, REGIMES),
        ("bond", LEVERAGE, VASICEK),
        ("cds", LEVERAGE, ZERO_CURVE),
        ("bond", LEVERAGE, REGIMES),
        ("bond", LEVERAGE | {"written_call": CALL}, FLAT),
    ],
    ids=lambda part: part if isinstance(part, str) else part["type"],
)
def test_small_steps(instrument, covenant, rates):
    parts = {
        "instrument": {"type": instrument, "maturity": 2, "coupon_rate": 0.08, "frequency": 4},
        "firm": {"value": 100, "debt": 78, "volatility": 0.2, "payout": 0.02, "jumps": JUMPS},
        "covenant": covenant,
        "recovery": {"fixed": 0.1, "proportional": 0.4},
        "rates": rates,
    }
    result, expected = simulated("merton", 200_000, **parts), small_steps.simulate(parts, 60_000, 48)
    found = {
        field: (getattr(result, field), getattr(result, ERROR_OF[field]))
        for field in expected.keys() & ERROR_OF
    }
    if result.claims:
        claims = result.claims.model_dump()
        found |= {name: (claims[name], claims[f"{name}_error"]) for name in expected if claims.get(name)}
    for field, (value, error) in found.items():
        assert value == pytest.approx(expected[field][0], abs=4 * math.hypot(error, expected[field][1])), (
            field
        )


def test_simulated_regimes_discount_as_their_curve_does():
    """A firm sure to default with no recovery forgoes each payment at its simulated discount."""
    parts = {"firm__debt": 1e6, "recovery": {"fixed": 0}, "instrument__maturity": 10, "rates": REGIMES}
    result = simulated("merton", 100_000, **parts)
    assert result.price == pytest.approx(0, abs=4 * result.standard_error)
    assert result.standard_error < 0.05


@pytest.mark.parametrize(
    ("jumps", "value"), [(None, 6.237), (CASES["stationary-65-jumps"]["request"]["firm"]["jumps"], 6.628)]
)
def test_the_call_of_huang_and_yildirim(jumps, value):
    changes = {"covenant__written_call__strike": 100, "covenant__written_call__jumps": jumps}
    claims = simulated("stationary-65-written-call", 1000, **changes).claims
    assert claims.risk_free_call_value == pytest.approx(value, abs=5e-4)


def test_a_call_that_recovers_nothing_from_a_doomed_firm_is_worthless():
    """The loss is simulated and the default-free value is a formula. They cancel only if both are right."""
    call = CALL | {"recovery": 0, "rate_correlation": -0.6, "maturity": 3}
    covenant = LEVERAGE | {"speed": 0, "checks_per_year": 1, "written_call": call}
    parts = {"firm__debt": 1e4, "instrument__maturity": 0.5, "rates": VASICEK, "covenant": covenant}
    claims = simulated("stationary-65", 80_000, **parts).claims
    assert claims.call_value == pytest.approx(0, abs=4 * claims.call_value_error)
    assert claims.call_value_error < 0.002 * claims.risk_free_call_value


def test_a_call_under_regimes_that_are_certain_is_valued_exactly():
    """The same cancellation, while the rate falls from 30% along its forward curve."""
    factor = {"start": 0.3, "regimes": [{"speed": 1, "mean": 0.02, "volatility": 0}] * 2}
    call = CALL | {"recovery": 0, "maturity": 3}
    covenant = LEVERAGE | {"speed": 0, "checks_per_year": 1, "written_call": call}
    parts = {"firm__debt": 1e4, "instrument__maturity": 0.5, "rates": REGIMES | {"factors": [factor]}}
    claims = simulated("stationary-65", 20_000, covenant=covenant, **parts).claims
    assert claims.call_value == pytest.approx(0, abs=4 * claims.call_value_error)


def test_taylor_discounting_expands_the_discount_to_second_order():
    rate, distance, drift, volatility = 0.2, math.log(100 / 80), -0.03, 0.25  # a rate at which it shows

    def over_defaults(payoff):
        def integrand(time):
            return payoff(time) * distance / time * norm.pdf(distance, -drift * time, volatility * time**0.5)

        return integrate.quad(integrand, 0, 5)[0]

    recovered = 0.4 * over_defaults(lambda time: 1 - rate * time + (rate * time) ** 2 / 2)
    expected = recovered + math.exp(-5 * rate) * (1 - over_defaults(lambda time: 1))
    firm = {"value": 100, "debt": 80, "volatility": volatility, "log_drift": drift}
    result = engine.price(
        request("ruf-scherer-low", firm=firm, rates__rate=rate, method={"discounting": "taylor"})
    )
    assert result.method == "monte_carlo"
    assert result.price == pytest.approx(100 * expected, abs=4 * result.standard_error)


def test_taylor_discounting_is_as_good_as_exact_at_ordinary_rates():
    taylor = simulated("ruf-scherer-middle", method={"discounting": "taylor"})
    assert_agrees(taylor, engine.price_closed_form(request("ruf-scherer-middle")))
