"""Which requests with quotes are answered at once, and which are queued."""

import pytest

from tests.jobs import direct, problem
from tests.portfolios import BOND, CALLABLE, FLAT, SWAP, TODAY, issuer, quotes

QUOTED = {"valuation_date": TODAY, "rates": FLAT, "quotes": quotes(y1=91, y5=212)}
FIRM = {name: issuer()[name] for name in ("firm", "covenant", "recovery")}
VOLATILE = FLAT | {"volatility": 0.01}
AT_ONCE = {
    "a swap": QUOTED | {"instrument": SWAP},
    "a bond under volatile rates": QUOTED | {"instrument": BOND, "rates": VOLATILE},
    "a callable with no volatility": QUOTED | {"instrument": CALLABLE},
    "its own quote": {"valuation_date": TODAY, "rates": FLAT, "instrument": BOND, "market_price": 103},
}
QUEUED = {
    "a firm": QUOTED | FIRM | {"instrument": SWAP},
    "a firm with a formula": QUOTED | FIRM | {"instrument": SWAP, "free": ["firm.volatility"]},
    "a callable under volatile rates": QUOTED | {"instrument": CALLABLE, "rates": VOLATILE},
    "a callable under a volatile hazard": QUOTED | {"instrument": CALLABLE, "hazard": {"volatility": 0.5}},
    "a callable as a quote": QUOTED
    | {"instrument": SWAP, "rates": VOLATILE, "quotes": [{"instrument": CALLABLE, "clean_price": 101}]},
}


@pytest.mark.parametrize("name", AT_ONCE)
def test_a_hazard_curve_needs_no_worker(server, name):
    job = server.post("/price", json=AT_ONCE[name]).json()
    assert (job["status"], job["started_at"]) == ("succeeded", None)
    bare = server.post("/price/closed-form", json=AT_ONCE[name]).json()
    assert job["result"]["price"] == bare["price"] == direct(AT_ONCE[name])["price"]
    assert job["result"]["fit"]["matched"]


@pytest.mark.parametrize("name", QUEUED)
def test_a_firm_or_a_volatility_goes_to_a_worker(server, name):
    job = server.ended(server.submit(QUEUED[name]))
    assert job["started_at"]
    assert job["result"]["price"] == direct(QUEUED[name])["price"]


def test_closed_form_sends_a_callable_with_a_volatility_to_the_queue(server):
    answer = server.post("/price/closed-form", json=QUEUED["a callable under volatile rates"])
    assert "POST it to /price" in problem(answer, 422)["detail"]


def test_quotes_that_contradict_each_other_are_refused_at_once(server):
    request = QUOTED | {"instrument": SWAP, "quotes": quotes(y1=2000, y5=10)}
    for path in ("/price", "/price/closed-form", "/risk"):
        assert problem(server.post(path, json=request), 422)["errors"][0]["field"] == "quotes.1.spread_bp"
