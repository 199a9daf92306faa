"""Health, metrics, logs and the API's own pages."""

import asyncio
import json
import re
import subprocess
import sys

import httpx
from prometheus_client.parser import text_string_to_metric_families

from app.server import create_app
from app.settings import Settings
from tests.jobs import endless, formula, problem, simulated
from tests.processes import until


def scrape(server):
    families = text_string_to_metric_families(server.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return {
        (name.removeprefix("bondbridge_"), *labels.values()): value for name, labels, value, *_ in samples
    }


def test_health_and_readiness(server):
    assert server.get("/health").json()["status"] == "ok"
    assert server.get("/ready").json()["workers"] == 1


def test_metrics_follow_what_happens(server):
    before, request = scrape(server), simulated()
    server.result(request)
    server.submit(request)
    jobs = [server.submit(endless()), server.submit(endless())]
    server.under_way(jobs[0])
    after = scrape(server)
    for job in reversed(jobs):
        server.delete(f"/jobs/{job}")

    def gain(*key):
        return after[key] - before.get(key, 0)

    assert (gain("cache_hits_total"), gain("cache_misses_total")) == (1, 3)
    assert gain("request_seconds_count", "/price") == 4
    assert (
        gain("requests_total", "POST", "/price", "202") + gain("requests_total", "POST", "/price", "200") == 4
    )
    assert gain("job_seconds_count", "price", "succeeded") == 1
    assert gain("job_seconds_bucket", "price", "16.0", "succeeded") == 1
    assert after["queue_depth", "long"] == 1
    assert after["queue_age_seconds", "long"] > 0
    assert after["workers",] == after["redis_up",] == 1


def test_logs_are_json_with_request_and_job_ids(server):
    answer = server.post("/price", json=formula(), headers={"X-Request-ID": "trade-42"})
    assert answer.headers["x-request-id"] == "trade-42"
    (line,) = until(lambda: server.process.events("request", request_id="trade-42"))
    assert (line["job_id"], line["status"], line["route"]) == (answer.json()["id"], 200, "/price")
    assert re.fullmatch(
        r"\w{16}", server.get("/health", headers={"X-Request-ID": '" {'}).headers["x-request-id"]
    )
    assert all(json.loads(line)["time"] for line in server.process.output().split("\n")[:-1])


def test_a_fault_of_ours_is_a_500_that_points_to_the_log(monkeypatch, caplog):
    async def post():
        app = httpx.ASGITransport(create_app(Settings(api_keys=())))
        async with httpx.AsyncClient(transport=app) as client:
            return await client.post("http://127.0.0.1/price/closed-form", json=formula())

    monkeypatch.setattr("app.routes.pricing.price_if_instant", lambda _: 1 / 0)
    answer = asyncio.run(post())
    assert answer.headers["x-request-id"] in problem(answer, 500)["detail"]
    assert "ZeroDivisionError" in caplog.text


def test_docs_need_no_other_server(server):
    links = re.findall(r'(?:src|href)="([^"]+)"', server.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert link.startswith("/")
        assert server.get(link).status_code == 200


def test_the_api_does_not_load_the_compiler():
    script = (
        "import sys, app.server, engine.analytics.work, tests.cases as cases\n"
        "for name in cases.CASES: engine.analytics.work.estimated_seconds(cases.request(name))\n"
        "engine.price_closed_form(cases.request('ruf-scherer-middle'))\n"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
