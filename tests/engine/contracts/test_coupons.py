"""Coupon steps, floating legs with their own conventions, coupons in arrears, and perpetuals."""

import math
import random
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from engine.contracts.market import Trade
from engine.model.rates.deterministic import ForwardCurve
from engine.terms.instrument import Bond
from tests.engine.contracts.bonds import (
    ICMA,
    THIRTY,
    TODAY,
    assert_refused,
    day,
    dirty_and_accrued,
    entries,
    quantlib_curve,
    resolved,
)

US = ql.UnitedStates(ql.UnitedStates.GovernmentBond)
MOVED = {"calendar": "UnitedStatesGovernmentBond", "business_day_convention": "modified_following"}


def schedule(start, end, frequency, roll=ql.Unadjusted):
    return ql.Schedule(
        day(start), day(end), ql.Period(frequency), US, roll, roll, ql.DateGeneration.Backward, False
    )


def quantlib_values(today, leg):
    """The dirty price of the coupons with the face, and their accrued interest."""
    curve, leg = quantlib_curve(today), list(leg)
    value = ql.CashFlows.npv(leg, curve, False, day(today)) + 100 * curve.discount(leg[-1].date())
    return value, ql.CashFlows.accruedAmount(leg, False, day(today))


def drawn_dates(count):
    """Valuation dates, each with a bond's date of issue and its maturity."""
    draw = random.Random(count)
    for _ in range(count):
        today = US.adjust(day(date(2024, 1, 1) + timedelta(draw.randrange(1200)))).to_date()
        issued = date(2022, draw.randint(1, 12), draw.choice((1, 15, 27)))
        ql.Settings.instance().evaluationDate = day(today)
        yield draw, today, issued, issued.replace(year=draw.randint(2030, 2036))


def test_steps_and_adjusted_accrual_agree_with_quantlib():
    for draw, today, issued, end in drawn_dates(60):
        frequency, adjusted = draw.choice((1, 2, 4)), draw.random() < 0.7
        name, count = draw.choice((("30/360", THIRTY), ("ACT/360", ql.Actual360()), ("ACT/ACT", ICMA)))
        plain = schedule(issued, end, frequency)
        steps = {plain[index].ISO(): draw.uniform(0, 0.1) for index in sorted(draw.sample(range(1, 8), 2))}
        rates = [[0.04, *(rate for at, rate in steps.items() if at <= start.ISO())][-1] for start in plain][
            :-1
        ]
        dates = schedule(issued, end, frequency, ql.ModifiedFollowing) if adjusted else plain
        leg = ql.FixedRateLeg(dates, count, [100], rates, ql.ModifiedFollowing)
        terms = {"maturity": end, "frequency": frequency, "day_count": name, "adjusted_accrual": adjusted}
        ours = dirty_and_accrued(
            today, coupon_rate=0.04, coupon_steps=entries("coupon_rate", steps)[::-1], **terms | MOVED
        )
        assert ours == pytest.approx(quantlib_values(today, leg), abs=1e-10), (today, terms)


def test_a_floating_leg_with_its_own_conventions_agrees_with_quantlib():
    """The reset may be past, and the maturity may be off the cycle of the fixed coupons."""
    for draw, today, issued, _ in drawn_dates(61):
        reset, fixed, floating = (
            issued.replace(year=draw.randint(2023, 2029)),
            draw.choice((1, 2, 4)),
            draw.choice((1, 2, 4, 12)),
        )
        end = (
            day(reset) + ql.Period(12 // floating * draw.randint(5 * floating, 6 * floating), ql.Months)
        ).to_date()
        handle = ql.YieldTermStructureHandle(quantlib_curve(today))
        index = ql.IborIndex(
            "index",
            ql.Period(floating),
            0,
            ql.USDCurrency(),
            ql.NullCalendar(),
            ql.Unadjusted,
            False,
            ql.Actual360(),
            handle,
        )
        dates = schedule(reset, end, floating)
        for start in dates:
            if start <= day(today):
                index.addFixing(start, 0.03, True)
        leg = [
            *ql.FixedRateLeg(schedule(issued, reset, fixed), THIRTY, [100], [0.065], ql.Unadjusted),
            *ql.IborLeg([100], dates, index, ql.Actual360(), ql.Unadjusted, spreads=[0.02]),
        ]
        own = {
            "margin": 0.02,
            "start": reset,
            "frequency": floating,
            "day_count": "ACT/360",
            "current_rate": 0.03,
        }
        ours = dirty_and_accrued(today, maturity=end, coupon_rate=0.065, frequency=fixed, floating=own)
        assert ours == pytest.approx(quantlib_values(today, leg), abs=1e-10), (today, end, fixed, own)
        index.clearFixings()


@pytest.mark.parametrize(
    ("start", "times"),
    [(0.75, [0.25, 0.75, 1, 1.25, 1.5]), (0.8, [0.5, 1, 1.25, 1.5]), (-3, np.arange(1, 7) / 4)],
)
def test_a_bond_in_years_changes_its_frequency_where_a_period_begins(start, times):
    floating = {"margin": 0, "start": start, "frequency": 4}
    flows = resolved(None, maturity=1.5, coupon_rate=0.07, floating=floating)[0].flows
    assert flows.times == pytest.approx(times)
    assert (flows.coupons[0] == 0.035) == (start > 0)


def test_floating_periods_keep_their_dates_long_after_the_reset():
    dates = {"issue_date": "2015-06-15", "first_coupon_date": "2015-12-15", "maturity": "2027-06-15"}
    contract, _ = resolved(floating={"margin": 0.02, "start": "2020-06-15", "frequency": 1}, **dates)
    assert contract.flows.times == [91 / 365, 456 / 365]


def test_sofr_in_arrears_agrees_with_quantlib():
    for draw, today, issued, end in drawn_dates(15):
        index = ql.OvernightIndex(
            "overnight",
            0,
            ql.USDCurrency(),
            US,
            ql.Actual360(),
            ql.YieldTermStructureHandle(quantlib_curve(today)),
        )
        dates = schedule(issued, end, 4, ql.ModifiedFollowing)
        start, growth = max(each for each in dates if each <= day(today)), 1.0
        for fixed in US.businessDayList(start, day(today))[:-1]:
            index.addFixing(fixed, rate := draw.uniform(0.02, 0.06))
            growth *= 1 + rate * (US.advance(fixed, 1, ql.Days) - fixed) / 360
        leg = ql.OvernightLeg(
            [100],
            dates,
            index,
            ql.Actual360(),
            ql.ModifiedFollowing,
            spreads=[0.009],
            telescopicValueDates=True,
        )
        floating = {
            "margin": 0.009,
            "in_arrears": True,
            "current_rate": (growth - 1) * 360 / max(day(today) - start, 1),
        }
        terms = {"maturity": end, "frequency": 4, "day_count": "ACT/360", "adjusted_accrual": True} | MOVED
        assert dirty_and_accrued(today, floating=floating, **terms) == pytest.approx(
            quantlib_values(today, leg), abs=1e-9
        )
        index.clearFixings()


def test_interest_in_arrears_accrues_at_the_forward_rate_until_settlement():
    floating = {"margin": 0, "in_arrears": True, "current_rate": 0.02}
    contract, curve = resolved(
        maturity="2028-04-15", frequency=4, day_count="ACT/360", floating=floating, settlement_days=2
    )
    compounded = (1 + 0.02 * 60 / 360) * math.exp(0.052 * 2 / 365)
    assert Trade(contract, curve).measures(100).accrued == pytest.approx(100 * (compounded - 1), abs=1e-4)


@pytest.mark.parametrize(
    "terms",
    [
        {"maturity": 4.8, "floating": {"margin": 0.01}},
        {"maturity": 5, "floating": {"margin": -0.045}},
        {"maturity": "2031-05-10", "floating": {"margin": 0.01, "in_arrears": True}, "calendar": "US"},
        {
            "maturity": "2031-05-10",
            "floating": {"margin": 0.01, "start": "2Y", "frequency": 4},
            "redemptions": entries("fraction", {3.1: 0.3}),
        },
    ],
)
def test_coupons_move_with_the_forward_rates_as_their_slopes_say(terms):
    contract, curve = resolved(**terms)
    assert contract.on_curve(curve).flows == contract.flows
    ends = np.array([*curve.knots[1:], 7])
    for piece, slopes in enumerate(contract.coupon_slopes(curve.knots)):
        moves = 1e-6 * (ends - curve.knots)[piece] * (np.arange(3) >= piece)
        up, down = (
            contract.on_curve(ForwardCurve.through(ends, curve.log_discounts(ends) - sign * moves)).flows
            for sign in (1, -1)
        )
        assert slopes == pytest.approx(np.subtract(up.coupons, down.coupons) / 2e-6, abs=1e-8)
        assert up.accrued == pytest.approx(contract.flows.accrued, abs=1e-15)


def test_the_unfixed_coupons_are_described_for_a_model_of_rates():
    redemptions = entries("fraction", {0.75: 0.4})
    contract, curve = resolved(None, maturity=1.25, floating={"margin": 0.01}, redemptions=redemptions)
    coupons = contract.floating_coupons
    assert [(each.reset, each.end) for each in coupons] == [(0.25, 0.75), (0.25, 0.75), (0.75, 1.25)]
    assert sum(each.projected for each in coupons) == pytest.approx(sum(contract.flows.coupons[1:]))
    for each in coupons:
        interest = math.expm1(curve.log_discount(each.reset) - curve.log_discount(each.end))
        assert each.projected == pytest.approx(each.face * (interest + each.margin * each.fraction))


@pytest.mark.parametrize(
    ("terms", "end"),
    [
        ({"issue_date": "2025-12-01", "first_coupon_date": "2026-06-15"}, "2125-12-15"),
        ({"first_coupon_date": "2026-06-15"}, "2125-12-15"),
        ({"calls": entries("price", {"2036-01-20": 100, "2031-07-20": 100})}, "2126-01-20"),
        ({"calls": entries("price", {"2030-08-30": 100}), "end_of_month": False}, "2126-02-28"),
    ],
)
def test_a_perpetual_is_the_bond_that_ends_on_its_last_coupon_within_100_years(terms, end):
    perpetual, _ = resolved(maturity="Perpetual", coupon_rate=0.06, **terms)
    cycle = {"issue_date": "2020-01-01", "first_coupon_date": "2020-08-30"} if end.endswith("28") else {}
    ending = terms if "issue_date" in terms else terms | {"first_coupon_date": None} | cycle
    assert perpetual.flows == resolved(maturity=end, coupon_rate=0.06, **ending)[0].flows
    assert ["100 years" in each and end in each for each in perpetual.warnings] == [True]


def test_a_perpetual_in_years_has_a_coupon_on_its_first_call():
    flows = resolved(None, maturity="perpetual", coupon_rate=0.06, calls=entries("price", {5.2: 100}))[
        0
    ].flows
    assert (flows.times[0], flows.times[-1], flows.accrued) == pytest.approx((0.2, 99.7, 0.018))


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"maturity": "perpetual"}, "first_coupon_date is absent"),
        ({"make_whole_call": True}, "make-whole call is taken as never exercised"),
        (
            {"maturity": "2031-06-15", "coupon_steps": entries("coupon_rate", {"2029-12-17": 0.07})},
            "2 days after",
        ),
    ],
)
def test_an_assumption_is_said(terms, words):
    assert words in resolved(coupon_rate=0.05, **terms)[0].warnings[-1]


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("30/360 NON-EOM", "30/360"),
        ("ISMA-30/360 NONEOM", "30E/360"),
        ("act/act non-eom", "ACT/ACT"),
        ("ACT/360 (Non-EOM)", "ACT/360"),
    ],
)
def test_a_non_eom_day_count_keeps_the_number_of_the_day(typed, name):
    assert Bond(maturity="5Y", day_count=typed) == Bond(maturity="5Y", day_count=name, end_of_month=False)
    flows = resolved(maturity="2030-09-30", coupon_rate=0.05, day_count=typed)[0].flows
    assert TODAY + timedelta(round(365 * flows.times[0])) == date(2026, 3, 30)


def test_a_non_eom_day_count_of_floating_periods_does_too():
    floating = {"margin": 0.01, "current_rate": 0.04, "day_count": "ACT/360 NON-EOM"}
    flows = resolved(maturity="2030-09-30", floating=floating)[0].flows
    assert TODAY + timedelta(round(365 * flows.times[0])) == date(2026, 3, 30)


@pytest.mark.parametrize(
    ("call", "first", "is_warned"),
    [("2030-03-15", None, True), ("2030-03-15", "2026-06-15", False), ("2028-12-15", None, False)],
)
def test_a_perpetual_warns_if_its_first_call_and_its_reset_are_on_different_cycles(call, first, is_warned):
    terms = {"calls": entries("price", {call: 100}), "floating": {"margin": 0.03, "start": "2030-06-15"}}
    contract, _ = resolved(maturity="perpetual", coupon_rate=0.06, first_coupon_date=first, **terms)
    assert any("give instrument.first_coupon_date" in each for each in contract.warnings) == is_warned


def test_the_swap_that_is_about_to_mature_is_quantlibs():
    for today in (date(2026, 1, 1) + timedelta(days) for days in range(0, 365, 5)):
        end = ql.cdsMaturity(day(today), ql.Period("0M"), ql.DateGeneration.CDS2015)
        if end == ql.Date():
            assert_refused(
                lambda at=today: resolved(at, type="cds", maturity="0M"), "instrument.maturity", "3M"
            )
        else:
            assert resolved(today, type="cds", maturity="0M")[0].flows.times[-1] == (end - day(today)) / 365


@pytest.mark.parametrize(
    ("today", "terms", "field", "words"),
    [
        (None, {"type": "cds", "maturity": "0M"}, "valuation_date", "0M"),
        (TODAY, {"type": "cds", "maturity": "perpetual"}, "instrument.maturity", "tenor"),
        (TODAY, {"adjusted_accrual": True}, "instrument.adjusted_accrual", "a date"),
        (
            TODAY,
            {"floating": {"margin": 0, "day_count": "ACT/360"}},
            "instrument.floating.day_count",
            "a date",
        ),
        (
            TODAY,
            {"maturity": "5Y", "floating": {"margin": 0, "frequency": 5}},
            "instrument.floating.frequency",
            "months",
        ),
        (
            TODAY,
            {"coupon_steps": entries("coupon_rate", {6: 0.05})},
            "instrument.coupon_steps.0.date",
            "after the maturity",
        ),
        (
            TODAY,
            {"coupon_steps": entries("coupon_rate", {2: 5})},
            "instrument.coupon_steps.0.coupon_rate",
            "0.05",
        ),
        (TODAY, {"call_notice_days": -30}, "instrument.call_notice_days", "greater than"),
        (
            None,
            {"maturity": "perpetual", "calls": entries("price", {"2031-01-01": 100})},
            "valuation_date",
            "calls.0",
        ),
        (
            None,
            {"maturity": "perpetual", "first_coupon_date": "2026-06-15"},
            "instrument.first_coupon_date",
            "valuation_date",
        ),
        (
            TODAY,
            {"maturity": "perpetual", "first_coupon_date": "2027-06-15"},
            "instrument.issue_date",
            "needs",
        ),
        (
            TODAY,
            {"maturity": "perpetual", "last_coupon_date": "2030-06-15"},
            "instrument.last_coupon_date",
            "no last",
        ),
    ],
)
def test_a_fault_names_its_field(today, terms, field, words):
    assert_refused(lambda: resolved(today, **terms), field, words)
