"""Bad input gets a problem that names what is wrong."""

import json

import pytest

from tests.cases import body
from tests.jobs import problem, simulated

JSON = {"Content-Type": "application/json"}
MERTON = json.dumps(body("merton"))
JUMPS = {"type": "lognormal", "intensity": 1000, "mean": 0, "volatility": 0.01}


@pytest.mark.parametrize("path", ["/price", "/price/closed-form"])
@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"firm__colour": "red"}, "firm.colour", "Unknown field"),
        ({"firm__value": float("nan")}, "firm.value", "finite"),
        ({"firm__value": True}, "firm.value", "number"),
        ({"firm__value": "100"}, "firm.value", "number"),
        ({"firm__volatility": 25}, "firm.volatility", "5% is 0.05"),
        ({"rates__rate": 5}, "rates.rate", "5% is 0.05"),
        ({"instrument__coupon_rate": 5}, "instrument.coupon_rate", "5% is 0.05"),
        ({"covenant__type": "strict"}, "covenant.type", "first_passage"),
        ({"method__paths": 10**9 + 1}, "method.paths", "1000000000"),
        ({"instrument__maturity": 101}, "instrument.maturity", "100"),
        ({"firm__jumps": JUMPS | {"intensity": 1001}}, "firm.jumps.intensity", "1000"),
        ({"method__discounting": "taylor"}, "method.discounting", "first_passage"),
    ],
)
def test_a_bad_field_is_named(server, path, changes, field, words):
    answer = server.post(path, content=json.dumps(body("merton", **changes)), headers=JSON)
    (error,) = problem(answer, 422)["errors"]
    assert error["field"] == field
    assert words in error["message"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "JSON"),
        (b"{", "JSON"),
        (b"[]", "object"),
        (b"\xff\xfe\xfd", "not text"),
        (b'{"\\ud800": 1}', "JSON"),
        (MERTON.replace("100", "1e999").encode(), "firm.value"),
        (MERTON.replace("100", "9" * 5000).encode(), "range"),
        (b"[" * 100_000, "nesting"),
    ],
    ids=range(8),
)
def test_a_body_that_is_no_request(server, data, words):
    assert words in problem(server.post("/price", content=data, headers=JSON), 422)["detail"]


@pytest.mark.parametrize("path", ["/price", "/price/closed-form", "/risk"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("key", ["debt", "d\\u0065bt"])
def test_a_field_given_twice(server, path, encoding, key):
    data = MERTON.replace('"debt"', f'"{key}": 70, "debt"').encode(encoding)
    (error,) = problem(server.post(path, content=data, headers=JSON), 422)["errors"]
    assert error == {"field": "firm.debt", "message": "This field is given more than once"}


def test_an_answer_stays_small_however_much_is_wrong(server):
    request = body("empirical-jumps", firm__jumps__sizes=["wrong"] * 10_000)
    assert len(problem(server.post("/price", json=request), 422)["errors"]) == 100


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_the_content_type_is_required(server, headers):
    answer = server.post("/price", content=MERTON, headers=headers)
    assert "Content-Type: application/json" in problem(answer, 415)["detail"]


@pytest.mark.parametrize("wrap", [bytes, lambda data: iter([data])], ids=["declared", "chunked"])
def test_body_size(server, wrap):
    def post(size):
        return server.post("/price", content=wrap(MERTON.ljust(size).encode()), headers=JSON)

    assert post(2**20).status_code == 200
    assert "body size" in problem(post(2**20 + 1), 413)["detail"]


def test_too_much_work_is_refused(server):
    request = simulated(10**9, instrument__maturity=100, firm__jumps=JUMPS)
    assert "estimated work" in problem(server.post("/price", json=request), 422)["detail"]


def test_unknown_paths_and_methods(server):
    problem(server.get("/prices"), 404)
    wrong = server.put("/jobs/" + "0" * 32)
    problem(wrong, 405)
    assert wrong.headers["allow"] == "DELETE, GET, HEAD"
    assert server.head("/ready").status_code == 200
