"""Portfolios through /portfolio."""

import json

import engine
from engine.terms.portfolio import check_portfolio
from tests.jobs import figures, problem
from tests.portfolios import BOND, SWAP, book, issuer, position, quotes


def test_the_job_gives_what_the_engine_does_with_faults_and_simulations(server):
    simulated = issuer("B", quotes=[], recovery={"fixed": 0}, method={"type": "monte_carlo", "paths": 2000})
    positions = [
        position(BOND, tags={"z": "1", "desk": "HY"}),
        position(SWAP, "B", quantity=-2),
        position(BOND | {"face": -1}),
        position(BOND, "C"),
    ]
    scenarios = [{"name": "wide", "spreads_bp": 50, "value": -0.1}, {"name": "none", "spreads_bp": -500}]
    body = book(positions, [issuer(), simulated, {"name": "C"}], scenarios=scenarios, group_by=["desk"])
    result = server.result(body, "/portfolio")
    assert figures(result) == figures(engine.portfolio(check_portfolio(body)).model_dump(mode="json"))
    assert [bool(each["errors"]) for each in result["positions"]] == [False, False, True, True]
    assert result["total"]["standard_error"] > 0


def test_a_book_that_is_posted_again_reprices_only_the_issuer_that_moved(server):
    def times(body):
        """A fit that comes from the cache keeps the time that it first took."""
        return {
            each["name"]: each["fit"]["elapsed_ms"] for each in server.result(body, "/portfolio")["issuers"]
        }

    issuers = [issuer(name, quotes=quotes(y5=spread)) for name, spread in (("A", 101), ("B", 202))]
    before = times(book([position(BOND, "A"), position(BOND, "B")], issuers))
    moved = [issuers[1] | {"quotes": quotes(y5=203)}, issuers[0]]
    after = times(book([position(BOND, "B"), position(BOND, "A", quantity=9, id="new")], moved))
    assert after["A"] == before["A"]
    assert after["B"] != before["B"]


def test_an_issuer_that_is_too_much_work_gets_its_own_error(server):
    jumps = {"type": "lognormal", "intensity": 1000, "mean": 0, "volatility": 0.01}
    endless = issuer("B", quotes=[], firm=issuer()["firm"] | {"jumps": jumps}, method={"paths": 10**9})
    result = server.result(book([position(BOND), position(BOND, "B")], [issuer(), endless]), "/portfolio")
    assert "max-work" in result["issuers"][1]["errors"][0]["message"]
    assert (result["total"]["positions"], result["total"]["left_out"]) == (1, 1)


def test_a_fault_in_the_whole_book_is_refused_and_a_repeated_field_spoils_its_position(server):
    body = book([position(BOND, quantity=1), position(BOND)], [issuer(quotes=[])])
    refused = server.post("/portfolio", json=body | {"scenarios": [{"name": "a", "issuers": ["B"]}]})
    assert problem(refused, 422)["errors"][0]["field"] == "scenarios.0.issuers.0"
    text = json.dumps(body).replace('"quantity"', '"quantity": 2, "quantity"')
    job = server.post("/portfolio", content=text, headers={"Content-Type": "application/json"}).json()
    positions = server.ended(job["id"])["result"]["positions"]
    assert [[error["field"] for error in each["errors"]] for each in positions] == [["quantity"], []]
