"""Dated instruments against QuantLib's own bonds and swaps."""

import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from typing import get_args

import pytest
import QuantLib as ql  # noqa: N813
from pydantic import ValidationError

import engine
from engine.analytics.resolve import resolve
from engine.terms.conventions import Calendar
from engine.terms.errors import field_errors
from tests.cases import request

RATE = 0.04
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
}
CALENDARS = {
    "TARGET": ql.TARGET(),
    "UnitedStates": ql.UnitedStates(ql.UnitedStates.Settlement),
    "UnitedKingdom": ql.UnitedKingdom(),
}
EX_DIVIDEND = {"calendar": "UnitedKingdom", "business_day_convention": "following", "ex_dividend_days": 7}
ROLLS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
}


@pytest.fixture(autouse=True)
def _restore_evaluation_date():
    with ql.SavedSettings():
        yield


def day(text):
    return ql.DateParser.parseISO(str(text))


def safe_bond(today, **terms):
    instrument = {"type": "bond", "coupon_rate": 0.06} | terms
    return request("merton", valuation_date=today, instrument=instrument, firm__debt=1e-9, rates__rate=RATE)


def swap(today, maturity, **terms):
    instrument = {"type": "cds", "maturity": maturity, "coupon_rate": 0.05} | terms
    return request("cds-black-cox", valuation_date=today, instrument=instrument, rates__rate=RATE)


def discounting(today):
    ql.Settings.instance().evaluationDate = day(today)
    return ql.YieldTermStructureHandle(ql.FlatForward(day(today), RATE, ql.Actual365Fixed()))


def assert_agrees(today, terms, rule=ql.DateGeneration.Backward):
    ours = engine.price(safe_bond(today, **terms))
    maturity, frequency = day(terms["maturity"]), terms.get("frequency", 2)
    name = terms.get("day_count", "30/360")
    first, last = (
        day(terms[key]) if key in terms else ql.Date() for key in ("first_coupon_date", "last_coupon_date")
    )
    month_ends = terms.get("end_of_month", ql.Date.isEndOfMonth(last or maturity))
    schedule = ql.Schedule(
        *(day(terms["issue_date"]), maturity, ql.Period(frequency), ql.NullCalendar()),
        *(ql.Unadjusted, ql.Unadjusted, rule, month_ends, first, last),
    )
    calendar = CALENDARS[terms.get("calendar", "TARGET")]
    days = terms.get("ex_dividend_days")
    ex_coupon = {"exCouponPeriod": ql.Period(days, ql.Days), "exCouponCalendar": calendar} if days else {}
    bond, unmoved = (
        ql.FixedRateBond(
            0, 100, schedule, [0.06], DAY_COUNTS[name], roll, paymentCalendar=calendar, **ex_coupon
        )
        for roll in (ROLLS[terms.get("business_day_convention", "unadjusted")], ql.Unadjusted)
    )
    curve = discounting(today).currentLink()
    accrued = ql.BondFunctions.accruedAmount(bond, day(today))
    # QuantLib lets a regular 30/360 coupon vary around February, where the market pays a level one.
    levelling = sum(
        (6 / frequency - coupon.amount()) * curve.discount(coupon.date())
        for index, coupon in enumerate(bond.cashflows()[:-1])
        if name.startswith("30") and schedule.isRegular(index + 1) and coupon.date() > day(today)
    )
    clean = ql.BondFunctions.cleanPrice(bond, curve, day(today)) + levelling
    assert (ours.price, ours.clean_price, ours.accrued) == pytest.approx(
        (clean + accrued, clean, accrued), abs=1e-10
    ), (today, terms)
    # The street ignores holidays, so its yield is that of the same bond with no payment moved.
    same_accrued = ql.BondFunctions.accruedAmount(unmoved, day(today)) == accrued
    if unmoved.nextCouponRate(day(today)) and same_accrued and abs(levelling) < 1e-12:
        price = ql.BondPrice(ours.price, ql.BondPrice.Dirty)
        compounding = (
            ql.Simple if sum(end > day(today) for end in schedule.dates()[1:]) == 1 else ql.Compounded
        )
        street = unmoved.bondYield(price, DAY_COUNTS[name], compounding, frequency, day(today), 1e-13)
        assert ours.street_yield == pytest.approx(street, abs=1e-9), (today, terms)


def test_safe_bonds_agree_with_quantlib():
    draw = random.Random(0)
    for _ in range(400):
        today = date(2024, 1, 1) + timedelta(draw.randrange(1500))
        terms = {
            "maturity": today + timedelta(draw.randrange(10, 4000)),
            "issue_date": today - timedelta(draw.choice((-5, 0, 20, 100, 900))),
            "frequency": draw.choice((1, 2, 3, 4, 6, 12)),
            "day_count": draw.choice(list(DAY_COUNTS)),
            "calendar": draw.choice(list(CALENDARS)),
            "business_day_convention": draw.choice(list(ROLLS)),
        }
        assert_agrees(today, terms)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize(
    ("today", "terms"),
    [
        pytest.param("2026-03-16", {"maturity": "2031-02-28"}, id="month ends"),
        pytest.param("2026-03-30", {"maturity": "2031-03-31"}, id="a day before the 31st"),
        pytest.param("2026-06-15", {}, id="coupon today"),
        pytest.param("2026-03-16", {"issue_date": "2026-02-02"}, id="short first period"),
        pytest.param(
            "2026-07-16", {"issue_date": "2026-02-02", "first_coupon_date": "2026-12-15"}, id="long first"
        ),
        pytest.param("2025-06-15", {"business_day_convention": "following"}, id="due but unpaid"),
        pytest.param("2025-06-13", {"business_day_convention": "preceding"}, id="paid early"),
        pytest.param("2026-03-16", {"issue_date": "2026-07-01"}, id="new issue"),
        pytest.param(
            "2026-03-16", {"issue_date": "2026-03-20", "first_coupon_date": "2026-12-15"}, id="new and long"
        ),
        pytest.param("2026-03-30", {"maturity": "2031-09-30", "end_of_month": False}, id="not month ends"),
        pytest.param("2026-03-16", {"last_coupon_date": "2031-04-10"}, id="short last"),
        pytest.param("2026-03-16", {"last_coupon_date": "2030-10-10"}, id="long last"),
        pytest.param("2031-05-02", {"last_coupon_date": "2030-10-10"}, id="within a long last"),
        pytest.param("2026-06-03", EX_DIVIDEND, id="last day with the coupon"),
        pytest.param("2026-06-04", EX_DIVIDEND, id="first day ex-dividend"),
        pytest.param("2031-06-10", EX_DIVIDEND, id="last coupon ex-dividend"),
    ],
)
def test_awkward_dates_agree_with_quantlib(today, terms, day_count):
    usual = {"maturity": "2031-06-15", "issue_date": "2021-06-15", "day_count": day_count}
    assert_agrees(today, usual | terms)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_a_first_coupon_off_the_cycle_leaves_a_short_last_period(day_count):
    dates = {"issue_date": "2026-01-10", "first_coupon_date": "2026-05-01", "maturity": "2029-06-15"}
    assert_agrees("2026-03-16", dates | {"day_count": day_count}, ql.DateGeneration.Forward)


def test_a_bond_needs_no_issue_date():
    result = engine.price(safe_bond("2026-03-15", maturity="2031-06-15"))
    assert result.accrued == pytest.approx(1.5)


def test_a_zero_coupon_bond_has_one_payment_and_a_bond_equivalent_yield():
    zero = safe_bond("2026-03-15", maturity="2031-06-15", coupon_rate=0)
    flows = resolve(zero).flows
    assert (flows.times, flows.amounts, flows.accrued) == ([1918 / 365], [1.0], 0.0)
    result = engine.price(zero)
    assert result.price == pytest.approx(100 / (1 + result.street_yield / 2) ** 10.5)


def test_payments_that_move_to_one_day_are_merged():
    dates = {"issue_date": "2026-01-01", "first_coupon_date": "2026-06-13", "maturity": "2026-06-14"}
    flows = resolve(safe_bond("2026-06-01", calendar="TARGET", **dates)).flows
    assert flows.times == [14 / 365]
    assert flows.amounts == pytest.approx([1 + 0.06 * 163 / 360])


def test_a_bond_worth_less_than_a_coupon_due_now_has_no_street_yield():
    bond = {"type": "bond", "maturity": "2031-03-31", "coupon_rate": 0.06}
    breached = {"firm__value": 10, "recovery": {"fixed": 0.01}}
    result = engine.price(request("black-cox", valuation_date="2026-03-30", instrument=bond, **breached))
    assert (result.price, result.street_yield) == (pytest.approx(1), None)


@pytest.mark.parametrize("calendar", get_args(Calendar))
@pytest.mark.parametrize(("today", "maturity"), [("1903-01-01", "1910-12-25"), ("2190-01-01", "2197-12-31")])
def test_every_calendar_covers_every_accepted_year(calendar, today, maturity):
    for dated in (
        safe_bond(today, maturity=maturity, frequency=1, calendar=calendar),
        swap(today, maturity, calendar=calendar),
    ):
        assert resolve(dated).maturity == pytest.approx(dated.years(), abs=7 / 365)


@pytest.mark.parametrize(
    ("terms", "field", "words"),
    [
        ({"maturity": "2026-06-12"}, "maturity", "matured"),
        ({"maturity": "2026-06-14", "business_day_convention": "preceding"}, "maturity", "matured"),
        ({"issue_date": "2040-01-01"}, "issue_date", "after the maturity"),
        ({"issue_date": "1850-01-01"}, "issue_date", "1903"),
        ({"frequency": 5}, "frequency", "whole months"),
        ({"type": "cds", "frequency": 5}, "frequency", "whole months"),
        ({"type": "cds", "day_count": "ACT/ACT ICMA"}, "day_count", "ACT/ACT ISDA"),
        ({"day_count": "30/360 ISDA"}, "day_count", "30/360 US"),
        ({"last_coupon_date": "2031-07-01"}, "last_coupon_date", "by the maturity"),
        ({"last_coupon_date": "2025-01-01", "issue_date": "2026-01-01"}, "last_coupon_date", "issue date"),
        (
            {"issue_date": "2026-01-01", "first_coupon_date": "2026-08-01", "last_coupon_date": "2030-12-01"},
            "last_coupon_date",
            "6-month periods",
        ),
        ({"ex_dividend_days": 7, "maturity": 5}, "ex_dividend_days", "a date"),
        ({"end_of_month": False, "maturity": 5}, "end_of_month", "a date"),
        ({"calendar": "Atlantis"}, "calendar", "TARGET"),
        ({"first_coupon_date": "2026-12-15"}, "issue_date", "needs"),
        ({"first_coupon_date": "2026-01-01", "issue_date": "2026-01-01"}, "first_coupon_date", "after"),
        ({"first_coupon_date": "2026-12-15", "maturity": 5}, "first_coupon_date", "a date"),
    ],
)
def test_a_fault_names_its_field(terms, field, words):
    with pytest.raises((ValidationError, engine.RequestError)) as caught:
        engine.price(safe_bond("2026-06-12", **{"maturity": "2031-06-15"} | terms))
    [error] = field_errors(caught.value)
    assert error.field == f"instrument.{field}"
    assert words in error.message


def test_defaults_and_spellings_give_one_canonical_request():
    def canonical(**terms):
        return safe_bond("2026-03-16", maturity="2031-06-15", **terms).canonical()

    assert canonical() == canonical(day_count="30/360", business_day_convention="Unadjusted")
    assert canonical(calendar="us") == canonical(
        calendar="united_states", business_day_convention="following"
    )
    assert canonical(calendar="target") != canonical()
    assert canonical().canonical() == canonical()
    spelled_out = swap("2026-03-16", "2031-06-20", day_count="Actual/360", calendar="WeekendsOnly")
    assert spelled_out.canonical() == swap("2026-03-16", "2031-06-20").canonical()


def test_concurrent_dates_do_not_disturb_each_other_or_quantlib():
    ql.Settings.instance().evaluationDate = day("2150-01-01")
    start = date(2033, 1, 15)
    bonds = [safe_bond(start + timedelta(n), maturity="2040-01-15", day_count="ACT/360") for n in range(150)]
    with ThreadPoolExecutor(8) as pool:
        accrued = [result.accrued for result in pool.map(engine.price, bonds)]
    assert accrued == pytest.approx([6 * n / 360 for n in range(150)])
    assert ql.Settings.instance().evaluationDate == day("2150-01-01")


def test_importing_the_engine_loads_no_heavy_library():
    code = "import sys, engine; print(*{'QuantLib', 'numba', 'scipy.optimize'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
