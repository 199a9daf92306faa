"""The measures of a market price."""

import math
import random
from datetime import date, timedelta

import pytest
import QuantLib as ql  # noqa: N813

import engine
from engine.contracts.market import Trade
from tests.engine.contracts.bonds import (
    ICMA,
    THIRTY,
    assert_refused,
    day,
    dirty_and_accrued,
    entries,
    quantlib_curve,
    resolved,
    safe_request,
)

FLAT = {"type": "flat", "rate": 0.04}
CALLABLE_NOW = {"maturity": "2030-06-15", "coupon_rate": 0.08, "calls": entries("price", {"2025-06-15": 100})}


def measures(price, **terms):
    return Trade(*resolved(**terms)).measures(price)


def test_drawn_bonds_agree_with_quantlib():
    draw, calendar, checked = random.Random(0), ql.TARGET(), set()
    for _ in range(150):
        today = calendar.adjust(day(date(2024, 1, 1) + timedelta(draw.randrange(1500)))).to_date()
        # Many have a coupon between the trade and its settlement, or soon after it.
        end = today + timedelta(draw.choice((draw.randrange(12), draw.randrange(300))))
        end = date(end.year + draw.randint(1, 12), end.month, min(end.day, 27))
        name, count = draw.choice((("30/360", THIRTY), ("ACT/ACT", ICMA)))
        frequency, lag, ex_days = draw.choice((1, 2, 4)), draw.randrange(4), draw.choice((0, 0, 7))
        coupon, price = draw.uniform(0, 0.1), draw.uniform(70, 120)
        terms = {"maturity": end, "coupon_rate": coupon, "frequency": frequency, "day_count": name}
        terms |= {"calendar": "TARGET", "business_day_convention": "unadjusted"}
        trade = Trade(*resolved(today, settlement_days=lag, ex_dividend_days=ex_days, **terms))
        ours, settled = trade.measures(price), calendar.advance(day(today), lag, ql.Days)
        dates = ql.MakeSchedule(day("2020-01-01"), day(end), ql.Period(frequency), calendar=ql.NullCalendar())
        ex_coupon = (
            {"exCouponPeriod": ql.Period(ex_days, ql.Days), "exCouponCalendar": calendar} if ex_days else {}
        )
        bond = ql.FixedRateBond(0, 100, dates, [coupon], count, ql.Unadjusted, **ex_coupon)
        is_last = sum(each > settled for each in dates) == 1
        style = count, ql.Simple if is_last else ql.Compounded, frequency
        clean, functions = ql.BondPrice(price, ql.BondPrice.Clean), ql.BondFunctions
        street = functions.bondYield(bond, clean, *style, settled, 1e-13)
        assert (ours.settlement_date, ours.worst_date) == (settled.to_date(), end)
        assert ours.accrued == pytest.approx(bond.accruedAmount(settled), abs=1e-11)
        assert ours.street_yield == pytest.approx(street, abs=1e-10)
        duration = functions.duration(bond, street, *style, ql.Duration.Modified, settled)
        assert ours.modified_duration == pytest.approx(duration, rel=1e-9)
        assert ours.convexity == pytest.approx(functions.convexity(bond, street, *style, settled), rel=1e-9)
        z_spread = functions.zSpread(
            bond, clean, quantlib_curve(today), ql.Actual365Fixed(), ql.Compounded, frequency, settled, 1e-13
        )
        # QuantLib compounds from today, and we from settlement.
        assert ours.z_spread_bp == pytest.approx(1e4 * z_spread, abs=1e-3 if lag else 1e-6)
        assert trade.price_at(street) == pytest.approx(price, abs=1e-8)
        checked.add((is_last, ours.accrued < 0))
    assert len(checked) >= 3


def test_the_i_spread_and_the_asset_swap_spread_are_quantlibs():
    today, end, curve = day("2026-03-16"), day("2033-09-15"), quantlib_curve("2026-03-16")
    ql.Settings.instance().evaluationDate = today
    ours = measures(91, maturity="2033-09-15", coupon_rate=0.0725)
    every_day, handle = ql.NullCalendar(), ql.YieldTermStructureHandle(curve)
    bond = ql.FixedRateBond(
        0,
        100,
        ql.MakeSchedule(day("2025-09-15"), end, ql.Period("6M"), calendar=every_day),
        [0.0725],
        THIRTY,
        ql.Unadjusted,
    )
    index = ql.IborIndex(
        "index", ql.Period("3M"), 0, ql.USDCurrency(), every_day, ql.Unadjusted, False, ql.Actual360(), handle
    )
    swap = ql.AssetSwap(
        True,
        bond,
        91,
        index,
        0.0,
        ql.MakeSchedule(today, end, ql.Period("3M"), calendar=every_day),
        ql.Actual360(),
        True,
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(handle, True))
    assert ours.asset_swap_spread_bp == pytest.approx(1e4 * swap.fairSpread(), abs=1e-6)
    dirty, accrued = dirty_and_accrued(
        maturity="2033-09-15", coupon_rate=ours.street_yield - ours.i_spread_bp / 1e4
    )
    assert dirty - accrued == pytest.approx(100, abs=1e-11)


def test_the_yields_are_to_each_call_and_the_duration_is_to_the_worst():
    """The figures are those of QuantLib's BondFunctions."""
    calls = entries("price", {"2030-09-15": 100, "2028-09-15": 103.625})
    trade = Trade(
        *resolved(maturity="2033-09-15", coupon_rate=0.0725, calls=calls, puts=entries("price", {2: 90}))
    )
    ours = trade.measures(106.5)
    listed = ours.model_dump(mode="json")["yields"]
    assert [(each["date"], each["price"]) for each in listed] == [
        ("2028-09-15", 103.625),
        ("2030-09-15", 100),
        ("2033-09-15", 100),
    ]
    assert [each["yield"] for each in listed[1:]] == pytest.approx([0.05595114513, 0.0615456678], abs=1e-10)
    assert (ours.yield_to_worst, ours.worst_date) == (listed[1]["yield"], date(2030, 9, 15))
    assert (ours.modified_duration, ours.convexity) == pytest.approx((3.830423867, 17.76733244))
    for price in (80, 106.5, 125):
        assert trade.price_at(trade.measures(price).yield_to_worst) == pytest.approx(price, abs=1e-9)


def test_a_bond_that_is_callable_now_is_redeemed_when_its_notice_ends():
    ours = measures(100.25, call_notice_days=30, **CALLABLE_NOW)
    growth = (100 + 8 * 120 / 360) / (100.25 + 8 * 91 / 360)
    assert (ours.worst_date, ours.yield_to_worst) == (
        date(2026, 4, 15),
        pytest.approx((growth - 1) * 360 / 29),
    )
    assert ours.modified_duration == pytest.approx(29 / 360 / growth)


def test_a_call_without_notice_is_pointed_out_where_it_would_be_the_worst():
    def warnings(price, **terms):
        quoted = engine.PriceRequest(**dict(safe_request(**CALLABLE_NOW, **terms)) | {"market_price": price})
        return tuple(each for each in engine.price(quoted).warnings if "yield_to_worst" in each)

    assert "call_notice_days" in warnings(101)[0]
    assert warnings(99) == warnings(101, call_notice_days=30) == ()


def test_it_is_too_late_to_give_notice_of_a_call_that_is_near():
    calls = entries("price", {"2026-04-01": 101, "2027-04-01": 100})
    terms = CALLABLE_NOW | {"calls": calls, "call_notice_days": 30}
    once, open_ended = (
        measures(103, call_style=style, **terms).yields[0] for style in ("bermudan", "american")
    )
    assert (once.date, open_ended.date, open_ended.price) == (date(2027, 4, 1), date(2026, 4, 15), 101)


@pytest.mark.parametrize("today", ["2026-06-10", "2026-06-11", "2026-06-12", "2026-06-15"])
@pytest.mark.parametrize("ex_days", [0, 2])
def test_a_safe_price_at_settlement_stands_for_the_safe_value_today(today, ex_days):
    """The seller keeps a coupon or a redemption that is paid, or goes ex-dividend, by settlement."""
    terms = {"maturity": "2030-06-15", "coupon_rate": 0.07, "ex_dividend_days": ex_days, "rates": FLAT}
    terms["redemptions"] = entries("fraction", {"2026-06-15": 0.25})
    trade = Trade(*resolved(today, settlement_days=2, **terms))
    dirty, accrued = dirty_and_accrued(trade.measures(100).settlement_date, **terms)
    value = dirty_and_accrued(today, **terms)[0]
    assert trade.value_today(dirty - accrued) == pytest.approx(value, abs=1e-11)
    assert trade.clean_price(value) == pytest.approx(dirty - accrued, abs=1e-11)
    fair = trade.measures(dirty - accrued)
    assert (fair.accrued, fair.z_spread_bp, fair.asset_swap_spread_bp) == pytest.approx(
        (accrued, 0, 0), abs=1e-8
    )


def test_a_floater_at_par_on_a_reset_has_its_margin_for_every_spread():
    terms = {"maturity": "5Y", "frequency": 4, "day_count": "ACT/360", "floating": {"margin": 0.02}}
    for redemptions in (None, entries("fraction", {"2Y": 0.4})):
        assert measures(100, redemptions=redemptions, **terms).discount_margin_bp == pytest.approx(200)
        dirty, _ = dirty_and_accrued(redemptions=redemptions, **terms)
        assert dirty > 105
        assert measures(100, redemptions=redemptions, **terms).asset_swap_spread_bp == pytest.approx(200)


def test_the_discount_margin_discounts_each_period_by_its_own_forward_rate():
    ours = measures(97, rates=FLAT, maturity=0.75, floating={"margin": 0.01, "current_rate": 0.05})
    margin, forward = ours.discount_margin_bp / 1e4, 2 * math.expm1(0.02)
    last = (100 + 50 * (forward + 0.01)) / (1 + (forward + margin) / 2)
    assert (3 + last) / (math.exp(0.01) + margin / 4) == pytest.approx(97 + 1.5)
    assert measures(97, coupon_rate=0.05).discount_margin_bp is None


def test_a_bond_in_years_has_its_measures_in_years():
    ours = measures(1000, today=None, rates=FLAT, face=1000, coupon_rate=0.06)
    assert (ours.settlement_date, ours.worst_date, ours.street_yield) == (None, 5, pytest.approx(0.06))
    spread = 1e4 * (0.06 - 2 * math.expm1(0.02))
    assert (ours.z_spread_bp, ours.i_spread_bp) == pytest.approx((spread, spread))
    assert ours.modified_duration == pytest.approx((1 - 1.03**-10) / 0.06)


@pytest.mark.parametrize("price", [1e-15, 0.01, 5, 300, 1e21])
@pytest.mark.parametrize("maturity", ["2026-03-17", "2027-06-15", "perpetual"])
@pytest.mark.parametrize(
    "terms", [{}, {"coupon_rate": 0.08, "ex_dividend_days": 5}, {"floating": {"margin": 0.01}}]
)
def test_any_price_has_finite_measures_or_none(price, maturity, terms):
    ours = measures(price, maturity=maturity, **terms)
    assert all(math.isfinite(value) for _, value in ours if isinstance(value, float))
    if 0.01 <= price <= 300 and maturity == "2027-06-15":
        assert (ours.z_spread_bp > 0) == (ours.street_yield > 0.05) == (price < 100)


def test_what_cannot_be_traded_is_refused():
    late = {"maturity": "2026-03-18", "settlement_days": 2}
    assert_refused(lambda: measures(100, **late), "instrument.settlement_days", "2026-03-18")
    assert_refused(lambda: measures(100, settlement_days=2), "instrument.settlement_days", "valuation_date")
    bond = dict(safe_request(maturity="2030-06-15", coupon_rate=0.08)) | {"market_yield": 90.0}
    assert_refused(lambda: engine.price(engine.PriceRequest(**bond)), "market_yield", "No clean price")
