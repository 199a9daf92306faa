"""Curves as they are published: swap rates, par yields, discount factors and zero rates."""

import math
import random
import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from engine.contracts.resolve import contract_for
from engine.model.rates import discount_curve, rate_tenors, shifted_curve
from tests.engine.contracts.bonds import (
    TODAY,
    assert_refused,
    day,
    dirty_and_accrued,
    entries,
    points,
    resolved,
    safe_request,
)

INDICES = {"SOFR": (ql.Sofr, 2, 2), "ESTR": (ql.Estr, 2, 1), "SONIA": (ql.Sonia, 0, 0)}
TENORS = [
    "1W",
    "2W",
    "1M",
    "3M",
    "6M",
    "9M",
    "1Y",
    "18M",
    "2Y",
    "27M",
    "3Y",
    "5Y",
    "7Y",
    "10Y",
    "20Y",
    "30Y",
    "50Y",
]
QUOTES = {"5Y": 0.0353, "1M": 0.0368, "18M": 0.0344, "30Y": 0.0414, "1Y": 0.0352}


def swaps(rates, index="SOFR"):
    return {"type": "swap_curve", "index": index, "points": points(rates)}


def par(rates, **terms):
    return {"type": "par_curve", "points": points(rates)} | terms


def zeros(rates, **terms):
    return {"type": "zero_curve", "points": points(rates)} | terms


def factors(values):
    given = [{"maturity": maturity, "discount_factor": value} for maturity, value in values.items()]
    return {"type": "zero_curve", "points": given}


def curve_of(rates, today=TODAY):
    return resolved(today, rates)[1]


@pytest.mark.parametrize("index", INDICES)
def test_drawn_swap_curves_agree_with_quantlib(index):
    """A third of the days are near the end of a month, and some are weekends or holidays."""
    draw, (overnight, to_start, to_payment) = random.Random(index), INDICES[index]
    for count in range(30):
        today = date(2019, 1, 1) + timedelta(draw.randrange(4000))
        if count % 3 == 0:
            today = today.replace(day=1) - timedelta(draw.randrange(1, 6))
        level, slope = draw.uniform(-0.01, 0.09), draw.uniform(-0.02, 0.02)
        quotes = {
            tenor: level + slope * TENORS.index(tenor) / len(TENORS) + draw.gauss(0, 2e-4)
            for tenor in draw.sample(TENORS, draw.randint(1, 12))
        }
        ql.Settings.instance().evaluationDate = day(today)
        terms = {"paymentLag": to_payment, "pillar": ql.Pillar.MaturityDate, "endOfMonth": False}
        helpers = [
            ql.OISRateHelper(
                to_start, ql.Period(tenor), rate, overnight(), telescopicValueDates=True, **terms
            )
            for tenor, rate in quotes.items()
        ]
        theirs = ql.PiecewiseLogLinearDiscount(day(today), helpers, ql.Actual365Fixed())
        times = np.linspace(0, theirs.times()[-1], 40)
        ours = np.exp(curve_of(swaps(quotes, index), today).log_discounts(times))
        assert ours == pytest.approx([theirs.discount(time) for time in times], abs=1e-9), (today, quotes)


def test_a_published_sofr_curve_is_met():
    """The rates and the discount factor, to six places, are those of 17 August 2023."""
    rates = (0.0530111, 0.0538025, 0.0544235, 0.053839, 0.0509195, 0.0485785, 0.0451845, 0.0431705)
    quotes = dict(zip(("1W", "3M", "6M", "12M", "18M", "2Y", "3Y", "4Y"), rates, strict=True))
    assert dirty_and_accrued("2023-08-17", swaps(quotes), maturity="2027-08-23")[0] == pytest.approx(
        84.2731, abs=5e-5
    )


def test_a_swap_may_be_given_in_years_or_by_its_date():
    curve = curve_of(swaps({"18M": 0.03, "5Y": 0.04}))
    assert curve_of(swaps({1.5: 0.03, "2031-03-18": 0.04}, "sofr")) == curve


def test_a_swap_of_one_day_over_the_end_of_a_month_ends_on_monday():
    curve = curve_of(swaps({"1D": 0.04}, "SONIA"), "2026-01-30")
    assert math.exp(-curve.log_discount(3 / 365)) == pytest.approx(1 + 0.04 * 3 / 365, abs=1e-14)


@pytest.mark.parametrize("frequency", [1, 2, 4])
@pytest.mark.parametrize("today", [None, "2026-03-16", "2026-08-31", "2028-02-29"])
def test_each_bond_of_a_par_curve_is_at_par(today, frequency):
    yields = {"1Y": 0.05, "20M": 0.047, "3Y": 0.041, 7.3: 0.043, "30Y": 0.046}
    for maturity, rate in yields.items():
        dated = {"day_count": "ACT/ACT"} if today and isinstance(maturity, str) else {}
        terms = {"maturity": maturity, "coupon_rate": rate, "frequency": frequency} | dated
        dirty, accrued = dirty_and_accrued(today, par(yields, frequency=frequency), **terms)
        assert dirty - accrued == pytest.approx(100, abs=1e-11)


def test_a_bill_earns_simple_interest():
    curve = curve_of(par({"3M": 0.05, "2Y": 0.04}))
    assert math.exp(-curve.log_discount(92 / 365)) == pytest.approx(1 + 0.05 * 92 / 365, abs=1e-14)


@pytest.mark.parametrize(
    ("compounding", "growth"),
    [
        ("continuous", math.exp(0.4)),
        ("annual", 1.05**8),
        ("Semi-annual", 1.025**16),
        ("quarterly", 1.0125**32),
        ("simple", 1.4),
    ],
)
def test_zero_rates_compound_as_the_curve_says(compounding, growth):
    curve = curve_of(zeros({1: 0.03, 8: 0.05}, compounding=compounding))
    assert math.exp(-curve.log_discount(8)) == pytest.approx(growth, rel=1e-14)


@pytest.mark.parametrize("now", [0, "0D", str(TODAY)])
def test_discount_factors_are_log_linear_from_today(now):
    curve = curve_of(factors({3: 0.88, now: 1, "1Y": 0.96}))
    expected = [0.96**0.5, 0.96, (0.96 * 0.88) ** 0.5, 0.88 * 0.88 / 0.96]
    assert np.exp(curve.log_discounts([0.5, 1, 2, 5])) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("kind", [swaps, par, lambda rates: zeros(rates, compounding="annual")])
@pytest.mark.parametrize("index", [None, 0, 2])
def test_a_shift_moves_the_points_as_they_were_given(kind, index):
    moved = {tenor: rate + 0.01 * (index in (None, i)) for i, (tenor, rate) in enumerate(QUOTES.items())}
    rates = safe_request(rates=kind(QUOTES)).rates
    shifted = shifted_curve(rates, TODAY, 0.01, index)
    assert shifted == curve_of(kind(moved))
    assert shifted.knots == discount_curve(rates, TODAY).knots
    assert [tenor for tenor, _ in rate_tenors(rates, TODAY)] == list(QUOTES)


def test_a_shift_that_leaves_no_discount_factor_is_refused():
    rates = safe_request(rates=zeros({30: 0.01}, compounding="simple")).rates
    assert_refused(lambda: shifted_curve(rates, TODAY, -0.05), "rates.compounding", "too low")


def test_a_discount_factor_shifts_as_its_continuous_rate():
    rates = safe_request(rates=factors({0: 1, 1: 0.96, 3: 0.88})).rates
    moved = np.exp(shifted_curve(rates, TODAY, 0.01, 2).log_discounts([0, 1, 3]))
    assert moved == pytest.approx([1, 0.96, 0.88 * math.exp(-0.03)])


@pytest.mark.parametrize(
    ("rates", "today", "field", "words"),
    [
        (swaps(QUOTES), None, "valuation_date", "swap_curve"),
        (swaps(QUOTES, "LIBOR"), TODAY, "rates.index", "SOFR"),
        (swaps({"1Y": 0.03, "12M": 0.04}), TODAY, "rates.points.1.maturity", "point 0"),
        (swaps({"3D": 0.03, "5D": 0.04}), TODAY, "rates.points.1.maturity", "same business day"),
        (swaps({"1Y": 0.03, "2026-03-17": 0.04}), TODAY, "rates.points.1.maturity", "starts on 2026-03-18"),
        (swaps({"1Y": 3.5}), TODAY, "rates.points.0.rate", "5% is 0.05"),
        (swaps({"30Y": 0.04, "10Y": 0.4, "5Y": 0.04}), TODAY, "rates.points.1.rate", "40.0000%"),
        (swaps({"90Y": 0.04}), "2150-01-05", "rates.points.0.maturity", "2197"),
        (par({10: 0.02, 30: 0.2}), None, "rates.points.1.rate", "no forward rate"),
        (par({"2030-01-01": 0.02}), None, "valuation_date", "rates.points.0.maturity"),
        (par({1: 0.02}, frequency=5), None, "rates.frequency", "whole months"),
        (zeros({0: 0.02, 1: 0.03}), None, "rates.points.0.maturity", "above 0"),
        (zeros({str(TODAY): 0.02, 1: 0.03}), TODAY, "rates.points.0.maturity", "after the valuation date"),
        (zeros({30: -0.05}, compounding="simple"), None, "rates.points.0.rate", "no discount factor"),
        (factors({0: 0.99, 1: 0.96}), None, "rates.points.0.discount_factor", "should be 1"),
        (factors({0: 1}), None, "rates.points", "after today"),
        (factors({"2026-03-13": 1, 1: 0.96}), TODAY, "rates.points.0.maturity", "after the valuation date"),
        (factors({1: 96}), None, "rates.points.0.discount_factor", "0.96"),
        (factors({1: 0.96, 1.01: 0.5}), None, "rates.points.1.discount_factor", "forward rate"),
        ({"type": "zero_curve", "points": [{"maturity": 1}]}, None, "rates.points.0.rate", "discount_factor"),
    ],
)
def test_a_bad_curve_names_its_point(rates, today, field, words):
    assert_refused(lambda: curve_of(rates, today), field, words)


def test_only_swaps_load_quantlib():
    code = """import sys, datetime
from engine.contracts.resolve import contract_for
from engine.model.rates import discount_curve
from engine.terms.rates import ParCurve
discount_curve(ParCurve(points=[{"maturity": "5Y", "rate": 0.04}]), datetime.date(2026, 3, 16))
print("QuantLib" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_terms_that_change_in_place_are_not_served_from_a_cache():
    request = safe_request(calls=entries("price", {2: 103, 3: 101}))
    curve = discount_curve(request.rates, TODAY)
    assert len(contract_for(request.instrument, TODAY, curve).options.calls) == 2
    request.instrument.calls.pop()
    request.rates.points.pop()
    assert len(contract_for(request.instrument, TODAY, curve).options.calls) == 1
    assert discount_curve(request.rates, TODAY).knots == curve.knots[:-1]
