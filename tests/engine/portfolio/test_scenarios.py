"""Scenarios, against a cold fit and a price for each position."""

import math

import numpy as np
import pytest

import engine
from tests.portfolios import (
    BOND,
    CALLABLE,
    CURVE,
    SWAP,
    issuer,
    model,
    portfolio_of,
    position,
    quotes,
    request,
    run,
    values,
)

JUNIOR = position(BOND, recovery={"fixed": 0.2}, quantity=-2)
POSITIONS = [position(SWAP, quantity=5), position(CALLABLE), JUNIOR]


def changes(result, scenario=0):
    return [each.scenarios[scenario].change for each in result.positions]


def test_the_market_shocks_come_before_the_refit_and_the_firm_shocks_after_it():
    shocks = {"spreads_bp": 80, "rates_bp": -50, "recovery": -0.1, "value": -0.05, "volatility": 0.02}
    body = portfolio_of(POSITIONS, rates=CURVE, scenarios=[{"name": "all"} | shocks])
    parts = model(body, [80] * 3, -50, -0.1)
    parts["firm"]["value"] *= 0.95
    for period in parts["firm"]["term_structure"]:
        period["volatility"] += 0.02
    shocked = values(body | {"positions": [*POSITIONS[:2], JUNIOR | {"recovery": {"fixed": 0.1}}]}, parts)
    assert changes(run(body)) == pytest.approx(np.subtract(shocked, values(body, model(body))), abs=2e-3)


def test_scenarios_that_differ_only_in_the_sign_of_a_zero_have_the_same_change():
    scenarios = [{"name": str(zero), "rates_bp": 50, "recovery": zero} for zero in (0.0, -0.0)]
    result = run(portfolio_of([position(BOND)], scenarios=scenarios))
    assert changes(result, 1) == pytest.approx(changes(result, 0))
    assert changes(result)[0] == pytest.approx(50 * result.positions[0].risk.dv01, rel=0.02)


def test_a_scenario_moves_only_the_issuers_that_it_names():
    scenarios = [{"name": "one", "issuers": ["B"], "rates_bp": 50}, {"name": "nothing"}]
    result = run(
        portfolio_of(
            [position(BOND, "A"), position(BOND, "B")], [issuer("A"), issuer("B")], scenarios=scenarios
        )
    )
    first, second = changes(result)
    assert first == 0
    assert second == pytest.approx(50 * result.positions[1].risk.dv01, rel=0.02)
    assert changes(result, 1) == [0, 0]


def test_a_volatility_shock_is_not_limited_by_the_guess_that_the_fit_began_with():
    guess = {"value": 100, "debt": 50, "volatility": 0.01}
    result = run(
        portfolio_of(
            [position(BOND)], [issuer(firm=guess)], scenarios=[{"name": "calm", "volatility": -0.02}]
        )
    )
    assert changes(result) == [pytest.approx(-2 * result.total.risk.vega, rel=0.1)]


@pytest.mark.parametrize(
    ("shocks", "blamed"),
    [
        ({"spreads_bp": -100}, "quotes.0.spread_bp"),
        ({"spreads_bp": 60_000}, "quotes.0"),
        ({"recovery": 0.65}, "recovery.fixed"),
        ({"volatility": -0.5}, "volatility"),
    ],
)
def test_a_scenario_with_no_model_says_so_and_its_sums_say_what_they_leave_out(shocks, blamed):
    other = issuer(
        "B", quotes=[], firm={"value": 100, "debt": 50, "volatility": 0.6}, recovery={"fixed": 0.3}
    )
    body = portfolio_of(
        [position(BOND), position(BOND, "B")], [issuer(), other], scenarios=[{"name": "far"} | shocks]
    )
    result = run(body)
    (failed,), (priced,) = (each.scenarios for each in result.positions)
    assert failed.change is None
    assert blamed in failed.error
    assert result.groups[0].scenarios[0].change is None
    assert result.total.scenarios[0].change == priced.change
    assert result.total.scenarios[0].error in result.warnings
    assert "leaves out 1 of 2 positions" in result.total.scenarios[0].error


def test_a_recovery_that_a_scenario_takes_past_face_spoils_only_its_position():
    secured = position(BOND, recovery={"fixed": 0.95})
    result = run(portfolio_of([secured, position(BOND)], scenarios=[{"name": "up", "recovery": 0.1}]))
    assert [change is None for change in changes(result)] == [True, False]


def test_a_fall_through_the_barrier_is_a_jump_to_default():
    result = run(portfolio_of(POSITIONS, scenarios=[{"name": "ruin", "value": -0.6}]))
    assert changes(result) == pytest.approx([each.risk.jump_to_default for each in result.positions])


def test_an_issuer_with_no_quotes_has_no_cs01_and_the_sums_say_that_spreads_pass_it_by():
    issuers = [issuer(quotes=[]), issuer("B", quotes=quotes(y5=200))]
    scenarios = [{"name": "wider", "spreads_bp": 100}, {"name": "both", "spreads_bp": 100, "rates_bp": 30}]
    body = portfolio_of([position(BOND), position(BOND, "B")], issuers, scenarios=scenarios)
    result = run(body)
    unquoted, quoted = result.positions
    assert (unquoted.risk.cs01, unquoted.risk.cs01_by_tenor, unquoted.scenarios[0].change) == (None, [], 0)
    shocked = values(body, model(body, rates_bp=30))[0]
    assert unquoted.scenarios[1].change == pytest.approx(shocked - unquoted.value)
    assert result.total.risk.cs01 == quoted.risk.cs01
    assert [warning.partition(" 1 of 2")[0] for warning in result.warnings] == [
        "cs01 leaves out",
        "spreads_bp does not move",
    ]


@pytest.mark.parametrize("spreads_bp", [-60, 30, 2500])
def test_near_and_far_refits_meet_the_shocked_quotes(spreads_bp):
    swaps = [position(SWAP | {"maturity": tenor}) for tenor in ("1Y", "4Y")]
    body = portfolio_of(swaps, scenarios=[{"name": "move", "spreads_bp": spreads_bp}])
    result = run(body)
    shocked = values(body, model(body, [spreads_bp] * 3))
    assert np.add(changes(result), [each.value for each in result.positions]) == pytest.approx(
        shocked, abs=1e-4
    )


def test_a_scenario_fails_if_constants_that_met_the_quotes_cannot_meet_them_once_shocked():
    """However calm the firm, its jumps give a spread, and the shock goes 1 bp below that."""
    jumps = {"type": "lognormal", "intensity": 0.1, "mean": -0.8, "volatility": 0.3}
    firm, covenant = {"value": 100, "debt": 50, "volatility": 0.005, "jumps": jumps}, {"type": "at_maturity"}
    calm = model(portfolio_of([], [issuer(firm=firm, covenant=covenant, quotes=[])]))
    least = engine.price(request(calm, position(SWAP))).par_spread_bp
    credit = issuer(firm=firm, covenant=covenant, quotes=quotes(y5=least + 50), free=["firm.volatility"])
    scenarios = [{"name": str(shift), "spreads_bp": shift} for shift in (-45, -51)]
    near, far = run(portfolio_of([position(BOND)], [credit], scenarios=scenarios)).positions[0].scenarios
    assert (near.error, far.change) == (None, None)
    assert "misses the shocked quotes" in far.error


def test_a_scenario_that_the_grid_cannot_price_is_simulated():
    jumps = {"type": "lognormal", "intensity": 1, "mean": -0.2, "volatility": 0.0}
    credit = issuer(quotes=[], firm={"value": 100, "debt": 50, "volatility": 0.25, "jumps": jumps})
    body = portfolio_of([position(BOND)], [credit], scenarios=[{"name": "still", "volatility": -0.2499}])
    (held,) = run(body).positions
    after = engine.price(
        request(model(body) | {"firm": credit["firm"] | {"volatility": 1e-4}}, position(BOND))
    )
    assert (held.result.method, after.method) == ("lattice", "monte_carlo")
    assert held.value + held.scenarios[0].change == pytest.approx(after.price, abs=after.standard_error)
    assert held.scenarios[0].standard_error == pytest.approx(after.standard_error, rel=0.01)


def test_a_move_in_rates_leaves_a_floaters_running_coupon_alone():
    floater = {"type": "bond", "maturity": "2029-08-15", "floating": {"margin": 0.02}}
    fixed = floater | {"floating": {"margin": 0.02, "current_rate": 2 * math.expm1(0.02)}}
    result = run(
        portfolio_of([position(floater), position(fixed)], scenarios=[{"name": "up", "rates_bp": 100}])
    )
    estimated, given = ((each.risk.dv01, each.scenarios[0].change) for each in result.positions)
    assert estimated == pytest.approx(given, rel=0.01)


@pytest.mark.parametrize(
    "rates",
    [{"type": "zero_curve", "compounding": "annual"}, {"type": "swap_curve", "index": "SOFR"}],
    ids=lambda each: each["type"],
)
def test_a_shock_to_a_level_curve_is_in_the_rates_as_they_are_quoted(rates):
    def result(rate):
        curve = rates | {"points": [{"maturity": "10Y", "rate": rate}]}
        scenarios = [{"name": "up", "rates_bp": 100}]
        return run(
            portfolio_of(
                [position(BOND)],
                [{"name": "ACME", "quotes": quotes(y5=200)}],
                rates=curve,
                scenarios=scenarios,
            )
        )

    before, after = result(0.04), result(0.05)
    assert changes(before) == [pytest.approx(after.total.value - before.total.value, abs=1e-5)]
