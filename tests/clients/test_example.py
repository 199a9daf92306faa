"""examples/client.py, against a real service that is busy, down or cut off."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from examples.client import Bondbridge, PricingError
from tests.jobs import direct, endless, figures, formula, simulated
from tests.processes import Site, environment, until

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    """An API with a key and room for one job, and its Valkey. With no worker, a job stays in the queue."""
    with Site(tmp_path_factory.mktemp("fragile")) as site:
        valkey = site.valkey()
        api = site.api("--max-queue=1", env={"BONDBRIDGE_API_KEYS": "key"})
        api.headers["Authorization"] = "Bearer key"
        yield site, valkey, api


@pytest.fixture
def client(fragile, monkeypatch):
    """It notes the time of each request, and the method, status and time of each answer."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Bondbridge(fragile[2].url, "key") as client:
        client.sent, client.seen = [], []
        client.event_hooks["request"] = [lambda _: client.sent.append(time.monotonic())]
        client.event_hooks["response"] = [
            lambda answer: client.seen.append((answer.request.method, answer.status_code, time.monotonic()))
        ]
        yield client
    fragile[0].redis.flushall()


def test_the_command_waits_for_a_price(server):
    path = EXAMPLES / "empirical-jumps.json"
    command = [sys.executable, EXAMPLES / "client.py", path, server.url]
    printed = subprocess.check_output(command, env=environment({"no_proxy": "127.0.0.1"}))
    assert figures(json.loads(printed)) == direct(json.loads(path.read_text()))


def test_a_refusal_names_its_field_and_is_not_retried(client):
    with pytest.raises(PricingError, match="5% is") as refusal:
        client.run("/price", formula(firm__volatility=25))
    assert [error["field"] for error in refusal.value.errors] == ["firm.volatility"]
    assert len(client.seen) == 1


def test_a_timeout_leaves_the_job_running(client, fragile):
    with pytest.raises(TimeoutError, match="has not ended") as timeout:
        client.run("/price", endless(), timeout=0.2)
    assert fragile[2].job(str(timeout.value).removeprefix("GET /jobs/")[:32])["status"] == "queued"


def test_a_full_queue_is_retried_after_the_time_it_names(client, fragile):
    blocker = fragile[2].submit(endless())
    client.event_hooks["response"].append(lambda _: fragile[2].delete(f"/jobs/{blocker}"))
    with pytest.raises(TimeoutError, match="has not ended"):
        client.run("/price", simulated(), timeout=2)
    (_, first, refused_at), (_, second, _), *_ = client.seen
    assert (first, second) == (429, 202)
    assert client.sent[1] - refused_at >= 1


def test_it_outlasts_redis(client, fragile):
    (_, valkey, api), request = fragile, simulated()
    job_id = api.submit(request)
    fragile[0].store.call("keep", job_id, "price", 60, json.dumps({"price": 99}))
    valkey.kill()
    with ThreadPoolExecutor() as pool:
        result = pool.submit(client.run, "/price", request, timeout=30)
        until(lambda: client.seen)
        valkey.start()
    assert client.seen[0][1] == 503
    assert result.result() == {"price": 99}


def test_it_rejoins_its_job_after_a_dropped_connection(client, fragile):
    (site, _, api), request = fragile, endless()
    with ThreadPoolExecutor() as pool:
        result = pool.submit(client.run, "/price", request, timeout=30)
        until(site.redis.dbsize)
        api.process.kill()
        api.process.start()
        api.await_ready("/health")
        job = api.submit(request)

        def cancelled():
            # A client that is still backing off starts the job afresh.
            api.delete(f"/jobs/{job}")
            return result.done()

        until(cancelled)
    assert len(client.sent) > len(client.seen) > 0
    with pytest.raises(PricingError, match="cancelled"):
        result.result()


def test_it_posts_a_lost_job_again(client, fragile, monkeypatch):
    monkeypatch.setattr("examples.client._LONGEST_WAIT", 0.05)
    client.event_hooks["response"].append(lambda _: len(client.seen) == 1 and fragile[0].redis.flushall())
    with pytest.raises(TimeoutError):
        client.run("/price", endless(), timeout=0.7)
    assert [answer[:2] for answer in client.seen[:3]] == [("POST", 202), ("GET", 404), ("POST", 202)]
