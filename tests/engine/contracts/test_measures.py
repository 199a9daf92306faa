"""Yields, the z-spread and the basis."""

import math
from datetime import date

import pytest
import QuantLib as ql  # noqa: N813

import engine
from engine.analytics.market import MarketPrice
from engine.analytics.resolve import resolve
from engine.contracts.bond import street_fields
from engine.contracts.expectations import DefaultExpectations
from tests.cases import body, request
from tests.simulated import REGIMES

TODAY = "2026-03-16"
CURVE = {"type": "zero_curve", "points": [{"maturity": 1, "rate": 0.05}, {"maturity": 5, "rate": 0.04}]}
KOU = "ruf-scherer-middle-coupon"
day = ql.DateParser.parseISO


def quotes_at(clean_price, today, **terms):
    """The quotes that a bond would have if the model gave this price."""
    problem = resolve(request("merton", valuation_date=today, instrument={"type": "bond"} | terms))
    forgone = problem.promised() - clean_price / 100 - problem.flows.accrued
    return street_fields(
        problem.contract, problem.value(DefaultExpectations(forgone=forgone)), problem.process.rates
    )


def quantlib_bond(maturity, redemption=100):
    schedule = ql.MakeSchedule(day("2025-06-15"), day(maturity), ql.Period(ql.Semiannual), forwards=True)
    return ql.FixedRateBond(
        0, 100, schedule, [0.08], ql.Thirty360(ql.Thirty360.BondBasis), ql.Unadjusted, redemption
    )


def test_the_last_period_is_simple_interest():
    quoted = quotes_at(80, "2018-03-01", maturity="2018-03-27", coupon_rate=0.0925)
    dirty = 80 + 9.25 * 154 / 360
    assert quoted["street_yield"] == pytest.approx((104.625 / dirty - 1) * 360 / 26)
    assert quotes_at(98, None, maturity=0.25)["street_yield"] == pytest.approx((100 / 98 - 1) * 4)


@pytest.mark.parametrize("today", ["2026-02-28", "2026-08-31", "2028-02-29"])
@pytest.mark.parametrize("day_count", ["30/360", "30/360 US", "30E/360", "ACT/ACT"])
def test_a_bond_at_par_on_a_coupon_date_yields_its_coupon(today, day_count):
    quoted = quotes_at(100, today, maturity="2030-08-31", coupon_rate=0.06, day_count=day_count)
    assert quoted["street_yield"] == pytest.approx(0.06, abs=1e-12)


def test_a_period_that_outlasts_its_180_days_still_has_a_yield():
    assert quotes_at(99, "2026-08-29", maturity="2026-08-31")["street_yield"] == pytest.approx(180 / 99)


@pytest.mark.parametrize(("price", "worst"), [(92, "2031-06-15"), (103, "2029-09-01"), (112, "2027-06-15")])
def test_the_yield_to_worst_is_the_lowest_of_quantlibs_yields(price, worst):
    ends = {"2027-06-15": 104, "2028-06-15": 102, "2029-09-01": 100, "2031-06-15": 100}
    calls = [{"date": end, "price": each} for end, each in ends.items()]
    quoted = quotes_at(price, TODAY, maturity="2031-06-15", coupon_rate=0.08, calls=calls)
    terms = (ql.Thirty360(ql.Thirty360.BondBasis), ql.Compounded, 2, day(TODAY), 1e-13)
    clean = ql.BondPrice(price, ql.BondPrice.Clean)
    yields = {end: quantlib_bond(end, each).bondYield(clean, *terms) for end, each in ends.items()}
    assert quoted["street_yield"] == pytest.approx(yields["2031-06-15"], abs=1e-10)
    assert quoted["yield_to_worst"] == pytest.approx(min(yields.values()), abs=1e-10)
    assert quoted["worst_date"] == date.fromisoformat(worst)


def test_a_call_within_the_running_period_yields_simple_interest():
    quoted = quotes_at(102, None, maturity=5, coupon_rate=0.08, calls=[{"date": "3M", "price": 101}])
    assert (quoted["yield_to_worst"], quoted["worst_date"]) == (pytest.approx((103 / 102 - 1) * 4), 0.25)


def test_without_calls_the_worst_is_the_maturity():
    result = engine.price(request(KOU))
    assert (result.yield_to_worst, result.worst_date) == (result.street_yield, 5)
    assert (result.z_spread_bp, result.basis_bp) == (result.credit_spread_bp, None)


@pytest.mark.parametrize("market_price", [None, 93.5])
def test_the_z_spread_agrees_with_quantlib(market_price):
    instrument = {"type": "bond", "maturity": "2030-06-15", "coupon_rate": 0.08}
    changes = {
        "instrument": instrument,
        "rates": CURVE,
        "valuation_date": TODAY,
        "market_price": market_price,
    }
    ours = engine.price(request("merton", **changes))
    days, discounts = [day(TODAY) + n for n in (0, 365, 1825)], [1, math.exp(-0.05), math.exp(-0.2)]
    theirs = ql.BondFunctions.zSpread(
        *(quantlib_bond("2030-06-15"), ql.BondPrice(market_price or ours.clean_price, ql.BondPrice.Clean)),
        *(ql.DiscountCurve(days, discounts, ql.Actual365Fixed()), ql.Actual365Fixed()),
        *(ql.Continuous, ql.Annual, day(TODAY), 1e-13),
    )
    assert ours.z_spread_bp == pytest.approx(1e4 * theirs, abs=1e-6)


def shifted(name, shift, **changes):
    """The request with higher rates, and a payout that takes the rise out of the firm's drift again."""
    terms = body(name, **changes)
    for each in terms["rates"].get("points", [terms["rates"]]):
        each.update({field: each[field] + shift for field in ("rate", "mean") if field in each})
    if "log_drift" not in terms["firm"]:
        terms["firm"]["payout"] = terms["firm"].get("payout", 0) + shift
    return engine.PriceRequest(**terms)


@pytest.mark.parametrize("shift", [-0.012, 0.0, 0.003, 0.25])
@pytest.mark.parametrize(
    ("name", "changes", "method"),
    [
        (KOU, {"instrument__maturity": 4.8}, "transform"),
        ("black-cox-low-barrier", {}, "closed_form"),
        ("vasicek-at-maturity", {"instrument__coupon_rate": 0.05}, "closed_form"),
        ("black-cox-low-barrier", {"rates": CURVE}, "lattice"),
        ("black-cox-low-barrier", {"method": {"type": "monte_carlo", "paths": 50_000}}, "monte_carlo"),
    ],
)
def test_the_basis_is_the_shift_that_made_the_market_price(name, changes, method, shift, monkeypatch):
    market_price = engine.price(shifted(name, shift, **changes)).clean_price
    trials, price = [], MarketPrice._value
    monkeypatch.setattr(MarketPrice, "_value", lambda *given: trials.append(given) or price(*given))
    result = engine.price(request(name, market_price=market_price, **changes))
    assert (result.method, result.price) == (method, engine.price(request(name, **changes)).price)
    assert result.basis_bp == pytest.approx(1e4 * shift, abs=0.002 + 0.1 * (result.basis_error_bp or 0))
    assert (result.basis_error_bp is None) == (result.standard_error is None)
    assert len(trials) <= (5 if shift > 0.1 else 3)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("wong-hodges-5y-70", {}),
        ("stationary-65-written-call", {"method__paths": 4000}),
        ("black-cox", {"rates": REGIMES, "method__paths": 4000}),
    ],
)
def test_the_basis_leaves_default_as_it_was(name, changes):
    """With all of a zero's value paid at maturity, a shift can only scale its price."""
    changes = changes | {"instrument__coupon_rate": 0, "recovery__paid": "at_maturity"}
    plain = request(name, **changes)
    market_price = engine.price(plain).price * math.exp(-0.02 * plain.years())
    assert engine.price(request(name, market_price=market_price, **changes)).basis_bp == pytest.approx(
        200, abs=1e-6
    )


def test_the_basis_does_not_move_a_floaters_coupons():
    floater = {"instrument__floating": {"margin": 0}, "instrument__frequency": 1, "firm__debt": 1e-3}
    result = engine.price(request("merton", market_price=95, **floater))
    assert result.basis_bp == pytest.approx(result.z_spread_bp, abs=1e-6)
    assert result.basis_bp > 100


def test_a_bond_in_default_has_no_basis():
    result = engine.price(request("black-cox", firm__value=10, recovery={"fixed": 0.4}, market_price=35))
    assert (result.price, result.basis_bp) == (pytest.approx(40), None)
    assert any("no basis_bp" in warning for warning in result.warnings)


def test_risk_and_a_curve_give_the_basis_of_the_bond_itself():
    terms = body(KOU, market_price=98)
    basis = engine.price(engine.PriceRequest(**terms)).basis_bp
    assert engine.risk(engine.PriceRequest(**terms)).base.basis_bp == pytest.approx(basis)
    points = engine.curve(engine.CurveRequest(**terms, maturities=[3, 5])).points
    assert [point.basis_bp for point in points] == [None, pytest.approx(basis)]


def test_progress_rises_through_the_solves_of_a_basis():
    seen = []
    engine.price(
        request(KOU, market_price=90, method={"type": "monte_carlo", "paths": 1000}), progress=seen.append
    )
    assert seen == sorted(seen)
    assert 0.5 < seen[-1] <= 1


@pytest.mark.parametrize("shift", [-0.01, 0.02])
def test_a_callable_bond_is_called_under_the_shifted_discounting(shift):
    callable_bond = {"instrument__coupon_rate": 0.09, "instrument__calls": [{"date": 2, "price": 102}]}
    market = engine.price(shifted(KOU, shift, **callable_bond))
    result = engine.price(request(KOU, market_price=market.clean_price, **callable_bond))
    assert min(market.option_value, result.option_value) > 1
    assert result.basis_bp == pytest.approx(1e4 * shift, abs=0.02)


def test_a_bond_that_can_be_called_today_has_a_basis_only_below_its_call_price():
    callable_now = {"instrument__coupon_rate": 0.12, "instrument__calls": [{"date": -1, "price": 100}]}
    market_price = engine.price(shifted(KOU, 0.08, **callable_now)).clean_price
    below, above = (
        engine.price(request(KOU, market_price=each, **callable_now)) for each in (market_price, 101)
    )
    assert below.clean_price == pytest.approx(100)
    assert (below.basis_bp, above.basis_bp) == (pytest.approx(800, abs=0.05), None)
