"""Races that real workers meet too seldom to be tested by chance, played out on a real Valkey."""

import pytest

from worker.keys import job_key, queue_name

QUEUE = queue_name("short")


@pytest.fixture
def call(site):
    site.valkey()
    return site.store.call


def submit(call, job_id, *parts):
    call("submit", job_id, "price", 60, 100, QUEUE, "{}", 1, 900, 0, *parts)


def claim(call, job_id, owner, has_suspect=0):
    return call("claim", QUEUE, job_id, owner, "worker", has_suspect)


def field(site, job_id, name):
    return site.redis.hget(job_key(job_id), name)


def test_one_of_two_claims_wins_and_may_be_repeated(call):
    submit(call, "job")
    first = claim(call, "job", "first")
    assert first
    assert claim(call, "job", "second") is None
    assert claim(call, "job", "first") == first


def test_a_cancelled_run_cannot_touch_the_job_that_replaces_it(site, call):
    submit(call, "job")
    claim(call, "job", "old")
    call("cancel", "job")
    submit(call, "job")
    assert not call("renew", "job", "old", 0.5)
    call("finish", "job", "old", "failed", "{}")
    assert field(site, "job", "status") == b"queued"


def test_a_part_that_reports_twice_counts_once(site, call):
    submit(call, "job", 0.25, "{}", 0.75, "{}")
    claim(call, "job-1", "owner")
    for _ in range(2):
        call("finish", "job-1", "owner", "succeeded", "{}")
    assert (field(site, "job", "parts_left"), field(site, "job", "progress")) == (b"1", b"0.25")


def test_a_job_is_not_failed_for_the_crashes_of_its_neighbour(site, call):
    submit(call, "guilty")
    submit(call, "innocent")
    for _ in range(5):
        is_suspect = claim(call, "guilty", "owner")[0]
        claim(call, "innocent", "owner", is_suspect)
        site.expire_leases()
    assert (field(site, "guilty", "status"), field(site, "innocent", "status")) == (b"failed", b"queued")
