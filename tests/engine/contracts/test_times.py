"""Years, dates and tenors, wherever a field takes a time."""

from datetime import date, timedelta

import pytest
import QuantLib as ql  # noqa: N813
from pydantic import ValidationError

import engine
from engine.analytics.resolve import resolve
from engine.terms.errors import field_errors
from engine.terms.instrument import Bond
from engine.terms.times import standard_cds_maturity, to_date
from tests.cases import body, request

TODAY = "2026-03-16"


def curve(name, maturities, **changes):
    return engine.curve(engine.CurveRequest(**body(name, maturities=maturities, **changes)))


def zero_curve(*maturities):
    points = [{"maturity": each, "rate": 0.03 + index / 100} for index, each in enumerate(maturities)]
    return {"type": "zero_curve", "points": points}


def test_tenors_end_where_quantlib_ends_them():
    for today in (date(2027, 9, 1) + timedelta(n) for n in range(400)):
        theirs = ql.Date.from_date(today)
        for tenor in ("10D", "1W", "1M", "18M", "5Y"):
            assert to_date(tenor, today) == (theirs + ql.Period(tenor)).to_date()
        for tenor in ("3M", "6M", "1Y", "10Y"):
            standard = ql.cdsMaturity(theirs, ql.Period(tenor), ql.DateGeneration.CDS2015)
            assert standard_cds_maturity(tenor, today) == standard.to_date()


@pytest.mark.parametrize(
    ("typed", "tenor"), [("5y", "5Y"), (" 5 yrs", "5Y"), ("6 months", "6M"), ("1Y6M", "18M"), ("1.5Y", "18M")]
)
def test_a_tenor_may_be_spelled_as_people_do(typed, tenor):
    assert Bond(maturity=typed).maturity == tenor


@pytest.mark.parametrize("typed", ["1.5 Mo", "1.5 Month"])
def test_the_treasurys_name_for_its_six_week_bill_is_a_tenor(typed):
    assert Bond(maturity=typed).maturity == "6W"


def test_a_bond_can_be_moved_to_and_from_a_perpetual():
    def bond(**terms):
        return engine.PriceRequest(
            instrument={"type": "bond", "coupon_rate": 0.06, **terms},
            quotes=[{"spread_bp": 150}],
            rates={"type": "flat", "rate": 0.04},
            valuation_date=TODAY,
        )

    perpetual, dated = bond(maturity="perpetual", first_coupon_date="2026-06-15"), bond(maturity="2035-06-15")
    assert perpetual.at("2035-06-15").instrument == dated.instrument
    assert perpetual.at("perpetual").instrument == perpetual.instrument
    assert dated.at("perpetual").instrument == bond(maturity="perpetual").instrument


@pytest.mark.parametrize(
    ("name", "tenor", "today", "same"),
    [
        ("cds-kou", "5Y", TODAY, "2030-12-20"),
        ("cds-kou", "5Y", "2026-03-20", "2031-06-20"),
        ("cds-kou", "1M", TODAY, "2026-04-16"),
        ("black-cox-low-barrier", "5Y", TODAY, "2031-03-16"),
        ("black-cox-low-barrier", "18M", None, 1.5),
        ("cds-kou", "1W", None, 7 / 365),
    ],
)
def test_a_tenor_is_the_same_request_as_its_maturity(name, tenor, today, same):
    by_tenor, plain = (
        request(name, instrument__maturity=each, valuation_date=today) for each in (tenor, same)
    )
    assert engine.price(by_tenor).price == engine.price(plain).price
    assert by_tenor.canonical() == plain.canonical()


def test_on_a_dated_curve_a_number_is_a_tenor():
    dated = {"valuation_date": TODAY, "instrument__maturity": "2030-12-20", "instrument__calendar": "US"}
    points = curve("cds-kou", [5, "5Y", "2030-12-20", 0.5, "2026-06-20"], **dated).points
    assert [point.maturity for point in points] == [5, "5Y", date(2030, 12, 20), 0.5, date(2026, 6, 20)]
    assert points[0].price == points[1].price == points[2].price != points[3].price == points[4].price


def test_years_stay_years_beside_a_valuation_date():
    [point] = curve("cds-kou", [1.3], valuation_date=TODAY).points
    assert point.price == engine.price(request("cds-kou", instrument__maturity=1.3)).price


def test_a_zero_curve_takes_dates_and_tenors():
    mixed, plain = zero_curve("10Y", "2027-03-16", "1W", 3), zero_curve(3653 / 365, 1, 7 / 365, 3)
    first, second = (resolve(request("merton", rates=each, valuation_date=TODAY)) for each in (mixed, plain))
    assert first.process.rates == second.process.rates


def test_a_written_call_expires_on_a_tenor_or_a_date():
    def expiry(time):
        changes = {"covenant__written_call__maturity": time, "valuation_date": TODAY}
        return resolve(request("stationary-65-written-call", **changes)).rule.call.expiry

    assert expiry("6M") == expiry("2026-09-16") == 184 / 365


def test_the_horizon_of_an_equity_calibration_may_be_a_tenor():
    terms = {"equity": 3, "equity_volatility": 0.8, "debt": 10, "rate": 0.05}
    assert engine.EquityRequest(maturity="18m", **terms).maturity == 1.5
    with pytest.raises(ValidationError, match="a tenor such as"):
        engine.EquityRequest(maturity="2030-01-01", **terms)


@pytest.mark.parametrize("name", ["ruf-scherer-middle-coupon", "wong-hodges-5y-70"])
def test_the_short_spread_limit_of_a_bond_with_a_stub_is_that_of_its_regular_coupon(name):
    dates = {"maturity": "2029-06-15", "issue_date": "2026-01-10", "first_coupon_date": "2026-05-01"}
    stub = {f"instrument__{field}": value for field, value in dates.items()}
    maturities = ["2027-06-15", "2028-11-01"]
    limits = {
        curve(name, each, valuation_date=TODAY, **stub).short_spread_limit_bp
        for each in (maturities, maturities[::-1], maturities[:1])
    }
    assert limits == {curve(name, [1]).short_spread_limit_bp}
    assert limits.pop() > 0


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"instrument__maturity": "5Q"}, "instrument.maturity", "a tenor such as"),
        ({"instrument__maturity": "0M"}, "instrument.maturity", "above 0"),
        ({"instrument__maturity": "101Y"}, "instrument.maturity", "up to 100"),
        ({"instrument__maturity": "5Y", "valuation_date": "9999-01-01"}, "valuation_date", "2197"),
        ({"maturities": ["5Y"], "valuation_date": "9999-01-01"}, "maturities.0", "2197"),
        (
            {"instrument__maturity": "5Y", "instrument__calendar": "UK"},
            "instrument.calendar",
            "valuation_date",
        ),
        (
            {"instrument__maturity": "5Y", "valuation_date": TODAY, "maturities": [1, 1.3]},
            "maturities.1",
            "months",
        ),
        ({"rates": zero_curve("2027-01-01")}, "valuation_date", "rates.points.0.maturity"),
        ({"rates": zero_curve(1, TODAY), "valuation_date": TODAY}, "rates.points.1.maturity", "after"),
        ({"rates": zero_curve("1Y", "12M")}, "rates.points.1.maturity", "12M is repeated"),
        ({"rates": zero_curve("1Y", "366D")}, "rates.points.1.rate", "forward rate"),
    ],
)
def test_a_time_that_cannot_be_placed_is_named(changes, field, words):
    with pytest.raises(ValidationError) as caught:
        engine.CurveRequest(**body("merton", **{"maturities": [1]} | changes))
    [error] = field_errors(caught.value)
    assert error.field == field
    assert words in error.message
