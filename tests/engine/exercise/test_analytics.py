"""Whatever is built on a price sees the calls and puts in it."""

import math

import numpy as np
import pytest

import engine
from benchmarks.callable import option_value
from engine.analytics.resolve import resolve
from engine.analytics.work import estimated_seconds
from engine.model.parameters import Parameter
from engine.solvers.choice import Run
from engine.solvers.interface import PAYMENTS, RECOVERY
from tests.engine.exercise.bonds import CALLS, KOU, callable_body, priced


def request(**changes):
    return engine.PriceRequest(**callable_body(**changes))


def test_sensitivities_agree_with_separate_prices():
    found = engine.risk(request())
    base, risk = found.base, found.sensitivities
    assert base.option_value == pytest.approx(priced().option_value, abs=5e-3)
    up, down = (priced(firm={"value": 100 * factor}).price for factor in (1.03, 0.97))
    assert risk.delta.price == pytest.approx((up - down) / 6, rel=5e-3)
    assert risk.gamma.price == pytest.approx((up - 2 * base.price + down) / 9, rel=3e-2)
    up, down = (priced(firm={"volatility": each}).price for each in (0.23, 0.21))
    assert risk.volatility.price == pytest.approx((up - down) / 2, rel=5e-3)
    up, down = (priced(rates={"type": "flat", "rate": each}).price for each in (0.042, 0.038))
    assert risk.dv01.price == pytest.approx((up - down) / 40, rel=1e-2)
    assert risk.jump_to_default.price == pytest.approx(40 - base.price)


@pytest.mark.parametrize("style", ["american", "bermudan"])
def test_related_problems_have_their_options_and_smooth_prices(style):
    bond, volatilities = {"call_style": style}, np.linspace(0.21, 0.23, 11)
    pricer = Run().prepare([resolve(request(instrument=bond))])
    pricer.solve({})
    legs = [pricer.value({Parameter("volatility"): each - 0.22}).values[0] for each in volatilities]
    prices = [100 * (each[PAYMENTS] + each[RECOVERY]) for each in legs]
    assert prices[5] == pytest.approx(priced(bond).price, abs=1e-2)
    vegas = np.diff(prices)
    trend = np.polyval(np.polyfit(volatilities[1:], vegas, 2), volatilities[1:])
    assert vegas == pytest.approx(trend, rel=1e-3)


def test_a_small_vega_is_not_lost_in_the_ripples():
    bond = {"coupon_rate": 0.1, "calls": [{"date": 0.25, "price": 103}, {"date": 2, "price": 100}]}

    firm = {"debt": 30, "jumps": None}

    def at(volatility, **terms):
        return request(instrument=bond | terms, firm=firm | {"volatility": volatility})

    def finest_price(volatility):
        option = option_value(callable_body(bond, firm | {"volatility": volatility}), 4)
        return engine.price(at(volatility, calls=None)).price - option

    vega = finest_price(0.305) - finest_price(0.295)
    assert engine.risk(at(0.3)).sensitivities.volatility.price == pytest.approx(vega, rel=1e-2)


def test_each_point_of_a_curve_keeps_the_calls_before_it():
    short, middle, whole = engine.curve(engine.CurveRequest(**callable_body(), maturities=[1, 3.5, 5])).points
    assert short.option_value is None
    assert middle.price == pytest.approx(priced({"maturity": 3.5, "calls": CALLS[:2]}).price, abs=1e-4)
    assert whole.price == pytest.approx(priced().price, abs=1e-4)


def test_the_basis_shifts_discounting_and_the_call_with_it():
    # A higher rate and an equally higher payout leave the firm's drift as it was.
    market = priced(firm={"payout": 0.035}, rates={"type": "flat", "rate": 0.055})
    result = priced(market_price=market.clean_price)
    assert result.basis_bp == pytest.approx(150, abs=0.05)


def test_calibration_meets_a_callable_price():
    quotes = [{"clean_price": priced(firm={"volatility": 0.17}).clean_price}]
    fit = engine.calibrate_spreads(
        engine.SpreadsRequest(**callable_body(), quotes=quotes, free=["firm.volatility"])
    )
    assert fit.matched
    assert fit.parameters["firm.volatility"] == pytest.approx(0.17, abs=1e-4)


def test_a_seed_does_not_ask_for_a_simulation_that_cannot_be_run():
    assert priced(method={"seed": 7, "paths": 1000}).price == priced().price


HULL_WHITE = {"type": "flat", "rate": 0.04, "volatility": 0.01}
VASICEK = {"type": "vasicek", "rate": 0.04, "mean": 0.04, "speed": 0.3, "volatility": 0.01}


@pytest.mark.parametrize(
    ("changes", "field", "advice"),
    [
        ({"method": {"type": "monte_carlo"}}, "method.type", "auto or lattice"),
        ({"rates": VASICEK}, "rates.type", "flat or zero_curve"),
        ({"covenant": {"type": "at_maturity"}}, "covenant.type", "first_passage or parisian"),
        ({"covenant": {"type": "parisian", "caution_time": 1e-5}}, "covenant.caution_time", "leave them out"),
    ],
)
@pytest.mark.parametrize("ask", [engine.price, engine.risk, estimated_seconds])
def test_a_refusal_names_the_field_and_says_what_can_be_done(ask, changes, field, advice):
    with pytest.raises(engine.RequestError, match=advice) as refusal:
        ask(request(**changes))
    assert refusal.value.field == field


def test_the_work_estimate_counts_the_options():
    on_the_grid = {"method": {"type": "lattice"}, "firm": {"jumps": KOU}}
    straight = estimated_seconds(request(instrument={"calls": None}, **on_the_grid))
    assert 2 * straight < estimated_seconds(request(**on_the_grid)) < math.inf


def test_a_long_pass_gives_more_chances_to_stop_it():
    def reports(maturity):
        found = []
        engine.price(request(instrument={"maturity": maturity}, rates=HULL_WHITE), progress=found.append)
        return [fraction for fraction in found if fraction < 1]

    assert len(reports(60)) > len(reports(5)) + 2


def test_the_service_prices_a_callable_and_refuses_to_simulate_it(server):
    reply = server.result(callable_body())
    assert reply["option_value"] == priced().option_value
    assert reply["call_boundary"][1] == {"time": 2.5, "date": None, "firm_value": None}
    refused = server.post("/price", json=callable_body(method={"type": "monte_carlo"}))
    assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "method.type")


def test_a_seed_does_not_refuse_a_curve_whose_short_point_has_no_call_left():
    plain, seeded = (
        engine.curve(engine.CurveRequest(**callable_body() | {"method": method}, maturities=[1, 5])).points
        for method in ({}, {"seed": 1})
    )
    assert [point.price for point in seeded] == [point.price for point in plain]
