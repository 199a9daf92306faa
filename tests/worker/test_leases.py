"""Races that real workers meet too seldom to be tested by chance, played out on a real Valkey."""

import pytest

from worker import layout
from worker.layout import FORMAT, SCRIPT, job_key, queue_name

QUEUE = queue_name("short")


@pytest.fixture
def call(site):
    site.valkey()
    return site.store.call


def submit(call, job_id, *parts):
    call("submit", job_id, "price", 60, 100, QUEUE, "{}", *parts)


def field(site, job_id, name):
    return site.redis.hget(job_key(job_id), name)


def test_one_of_two_claims_wins_and_may_be_repeated(call):
    submit(call, "job")
    claim = call("claim", "job", "first", 0)
    assert claim
    assert call("claim", "job", "second", 0) is None
    assert call("claim", "job", "first", 0) == claim


def test_a_cancelled_run_cannot_touch_the_job_that_replaces_it(site, call):
    submit(call, "job")
    call("claim", "job", "old", 0)
    call("cancel", "job")
    submit(call, "job")
    assert not call("renew", "job", "old", 0.5)
    call("finish", "job", "old", "failed", "{}")
    assert field(site, "job", "status") == b"queued"


def test_a_part_that_reports_twice_counts_once(site, call):
    submit(call, "job", 0.25, "{}", 0.75, "{}")
    call("claim", "job-1", "owner", 0)
    for _ in range(2):
        call("finish", "job-1", "owner", "succeeded", "{}")
    assert (field(site, "job", "parts_left"), field(site, "job", "progress")) == (b"1", b"0.25")


def test_a_job_is_not_failed_for_the_crashes_of_its_neighbour(site, call):
    submit(call, "guilty")
    submit(call, "innocent")
    for _ in range(5):
        is_suspect = call("claim", "guilty", "owner", 0)[-1]
        call("claim", "innocent", "owner", is_suspect)
        site.expire_leases()
    assert (field(site, "guilty", "status"), field(site, "innocent", "status")) == (b"failed", b"queued")


def test_another_engine_version_has_other_ids_and_cannot_take_the_job(site, call, monkeypatch):
    def later(name, *arguments):
        return site.redis.eval(SCRIPT, 0, FORMAT, "1-later", name, *arguments)

    ours = layout.job_id("price", b"{}")
    monkeypatch.setattr(layout, "ENGINE_VERSION", "later")
    assert layout.job_id("price", b"{}") != ours

    submit(call, "job")
    assert not later("claim", "job", "owner", 0)
    later("finish", "job", "owner", "succeeded", "{}")
    later("recover")
    assert (field(site, "job", "status"), field(site, "job", "result")) == (b"queued", None)

    # Once its own version has long been gone, the job fails, and does not wait for ever.
    site.redis.zadd("bondbridge:releases", {layout.RELEASE: 0})
    later("recover")
    assert b"engine_replaced" in field(site, "job", "error")
