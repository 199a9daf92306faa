"""A change to any field of a request changes its job's id, and the id of each piece that depends on it."""

import copy
from typing import get_args

import pytest
from pydantic import BaseModel

from engine import PriceRequest
from engine.analytics import portfolio
from engine.terms.portfolio import CheckedPortfolio, Issuer, Position, Scenario, Shocks, check_portfolio
from tests.portfolios import BOND, CURVE, SWAP, TODAY, issuer, portfolio_of, position, quotes
from worker.ids import canonical_json

_POINTS = [{"maturity": "1Y", "rate": 0.04}]
_VOLATILITY = {"volatility": 0.01, "mean_reversion": 0.05}
_BOND = BOND | {
    "settlement_days": 1,
    "call_notice_days": 30,
    "adjusted_accrual": True,
    "make_whole_call": True,
    "calls": [{"date": "2028-08-15", "price": 101}],
    "coupon_steps": [{"date": "2027-08-15", "coupon_rate": 0.08}],
    "floating": {"margin": 0.02, "start": "2029-08-15", "frequency": 2, "day_count": "ACT/365F"},
}
_FLOATER = BOND | {"floating": {"margin": 0.02, "current_rate": 0.04, "in_arrears": True}}
_QUOTES = [
    {"maturity": "1Y", "quoted_spread_bp": 90},
    {"instrument": BOND, "yield_to_worst": 0.06},
]
_HAZARD = {"points": [{"maturity": "5Y", "rate": 0.02}], "volatility": 0.4, "mean_reversion": 0.2}
_FIRM = {name: issuer()[name] for name in ("firm", "covenant", "recovery", "quotes")}
_DISCOUNTS = {"type": "zero_curve", "points": [{"maturity": "1Y", "discount_factor": 0.96}]}
REQUESTS = [
    {"valuation_date": TODAY, "instrument": SWAP, "rates": CURVE, "quotes": quotes(y5=100)} | changes
    for changes in [
        {"instrument": _BOND, "market_yield": 0.06, "quotes": _QUOTES, "recovery": {"fixed": 0.3}},
        {"instrument": _FLOATER, "hazard": _HAZARD, "quotes": None},
        _FIRM | {"free": ["firm.volatility"]},
        {"rates": {"type": "flat", "rate": 0.04} | _VOLATILITY},
        {"rates": CURVE | {"compounding": "annual"} | _VOLATILITY},
        {"rates": _DISCOUNTS},
        {"rates": {"type": "swap_curve", "index": "SOFR", "points": _POINTS} | _VOLATILITY},
        {"rates": {"type": "par_curve", "frequency": 1, "points": _POINTS} | _VOLATILITY},
    ]
]
_OTHER_WORDS = {
    "ACT/365F": "30/360",
    "annual": "quarterly",
    "SOFR": "SONIA",
    "firm.volatility": "firm.value",
    "1Y": "2Y",
    "4Y": "3Y",
    "5Y": "6Y",
    TODAY: "2026-03-24",
}


def changed(value):
    """Copies of some JSON, each with one of its values changed."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            for other in changed(value[key]):
                (whole := copy.copy(value))[key] = other
                yield whole
    elif isinstance(value, bool):
        yield not value
    elif isinstance(value, int | float):
        yield 2 * value if isinstance(value, int) and value < 10 else type(value)(0.9 * value)
    elif value in _OTHER_WORDS:
        yield _OTHER_WORDS[value]
    elif str(value).endswith("-08-15"):
        yield value.replace("-08-", "-02-")


@pytest.mark.parametrize("index", range(len(REQUESTS)))
def test_each_value_of_a_request_is_in_its_id(index):
    forms = [canonical_json(PriceRequest(**each)) for each in (REQUESTS[index], *changed(REQUESTS[index]))]
    assert len(set(forms)) == len(forms) > 5
    assert PriceRequest.model_validate_json(forms[0]) == PriceRequest(**REQUESTS[index]).canonical()


def models_in(annotation, found):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if annotation not in found:
            found.add(annotation)
            for field in annotation.model_fields.values():
                models_in(field.annotation, found)
    else:
        for each in get_args(annotation):
            models_in(each, found)
    return found


def test_no_field_is_left_out_of_a_dump_while_it_has_a_value():
    for model in models_in(PriceRequest | CheckedPortfolio, set()):
        for name, field in model.model_fields.items():
            assert not field.exclude, f"{model.__name__}.{name}"
            assert not (field.exclude_if and field.exclude_if(object())), f"{model.__name__}.{name}"


@pytest.mark.parametrize("index", range(len(REQUESTS)))
def test_each_value_that_moves_a_price_is_in_the_id_of_its_issuers_piece(index):
    def piece(terms):
        def own(model):
            return {name: terms[name] for name in model.model_fields if terms.get(name) is not None}

        held = position(terms["instrument"]) | own(Position)
        body = portfolio_of([held], [{"name": "ACME"} | own(Issuer)], rates=terms["rates"])
        (found,) = portfolio.split(check_portfolio(body | {"valuation_date": terms["valuation_date"]}))
        return canonical_json(found)

    forms = list(map(piece, (REQUESTS[index], *changed(REQUESTS[index]))))
    assert len(set(forms)) == len(forms)


def test_a_piece_has_each_shock_and_no_quantity_factor_or_name():
    def piece(shock, **more):
        scenario = Scenario(name=more.get("id", "one"), **{shock: 0.1})
        body = portfolio_of([position(BOND, **more)], scenarios=[scenario])
        return canonical_json(portfolio.split(check_portfolio(body))[0])

    assert len(set(map(piece, Shocks.model_fields))) == len(Shocks.model_fields)
    assert piece("value") == piece("value", id="other", quantity=3, factor=0.5, tags={"desk": "HY"})
