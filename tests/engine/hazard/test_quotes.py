"""From quotes to a price in one call, with and without a firm."""

import json
import re
from datetime import date
from pathlib import Path

import pytest
from pydantic import ValidationError

import engine
from engine.terms.errors import field_errors
from tests.portfolios import BOND, CURVE, SWAP, TODAY, issuer, portfolio_of, position, quotes, run

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
QUOTES = quotes(y1=90, y3=160, y5=210)
MARKET = {"valuation_date": TODAY, "rates": CURVE}
FIRM = {name: issuer()[name] for name in ("firm", "covenant", "recovery")}


def request(instrument=BOND, **parts):
    return engine.PriceRequest(instrument=instrument, **MARKET | parts)


def fault(**parts):
    with pytest.raises((ValidationError, engine.RequestError)) as caught:
        engine.price(request(**parts))
    return field_errors(caught.value)[0]


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_a_reference_is_met(case):
    result = (engine.risk if "route" in case else engine.price)(engine.PriceRequest(**case["request"]))
    assert case.get("warns", "") in " ".join(result.warnings)
    for path, (expected, tolerance) in case["expect"].items():
        found = result.model_dump(mode="json")
        for key in path.split("."):
            found = found[int(key) if key.isdigit() else key]
        assert found == (expected if isinstance(expected, str) else pytest.approx(expected, abs=tolerance)), (
            path
        )


def test_the_fit_of_a_price_is_a_request_that_gives_that_price_and_its_quotes_again():
    result = engine.price_closed_form(request(quotes=QUOTES))
    fitted = engine.PriceRequest.model_validate_json(result.fit.request.model_dump_json())
    assert (result.method, result.expected_recovery, result.fit.matched) == ("closed_form", 0.4, True)
    assert (engine.price(fitted).price, fitted.quotes) == (result.price, None)
    calibrated = engine.calibrate_spreads(engine.SpreadsRequest(instrument=SWAP, quotes=QUOTES, **MARKET))
    assert calibrated.request.hazard == fitted.hazard
    assert list(calibrated.parameters) == [f"hazard.points.{index}.rate" for index in range(3)]
    curve = engine.curve(
        engine.CurveRequest(instrument=SWAP, quotes=QUOTES, maturities=["1Y", 3, "5Y"], **MARKET)
    )
    assert [point.par_spread_bp for point in curve.points] == pytest.approx([90, 160, 210], abs=1e-5)
    assert curve.short_spread_limit_bp == pytest.approx(0.6e4 * fitted.hazard.points[0].rate)
    assert curve.fit.matched


def test_a_fitted_request_can_be_unpacked_beside_new_quotes():
    fitted = engine.price(request(quotes=QUOTES, **FIRM)).fit.request
    for fields in (dict(fitted), fitted.model_dump()):
        assert engine.SpreadsRequest(**fields, quotes=QUOTES, free=["firm.volatility"]).quotes


def test_a_request_moves_to_any_time_that_a_request_takes():
    fitted = engine.price(request(SWAP, quotes=QUOTES)).fit.request
    ends = [fitted.at(time).maturity_date() for time in ("2031-06-20", date(2031, 6, 20), "5 yr", 5)]
    assert ends == [date(2031, 6, 20)] * 4
    with pytest.raises(ValidationError, match="such as 6M or 5Y"):
        fitted.at("soon")


@pytest.mark.parametrize(
    ("maturity", "words"), [("2026-08-15", "first quote"), ("2029-08-15", None), ("2040-08-15", "last quote")]
)
def test_a_fitted_firm_has_the_hazard_curves_price_beside_it_and_warns_outside_its_quotes(maturity, words):
    bond = BOND | {"maturity": maturity}
    result = engine.price(request(bond, quotes=QUOTES, **FIRM))
    assert result.hazard_price == pytest.approx(engine.price(request(bond, quotes=QUOTES)).price, abs=1e-9)
    assert result.price != result.hazard_price
    assert re.findall(r"(?:first|last) quote", " ".join(result.warnings)) == [words] * bool(words)


def test_the_closed_form_fits_a_firm_only_where_formulas_can():
    merton = FIRM | {"covenant": {"type": "at_maturity"}}
    assert engine.price_closed_form(request(SWAP, quotes=QUOTES, **merton)).par_spread_bp == pytest.approx(
        210, abs=1e-4
    )
    with pytest.raises(engine.NoFormulaError):
        engine.price_closed_form(request(quotes=QUOTES, **FIRM))


def test_a_bond_is_its_own_quote_by_its_price_or_its_yield():
    bond = BOND | {"settlement_days": 2}
    by_price = engine.price(request(bond, market_price=97))
    by_yield = engine.price(request(bond, market_yield=by_price.market.yield_to_worst))
    quoted = engine.price(
        request(bond, quotes=[{"instrument": bond, "yield_to_worst": by_price.market.yield_to_worst}])
    )
    assert [by_yield.price, quoted.price] == pytest.approx([by_price.price] * 2, abs=1e-7)
    assert (by_price.basis_bp, len(by_price.fit.request.hazard.points)) == (pytest.approx(0, abs=1e-5), 1)
    assert by_price.fit.residuals[0].model_clean_price == pytest.approx(97)


@pytest.mark.parametrize(
    ("parts", "field", "words"),
    [
        ({"quotes": quotes(y1=900, y3=100)}, "quotes.1.spread_bp", "negative hazard rate"),
        ({"quotes": quotes(y1=100, y2=20_000)}, "quotes.1.spread_bp", "no hazard rate"),
        ({"quotes": [{"upfront": 70}]}, "quotes.0.upfront", "no hazard rate"),
        ({"market_price": 130}, "market_price", "negative hazard rate"),
        ({"market_price": 25}, "market_price", "recovery is too high"),
        ({"market_yield": 0.01}, "market_yield", "negative hazard rate"),
        ({"market_price": 99, "market_yield": 0.07}, "market_yield", "not both"),
        ({"quotes": [*QUOTES, {"maturity": "2031-06-20", "upfront": 4}]}, "quotes.3.maturity", "repeated"),
        ({"quotes": [{"clean_price": 99}]}, "quotes.0.clean_price", "instrument"),
        ({}, "firm", "quotes"),
        ({"firm": FIRM["firm"]}, "covenant", "required"),
        ({"firm": FIRM["firm"], "covenant": FIRM["covenant"]}, "recovery", "required"),
        (FIRM | {"hazard": {"volatility": 0.5}}, "hazard", "a firm or a hazard curve"),
        ({"quotes": QUOTES, "free": ["firm.value"]}, "free", "no firm"),
        ({"quotes": QUOTES, "recovery": {"proportional": 0.5}}, "recovery.proportional", "no firm"),
        (
            {"hazard": {"points": [{"maturity": 1, "rate": 0.1}, {"maturity": "1Y", "rate": 0.2}]}},
            "hazard.points.1.maturity",
            "repeated",
        ),
    ],
)
def test_a_fault_names_its_field_and_says_why(parts, field, words):
    found = fault(**parts)
    assert found.field == field
    assert words in found.message


def test_spreads_on_a_bonds_calibration_stay_the_bonds_and_a_warning_names_the_way_to_say_cds():
    result = engine.calibrate_spreads(engine.SpreadsRequest(instrument=BOND, quotes=QUOTES, **MARKET | FIRM))
    assert engine.price(result.request.at("3Y")).credit_spread_bp == pytest.approx(160, abs=0.01)
    assert '"type": "cds"' in result.warnings[0]


def test_one_portfolio_mixes_firms_hazard_curves_and_bonds_that_are_their_own_quotes():
    issuers = [
        issuer(),
        {"name": "quoted", "quotes": QUOTES},
        {"name": "bare"},
        {"name": "inverted", "quotes": quotes(y1=900, y3=100)},
    ]
    positions = [
        position(BOND),
        position(BOND, "quoted", quantity=10, factor=0.6, market_price=101),
        position(BOND, "bare", market_price=97),
        position(BOND, "bare", market_price=140),
        position(SWAP, "bare"),
        position(BOND, "inverted"),
    ]
    result = run(portfolio_of(positions, issuers, rates=CURVE, scenarios=[{"name": "fall", "value": -0.1}]))
    firm, quoted, own, *faulty = result.positions
    assert [each.errors[0].field for each in faulty] == ["market_price", "issuer", "issuer"]
    assert result.issuers[3].errors[0].field == "quotes.1.spread_bp"
    assert quoted.value == pytest.approx(6 * firm.result.hazard_price)
    assert quoted.market_value == pytest.approx(6 * (101 + quoted.result.accrued))
    assert result.total.market_value == pytest.approx(
        firm.value + quoted.market_value + 97 + own.result.accrued
    )
    assert (quoted.risk.delta, result.total.risk.delta) == (None, firm.risk.delta)
    assert [each.scenarios[0].change == 0 for each in (firm, quoted, own)] == [False, True, True]
    assert any("value and volatility do not move 2 of 3" in warning for warning in result.warnings)
    alone = engine.risk(request(market_price=97)).risk
    assert (own.risk.cs01, own.risk.dv01) == pytest.approx((alone.cs01, alone.dv01))
    assert [str(each.maturity) for each in result.total.risk.cs01_by_tenor] == [
        "1Y",
        "3Y",
        BOND["maturity"],
        "5Y",
    ]


def test_a_distressed_issuers_fitted_hazard_rate_is_not_taken_for_a_percentage():
    body = {"instrument": {"type": "cds", "maturity": 1}, "rates": {"type": "flat", "rate": 0.04}}
    body |= {"recovery": {"fixed": 0.4}}
    fitted = engine.price(engine.PriceRequest(**body, quotes=[{"maturity": 1, "spread_bp": 8000}]))
    assert fitted.warnings == []
    assert "hazard.points.0.rate" in engine.price(fitted.fit.request).warnings[0]
