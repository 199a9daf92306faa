"""Contracts and curves from plain terms, with no issuer."""

import math
from datetime import date

import pytest
import QuantLib as ql  # noqa: N813
from pydantic import ValidationError

import engine
from engine.contracts.resolve import contract_for
from engine.model.rates import discount_curve
from engine.terms.errors import field_errors

TODAY = date(2026, 3, 16)
SAFE = {"points": [{"maturity": 1, "rate": 0}]}
THIRTY, ICMA = ql.Thirty360(ql.Thirty360.BondBasis), ql.ActualActual(ql.ActualActual.ISMA)


def points(rates):
    return [{"maturity": maturity, "rate": rate} for maturity, rate in rates.items()]


def entries(name, pairs):
    return [{"date": time, name: value} for time, value in pairs.items()]


CURVE = {"type": "zero_curve", "points": points({0.5: 0.052, 2: 0.044, 7: 0.04})}


def day(text):
    return ql.DateParser.parseISO(str(text))


def safe_request(today=TODAY, rates=CURVE, **terms):
    instrument = {"type": "bond", "maturity": 5} | terms
    return engine.PriceRequest(instrument=instrument, hazard=SAFE, rates=rates, valuation_date=today)


def resolved(today=TODAY, rates=CURVE, **terms):
    """The contract and its curve."""
    request = safe_request(today, rates, **terms)
    curve = discount_curve(request.rates, request.valuation_date)
    return contract_for(request.instrument, request.valuation_date, curve), curve


def dirty_and_accrued(today=TODAY, rates=CURVE, **terms):
    contract, curve = resolved(today, rates, **terms)
    return 100 * sum(contract.flows.present_values(curve)), 100 * contract.flows.accrued


def quantlib_curve(today):
    """CURVE, built from its own figures."""
    logs = {
        0: 0.0,
        182: -0.052 * 182 / 365,
        183: -0.026 - (0.062 / 1.5) * 0.5 / 365,
        730: -0.088,
        2555: -0.28,
    }
    days, factors = [day(today) + days for days in logs], [math.exp(each) for each in logs.values()]
    curve = ql.DiscountCurve(days, factors, ql.Actual365Fixed())
    curve.enableExtrapolation()
    return curve


def assert_refused(build, field, words):
    with pytest.raises((ValidationError, engine.RequestError)) as caught:
        build()
    [error] = field_errors(caught.value)
    assert error.field == field
    assert words in error.message
