"""The limits on work and on the size of a result. `python -m benchmarks.limits` tries every limit at full
size."""

import pytest

from tests.cases import body
from tests.jobs import figures, formula, problem, simulated
from tests.portfolios import BOND, CALLABLE, CURVE, FLAT, SWAP, TODAY, issuer, portfolio_of, position, quotes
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
"""The grid takes it, and can tell only by trying whether it is accurate enough."""


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("limits"), memory=2**30) as site:
        yield site.serve("--max-work=2", "--max-result=8", "--threads=2", env={"OPENBLAS_NUM_THREADS": "2"})


def test_the_simulation_that_follows_a_failed_grid_is_counted(api):
    """Its simulation would take many times the limit. tests/worker/test_work_limit.py has every path."""
    job = api.ended(api.submit(HANDED_OVER))
    (item,) = api.result({"requests": [HANDED_OVER]}, "/batch")["items"]
    for result, errors in [
        (job["result"], job["error"] and job["error"]["errors"]),
        (item["result"], item["errors"]),
    ]:
        assert result["method"] == "lattice" if result else "max-work" in errors[0]["message"]


def test_a_fit_by_formula_is_held_to_the_limit_too(api):
    spreads = [{"maturity": quarters / 4, "spread_bp": 100 + quarters} for quarters in range(1, 51)]
    free = ["firm.volatility", *(f"firm.jumps.{name}" for name in ("intensity", "up_rate", "down_rate"))]
    request = body("cds-kou") | {"quotes": spreads, "free": free}
    assert "max-work" in problem(api.post("/price/closed-form", json=request), 422)["detail"]


@pytest.mark.parametrize(
    ("path", "field", "most"),
    [("/batch", "requests", 10_000), ("/portfolio", "positions", 20_000)],
)
def test_millions_of_empty_rows_are_counted_and_never_built(api, path, field, most):
    """Parsing them would take far more than the cap on this server's memory."""
    content = b'{"note": "\\"%b\\": [", "%b": [%b{}]}' % (field.encode(), field.encode(), b"{}," * 10**7)
    answer = api.post(path, content=content, headers={"Content-Type": "application/json"})
    message = f"List should have at most {most} items, not {10**7 + 1}"
    assert problem(answer, 422)["errors"] == [{"field": field, "message": message}]


def test_a_request_has_the_same_bits_in_any_process_and_beside_any_other_job(api, server):
    """The two servers differ in their threads, and in what they have priced before."""
    on_grid = body("wong-hodges-1y-70", firm__value=101.5)
    fitted = [issuer(), {"name": "B", "quotes": quotes(y1=80, y5=170)}]
    held = [position(each, name) for each in (BOND, SWAP, CALLABLE) for name in ("ACME", "B")]
    requests = [
        ("/price", on_grid),
        ("/risk", on_grid),
        ("/risk", simulated(5000)),
        ("/portfolio", portfolio_of(held, fitted, rates=CURVE, scenarios=[{"name": "a", "spreads_bp": 9}])),
    ]
    alone = [figures(server.result(request, path)) for path, request in requests]
    beside = api.under_way(api.submit({"requests": [simulated(10**7) for _ in range(40)]}, "/batch"))["id"]
    jobs = [api.submit(request, path) for path, request in reversed(requests)]
    assert [figures(api.ended(job)["result"]) for job in reversed(jobs)] == alone
    api.delete(f"/jobs/{beside}")

    api.delete(f"/jobs/{jobs[-1]}/result")
    again = api.post("/price", json=on_grid, headers={"Prefer": "wait=30"}).json()
    assert (again["cached"], figures(again["result"])) == (False, alone[0])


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
