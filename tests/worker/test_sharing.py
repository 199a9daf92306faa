"""How jobs share workers: the order of a queue, played out on a real Valkey, and then real workers."""

import time

import pytest
from rq import Queue

from tests.jobs import endless, formula, lasting, simulated
from tests.processes import Site, until
from worker.keys import job_key, queue_name

QUEUE = queue_name("batch")


class Turns:
    """Takes what RQ would deliver, and finishes it as if it had run for some time."""

    def __init__(self, site):
        self.redis, self.call = site.redis, site.store.call
        self.redis.flushall()

    def submit(self, job_id, parts=0):
        self.call("submit", job_id, "batch", 60, 100, QUEUE, "{}", parts, 900, 0, *[1, "{}"] * parts)
        time.sleep(0.002)  # Jobs of one millisecond have no order.

    def claim(self):
        (job_id,) = Queue(QUEUE, self.redis).get_job_ids(0, 1)
        assert self.call("claim", QUEUE, job_id, "owner", "worker", 0)
        return job_id

    def finish(self, job_id, seconds=0):
        self.redis.hincrby(job_key(job_id), "started", -int(1000 * seconds))
        self.call("finish", job_id, "owner", "succeeded", "{}")
        return job_id

    def take(self, seconds=0):
        return self.finish(self.claim(), seconds)


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("sharing")) as site:
        site.valkey()
        yield site


@pytest.fixture
def turns(valkey):
    return Turns(valkey)


def test_a_small_job_waits_for_one_part_of_a_large_one_however_many_parts_it_has(turns):
    turns.submit("large", 100)
    running = turns.claim()
    turns.submit("small", 3)
    turns.finish(running, seconds=60)
    assert [turns.take() for _ in range(5)] == ["small-1", "small-2", "small-3", "small", "large-2"]


def test_every_worker_can_take_a_part_of_one_job(turns):
    turns.submit("large", 5)
    assert [turns.claim() for _ in range(5)] == [f"large-{index}" for index in range(1, 6)]


def test_a_stream_of_small_jobs_does_not_starve_a_large_one(turns):
    turns.submit("large", 100)
    turns.submit("first")
    turns.take(seconds=0.05)
    time.sleep(0.06)
    for name in ("second", "third"):
        turns.submit(name)
    assert [turns.take() for _ in range(3)] == ["first", "large-2", "second"]


def test_a_small_batch_ends_while_a_large_one_in_its_queue_goes_on(server):
    large = server.submit({"requests": [lasting(0.3) for _ in range(300)]}, "/batch")
    before = server.under_way(large)["progress"]
    rows = [formula() for _ in range(2000)]  # They count for more than the short queue takes.
    assert all(item["result"] for item in server.result({"requests": rows}, "/batch")["items"])
    assert server.job(large)["progress"] < 0.5
    until(lambda: server.job(large)["progress"] > before)
    server.delete(f"/jobs/{large}")


def test_a_job_overtakes_one_of_its_queue_that_is_many_times_longer(server):
    longest, as_long = server.submit(endless()), server.submit(endless())
    server.under_way(longest)
    shorter = server.submit(simulated(10**9 // 5))
    server.under_way(shorter)
    assert [server.job(job)["status"] for job in (longest, as_long)] == ["running", "queued"]
    for job in (as_long, longest, shorter):
        server.delete(f"/jobs/{job}")
