"""Making room in Redis, and results that it has no room for."""

import random

import pytest

from tests.jobs import direct, endless, figures, formula, lasting, problem, simulated
from tests.processes import Site
from worker.keys import job_key

BULK = random.Random(0).randbytes(3 * 2**19).hex()
"""A name that takes over a MiB in Redis, even when it is compressed."""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("room")) as site:
        site.valkey()
        site.worker()
        api = site.api()
        api.await_ready()
        yield site.redis, api


def batch(rows):
    return {"requests": [formula(firm__value=100 + row / rows) for row in range(rows)]}


def test_a_job_that_has_ended_can_be_freed_and_an_open_one_cannot(server):
    request, running = simulated(), server.submit(endless())
    done = server.ended(server.submit(request))["id"]
    assert "cancel it" in problem(server.delete(f"/jobs/{running}/result"), 409)["detail"]
    server.delete(f"/jobs/{running}")
    for job_id in (done, running):
        answer = server.delete(f"/jobs/{job_id}/result")
        assert (answer.status_code, answer.content) == (204, b"")
        problem(server.get(f"/jobs/{job_id}"), 404)
        problem(server.delete(f"/jobs/{job_id}/result"), 404)
    assert not server.post("/price", json=request).json()["cached"]
    assert figures(server.result(request)) == direct(request)


def test_a_full_redis_drops_its_cache_and_no_job_and_freeing_one_makes_room(service):
    redis, api = service
    rows = batch(2000)
    rows["requests"][-1]["id"] = BULK
    job = api.ended(api.submit(rows, "/batch"))
    row = api.post("/price", json=rows["requests"][0]).json()
    assert row["cached"]  # It was only a cache, and now a client holds its id.
    try:
        redis.config_set("maxmemory", redis.info("memory")["used_memory"] - 2**19)
        assert api.result(simulated())["paths"]

        redis.config_set("maxmemory", 1)
        problem(api.post("/price", json=simulated()), 503)
        assert len(redis.keys("bondbridge:job:*")) == 3
        assert (api.job(job["id"]), api.job(row["id"])["result"]) == (job, row["result"])

        before = redis.memory_usage(job_key(job["id"]), samples=0)  # A sample of its fields can be far off.
        redis.config_set("maxmemory", redis.info("memory")["used_memory"] - before // 4)
        assert api.delete(f"/jobs/{job['id']}/result").status_code == 204
        assert api.result(simulated())["paths"]
    finally:
        redis.config_set("maxmemory", 0)


def test_a_large_result_is_stored_in_chunks_and_read_whole(service):
    redis, api = service
    rows = batch(2500)
    job_id = api.ended(api.submit(rows, "/batch"))["id"]
    plain = api.get(f"/jobs/{job_id}", headers={"Accept-Encoding": "identity"})
    assert int(plain.headers["content-length"]) == len(plain.content) > 1.5 * 2**20
    assert max(map(len, redis.hvals(job_key(job_id)))) < 1.1 * 2**20
    assert api.post("/batch", json=rows).json() == plain.json() | {"cached": True}
    items = plain.json()["result"]["items"]
    assert [figures(items[row]["result"]) for row in (0, -1)] == [
        direct(rows["requests"][row]) for row in (0, -1)
    ]
    assert len(api.get(f"/jobs/{job_id}/result.csv").text.splitlines()) == 2501


def test_a_result_that_redis_never_takes_ends_its_job_with_the_reason(service):
    redis, api = service
    job_id = api.submit({"requests": [lasting(0.7) | {"id": BULK}]}, "/batch")
    redis.config_set("proto-max-bulk-len", 2**20)
    try:
        error = api.ended(job_id)["error"]
    finally:
        redis.config_set("proto-max-bulk-len", 2**29)
    assert "Redis would not store" in error["message"]
    assert not [field for field in redis.hkeys(job_key(job_id)) if field.startswith(b"chunk")]
