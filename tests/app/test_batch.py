"""Books through /batch."""

import csv
import json
import math

import pytest

from app.inputs import InvalidError, read_json_batch
from tests.cases import body
from tests.jobs import direct, endless, figures, formula, problem, simulated
from tests.processes import until

CSV = {"Content-Type": "text/csv"}
BOOK = """\
id,instrument.type,instrument.maturity,firm.value,firm.debt,firm.volatility,covenant.type,recovery.proportional,\
rates.type,rates.rate
=safe,bond,5,100,80,0.25,at_maturity,1,flat,0.05
typo,bond,5,100,80,25,at_maturity,1,flat,0.05
"""


def test_rows_keep_their_order_and_a_bad_one_gets_its_own_error(server):
    good = [simulated(), formula(), simulated()]
    too_long = simulated(10**9, instrument__maturity=100, firm__jumps__intensity=1000)
    bad = [body("merton", firm__value=-1), 7, too_long, body("merton") | {"id": []}]
    result = server.result({"requests": [good[0] | {"id": "first"}, *bad, *good[1:], good[0]]}, "/batch")

    items = result["items"]
    assert [item["id"] for item in items] == ["first", *"2345678"]
    priced = [figures(item["result"]) for item in items if not item["errors"]]
    assert priced == [direct(request) for request in [*good, good[0]]]
    faults = [(error["row"], error["field"]) for item in items for error in item["errors"]]
    assert faults == [(2, "firm.value"), (3, ""), (4, "method.paths"), (5, "id")]
    assert result["warnings"] == ["4 of 8 rows could not be priced"]


def test_a_number_that_is_not_finite_spoils_only_its_row(server):
    text = json.dumps(
        {"requests": [body("merton", firm__value=value) for value in (math.nan, math.inf, 100)]}
    )
    job = server.post("/batch", content=text, headers={"Content-Type": "application/json"}).json()
    items = server.ended(job["id"])["result"]["items"]
    assert [[error["field"] for error in item["errors"]] for item in items] == [["firm.value"]] * 2 + [[]]


def test_a_field_given_twice_spoils_only_its_row():
    good = json.dumps(body("merton") | {"id": ":"}).replace('":"', '"\\u003a"')
    bad = json.dumps(body("merton")).replace('"debt"', '"debt": 70, "debt"')
    rows = read_json_batch(f'{{"requests": [{good}, {bad}]}}'.encode()).rows
    assert [(row.id, [error.field for error in row.errors]) for row in rows] == [
        (":", []),
        ("2", ["firm.debt"]),
    ]
    with pytest.raises(InvalidError, match="requests: This field is given more than once"):
        read_json_batch(f'{{"requests": [{good}], "requests": [{bad}]}}'.encode())


def test_a_batch_of_bad_rows_alone_ends(server):
    (item,) = server.result({"requests": [{}]}, "/batch")["items"]
    assert item["result"] is None
    assert item["errors"]


def test_the_cache_is_shared_in_both_directions(server):
    before, after = simulated(), simulated()
    known = server.result(before)
    items = server.result({"requests": [before, after]}, "/batch")["items"]
    assert items[0]["result"] == known  # down to elapsed_ms, so it was not priced again
    job = server.post("/price", json=after).json()
    assert job["cached"]
    assert job["result"] == items[1]["result"]


def test_a_csv_book_comes_back_as_a_table(server):
    job = server.ended(server.post("/batch", content=BOOK, headers=CSV).json()["id"])
    (error,) = job["result"]["items"][1]["errors"]
    assert (error["row"], error["column"]) == (3, "firm.volatility")

    answer = server.get(f"/jobs/{job['id']}/result.csv")
    assert answer.headers["content-type"] == "text/csv; charset=utf-8"
    safe, typo = csv.DictReader(answer.text.splitlines())
    assert safe["id"] == "'=safe"
    assert float(safe["price"]) == pytest.approx(71.916341, abs=1e-5)
    assert "5% is 0.05" in typo["error"]
    assert server.post("/batch", content=BOOK.replace(",", "\t").encode("utf-16"), headers=CSV).json()[
        "cached"
    ]


def test_ten_thousand_rows_and_no_more(server):
    requests = [body("merton", firm__value=90 + index / 100) for index in range(10_000)]
    prices = [item["result"]["price"] for item in server.result({"requests": requests}, "/batch")["items"]]
    assert len(prices) == 10_000
    assert prices == sorted(set(prices))
    assert prices[1000] == pytest.approx(71.916341, abs=1e-5)
    assert "10000" in problem(server.post("/batch", json={"requests": [{}] * 10_001}), 422)["detail"]


def test_a_batch_shows_progress_and_can_be_cancelled(server):
    batch = {"requests": [endless(), endless()]}
    job_id = server.submit(batch, "/batch")
    job = server.under_way(job_id)
    assert job["status"] == "running"
    assert job["progress"] < 0.5
    problem(server.get(f"/jobs/{job_id}/result.csv"), 409)

    assert server.delete(f"/jobs/{job_id}").json()["status"] == "cancelled"
    until(lambda: server.process.events("job stopped", job_id=f"{job_id}-1"))
    assert server.post("/batch", json=batch).status_code == 202
    server.under_way(job_id)
    server.delete(f"/jobs/{job_id}")
    assert not server.process.events("job started", job_id=f"{job_id}-2")


def test_what_is_wrong_with_a_whole_batch(server):
    problem(server.post("/batch", json={"requests": []}), 422)
    problem(server.post("/batch", content=BOOK.splitlines()[0], headers=CSV), 422)
    assert "text/csv" in problem(server.post("/batch", content=BOOK), 415)["detail"]
    huge = {"requests": [simulated(10**9, instrument__maturity=10) for _ in range(3000)]}
    assert "estimated work" in problem(server.post("/batch", json=huge), 422)["detail"]
    problem(server.get(f"/jobs/{server.submit(formula())}/result.csv"), 404)
