"""Numbers and names as people and their tools give them."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

import engine
from engine.analytics.units import quote_warnings, unit_warnings
from engine.terms.errors import field_errors
from engine.terms.instrument import Bond
from tests.cases import CASES, body, request
from tests.engine.contracts.bonds import CURVE, SAFE, entries, points

FORMULA = "black-cox-low-barrier"
ZERO = {"type": "bond", "maturity": 5}
LARGE_FIRM = {"firm__value": 6000, "firm__debt": 3500}


@pytest.mark.parametrize(
    ("changes", "field", "advice"),
    [
        ({"instrument__coupon_rate": 0.875}, "instrument.coupon_rate", "give 0.00875"),
        (
            {"instrument": {"type": "cds", "maturity": 5, "coupon_rate": 1}},
            "instrument.coupon_rate",
            "100 bp",
        ),
        ({"covenant": {"type": "parisian", "caution_time": 30}}, "covenant.caution_time", "give 0.08219"),
        (LARGE_FIRM | {"covenant__barrier": 0.7}, "covenant.barrier", "give 2450"),
        (LARGE_FIRM | {"covenant__barrier": 70}, "covenant.barrier", "give 2450"),
        ({"rates__rate": 0.5}, "rates.rate", "give 0.005"),
        ({"firm__payout": 0.5}, "firm.payout", "give 0.005"),
        ({"instrument__floating": {"margin": 0.75, "start": 1}}, "instrument.floating.margin", "give 0.0075"),
        ({"instrument__floating": {"margin": 0.01}}, "instrument.coupon_rate", "floating.start"),
        ({"instrument__puts": [{"date": -1, "price": 1.01}]}, "instrument.puts.0.price", "give 101"),
        ({"instrument__face": 1e6, "market_price": 98.5}, "market_price", "give 985000"),
        ({"instrument__face": 1, "market_price": 98.5}, "market_price", "give 0.985"),
        ({"market_price": 0.985}, "market_price", "give 98.5"),
        ({"covenant__barrier_growth": 0.5}, "covenant.barrier_growth", "give 0.005"),
        (
            {"instrument__face": 1000, "instrument__puts": [{"date": -1, "price": 1020}]},
            "instrument.puts.0.price",
            "give 102.",
        ),
        (
            {"instrument__redemptions": [{"date": -1, "fraction": 0.5}], "market_price": 99},
            "market_price",
            "give 49.5",
        ),
        (
            {"instrument__floating": {"margin": 0.01, "start": 2 / 365}, "instrument__maturity": 5},
            "instrument.floating.start",
            "2 days after",
        ),
    ],
)
def test_a_number_in_another_unit_is_priced_with_a_warning(changes, field, advice):
    warning = engine.price(request(FORMULA, **changes)).warnings[0]
    assert warning.startswith(f"{field} is ")
    assert advice in warning


@pytest.mark.parametrize(
    ("changes", "opening", "advice"),
    [
        ({"market_yield": 5.5}, "market_yield is", "give 0.055"),
        (
            {"rates": {"type": "par_curve", "points": points({1: 0.1, 2: 0.5})}},
            "rates.points.1.rate",
            "give 0.005",
        ),
        ({"rates": CURVE | {"volatility": 0.9}}, "rates.volatility", "give 0.009"),
        ({"rates": CURVE | {"mean_reversion": 3}}, "rates.mean_reversion", "give 0.03"),
        ({"hazard": {"points": points({1: 0.3, 5: 2.5})}}, "hazard.points.1.rate", "give 0.025"),
        ({"hazard": SAFE | {"volatility": 0.01}}, "hazard.volatility", "logarithm"),
        ({"quotes": [{"quoted_spread_bp": 0.015}]}, "quotes has no quoted_spread_bp", "give 150."),
        ({"quotes": [{"instrument": ZERO, "yield_to_worst": 6}]}, "quotes.0.yield_to_worst", "give 0.06"),
        (
            {"instrument": ZERO | {"coupon_steps": entries("coupon_rate", {2: 0.75})}},
            "instrument.coupon_steps.0",
            "0.0075",
        ),
    ],
)
def test_a_request_with_no_firm_is_warned_of_units_too(changes, opening, advice):
    [warning] = quote_warnings(
        engine.PriceRequest(**{"instrument": ZERO, "hazard": SAFE, "rates": CURVE} | changes)
    )
    assert warning.startswith(opening)
    assert advice in warning


def test_every_kind_of_result_carries_the_warning():
    terms = body(FORMULA, instrument__coupon_rate=0.875)
    results = [
        engine.price_closed_form(engine.PriceRequest(**terms)),
        engine.risk(engine.PriceRequest(**terms)),
        engine.curve(engine.CurveRequest(**terms, maturities=[1, 2])),
    ]
    assert [sum("87.5%" in each for each in result.warnings) for result in results] == [1] * len(results)


def test_spreads_that_are_quoted_as_decimals_get_a_warning():
    terms = body("cds-black-cox", quotes=[{"spread_bp": 0.015}], free=["firm.volatility"])
    assert "give 150." in engine.calibrate_spreads(engine.SpreadsRequest(**terms)).warnings[0]


def test_ordinary_requests_get_no_such_warning():
    distressed = request(FORMULA, instrument__coupon_rate=0.15, market_price=4, covenant__barrier=1e-9)
    assert not any(unit_warnings(each) for each in (*map(request, CASES), distressed))


@pytest.mark.parametrize(("recovery", "gains"), [(0.6, True), (0.1, False)])
def test_a_bondholders_gain_from_default_is_pointed_out(recovery, gains):
    result = engine.risk(request("black-cox", instrument__maturity=30, recovery={"fixed": recovery}))
    assert (result.sensitivities.jump_to_default.price > 0) == gains
    assert any("jump_to_default" in each and "recovery.fixed" in each for each in result.warnings) == gains
    assert not engine.risk(request("cds-black-cox")).warnings


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("instrument.face", -100, "Input should be above 0"),
        ("firm.debt", 0, "Input should be above 0"),
        ("firm.value", 1e-20, "Input should be at least 1e-15"),
        ("firm.volatility", -0.2, "Input should be above 0"),
        ("firm.volatility", 25, "Input should be at most 3; write percentages as decimals: 5% is 0.05"),
        ("recovery.fixed", 40, "A recovery is a fraction of face, and 1 at most; write 40% as 0.4"),
        ("recovery.proportional", 70, "A recovery is a fraction of face, and 1 at most; write 70% as 0.7"),
        (
            "covenant.caution_time",
            180,
            "Input should be between 0 and 100; it is in years, so 30 days is 0.082",
        ),
    ],
)
def test_a_range_error_says_what_is_wrong(field, value, message):
    with pytest.raises(ValidationError) as caught:
        request("chang-lee-15-days", **{field.replace(".", "__"): value})
    assert [(each.field, each.message) for each in field_errors(caught.value)] == [(field, message)]


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("30/360 Bond Basis", "30/360"),
        ("30U/360", "30/360 US"),
        ("30/360U", "30/360 US"),
        ("30/360E", "30E/360"),
        ("30/360 (US)", "30/360 US"),
        ("Eurobond basis", "30E/360"),
        ("A/360", "ACT/360"),
        ("Act/365", "ACT/365F"),
        ("US (NASD) 30/360", "30/360 US"),
        ("ISDA ACT/ACT", "ACT/ACT ISDA"),
        ("Actual/365 (Fixed)", "ACT/365F"),
        ("Actual/Actual (ICMA)", "ACT/ACT"),
        ("act/act isma", "ACT/ACT"),
        ("Actual/Actual (ISDA)", "ACT/ACT ISDA"),
    ],
)
def test_a_day_count_may_be_spelled_as_its_prospectus_does(typed, name):
    assert Bond(maturity="5Y", day_count=typed).day_count == name


def test_numpy_and_pandas_values_make_the_same_request():
    def curve(number, integer, flag, array, day):
        instrument = {"maturity": day("2031-06-15"), "frequency": integer(4), "end_of_month": flag(False)}
        changes = {f"instrument__{name}": value for name, value in instrument.items()} | {
            "firm__value": integer(150),
            "firm__volatility": number(0.25),
            "firm__jumps__sizes": array([-0.25, 0.5]),
            "firm__jumps__weights": array([1, 3]),
            "covenant__checks_per_year": number(12),
            "method": {"paths": integer(1000), "seed": integer(7)},
        }
        terms = body("empirical-jumps", valuation_date=day("2026-03-16"), **changes)
        return engine.CurveRequest(**terms, maturities=array([1, 3])).model_dump_json()

    plain = curve(float, int, bool, list, str)
    assert curve(np.float32, np.int64, np.bool_, np.array, np.datetime64) == plain
    assert curve(np.float64, np.uint16, np.bool_, pd.Series, pd.Timestamp) == plain
    assert curve(float, int, bool, tuple, datetime.fromisoformat) == plain


def test_maturities_may_be_an_index_of_dates():
    days = pd.date_range("2027-01-01", periods=2, freq="YS")
    for each in (days, days.to_numpy(), days.tz_localize(UTC)):
        curve = engine.CurveRequest(**body("merton", valuation_date="2026-03-16"), maturities=each)
        assert curve.maturities == [date(2027, 1, 1), date(2028, 1, 1)]


@pytest.mark.parametrize(
    "value", [pd.NaT, np.datetime64("NaT", "D"), pd.Timestamp("2031-06-15 09:30")], ids=repr
)
@pytest.mark.parametrize("field", ["maturity", "issue_date"])
def test_a_timestamp_that_is_no_day_is_refused(field, value):
    with pytest.raises(ValidationError, match="ISO date"):
        Bond(**{"maturity": "5Y", field: value})
