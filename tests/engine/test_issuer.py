"""Rolling debt, term structures, seniority and the real-world probability, each against another method."""

import math

import pytest
from pydantic import ValidationError
from scipy import integrate, stats

import engine
from engine.terms.errors import field_errors
from tests.cases import body, request
from tests.simulated import REGIMES, VASICEK, assert_agrees, simulated

KOU = {"type": "double_exponential", "intensity": 0.5, "up_probability": 0.3, "up_rate": 15, "down_rate": 5}
NORMAL = {"type": "lognormal", "intensity": 0.4, "mean": -0.15, "volatility": 0.2}
LISTED = {"type": "empirical", "intensity": 0.6, "sizes": [-0.45, -0.1, 0.15]}
STEPS = [
    {"maturity": 3, "volatility": 0.15, "intensity": 1.2},
    {"maturity": "1Y", "volatility": 0.35, "intensity": 0},
    {"maturity": 4},
]
JUNIOR = {"proportional": 0.9, "seniority": {"ahead": 0.5, "share": 0.25}}
ISSUER = {
    "instrument": {"type": "bond", "maturity": 5, "coupon_rate": 0.07},
    "firm": {"value": 100, "debt": 60, "volatility": 0.22, "payout": 0.02},
    "covenant": {"type": "first_passage"},
    "recovery": {"fixed": 0.4},
    "rates": {"type": "flat", "rate": 0.04},
}


def price(**changes):
    return engine.price(request("merton", **ISSUER | changes))


def simulate(**changes):
    return simulated("merton", paths=200_000, **ISSUER | changes)


def hit_probability(distance, drift, variance):
    """That a Brownian motion falls by `distance`, given its total drift and variance."""
    below, mirrored = (stats.norm.cdf((-distance - way * drift) / variance**0.5) for way in (1, -1))
    return below + math.exp(-2 * distance * drift / variance) * mirrored


def test_rolling_debt_is_a_barrier_that_grows_from_today():
    covenant = {"type": "first_passage", "rolling_debt": True, "barrier": 45, "barrier_growth": 0.03}
    result = price(covenant=covenant, recovery={"proportional": 0.8})
    expected = hit_probability(math.log(100 / 45), 5 * (0.04 - 0.02 - 0.03 - 0.22**2 / 2), 5 * 0.22**2)
    assert result.default_probability == pytest.approx(expected, abs=1e-12)
    assert result.expected_recovery == pytest.approx(0.8 * 45 / 60)


def test_a_falling_curve_names_rolling_debt_which_mends_it():
    def curve(rolling):
        terms = body(
            "merton",
            firm={"value": 110, "debt": 100, "volatility": 0.15},
            covenant={"type": "first_passage", "barrier": 60, "rolling_debt": rolling},
        )
        return engine.curve(engine.CurveRequest(**terms, maturities=[10, 3, 5]))

    assert any("rolling_debt" in warning for warning in curve(False).warnings)
    ten, three, five = (point.default_probability for point in curve(True).points)
    assert three < five < ten
    assert not curve(True).warnings


def test_rolling_debt_is_not_tested_between_its_dates():
    covenant = {"type": "first_passage", "rolling_debt": True, "checks_per_year": 1}
    between = simulate(covenant=covenant, instrument__maturity=1.9)
    one_test = price(covenant={"type": "at_maturity"}, instrument__maturity=1)
    assert_agrees(between, one_test, ["default_probability"])


@pytest.mark.parametrize("run", [price, simulate])
def test_with_no_carry_survival_depends_on_total_variance_alone(run):
    """Brigo and Tarenghi's AT1P formula."""
    steps = [{"maturity": 1, "volatility": 0.35}, {"maturity": 2, "volatility": 0.15}]
    result = run(firm__term_structure=steps, firm__payout=0.04)
    variance = 0.35**2 + 4 * 0.15**2
    expected = hit_probability(math.log(100 / 60), -variance / 2, variance)
    assert abs(result.default_probability - expected) <= 4 * result.default_probability_error + 1e-9


@pytest.mark.parametrize("jumps", [KOU, NORMAL, LISTED], ids=lambda jumps: jumps["type"])
@pytest.mark.parametrize(
    "changes",
    [
        {"covenant": {"type": "at_maturity"}},
        {"covenant": {"type": "at_maturity"}, "rates": VASICEK},
        {"covenant": {"type": "first_passage", "barrier": 50}},
        {"covenant": {"type": "first_passage", "rolling_debt": True, "checks_per_year": 4}},
        {"covenant": {"type": "parisian", "caution_time": 0.3, "rolling_debt": True, "barrier": 55}},
        {
            "covenant": {
                "type": "parisian",
                "caution_time": 0.3,
                "liquidation_ratio": 0.8,
                "barrier_growth": 0.03,
            }
        },
    ],
    ids=["at maturity", "Vasicek", "low barrier", "on dates", "Parisian", "liquidation"],
)
def test_the_simulation_meets_the_other_solvers_on_a_term_structure_with_seniority(jumps, changes):
    changes = changes | {"firm__jumps": jumps, "firm__term_structure": STEPS, "recovery": JUNIOR}
    exact = price(**changes)
    assert exact.method != "monte_carlo"
    assert_agrees(simulate(**changes), exact)


def test_payment_dates_and_stationary_leverage_follow_a_term_structure():
    """With no coupons, or with debt that stands still and one test a year, both are default at maturity."""
    steps = [{"maturity": 0.3, "volatility": 0.5, "intensity": 2}, {"maturity": 0.6, "intensity": 0}]
    changes = {
        "instrument": {"type": "bond", "maturity": 1},
        "firm__jumps": NORMAL,
        "firm__term_structure": steps,
        "recovery": JUNIOR,
    }
    exact = price(covenant={"type": "at_maturity"}, **changes)
    assert price(covenant={"type": "coupon_dates"}, **changes).price == pytest.approx(exact.price, abs=1e-8)
    still = {"type": "stationary_leverage", "speed": 0, "buffer": 0, "checks_per_year": 1}
    assert_agrees(simulate(covenant=still, **changes), exact)


def test_payment_dates_see_each_period_of_a_term_structure():
    """Geske's compound option, by quadrature over the firm's value at the first of two payments."""
    steps = [{"maturity": 1, "volatility": 0.45}, {"maturity": 2, "volatility": 0.2}]

    def held(value):
        """The bond at the first payment, per unit of debt."""
        d = (math.log(value / 1.1) + 0.04 - 0.02) / 0.2
        after = 1.1 * math.exp(-0.04) * stats.norm.cdf(d) + value * stats.norm.cdf(-d - 0.2)
        return min(value, 0.1 + after)

    def weighted(z):
        return held(1.25 * math.exp(0.04 - 0.45**2 / 2 + 0.45 * z)) * stats.norm.pdf(z)

    result = price(
        instrument={"type": "bond", "maturity": 2, "coupon_rate": 0.1, "frequency": 1},
        firm={"value": 100, "debt": 80, "volatility": 0.3, "term_structure": steps},
        covenant={"type": "coupon_dates"},
        recovery={"proportional": 1},
    )
    expected = 100 * math.exp(-0.04) * integrate.quad(weighted, -9, 9, epsabs=1e-10, limit=200)[0]
    assert result.price == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("jumps", [None, KOU, NORMAL], ids=["none", "Kou", "lognormal"])
@pytest.mark.parametrize(
    "covenant",
    [
        {"type": "at_maturity"},
        {"type": "first_passage", "barrier": 50, "barrier_growth": 0.1},
        {"type": "coupon_dates"},
    ],
    ids=lambda covenant: covenant["type"],
)
def test_the_ranks_add_up_to_all_the_debt(jumps, covenant):
    def ranked(**recovery):
        return price(firm__jumps=jumps, covenant=covenant, recovery={"proportional": 0.7} | recovery).price

    ranks = [(0, 0.4), (0.4, 0.15), (0.55, 0.45)]
    prices = [ranked(seniority={"ahead": ahead, "share": share}) for ahead, share in ranks]
    assert prices[0] > prices[1] > prices[2]
    whole = sum(share * each for (_, share), each in zip(ranks, prices, strict=True))
    assert whole == pytest.approx(ranked(), abs=1e-4)


@pytest.mark.parametrize("jumps", [None, KOU], ids=["Black-Cox", "Kou"])
def test_a_sinking_junior_bond_by_formula_meets_the_simulation(jumps):
    changes = {
        "firm__jumps": jumps,
        "covenant": {"type": "first_passage", "barrier": 55, "barrier_growth": 0.12},
        "instrument__redemptions": [{"date": 2, "fraction": 0.3}, {"date": 4, "fraction": 0.3}],
        "recovery": JUNIOR,
    }
    exact = price(**changes)
    assert exact.method in ("closed_form", "transform")
    assert_agrees(simulate(**changes), exact)


@pytest.mark.parametrize("rates", [ISSUER["rates"], VASICEK, REGIMES], ids=lambda rates: rates["type"])
def test_the_real_world_probability_puts_the_expected_return_in_place_of_the_rate(rates):
    result = price(firm__expected_return=0.09, rates=rates, method={"paths": 1000})
    expected = hit_probability(math.log(100 / 60), 5 * (0.09 - 0.02 - 0.22**2 / 2), 5 * 0.22**2)
    assert result.real_world_default_probability == pytest.approx(expected, abs=1e-12)
    assert result.price == price(rates=rates, method={"paths": 1000}).price


def test_the_real_world_probability_under_stationary_leverage_ignores_the_short_rate():
    still = {"type": "stationary_leverage", "speed": 0, "buffer": 0, "checks_per_year": 1}
    result = simulate(covenant=still, instrument__maturity=1, rates=VASICEK, firm__expected_return=-0.2)
    expected = stats.norm.cdf(-(math.log(100 / 60) - 0.2 - 0.02 - 0.22**2 / 2) / 0.22)
    assert (
        abs(result.real_world_default_probability - expected)
        <= 4 * result.real_world_default_probability_error
    )


def test_shareholders_keep_their_boundary_in_the_real_world():
    bond = {"type": "bond", "maturity": 2, "coupon_rate": 0.1, "frequency": 1}
    result = price(instrument=bond, covenant={"type": "coupon_dates"}, firm__expected_return=0.12)
    drift = 0.12 - 0.02 - 0.22**2 / 2
    first, last = (math.log(100 / point.firm_value) + drift * point.time for point in result.default_boundary)

    def survives(z):
        return stats.norm.pdf(z) * stats.norm.cdf(last / 0.22 + z)

    survival = integrate.quad(survives, -first / 0.22, 9, epsabs=1e-12)[0]
    assert result.real_world_default_probability == pytest.approx(1 - survival, abs=1e-9)


def test_a_curve_and_risk_carry_the_real_world_probability():
    terms = body("merton", **ISSUER, firm__expected_return=0.09)
    expected = price(firm__expected_return=0.09).real_world_default_probability
    point = engine.curve(engine.CurveRequest(**terms, maturities=[2, 5])).points[1]
    assert point.real_world_default_probability == expected
    assert engine.risk(engine.PriceRequest(**terms)).base.real_world_default_probability == expected


def test_vega_and_the_jump_sensitivity_move_every_period():
    def shifted(volatility=0.0, intensity=0.0):
        steps = [
            {"maturity": 2, "volatility": 0.3 + volatility, "intensity": 0.9 + intensity},
            {"maturity": 3},
        ]
        return request(
            "merton",
            **ISSUER | {"covenant": {"type": "at_maturity"}},
            firm__jumps=NORMAL | {"intensity": 0.4 + intensity},
            firm__volatility=0.22 + volatility,
            firm__term_structure=steps,
        )

    found = engine.risk(shifted()).sensitivities
    for field, sensitivity in (("volatility", found.volatility), ("intensity", found.jump_intensity)):
        up, down = (engine.price(shifted(**{field: step})).price for step in (1e-4, -1e-4))
        assert sensitivity.price == pytest.approx(50 * (up - down), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"firm__term_structure": [{"maturity": 1, "intensity": 1}]}, "firm.term_structure.0.intensity"),
        ({"firm__term_structure": [{"maturity": 1}, {"maturity": "12M"}]}, "firm.term_structure.1.maturity"),
        ({"firm__term_structure": [{"maturity": "2030-01-01"}]}, "valuation_date"),
        ({"firm__expected_return": 0.1, "firm__payout": 0, "firm__log_drift": 0}, "firm.expected_return"),
        ({"recovery__seniority": {"ahead": 0.6, "share": 0.5}}, "recovery.seniority.share"),
        ({"recovery__seniority": {"share": 0}}, "recovery.seniority.share"),
    ],
)
def test_bad_input_names_its_field(changes, field):
    with pytest.raises(ValidationError) as refusal:
        request("merton", **ISSUER, **changes)
    assert [error.field for error in field_errors(refusal.value)] == [field]


def test_the_guard_on_rates_covers_a_written_call_that_outlives_the_bond():
    terms = request(
        "stationary-65-written-call",
        instrument__maturity=1,
        covenant__written_call__maturity=100,
        rates=VASICEK | {"speed": 0, "volatility": 0.1, "correlation": 0},
    )
    with pytest.raises(engine.RequestError, match="rates: Over 100 years"):
        engine.price(terms)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"covenant__checks_per_year": 730, "rates": VASICEK | {"speed": 50}}, "rates.speed"),
        ({"covenant": {"type": "stationary_leverage", "speed": 100, "buffer": 0.5}}, "covenant.speed"),
    ],
)
def test_too_many_time_steps_blame_the_field_that_needs_them(changes, field):
    with pytest.raises(engine.RequestError, match="time steps") as refusal:
        price(instrument__maturity=70, **changes)
    assert refusal.value.field == field
