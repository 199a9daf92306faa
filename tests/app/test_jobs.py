"""The life of a job, through the shared server."""

import json
from contextlib import ExitStack, closing
from datetime import timedelta
from http.client import HTTPConnection

import pytest

import engine
from tests.cases import CASES, body
from tests.jobs import direct, endless, figures, formula, problem, simulated
from tests.processes import until
from worker.jobs import Job

WAIT = {"Prefer": "wait=30"}


def test_a_simulation_is_accepted_polled_and_then_cached(server):
    request = simulated(300_000)
    accepted = server.post("/price", json=request)
    assert accepted.status_code == 202
    assert accepted.headers["retry-after"] == "1"
    assert accepted.json()["result"] is None

    job = server.get(accepted.headers["location"], headers=WAIT).json()
    assert (job["status"], job["progress"], job["cached"], job["error"]) == ("succeeded", 1, False, None)
    assert figures(job["result"]) == direct(request)
    assert job["result"]["standard_error"] > 0
    times = Job.model_validate(job)
    assert times.created_at <= times.started_at <= times.finished_at
    assert times.expires_at - times.finished_at == timedelta(days=1)

    again = server.post("/price", json=request)
    assert again.status_code == 200
    assert again.json() == job | {"cached": True}


@pytest.mark.parametrize("name", ["merton", "zhou-theorem-1", "ruf-scherer-middle", "cds-kou"])
def test_formulas_and_transforms_answer_at_once(server, name):
    request = body(name, method={"seed": 77})
    bare = server.post("/price/closed-form", json=request).json()
    for field, (value, tolerance) in CASES[name]["expect"].items():
        assert bare[field] == pytest.approx(value, abs=tolerance)

    answer = server.post("/price", json=request)
    job = answer.json()
    assert (answer.status_code, job["status"], job["started_at"]) == (200, "succeeded", None)
    assert figures(job["result"]) == figures(bare)
    assert server.job(job["id"]) == job


def test_closed_form_says_why_not_and_where_to_go(server):
    (error,) = problem(server.post("/price/closed-form", json=simulated()), 422)["errors"]
    assert error["field"] == "covenant.caution_time"
    assert "/price" in error["message"]


def test_every_spelling_of_a_request_has_one_id(server):
    plain = body("black-cox")
    spelled = {
        "method": {"type": "auto", "paths": None, "seed": 0},
        "rates": {"rate": 0.05, "type": "flat"},
        "recovery": {"proportional": 0.6, "fixed": -0.0, "paid": "at_default"},
        "covenant": {"barrier": 80.0, "barrier_growth": 0.03, "type": "first_passage"},
        "firm": plain["firm"] | {"jumps": None},
        "instrument": {"type": "bond", "maturity": 5.0, "face": 100, "coupon_rate": 0},
    }
    assert server.submit(spelled) == server.submit(plain)
    simulated = {"type": "monte_carlo"}
    assert server.submit(plain | {"method": simulated | {"paths": 1e6}}) == server.submit(
        plain | {"method": simulated}
    )
    assert server.submit(body("black-cox", firm__value=100.00000000001)) != server.submit(plain)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_may_have_a_byte_order_mark(server, encoding):
    request = formula()
    data = json.dumps(request).encode(encoding)
    answer = server.post("/price", content=data, headers={"Content-Type": "application/json"})
    assert answer.json()["id"] == server.submit(request)


def test_prefer_wait_holds_the_answer_until_the_end_or_the_limit(server):
    assert (
        server.post("/price", json=simulated(), headers={"Prefer": "respond-async, wait=30"}).status_code
        == 200
    )
    answer = server.post("/price", json=endless(), headers={"Prefer": "wait=1"})
    server.delete(answer.headers["location"])
    assert answer.status_code == 202
    assert answer.elapsed.total_seconds() >= 1


def test_identical_posts_share_one_run(server):
    request = json.dumps(simulated(2_000_000))
    with ExitStack() as stack:
        clients = [stack.enter_context(closing(HTTPConnection("127.0.0.1", server.port))) for _ in range(200)]
        for client in clients:
            client.request("POST", "/price", request, {"Content-Type": "application/json"} | WAIT)
        jobs = [json.load(client.getresponse()) for client in clients]
    assert len({(job["id"], job["status"], job["started_at"]) for job in jobs}) == 1
    assert jobs[0]["status"] == "succeeded"
    assert len(server.process.events("job started", job_id=jobs[0]["id"])) == 1


def test_cancelling_frees_the_worker_and_the_request_can_be_posted_again(server):
    request = endless()
    running, behind = server.submit(request), server.submit(endless())
    assert server.under_way(running)["status"] == "running"
    assert server.job(behind)["status"] == "queued"

    assert server.delete(f"/jobs/{running}").json()["status"] == "cancelled"
    server.under_way(behind)
    assert server.job(running)["status"] == "cancelled"

    assert server.post("/price", json=request).json()["status"] == "queued"
    assert server.delete(f"/jobs/{running}").json()["started_at"] is None
    server.delete(f"/jobs/{behind}")
    until(lambda: server.process.events("job stopped", job_id=behind))
    assert len(server.process.events("job started", job_id=running)) == 1


def test_cancelling_a_finished_job_keeps_its_result(server):
    job = server.job(server.submit(formula()))
    assert server.delete(f"/jobs/{job['id']}").json() == job


def test_a_long_run_does_not_hold_up_a_short_one(server):
    long = server.submit(endless())
    server.under_way(long)
    short = simulated()
    assert figures(server.result(short)) == direct(short)
    assert server.job(long)["status"] == "running"
    server.delete(f"/jobs/{long}")


@pytest.mark.parametrize("job_id", ["0" * 32, "nonsense", "0" * 32 + "-1", "%00", "0" * 32 + "%0A"])
def test_an_unknown_job_is_a_404(server, job_id):
    problem(server.get(f"/jobs/{job_id}", headers=WAIT), 404)
    problem(server.delete(f"/jobs/{job_id}"), 404)


def test_curve(server):
    request = simulated() | {"maturities": [5, 1, 2]}
    assert figures(server.result(request, "/curve")) == direct(request, engine.curve, engine.CurveRequest)


def test_risk_is_not_mistaken_for_the_price_of_the_same_request(server):
    request = simulated()
    server.result(request)
    assert figures(server.result(request, "/risk")) == direct(request, engine.risk)


def test_calibrate_equity_gives_hulls_firm(server):
    request = {"equity": 3, "equity_volatility": 0.8, "debt": 10, "maturity": 1, "rate": 0.05}
    firm = server.post("/calibrate/equity", json=request).json()
    assert (round(firm["value"], 2), round(firm["volatility"], 4)) == (12.40, 0.2123)


def test_calibrate_spreads_gives_a_request_that_is_ready_to_post(server):
    quotes = {"quotes": [{"maturity": 5, "spread_bp": 300}], "free": ["firm.volatility"]}
    fit = server.result(body("cds-black-cox") | quotes, "/calibrate/spreads")
    assert server.result(fit["request"])["par_spread_bp"] == pytest.approx(300, abs=0.01)


def test_the_lattice_runs_in_a_worker(server):
    request = body("wong-hodges-1y-70")
    job = server.ended(server.submit(request))
    assert job["started_at"]
    assert figures(job["result"]) == direct(request)
