"""Floating coupons, redemptions, and what a call or a put pays."""

import math
from datetime import date

import pytest
import QuantLib as ql  # noqa: N813
from pydantic import ValidationError

import engine
from engine.analytics.resolve import resolve
from engine.terms.errors import field_errors
from tests.cases import body, request
from tests.engine.contracts.bonds import CURVE, day, entries

TODAY = "2026-03-16"
ISSUER = {
    "firm": {"value": 100, "debt": 55, "volatility": 0.22, "payout": 0.02},
    "covenant": {"type": "first_passage"},
    "recovery": {"fixed": 0.4},
    "rates": {"type": "flat", "rate": 0.04},
}


def bond(today=None, rates=ISSUER["rates"], **terms):
    instrument = {"type": "bond", "maturity": 5} | terms
    return engine.PriceRequest(**ISSUER | {"rates": rates}, instrument=instrument, valuation_date=today)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"today": TODAY, "maturity": "5Y", "day_count": "ACT/360"},
        {"redemptions": entries("fraction", {2: 0.4})},
    ],
)
def test_a_safe_floater_with_no_margin_is_worth_par_on_a_reset(terms):
    result = engine.price(bond(rates=CURVE, frequency=4, floating={"margin": 0}, **terms))
    assert result.risk_free_price == pytest.approx(100, abs=1e-11)


def test_a_dated_floater_agrees_with_quantlib():
    floating = {"margin": 0.02, "current_rate": 0.047}
    terms = {"maturity": "2029-05-10", "frequency": 4, "day_count": "ACT/360", "floating": floating}
    ours = engine.price(bond(TODAY, CURVE, **terms))
    days = [day(TODAY) + n for n in range(1300)]
    log_discount = resolve(bond(rates=CURVE)).process.rates.log_discount
    discounts = [math.exp(log_discount(n / 365)) for n in range(1300)]
    curve, every_day = ql.DiscountCurve(days, discounts, ql.Actual365Fixed()), ql.NullCalendar()
    quarter = ql.Period(3, ql.Months)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = day(TODAY)
        index = ql.IborIndex(
            *("index", quarter, 0, ql.USDCurrency(), every_day, ql.Unadjusted, False, ql.Actual360()),
            ql.YieldTermStructureHandle(curve),
        )
        index.addFixing(day("2026-02-10"), 0.047)
        schedule = ql.MakeSchedule(day("2026-02-10"), day("2029-05-10"), quarter, calendar=every_day)
        theirs = ql.FloatingRateBond(0, 100, schedule, index, ql.Actual360(), ql.Unadjusted, 0, [1], [0.02])
        accrued, clean = theirs.accruedAmount(), ql.BondFunctions.cleanPrice(theirs, curve)
    assert (ours.risk_free_price, ours.accrued) == pytest.approx((clean + accrued, accrued), abs=1e-9)
    assert not ours.warnings


def test_only_periods_that_begin_from_the_start_float():
    def coupons(start):
        return resolve(
            bond(maturity=2, coupon_rate=0.07, floating={"margin": 0.02, "start": start})
        ).flows.coupons

    floats = math.expm1(0.02) + 0.01
    assert coupons(1) == coupons("1Y") == coupons(0.75) == pytest.approx([0.035, 0.035, floats, floats])
    assert coupons(-3) == pytest.approx([floats] * 4)


def test_what_a_floater_assumes_is_said():
    unfixed = engine.price(bond(maturity=4.75, floating={"margin": 0.02}))
    assert unfixed.accrued == pytest.approx(50 * (math.expm1(0.02) + 0.01))
    assert ["current_rate is absent" in each for each in unfixed.warnings] == [True]
    floored = engine.price(bond(floating={"margin": -0.1}))
    assert floored.price == pytest.approx(engine.price(bond()).price)
    assert ["pay 0" in each for each in floored.warnings] == [True]


def test_a_safe_floaters_dv01_is_that_of_its_fixed_coupon_alone():
    floater = bond(floating={"margin": 0, "current_rate": 0.04})
    safe = engine.PriceRequest(**dict(floater) | {"firm": ISSUER["firm"] | {"debt": 1e-3}})
    assert engine.risk(safe).sensitivities.dv01.price == pytest.approx(
        -102 * math.exp(-0.02) * 0.5e-4, rel=1e-5
    )


@pytest.mark.parametrize("terms", [{}, {"today": TODAY, "calendar": "US"}])
def test_a_sinking_bond_is_the_sum_of_its_bullets(terms):
    """The barrier is at the debt and does not grow, so every maturity has one default time."""
    parts, terms = {"18M": 0.2, "3Y": 0.3, "5Y": 0.5}, terms | {"coupon_rate": 0.07}
    sinking = engine.price(bond(maturity="5Y", redemptions=entries("fraction", parts), **terms))
    bullets = [share * engine.price(bond(maturity=end, **terms)).price for end, share in parts.items()]
    assert sinking.price == pytest.approx(sum(bullets), abs=1e-10)


def test_a_redemption_between_coupons_is_paid_with_its_interest():
    flows = resolve(bond(maturity=1, coupon_rate=0.08, redemptions=entries("fraction", {0.75: 0.25}))).flows
    assert flows.times == [0.5, 0.75, 1]
    assert flows.coupons == pytest.approx([0.04, 0.25 * 0.02, 0.75 * 0.04])
    assert (flows.principals, flows.exposures) == ([0, 0.25, 0.75], [1, 1, 0.75])


@pytest.mark.parametrize("past", ["2020-06-15", "2026-01-20", TODAY])
def test_a_past_redemption_leaves_a_smaller_bond(past):
    terms = {"maturity": "2030-06-15", "coupon_rate": 0.07}
    sunk = engine.price(bond(TODAY, redemptions=entries("fraction", {past: 0.3}), **terms))
    smaller = engine.price(bond(TODAY, face=70, **terms))
    for field in ("price", "accrued", "street_yield", "credit_spread_bp"):
        assert getattr(sunk, field) == pytest.approx(getattr(smaller, field), rel=1e-12)


def test_an_exercise_pays_its_price_on_what_is_outstanding_and_accrued_interest():
    calls, redemptions = entries("price", {4: 100, -1: 104, 2: 102}), entries("fraction", {3: 0.25})
    options = resolve(bond(coupon_rate=0.08, calls=calls, redemptions=redemptions)).contract.options
    assert [options.call_price(time) for time in (0, 1.9, 2, 4.9)] == [1.04, 1.04, 1.02, 1]
    assert options.call_price(2, before=True) == 1.04
    assert options.amount(1.02, 2.25) == pytest.approx(1.02 + 0.02)
    assert options.amount(1.02, 3, before=True) == pytest.approx(1.02 + 0.04)
    assert options.amount(1.02, 3) == pytest.approx(0.75 * 1.02)
    assert options.amount(1.02, 3.125) == pytest.approx(0.75 * (1.02 + 0.01))


def test_a_bermudan_call_lasts_one_day_and_a_past_one_is_gone():
    terms = {"coupon_rate": 0.08, "call_style": "bermudan"}
    options = resolve(bond(calls=entries("price", {-1: 104, 2.2: 102}), **terms)).contract.options
    assert [options.call_price(time) for time in (0, 2.1, 2.2, 2.3)] == [None, None, 1.02, None]
    assert 2.2 in options.knots
    spent = bond(calls=entries("price", {-1: 104, 5: 100}), puts=entries("price", {-0.5: 100}), **terms)
    assert engine.price(spent).price == pytest.approx(engine.price(bond(**terms)).price, abs=1e-12)


@pytest.mark.parametrize("day_count", ["30/360", "ACT/ACT", "ACT/360"])
@pytest.mark.parametrize("when", ["2026-05-20", "2026-06-15", "2028-02-29", "2029-12-17"])
def test_a_dated_exercise_pays_the_accrued_interest_of_its_own_day(day_count, when):
    terms = {"maturity": "2030-06-15", "coupon_rate": 0.07, "day_count": day_count, "calendar": "US"}
    options = resolve(bond(TODAY, puts=entries("price", {when: 101}), **terms)).contract.options
    [put] = options.puts
    assert put.time == (date.fromisoformat(when) - date.fromisoformat(TODAY)).days / 365
    then = engine.price(bond(when, **terms))
    assert 100 * options.amount(put.price, put.time) == pytest.approx(101 + then.accrued, abs=1e-12)


def test_a_call_on_a_holiday_includes_the_coupon_that_waits_for_a_business_day():
    terms = {"maturity": "2030-06-15", "coupon_rate": 0.07, "calendar": "US"}
    options = resolve(bond(TODAY, calls=entries("price", {"2029-12-15": 101}), **terms)).contract.options
    assert options.amount(1.01, options.calls[0].time) == pytest.approx(1.01 + 0.035)


def test_a_curves_point_keeps_the_events_before_its_maturity():
    events = {"redemptions": entries("fraction", {2: 0.5, 5: 0.5}), "coupon_rate": 0.07}
    points = engine.curve(engine.CurveRequest(**dict(bond(**events)), maturities=[1, 5, 7])).points
    alone = [
        bond(maturity=1, coupon_rate=0.07),
        bond(**events),
        bond(maturity=7, coupon_rate=0.07, redemptions=entries("fraction", {2: 0.5})),
    ]
    assert [point.price for point in points] == [engine.price(each).price for each in alone]


@pytest.mark.parametrize("right", ["calls", "puts"])
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("merton", {}),
        ("wong-hodges-5y-70", {}),
        ("stationary-15", {}),
        ("vasicek-first-passage-0.5", {}),
        ("black-cox", {"method__type": "monte_carlo"}),
    ],
)
def test_an_option_is_never_priced_as_if_it_were_not_there(name, changes, right):
    with pytest.raises((engine.RequestError, ValidationError), match="grid"):
        engine.price(request(name, **changes, **{f"instrument__{right}": entries("price", {2: 100})}))


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"instrument__calls": entries("price", {6: 100})}, "instrument.calls.0.date", "after the maturity"),
        ({"instrument__puts": entries("price", {2: 99, "2Y": 98})}, "instrument.puts.1.date", "repeated"),
        ({"instrument__calls": entries("price", {2: -1})}, "instrument.calls.0.price", "above 0"),
        ({"instrument__calls": entries("price", {"2028-01-01": 99})}, "valuation_date", "instrument.calls.0"),
        ({"instrument__redemptions": entries("fraction", {1: 0.6, 5: 0.6})}, "instrument.redemptions", "1.2"),
        (
            {"instrument__redemptions": entries("fraction", {1: 0.5, 2: 0.5})},
            "instrument.redemptions",
            "whole",
        ),
        (
            {"instrument__redemptions": entries("fraction", {1: 25})},
            "instrument.redemptions.0.fraction",
            "5%",
        ),
        ({"instrument__floating": {"margin": 200}}, "instrument.floating.margin", "5% is 0.05"),
        ({"instrument__floating": {"margin": 0}}, "rates.type", "known rates"),
        ({"instrument__type": "cds", "market_price": 2}, "market_price", "bond"),
    ],
)
def test_a_fault_names_its_field(changes, field, words):
    with pytest.raises(ValidationError) as caught:
        engine.PriceRequest(**body("vasicek-at-maturity", instrument__maturity=5, **changes))
    [error] = field_errors(caught.value)
    assert error.field == field
    assert words in error.message


@pytest.mark.parametrize("fixing", [{}, {"current_rate": 0.04}])
def test_a_safe_floater_has_the_dv01_of_its_next_payment(fixing):
    """Its running coupon is fixed, whether or not the request says at what."""
    terms = bond(maturity=4.75, floating={"margin": 0} | fixing)
    result = engine.risk(engine.PriceRequest(**dict(terms) | {"firm": ISSUER["firm"] | {"value": 1e6}}))
    assert result.sensitivities.dv01.price == pytest.approx(-1e-4 * 0.25 * result.base.price, rel=1e-6)
