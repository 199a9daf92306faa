"""What each released commit left in Redis, opened and finished by today's API and worker."""

import csv
import json
from contextlib import ExitStack
from typing import NamedTuple

import pytest

from engine import ENGINE_VERSION
from tests.processes import Api, Site
from tests.released import store
from tests.released.checkout import FIRST, RELEASES, SECOND, Release
from worker.jobs import Job


class Upgraded(NamedTuple):
    release: Release
    records: dict
    site: Site
    api: Api
    answers: dict
    """What the API answered for each job before there was a worker."""

    def jobs(self, *, is_open):
        return [job for job in self.records["jobs"] if is_open == (job["answer"]["finished_at"] is None)]


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """They start together, as a new worker waits some seconds before it adopts anything."""
    with ExitStack() as stack:
        found = {}
        for release in RELEASES:
            site, records = (
                stack.enter_context(Site(tmp_path_factory.mktemp("upgraded"))),
                release.read("records.json"),
            )
            site.valkey()
            store.restore(site.redis, records["store"], seconds_later=60)
            api = site.api()
            answers = {job["name"]: api.job(job["answer"]["id"]) for job in records["jobs"]}
            site.worker()
            found[release] = Upgraded(release, records, site, api, answers)
        yield found


@pytest.fixture(params=RELEASES, ids=lambda release: release.commit)
def upgraded(both, request):
    return both[request.param]


def prices(result):
    """The prices in a result of any kind, with None for a row that has none."""
    match result["type"]:
        case "batch":
            return [item["result"] for item in result["items"]]
        case "portfolio":
            return [position["result"] for position in result["positions"]]
        case "curve":
            return result["points"]
        case "risk":
            return [result["base"]]
    return [result]


def test_the_records_are_of_every_kind_in_every_state(upgraded):
    keys = upgraded.records["store"]["keys"]
    records = [content["hash"] for key, content in keys.items() if key.startswith("bondbridge:job:")]
    kinds, others = ["price", "curve", "risk", "calibration", "batch"], {("rows", "succeeded")}
    if upgraded.release is not FIRST:
        kinds.append("portfolio")
        others |= {("issuer", "succeeded"), ("equity_history", "queued"), ("equity_history", "succeeded")}
    states = ("queued", "running", "succeeded", "failed", "cancelled")
    found = {(record["kind"], record["status"]) for record in records}
    assert found >= {(kind, state) for kind in kinds for state in states} | others


def test_a_record_opens_as_it_did(upgraded):
    for job in upgraded.records["jobs"]:
        assert upgraded.answers[job["name"]] == job["answer"]
        Job.model_validate_json(json.dumps(job["answer"]))  # So a client of today's specification reads it.


def test_a_table_keeps_its_cells(upgraded):
    tabular = [job for job in upgraded.jobs(is_open=False) if job["table"]]
    assert tabular
    for job in tabular:
        path = f"/jobs/{job['answer']['id']}/result"
        today = upgraded.api.get(f"{path}.csv").raise_for_status().text
        for before, after in zip(
            *(csv.DictReader(t.splitlines()) for t in (job["table"], today)), strict=True
        ):
            assert after.items() >= before.items(), job["name"]
            if job["answer"]["result"]["type"] == "batch":
                assert list(after)[: len(before)] == list(before)
        assert upgraded.api.get(f"{path}.xlsx").is_success


def test_an_open_job_finishes_under_its_id(upgraded):
    for job in upgraded.jobs(is_open=True):
        ended = upgraded.api.ended(job["answer"]["id"])
        assert (ended["status"], ended["created_at"]) == ("succeeded", job["answer"]["created_at"]), job[
            "name"
        ]
        assert_alike(ended["result"], job["eventual_result"])


def assert_alike(result, expected):
    assert (result["type"], result["engine_version"]) == (expected["type"], ENGINE_VERSION)
    if "request" in expected:
        assert result["converged"]
        # The fit was simulated with 1,250 paths at least, which fixes the volatility to a few percent.
        volatility = expected["request"]["firm"]["volatility"]
        assert result["request"]["firm"]["volatility"] == pytest.approx(volatility, rel=0.05)
    elif "volatility" in expected:
        assert result["volatility"] == pytest.approx(expected["volatility"], rel=1e-6)
    else:
        for ours, theirs in zip(prices(result), prices(expected), strict=True):
            assert bool(ours) == bool(theirs)
            if theirs:
                assert ours["paths"] == theirs["paths"]
                error = theirs["standard_error"] if theirs["paths"] else 1e-5 * max(abs(theirs["price"]), 1)
                assert ours["price"] == pytest.approx(theirs["price"], abs=4 * error)


def test_a_half_done_batch_keeps_its_finished_rows_in_a_shape_that_its_release_reads(upgraded):
    release, api = upgraded.release, upgraded.api
    job_id = upgraded.answers["half-done /batch"]["id"]
    result = api.ended(job_id)["result"]
    versions = [price["engine_version"] for price in prices(result)]
    assert versions == [release.engine_version, release.engine_version, ENGINE_VERSION]
    item, schemas = result["items"][-1], release.read("openapi.json")["components"]["schemas"]
    for value, schema in [(result, "BatchResult"), (item, "BatchItem"), (item["result"], "BondResult")]:
        known = schemas[schema]["properties"].keys()
        assert value.keys() == known if release is FIRST else value.keys() >= known
    assert len(api.get(f"/jobs/{job_id}/result.csv").text.splitlines()) == 4


def test_a_half_done_portfolio_is_priced_again_whole(both):
    """Its finished issuers lack today's measures, so they could not be added to the others."""
    api, (job,) = (
        both[SECOND].api,
        (job for job in both[SECOND].records["jobs"] if job["name"] == "half-done /portfolio"),
    )
    assert 0 < job["answer"]["progress"] < 1
    result, expected = api.ended(job["answer"]["id"])["result"], job["eventual_result"]
    assert {price["engine_version"] for price in prices(result) if price} == {ENGINE_VERSION}
    for name in ("issuers", "groups", "positions"):
        assert len(result[name]) == len(expected[name])
    total, before = result["total"], expected["total"]
    assert total["value"] == pytest.approx(before["value"], abs=4 * before["standard_error"] + 1e-3)
    assert total["scenarios"][0]["change"] == pytest.approx(before["scenarios"][0]["change"], rel=0.02)
    assert all((total["market_value"], total["risk"]["recovery01"]))
    assert api.get(f"/jobs/{job['answer']['id']}/result.xlsx").is_success


def test_nothing_of_the_old_queues_is_left(upgraded):
    redis, name = upgraded.site.redis, f"bondbridge-1-{upgraded.release.engine_version}-"
    for job in upgraded.jobs(is_open=True):
        upgraded.api.ended(job["answer"]["id"])
    assert not redis.keys(f"*{name}*")
    assert not redis.exists("bondbridge:leases")
    assert not [queue for queue in redis.smembers("rq:queues") if name.encode() in queue]
    assert not redis.keys("bondbridge:unfinished:*")
    assert not redis.keys("bondbridge:job:*-*")
