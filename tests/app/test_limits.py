"""The limits on work and on the size of a result. `python -m benchmarks.limits` tries every limit at full
size."""

import pytest

from tests.jobs import formula, problem, simulated
from tests.portfolios import BOND, FLAT, TODAY, issuer, position
from tests.processes import Site

HANDED_OVER = {
    "instrument": {"type": "bond", "maturity": 30, "coupon_rate": 0.05},
    "firm": {
        "value": 100,
        "debt": 90,
        "volatility": 0.0217,
        "jumps": {"type": "empirical", "intensity": 53, "sizes": [-0.0369, 0.00657]},
    },
    "covenant": {"type": "first_passage", "checks_per_year": 12},
    "recovery": {"fixed": 0.4},
    "rates": {"type": "flat", "rate": 0.05},
}
"""The grid takes it, and finds only by trying that it cannot be accurate enough."""


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("limits")) as site:
        yield site.serve("--max-work=2", "--max-result=8", "--threads=1")


def test_the_simulation_that_follows_a_failed_grid_is_counted(api):
    error = api.ended(api.submit(HANDED_OVER))["error"]
    assert error["code"] == "invalid_request"
    assert "max-work" in error["message"]
    (item,) = api.result({"requests": [HANDED_OVER]}, "/batch")["items"]
    assert "max-work" in item["errors"][0]["message"]


def test_a_result_that_would_be_too_large_is_refused_with_its_size_and_what_to_reduce(api):
    def portfolio(**more):
        positions = [position(BOND, tags=dict.fromkeys("abcd", number)) for number in range(500)]
        scenarios = [{"name": f"rates {bp}", "rates_bp": bp} for bp in range(1, 51)]
        issuers = [issuer(quotes=[])]
        request = {"valuation_date": TODAY, "rates": FLAT, "issuers": issuers, "positions": positions}
        return request | {"scenarios": scenarios} | more

    (error,) = problem(api.post("/portfolio", json=portfolio(group_by=[*"abcd"])), 422)["errors"]
    assert error["field"] == "group_by"
    assert "above the limit of 8 MiB (max-result)" in error["message"]
    assert api.result(portfolio(), "/portfolio")["total"]["positions"] == 500


def test_a_request_that_is_too_long_to_split_at_once_is_split_and_checked_by_a_worker(api):
    long_name = {"id": "x" * 5 * 2**20}
    job_id = api.submit({"requests": [formula() | long_name, simulated()]}, "/batch")
    assert all(item["result"] for item in api.ended(job_id)["result"]["items"])
    assert api.process.events("job split", job_id=job_id)

    rows = [simulated(2 * 10**7) for _ in range(400)]
    assert "100 × max-work" in problem(api.post("/batch", json={"requests": rows}), 422)["detail"]
    error = api.ended(api.submit({"requests": [formula() | long_name, *rows]}, "/batch"))["error"]
    assert (error["code"], error["errors"][0]["field"]) == ("invalid_request", "requests")
