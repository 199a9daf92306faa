"""Real workers and a real Valkey, stopped, killed, hung and filled."""

import json
import signal

import pytest

from tests.jobs import direct, endless, figures, formula, lasting, problem, simulated
from tests.processes import Site, until
from worker.keys import job_key, queue_name


class Cluster:
    def __init__(self, site):
        self.site, self.valkey = site, site.valkey()
        self.worker, self.api = site.worker(), site.api()
        self.api.await_ready()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("cluster")) as site:
        yield Cluster(site)


def assert_unavailable(api, words):
    """Returns the job of a formula, which is answered though it cannot be stored."""
    answer = api.post("/price", json=simulated())
    assert words in problem(answer, 503)["detail"]
    assert answer.headers["retry-after"] == "1"
    assert api.post("/price/closed-form", json=formula()).status_code == 200
    assert api.get("/health").status_code == 200
    job = api.post("/price", json=(request := formula())).raise_for_status().json()
    assert (figures(job["result"]), job["expires_at"]) == (direct(request), job["finished_at"])
    return job


def test_jobs_and_results_survive_a_killed_redis(cluster):
    api, requests = cluster.api, [lasting(0.7), simulated(), simulated()]
    done = api.job(api.submit(formula()))
    jobs = [api.submit(request) for request in requests]
    api.under_way(jobs[0])
    cluster.valkey.kill()

    unstored = assert_unavailable(api, "unavailable")
    problem(api.get(f"/jobs/{jobs[0]}"), 503)
    problem(api.get("/ready"), 503)
    assert "bondbridge_redis_up 0" in api.get("/metrics").text
    expected = [direct(request) for request in requests]

    cluster.valkey.start()
    api.await_ready()
    assert api.job(done["id"]) == done
    assert api.job(unstored["id"])["result"] == unstored["result"]
    until(lambda: cluster.site.redis.exists(job_key(unstored["id"])))
    assert [figures(api.ended(job)["result"]) for job in jobs] == expected
    assert len(cluster.worker.events("job started", job_id=jobs[0])) == 1


def test_a_hung_redis_gets_a_503_too(cluster):
    cluster.valkey.popen.send_signal(signal.SIGSTOP)
    try:
        problem(cluster.api.post("/price", json=simulated()), 503)
    finally:
        cluster.valkey.popen.send_signal(signal.SIGCONT)
    assert cluster.api.result(simulated())["paths"]


def test_a_full_redis_refuses_new_work_and_loses_nothing(cluster):
    api, known = cluster.api, formula()
    api.submit(known)
    running, queued = api.submit(lasting(0.7)), api.submit(simulated())
    api.under_way(running)
    cluster.site.redis.config_set("maxmemory", 1)
    try:
        unstored = assert_unavailable(api, "DELETE /jobs/{id}/result")
        assert api.job(unstored["id"]) == unstored
        assert api.post("/price", json=known).json()["cached"]
        assert "full" in problem(api.get("/ready"), 503)["detail"]
        assert [api.ended(job)["status"] for job in (running, queued)] == ["succeeded", "succeeded"]
    finally:
        cluster.site.redis.config_set("maxmemory", 0)
    api.await_ready()


def test_a_job_lost_between_the_queue_and_the_claim_is_sent_again(cluster):
    api, redis, queue = cluster.api, cluster.site.redis, f"rq:queue:{queue_name('long')}"
    blocker = api.submit(endless())
    api.under_way(blocker)
    job_id = api.submit(endless())
    assert redis.lmove(queue, f"{queue}:intermediate").decode() == job_id
    api.delete(f"/jobs/{blocker}")
    api.under_way(job_id)
    api.delete(f"/jobs/{job_id}")


def test_the_worker_does_not_call_the_function_that_an_rq_job_names(cluster):
    api, blocker = cluster.api, cluster.api.submit(endless())
    api.under_way(blocker)
    job_id, marker = api.submit(endless()), cluster.site.folder / "called"
    cluster.site.redis.hset(f"rq:job:{job_id}", "data", json.dumps(["os.mkdir", None, [str(marker)], {}]))
    api.delete(f"/jobs/{blocker}")
    api.under_way(job_id)
    api.delete(f"/jobs/{job_id}")
    assert not marker.exists()


def test_a_record_of_a_later_format_is_left_alone(cluster):
    request = formula()
    job_id = cluster.api.submit(request)
    assert cluster.site.redis.hget(job_key(job_id), "format") == b"1"
    cluster.site.redis.hset(job_key(job_id), "format", "2")
    assert "format" in problem(cluster.api.get(f"/jobs/{job_id}"), 503)["detail"]
    problem(cluster.api.post("/price", json=request), 503)


def test_sigterm_hands_the_job_back_and_a_timeout_fails_it(cluster):
    api = cluster.api
    job_id = api.submit(endless())
    api.under_way(job_id)
    assert cluster.worker.stop() == 0
    assert (api.job(job_id)["status"], api.job(job_id)["progress"]) == ("queued", 0)
    assert not cluster.site.redis.hget(job_key(job_id), "deaths")

    hasty = cluster.site.worker("--job-timeout=0.5")
    error = api.ended(job_id)["error"]
    assert error["code"] == "timeout"
    assert "0.5 s" in error["message"]
    until(lambda: hasty.events("job stopped", job_id=job_id))
    cluster.worker.start()
    hasty.stop()


def test_a_batch_spreads_over_workers_and_survives_a_killed_one(cluster):
    api, requests = cluster.api, [simulated(), lasting(1.5), simulated()]
    job_id = api.submit({"requests": requests}, "/batch")
    until(lambda: cluster.worker.events("job started", job_id=f"{job_id}-2"), 60)
    cluster.worker.kill()
    cluster.site.expire_leases()  # tests/app/test_serve.py waits for that in earnest
    cluster.worker.start()
    other = cluster.site.worker()
    items = api.ended(job_id)["result"]["items"]
    assert [figures(item["result"]) for item in items] == [direct(request) for request in requests]
    again = [event["job_id"] for worker in (cluster.worker, other) for event in worker.events("job started")]
    assert sorted(again) == [job_id, f"{job_id}-2", f"{job_id}-3"]
    assert not cluster.site.redis.keys(f"bondbridge:*{job_id}-*")

    job_id = api.submit({"requests": [endless(), endless()]}, "/batch")
    for worker in (cluster.worker, other):
        until(lambda worker=worker: job_id in worker.output())
    api.delete(f"/jobs/{job_id}")
    other.stop()
