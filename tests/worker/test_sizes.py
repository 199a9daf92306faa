"""The estimate of a result's size, held to real results."""

import pytest

import engine
from engine.terms.batch import BatchItem
from engine.terms.portfolio import check_portfolio
from tests.cases import body
from tests.portfolios import BOND, CALLABLE, CURVE, FLAT, SWAP, TODAY, issuer, position, quotes
from worker.sizes import portfolio_bytes, row_bytes

LONG_CURVE = {
    "type": "zero_curve",
    "points": [{"maturity": f"{month}M", "rate": 0.03 + month / 10**4} for month in range(1, 121, 2)],
}
MANY_CALLS = BOND | {"calls": [{"date": f"2028-{month:02}-15", "price": 101} for month in range(1, 13)]}
SCENARIOS = [{"name": f"rates move by {bp} bp", "rates_bp": bp} for bp in range(1, 21)]
QUOTED = {"name": "ACME", "quotes": quotes(y1=90, y2=120, y3=160, y5=210, y7=230, y10=240)}
SIMULATED = issuer(quotes=[], method={"type": "monte_carlo", "paths": 500})


def held(count, instrument=BOND, **more):
    return [
        position(instrument, quantity=1000 * number, tags={"trade": f"T{number}"}, **more)
        for number in range(1, count + 1)
    ]


PORTFOLIOS = {
    "a firm": {"issuers": [issuer()], "positions": held(10) + held(10, SWAP)},
    "one position": {"issuers": [QUOTED], "positions": held(1, SWAP), "rates": LONG_CURVE},
    "scenarios": {"issuers": [QUOTED], "positions": held(10), "scenarios": SCENARIOS},
    "groups": {"issuers": [QUOTED], "positions": held(10), "scenarios": SCENARIOS, "group_by": ["trade"]},
    "a long curve": {"issuers": [QUOTED], "positions": held(10), "rates": LONG_CURVE},
    "a fund": {"issuers": [{"name": "ACME"}], "positions": held(10, market_price=101), "rates": CURVE},
    "calls": {"issuers": [QUOTED], "positions": held(10, MANY_CALLS, market_price=101)},
    "simulated": {"issuers": [SIMULATED], "positions": held(10), "scenarios": SCENARIOS[:3]},
}
ROWS = {
    "a formula": body("merton"),
    "a swap": body("cds-kou"),
    "a fit": {"valuation_date": TODAY, "instrument": SWAP, "quotes": QUOTED["quotes"], "rates": LONG_CURVE},
    "its own quote": {"valuation_date": TODAY, "instrument": CALLABLE, "market_price": 101, "rates": FLAT},
}


@pytest.mark.parametrize("name", PORTFOLIOS)
def test_a_portfolio(name):
    request = check_portfolio({"valuation_date": TODAY, "rates": FLAT} | PORTFOLIOS[name])
    result = engine.portfolio(request, threads=1)
    assert result.total.left_out == 0
    assert sum(portfolio_bytes(request).values()) == pytest.approx(len(result.model_dump_json()), rel=0.25)


@pytest.mark.parametrize("name", ROWS)
def test_a_row_of_a_batch(name):
    request = engine.PriceRequest(**ROWS[name])
    item = BatchItem(id="1", row=1, result=engine.price(request), errors=[])
    assert row_bytes(request) == pytest.approx(len(item.model_dump_json()), rel=0.25)
