"""Calibration gives back the firm that made the quotes, and says so when it cannot."""

import math
from itertools import product

import pytest
from pydantic import ValidationError
from scipy.stats import norm

import engine
from engine.analytics.calibration import descent
from engine.analytics.calibration.objective import Objective
from engine.terms.errors import field_errors
from tests.cases import body

TENORS = (5, 0.5, 10, 1, 3, 2, 7, 4)
JUMPS = {"type": "double_exponential", "intensity": 0.4, "up_probability": 0.3, "up_rate": 15, "down_rate": 5}
KOU = {"value": 130, "debt": 80, "volatility": 0.15, "jumps": JUMPS}
FOUR = ["firm.value", "firm.volatility", "firm.jumps.intensity", "firm.jumps.down_rate"]
TWO = FOUR[:2]


def from_equity(equity, volatility, debt, maturity, rate):
    terms = {"equity": equity, "equity_volatility": volatility, "debt": debt}
    return engine.calibrate_equity(engine.EquityRequest(**terms, maturity=maturity, rate=rate))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e12])
def test_equity_gives_hulls_values_in_any_unit(unit):
    firm = from_equity(3 * unit, 0.8, 10 * unit, 1, 0.05)
    assert firm.value / unit == pytest.approx(12.40, abs=0.005)
    assert firm.volatility == pytest.approx(0.2123, abs=5e-5)
    assert firm.default_probability == pytest.approx(0.127, abs=5e-4)


def test_the_fitted_firm_reprices_its_equity_at_any_leverage():
    for equity, volatility, years, rate in product(
        (1e-5, 1e-3, 1, 1e4), (0.05, 0.8, 3), (0.01, 1, 30), (-0.01, 0.1)
    ):
        firm = from_equity(equity, volatility, 1, years, rate)
        spread = firm.volatility * math.sqrt(years)
        d2 = (math.log(firm.value) + rate * years) / spread - spread / 2
        held = firm.value * norm.cdf(d2 + spread)
        assert held - math.exp(-rate * years) * norm.cdf(d2) == pytest.approx(equity, rel=1e-8)
        assert held * firm.volatility / equity == pytest.approx(volatility, rel=1e-8)
        assert firm.distance_to_default == pytest.approx(d2, rel=1e-6)


def test_equity_in_another_unit_than_the_debt_is_noticed():
    assert "share a unit" in from_equity(3, 0.8, 10_000, 1, 0.05).warnings[0]
    with pytest.raises(engine.RequestError, match=r"equity: .* one unit"):
        from_equity(3, 0.8, 1e10, 1, 0.05)


def spread(result):
    return result.par_spread_bp if result.type == "cds" else result.credit_spread_bp


def quotes_of(terms, tenors=TENORS):
    points = engine.curve(engine.CurveRequest(**terms, maturities=list(tenors))).points
    return [{"maturity": point.maturity, "spread_bp": spread(point)} for point in points]


def fit(terms, quotes, free, **options):
    return engine.calibrate_spreads(engine.SpreadsRequest(**terms, quotes=quotes, free=free), **options)


def assert_refits(result, quotes):
    assert result.converged
    assert [each.maturity for each in result.residuals] == [quote["maturity"] for quote in quotes]
    posted = engine.PriceRequest.model_validate_json(result.request.model_dump_json())
    again = quotes_of(dict(posted), [quote["maturity"] for quote in quotes])
    for residual, quote, repriced in zip(result.residuals, quotes, again, strict=True):
        assert repriced["spread_bp"] == pytest.approx(quote["spread_bp"], abs=0.1)
        assert repriced["spread_bp"] - quote["spread_bp"] == pytest.approx(residual.residual_bp, abs=1e-6)


@pytest.mark.parametrize(
    ("value", "guess"),
    [
        pytest.param(130, {"value": 200, "volatility": 0.3}, id="fair guess"),
        pytest.param(130, {"value": 10, "jumps": JUMPS | {"intensity": 0}}, id="guess in default"),
        pytest.param(130, {"value": 1e9, "volatility": 1e-6}, id="guess that the transform declines"),
        pytest.param(85, {"value": 150, "jumps": JUMPS | {"down_rate": 10}}, id="distressed"),
    ],
)
def test_a_kou_curve_is_refitted(value, guess):
    quotes = quotes_of(body("cds-kou", firm=KOU | {"value": value}))
    assert value > 85 or quotes[1]["spread_bp"] > 5000 > quotes[2]["spread_bp"]
    result = fit(body("cds-kou", firm=KOU | guess), quotes, FOUR)
    assert_refits(result, quotes)
    assert result.parameters == pytest.approx(dict(zip(FOUR, (value, 0.15, 0.4, 5), strict=True)), rel=0.01)
    assert (result.method, result.warnings) == ("transform", [])


@pytest.mark.parametrize(
    ("name", "guess"),
    [
        ("black-cox", {"firm__value": 1e6, "firm__volatility": 0.01}),
        ("zhou-theorem-2", {"firm__jumps__mean": -0.5, "firm__jumps__volatility": 0.2}),
        ("wong-hodges-5y-70", {"firm__value": 140, "firm__volatility": 0.3}),
    ],
)
def test_bond_spreads_are_refitted(name, guess):
    quotes = quotes_of(body(name), (1, 2, 3))
    assert_refits(fit(body(name, **guess), quotes, [key.replace("__", ".") for key in guess]), quotes)


def test_dated_quotes_are_refitted():
    terms = body("cds-black-cox", valuation_date="2026-03-16", instrument__maturity="2031-06-20")
    quotes = quotes_of(terms, ("2031-06-20", "2027-06-20", "2029-06-20"))
    assert_refits(fit(terms | {"firm": terms["firm"] | {"value": 300}}, quotes, TWO), quotes)


@pytest.mark.parametrize("method", [{"paths": 200_000}, {"target_error_bp": 1}])
def test_a_simulated_model_is_fitted_within_its_errors(method):
    quotes = quotes_of(body("cds-kou", firm=KOU), (1, 3, 5))
    guess = KOU | {"value": 200, "volatility": 0.3}
    result = fit(body("cds-kou", firm=guess, method=method | {"type": "monte_carlo"}), quotes, TWO)
    assert (result.converged, result.method) == (True, "monte_carlo")
    assert result.matched
    exact = quotes_of(body("cds-kou", firm=result.request.firm), (1, 3, 5))
    for residual, true in zip(result.residuals, exact, strict=True):
        assert 0 < residual.spread_error_bp < 1.5
        assert true["spread_bp"] == pytest.approx(residual.spread_bp, abs=4 * residual.spread_error_bp)


def test_steps_that_return_to_the_valleys_floor_save_trials(monkeypatch):
    truth = KOU | {"value": 155, "volatility": 0.34, "jumps": JUMPS | {"intensity": 0.08, "down_rate": 9.5}}
    quotes = quotes_of(body("cds-kou", firm=truth), (1, 2, 3, 4, 5, 7, 10))
    guess = body(
        "cds-kou", firm=KOU | {"volatility": 0.3, "jumps": JUMPS | {"intensity": 1, "down_rate": 10}}
    )

    trials, most, linearise = [], math.inf, Objective.linearise

    def counted(*given):
        trials.append(given)
        if len(trials) > most:
            raise TimeoutError
        return linearise(*given)

    monkeypatch.setattr(Objective, "linearise", counted)
    assert fit(guess, quotes, FOUR).matched
    most = 2 * len(trials)
    trials.clear()
    monkeypatch.setattr(descent, "_CORRECTIONS", 0)
    with pytest.raises(TimeoutError):
        fit(guess, quotes, FOUR)


def test_a_search_on_few_paths_is_finished_on_all_of_them():
    terms = body("cds-kou", firm=KOU, method={"type": "monte_carlo", "paths": 300_000})
    (residual,) = fit(terms, [{"maturity": 3, "spread_bp": 400}], ["firm.value"]).residuals
    assert abs(residual.residual_bp) <= 0.1 * residual.spread_error_bp


def test_too_few_quotes_are_a_warning():
    result = fit(body("cds-kou", firm=KOU), [{"maturity": 5, "spread_bp": 150}], TWO)
    assert result.converged
    assert "cannot determine firm.value, firm.volatility" in result.warnings[0]


def test_quotes_that_the_model_cannot_reach_are_no_fit():
    zigzag = [{"maturity": n, "spread_bp": 900 if n % 2 else 20} for n in range(1, 5)]
    result = fit(body("cds-black-cox"), zigzag, TWO)
    assert not result.converged
    assert "No fit" in result.warnings[0]


def test_a_parameter_without_effect_does_not_pass_the_guess_off_as_a_fit():
    terms = body("cds-kou", firm=KOU | {"jumps": JUMPS | {"intensity": 0}})
    quotes = [quote | {"spread_bp": 1.1 * quote["spread_bp"]} for quote in quotes_of(terms, (3, 5))]
    result = fit(terms, quotes, ["firm.jumps.down_rate"])
    assert not result.converged
    assert "do not move" in result.warnings[0]


def test_a_search_that_is_cut_short_has_not_converged(monkeypatch):
    monkeypatch.setattr(
        "engine.analytics.calibration.search.descend", lambda _problem, start, *_, **__: start
    )
    quotes = quotes_of(body("cds-black-cox"), (3, 5))
    result = fit(body("cds-black-cox", firm__value=103), quotes, ["firm.value"])
    assert not result.converged
    assert "could still improve" in result.warnings[0]


def test_a_firm_that_stays_in_default_is_refused():
    with pytest.raises(engine.RequestError, match="in default"):
        fit(body("cds-black-cox", firm__value=10), [{"maturity": 5, "spread_bp": 150}], ["firm.volatility"])


def test_progress_rises_and_can_stop_the_search():
    seen = []

    def cancel(fraction):
        seen.append(fraction)
        if len(set(seen)) == 5:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        fit(body("cds-kou"), [{"maturity": 5, "spread_bp": 900}], TWO, progress=cancel)
    assert seen == sorted(seen)
    assert 0 <= seen[0] < seen[-1] < 1


@pytest.mark.parametrize(
    ("quotes", "free", "field"),
    [
        ([(5, 100), (5.0, 110)], TWO, "quotes.1.maturity"),
        ([("2030-06-20", 100)], TWO, "quotes.0.maturity"),
        ([(5, 0)], TWO, "quotes.0.spread_bp"),
        ([(5, 100)], ["firm.value", "firm.value"], "free.1"),
        ([(5, 100)], ["firm.jumps.mean"], "free.0"),
        ([(5, 100)], ["firm.debt"], "free.0"),
    ],
)
def test_a_fault_names_its_field(quotes, free, field):
    with pytest.raises(ValidationError) as caught:
        fit(body("cds-kou"), [{"maturity": at, "spread_bp": bp} for at, bp in quotes], free)
    assert [error.field for error in field_errors(caught.value)] == [field]


ZERO_CURVE = {
    "type": "zero_curve",
    "points": [{"maturity": 1, "rate": 0.03}, {"maturity": 10, "rate": 0.045}],
}


def five_tenors(spreads):
    return [{"maturity": at, "spread_bp": each} for at, each in zip((1, 3, 5, 7, 10), spreads, strict=True)]


@pytest.mark.parametrize("spreads", [(750, 650, 550, 500, 450), (250, 360, 450, 490, 510)])
def test_steep_curves_are_fitted_on_a_zero_curve_from_a_guess_in_another_valley(spreads):
    guess = {"value": 150, "volatility": 0.3, "jumps": JUMPS | {"intensity": 1, "down_rate": 10}}
    result = fit(body("cds-kou", firm=KOU | guess, rates=ZERO_CURVE), five_tenors(spreads), FOUR)
    assert (result.converged, result.matched, result.method) == (True, False, "lattice")
    assert result.rms_error_bp < 3
    assert all(0 < each.spread_error_bp < 0.01 for each in result.residuals)


def test_a_poor_fit_at_a_bound_has_not_converged():
    """Even ruinous jumps are too rare for this quote, though they come within a quarter of it."""
    terms = body("cds-kou", firm=KOU | {"volatility": 0.05, "jumps": JUMPS | {"intensity": 0.09}})
    result = fit(terms, [{"maturity": 5, "spread_bp": 420}], ["firm.jumps.down_rate"])
    assert 0.02 * 420 < result.rms_error_bp < 0.25 * 420
    assert (result.converged, result.matched) == (False, False)
    assert "edge of its range for firm.jumps.down_rate" in result.warnings[0]


@pytest.mark.parametrize(
    ("name", "truth", "covenant"),
    [
        ("firm.volatility", 0.31, {"type": "first_passage"}),
        ("firm.payout", 0.045, {"type": "first_passage"}),
        ("covenant.barrier", 62, {"type": "first_passage", "rolling_debt": True}),
        ("covenant.barrier", 62, {"type": "parisian", "caution_time": 0.1, "rolling_debt": True}),
    ],
)
def test_one_price_implies_one_parameter(name, truth, covenant):
    def terms(**changes):
        bond = {"type": "bond", "maturity": 5, "coupon_rate": 0.06}
        return body("cds-black-cox", instrument=bond, covenant=dict(covenant), **changes)

    price = engine.price(engine.PriceRequest(**terms(**{name.replace(".", "__"): truth}))).clean_price
    result = fit(terms(), [{"clean_price": price}], [name])
    assert result.matched
    assert result.parameters[name] == pytest.approx(truth, rel=1e-4)
    assert engine.price(result.request).clean_price == pytest.approx(price, abs=1e-3)


def test_a_lone_price_that_no_firm_meets_is_set_beside_the_nearest():
    terms = body("black-cox-low-barrier")
    safe = engine.price(engine.PriceRequest(**terms))
    result = fit(terms, [{"clean_price": 200}], ["firm.volatility"])
    assert not result.converged
    assert f"is 200, and the search ended at {safe.risk_free_price - safe.accrued:.6g}" in result.warnings[0]
