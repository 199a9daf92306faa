"""Dated swaps against QuantLib's ISDA engine, which is given the model's own survival curve."""

from datetime import date

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

import engine
from engine.analytics.resolve import resolve
from tests.cases import request

NOTIONAL, COUPON, RATE, RECOVERY = 10_000_000, 0.05, 0.04, 0.4
day = ql.DateParser.parseISO


@pytest.fixture(autouse=True)
def _restore_evaluation_date():
    with ql.SavedSettings():
        yield


def swap(today, maturity, **terms):
    instrument = {"type": "cds", "maturity": maturity, "coupon_rate": COUPON, "notional": NOTIONAL} | terms
    return request("cds-black-cox", valuation_date=today, instrument=instrument, rates__rate=RATE)


@pytest.fixture(scope="module")
def daily_hazards():
    alive = [1 - engine.price(swap(None, n / 365, frequency=1)).default_probability for n in range(1, 2000)]
    return [0, *(-365 * np.diff(np.log([1, *alive])))]


def isda_swap(today, hazards, start, maturity, months=3, rule=ql.DateGeneration.CDS2015):
    today = ql.Settings.instance().evaluationDate = day(today)
    survival = ql.HazardRateCurve([today + n for n in range(len(hazards))], hazards, ql.Actual365Fixed())
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed()))
    schedule = ql.Schedule(
        *(day(start), maturity, ql.Period(months, ql.Months), ql.WeekendsOnly()),
        *(ql.Following, ql.Unadjusted, rule, False),
    )
    # QuantLib cannot settle a swap before it starts.
    settled = max(ql.WeekendsOnly().advance(today, 3, ql.Days), day(start))
    theirs = ql.CreditDefaultSwap(
        *(ql.Protection.Buyer, NOTIONAL, 0.0, COUPON, schedule, ql.Following, ql.Actual360(), True, True),
        *(day(start), settled, ql.FaceValueClaim(), ql.Actual360(True), True, today, 3),
    )
    curve, isda = ql.DefaultProbabilityTermStructureHandle(survival), ql.IsdaCdsEngine
    theirs.setPricingEngine(isda(curve, RECOVERY, rates, False, isda.Taylor, isda.NoBias))
    return theirs


def assert_within_one(ours, theirs):
    accrued = theirs.accrualRebate().amount()
    assert ours.accrued == pytest.approx(accrued, abs=1e-6)
    assert ours.protection_leg == pytest.approx(theirs.defaultLegNPV(), abs=1)
    assert ours.price == pytest.approx(theirs.defaultLegNPV() + theirs.couponLegNPV(), abs=1)
    assert ours.cash_amount == pytest.approx(NOTIONAL * theirs.fairUpfront() - accrued, abs=1)
    assert ours.cash_settlement_date == theirs.upfrontPayment().date().to_date()
    assert ours.upfront == pytest.approx(ours.price + accrued)


# These maturities fall on weekdays, Saturdays and Sundays, and the dates lie on both sides of a roll.
@pytest.mark.parametrize("tenor", ["6M", "1Y", "3Y", "5Y"])
@pytest.mark.parametrize(
    "today",
    ["2025-10-01", "2026-03-16", "2026-03-19", "2026-03-20", "2026-06-19", "2026-06-22", "2026-11-04"],
)
def test_a_standard_swap_is_within_one_on_ten_million(today, tenor, daily_hazards):
    maturity = ql.cdsMaturity(day(today), ql.Period(tenor), ql.DateGeneration.CDS2015)
    assert_within_one(engine.price(swap(today, tenor)), isda_swap(today, daily_hazards, today, maturity))


@pytest.mark.parametrize(
    ("terms", "rule"),
    [
        pytest.param({"frequency": 2, "issue_date": "2025-12-01"}, "Backward", id="semiannual"),
        pytest.param({"frequency": 12, "issue_date": "2026-03-02"}, "Backward", id="monthly with a stub"),
        pytest.param({"frequency": 1, "issue_date": "2026-03-17"}, "Backward", id="starts tomorrow"),
        pytest.param(
            {"frequency": 4, "issue_date": "2026-02-05", "first_coupon_date": "2026-05-05"},
            "Forward",
            id="quarterly on its own dates",
        ),
    ],
)
def test_a_swap_off_the_standard_cycle(terms, rule, daily_hazards):
    today, maturity = "2026-03-16", "2029-05-15"
    months, rule = 12 // terms["frequency"], getattr(ql.DateGeneration, rule)
    start = terms["issue_date"]
    theirs = isda_swap(today, daily_hazards, start, day(maturity), months, rule)
    assert_within_one(engine.price(swap(today, maturity, **terms)), theirs)


def test_a_semiannual_swap_needs_no_issue_date():
    bare = engine.price(swap("2026-03-16", "2029-06-20", frequency=2))
    assert bare.accrued == pytest.approx(NOTIONAL * COUPON * 85 / 360)  # 22 December through 16 March


def test_a_swap_keeps_a_maturity_that_is_not_standard_and_accrues_from_its_issue():
    flows = resolve(swap("2026-04-10", "2026-08-01", issue_date="2026-04-01")).flows
    assert flows.times == [72 / 365, 113 / 365]
    assert flows.payment_times == [73 / 365, 115 / 365]
    assert [*flows.amounts, flows.accrued] == pytest.approx([82 / 360, 41 / 360, 10 / 360])


def test_cash_settles_after_the_calendars_holidays():
    result = engine.price(swap("2026-04-01", "5Y", calendar="UK"))
    assert result.cash_settlement_date == date(2026, 4, 8)  # Easter lies between.
    assert engine.price(swap(None, 5)).cash_amount is None


def test_a_swap_that_starts_later_covers_nothing_until_then(daily_hazards):
    today, start, maturity = "2026-03-16", "2026-12-01", "2029-05-15"
    forward = swap(today, maturity, frequency=2, issue_date=start)
    ours = engine.price(forward)
    theirs = isda_swap(today, daily_hazards, start, day(maturity), 6, ql.DateGeneration.Backward)
    assert (ours.protection_leg, ours.accrued) == (pytest.approx(theirs.defaultLegNPV(), abs=1), 0)
    assert ours.price == pytest.approx(theirs.defaultLegNPV() + theirs.couponLegNPV(), abs=1)
    simulated = engine.price(engine.PriceRequest(**dict(forward) | {"method": {"type": "monte_carlo"}}))
    assert abs(simulated.price - ours.price) < 4 * simulated.standard_error < 2000
