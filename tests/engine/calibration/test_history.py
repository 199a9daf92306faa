"""Estimates from equity histories, against plain versions of the same methods and against known firms."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import minimize, newton
from scipy.stats import norm

import engine
from engine.terms.errors import field_errors

START, RATE = date(2024, 1, 1), 0.03
ESTIMATORS = ["maximum_likelihood", "iterative"]


def call(value, debt, volatility):
    d1 = (np.log(value / debt) + RATE) / volatility + volatility / 2
    return value * norm.cdf(d1) - debt * math.exp(-RATE) * norm.cdf(d1 - volatility)


def weekdays(count):
    return np.array([day for day in range(2 * count) if day % 7 < 5][:count])


def equity_path(days, debt, volatility=0.25, seed=1):
    steps = np.diff(days) / 365
    shocks = volatility * np.sqrt(steps) * np.random.default_rng(seed).standard_normal(len(steps))
    return call(
        100 * np.exp(np.cumsum([0, *(shocks + (0.08 - volatility**2 / 2) * steps)])), debt, volatility
    )


def rows(days, equity):
    return [
        {"date": START + timedelta(int(day)), "equity": float(value)}
        for day, value in zip(days, equity, strict=True)
    ]


def fit(history, **fields):
    request = engine.EquityHistoryRequest(history=history, **{"maturity": 1, "rate": RATE} | fields)
    return engine.calibrate_equity_history(request)


def implied(equity, debt, volatility):
    return newton(lambda value: call(value, debt, volatility) - equity, equity + debt, tol=1e-11)


DAYS = weekdays(120)
EQUITY = equity_path(DAYS, 95)
STEPS = np.diff(DAYS) / 365


def test_duans_estimate_and_its_errors_are_those_of_the_whole_likelihood():
    def cost(point):
        mean, volatility = point
        values = implied(EQUITY, 95, volatility)
        d1 = (np.log(values / 95) + RATE) / volatility + volatility / 2
        drift = (mean - volatility**2 / 2) * STEPS
        density = norm.logpdf(np.diff(np.log(values)), drift, volatility * np.sqrt(STEPS))
        return -np.sum(density - np.log(values * norm.cdf(d1))[1:])

    best = minimize(cost, [0, 0.3], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-11}).x
    shifts = 1e-4 * np.eye(2)
    hessian = [
        [cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b) for a in shifts]
        for b in shifts
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-8)))
    firm = fit(rows(DAYS, EQUITY), debt=95)
    assert [firm.expected_return, firm.volatility] == pytest.approx(best, abs=1e-6)
    assert [firm.expected_return_error, firm.volatility_error] == pytest.approx(errors, rel=1e-4)
    assert [each.value for each in firm.asset_values] == pytest.approx(implied(EQUITY, 95, firm.volatility))
    d2 = (math.log(firm.value / 95) + firm.expected_return) / firm.volatility - firm.volatility / 2
    assert firm.real_world_default_probability == pytest.approx(norm.cdf(-d2))
    assert firm.warnings == []


def test_kmvs_estimate_is_where_its_iteration_settles():
    volatility = 0.05
    for _ in range(60):
        returns = np.diff(np.log(implied(EQUITY, 95, volatility)))
        volatility = math.sqrt(np.mean((returns - returns.sum() / STEPS.sum() * STEPS) ** 2 / STEPS))
    assert fit(rows(DAYS, EQUITY), debt=95, estimator="iterative").volatility == pytest.approx(volatility)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_standard_errors_are_the_scatter_about_the_true_firm(estimator):
    """The errors are asymptotic. On half a year they are a sixth too small; this is two years."""
    days, scores = weekdays(500), []
    for seed in range(200):
        equity = equity_path(days, 80, seed=seed)
        firm = fit(rows(days, equity), debt=80, estimator=estimator)
        value = implied(equity[-1], 80, 0.25)
        cover = math.log(value / 80) / 0.25 - 0.125
        truth = {
            "volatility": 0.25,
            "expected_return": 0.08,
            "distance_to_default": cover + RATE / 0.25,
            "real_world_distance_to_default": cover + 0.08 / 0.25,
            "value": value,
        }
        scores.append(
            [(getattr(firm, name) - truth[name]) / getattr(firm, f"{name}_error") for name in truth]
        )
    # The root mean square of 200 standard normal scores has a deviation of 0.05.
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("debt", [1e-3, 50, 160, 250])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_assets_reprice_the_equity_at_any_leverage_and_in_any_order(debt, estimator):
    equity = equity_path(DAYS, debt)
    firm = fit(rows(DAYS, 1e9 * equity)[::-1], debt=1e9 * debt, estimator=estimator)
    values = np.array([each.value for each in firm.asset_values]) / 1e9
    assert call(values, debt, firm.volatility) == pytest.approx(equity, rel=1e-9)
    if debt < 100:
        assert abs(firm.volatility - 0.25) < 3 * firm.volatility_error
    else:
        assert any("hardly determines" in warning for warning in firm.warnings)


def test_steps_in_debt_that_drive_the_estimate_are_named():
    history = rows(DAYS, equity_path(DAYS, 95, volatility=0.05))
    steady = fit(history, debt=95)
    history[0]["debt"], history[40]["debt"], history[80]["debt"] = 85, 100, 95
    (warning,) = fit(history).warnings
    assert "Steps in debt" in warning
    assert "+17.6%, at history.40 (2024-02-26)" in warning
    history[0]["debt"], history[40]["debt"] = 94.9, 95.1
    slight = fit(history)
    assert slight.warnings == []
    assert slight.volatility == pytest.approx(steady.volatility, rel=0.02)


def test_a_split_is_named():
    split = equity_path(DAYS, 50) / np.where(np.arange(len(DAYS)) < 70, 1, 2)
    (warning,) = fit(rows(DAYS, split)[::-1], debt=50).warnings
    assert "history.49 (2024-04-08). If that is a split" in warning


def test_a_day_without_a_price_is_a_gap():
    history = rows(DAYS, EQUITY)
    without = fit(history[:7] + history[8:], debt=95)
    history[7]["equity"] = None
    holiday = fit(history, debt=95)
    assert holiday.volatility == without.volatility
    assert "history.7" in holiday.warnings[0]


@pytest.mark.parametrize(
    ("change", "fields", "field"),
    [
        ({"equity": 0}, {"debt": 95}, "history.5.equity"),
        ({"date": START}, {"debt": 95}, "history.5.date"),
        ({"debt": 95}, {}, "debt"),
        ({}, {"debt": 95, "rate": None}, "rate"),
        ({"equity": 1e-9}, {"debt": 95}, "history.5.equity"),
    ],
)
def test_a_fault_names_its_field(change, fields, field):
    history = rows(DAYS, EQUITY)
    history[5] |= change
    with pytest.raises((ValidationError, engine.RequestError)) as caught:
        fit(history, **fields)
    assert [error.field for error in field_errors(caught.value)] == [field]


def test_an_equity_that_never_moves_is_refused():
    with pytest.raises(engine.RequestError, match="hardly moves"):
        fit(rows(DAYS, np.full(len(DAYS), 7.0)), debt=95)


def test_one_date_gives_real_world_figures_when_it_has_an_expected_return():
    hull = {"equity": 3, "equity_volatility": 0.8, "debt": 10, "maturity": 1, "rate": 0.05}
    assert engine.calibrate_equity(engine.EquityRequest(**hull)).real_world_default_probability is None
    firm = engine.calibrate_equity(engine.EquityRequest(**hull, expected_return=0.12))
    d2 = (math.log(firm.value / 10) + 0.12) / firm.volatility - firm.volatility / 2
    assert firm.real_world_distance_to_default == pytest.approx(d2)
    assert firm.real_world_default_probability == pytest.approx(norm.cdf(-d2))


@pytest.mark.parametrize(("growth", "is_warned"), [(1.0005, False), (1.02, True)])
def test_a_return_that_no_price_request_takes_gets_a_warning(growth, is_warned):
    history = [
        {"date": f"2026-03-{day:02}", "equity": 50 * growth**day * (1 + 0.01 * (day % 2))}
        for day in range(1, 32)
    ]
    request = engine.EquityHistoryRequest(history=history, debt=20, rate=0.04, maturity=1)
    warnings = engine.calibrate_equity_history(request).warnings
    assert any("firm.expected_return" in each for each in warnings) == is_warned
