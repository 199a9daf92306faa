"""RQ's own tools, pointed at our queues."""

import subprocess
from pathlib import Path

import pytest
from rq import Queue, Worker

from tests.jobs import direct, endless, figures, simulated
from tests.processes import BONDBRIDGE, Site, until
from worker.keys import queue_name

SHORT, LONG = queue_name("short"), queue_name("long")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("rq")) as site:
        site.valkey()
        yield site, site.api()


def rq(site, *words):
    return [str(Path(BONDBRIDGE).with_name("rq")), *words, "--url", site.redis_url]


def output(command):
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=60).stdout


def test_jobs_that_rq_threw_away_are_run_and_its_tools_show_what_happens(service):
    site, api = service
    requests = [simulated(), simulated()]
    emptied = api.submit(requests[0])
    output(rq(site, "empty", SHORT))
    taken = api.submit(requests[1])
    stock = site.run(*rq(site, "worker", "--worker-class=rq.SimpleWorker", "--name=stock", SHORT))
    short, long = (Queue(name, site.redis, serializer="json") for name in (SHORT, LONG))
    until(lambda: short.failed_job_registry.get_job_ids() == [taken])
    assert (short.count, api.get("/ready").status_code) == (0, 503)
    stock.kill()
    site.redis.delete("rq:worker:stock")

    worker = site.worker()
    api.await_ready()
    assert [figures(api.ended(job)["result"]) for job in (emptied, taken)] == list(map(direct, requests))

    running, waiting, cancelled = (api.submit(endless()) for _ in range(3))
    api.under_way(running)
    api.delete(f"/jobs/{cancelled}")
    until(lambda: sum(each.successful_job_count for each in Worker.all(queue=short)) == 2)
    shown = output(rq(site, "info", "--raw"))
    assert f"queue {SHORT} 0, 0 executing, 2 finished, 0 failed" in shown
    assert f"queue {LONG} 1, 1 executing, 0 finished, 0 failed" in shown
    assert f"idle {SHORT}. jobs: 2 finished, 0 failed" in shown
    assert f"busy {LONG}." in shown
    (busy,) = Worker.all(queue=long)  # As rq-dashboard does, with no serializer.
    assert busy.get_current_job().get_call_string() == "bondbridge_workers_only()"
    assert (busy.pid, busy.get_current_job().id, long.job_ids) == (worker.popen.pid, running, [waiting])
    assert busy.get_current_job().get_status() == "started"

    # RQ's tools clear away an execution that seems to have run out, as their clock may be ahead of Redis's.
    long.started_job_registry.cleanup(timestamp=2**40)
    until(lambda: long.started_job_registry.get_job_ids() == [running] and not long.failed_job_registry.count)
    assert len(worker.events("job started", job_id=running)) == 1

    worker.stop()
    assert (Worker.count(site.redis), long.started_job_registry.count) == (0, 0)
    assert long.job_ids == [running, waiting]
    for job in (running, waiting):
        api.delete(f"/jobs/{job}")


def test_a_failed_job_is_in_rqs_registry_with_its_reason(service):
    site, api = service
    job_id = api.submit(endless())
    site.store.call("claim", LONG, job_id, "owner", "worker", 0)
    site.store.call("finish", job_id, "owner", "failed", '{"code": "timeout", "message": "Too slow"}')
    queue = Queue(LONG, site.redis, serializer="json")
    assert queue.failed_job_registry.get_job_ids() == [job_id]
    assert queue.fetch_job(job_id).is_failed
    assert queue.fetch_job(job_id).description == "price: Too slow"


def test_a_cancelled_batch_takes_its_parts_out_of_the_queue(service):
    site, api = service
    jobs = [api.submit({"requests": [endless(), endless()]}, "/batch") for _ in range(2)]
    api.delete(f"/jobs/{jobs[0]}")
    assert Queue(queue_name("batch"), site.redis).job_ids == [f"{jobs[1]}-1"]
    assert not site.redis.keys(f"*{jobs[0]}-*")
