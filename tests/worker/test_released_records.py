"""What the released commit left in Redis, opened and finished by today's API and worker."""

import csv
import json
from pathlib import Path

import pytest

from engine import ENGINE_VERSION
from tests.processes import Site
from tests.released import store
from worker.jobs import Job

RELEASED = Path(__file__).parents[1] / "released"
RECORDS = json.loads((RELEASED / "records.json").read_text())
SCHEMAS = json.loads((RELEASED / "openapi.json").read_text())["components"]["schemas"]
ENDED = [job for job in RECORDS["jobs"] if job["answer"]["finished_at"]]
OPEN = [job for job in RECORDS["jobs"] if not job["answer"]["finished_at"]]


def name(job):
    return job["name"]


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """The site, its API, and what that answered for each job before there was a worker."""
    with Site(tmp_path_factory.mktemp("upgraded")) as site:
        site.valkey()
        store.restore(site.redis, RECORDS["store"], seconds_later=60)
        api = site.api()
        answers = {job["name"]: api.job(job["answer"]["id"]) for job in RECORDS["jobs"]}
        site.worker()
        api.await_ready()
        yield site, api, answers


def prices(result):
    """The prices in a result of any kind, with None for a row that has none."""
    match result["type"]:
        case "batch":
            return [item["result"] for item in result["items"]]
        case "curve":
            return result["points"]
        case "risk":
            return [result["base"]]
    return [result]


def test_the_records_are_of_every_kind_in_every_state():
    keys = RECORDS["store"]["keys"]
    records = [content["hash"] for key, content in keys.items() if key.startswith("bondbridge:job:")]
    kinds = ("price", "curve", "risk", "calibration", "batch")
    states = ("queued", "running", "succeeded", "failed", "cancelled")
    found = {(record["kind"], record["status"]) for record in records}
    assert found >= {(kind, state) for kind in kinds for state in states} | {("rows", "succeeded")}


@pytest.mark.parametrize("job", RECORDS["jobs"], ids=name)
def test_a_record_opens_as_it_did(upgraded, job):
    *_, answers = upgraded
    assert answers[job["name"]] == job["answer"]
    Job.model_validate_json(json.dumps(job["answer"]))  # So a client of today's specification reads it too.


@pytest.mark.parametrize("job", [job for job in ENDED if job["table"]], ids=name)
def test_a_table_keeps_its_cells_in_their_columns(upgraded, job):
    _, api, _ = upgraded
    today = api.get(f"/jobs/{job['answer']['id']}/result.csv").raise_for_status().text
    for before, after in zip(
        csv.reader(job["table"].splitlines()), csv.reader(today.splitlines()), strict=True
    ):
        assert after[: len(before)] == before


@pytest.mark.parametrize("job", OPEN, ids=name)
def test_an_open_job_finishes_under_its_id(upgraded, job):
    _, api, _ = upgraded
    ended = api.ended(job["answer"]["id"])
    assert (ended["status"], ended["created_at"]) == ("succeeded", job["answer"]["created_at"])
    result, expected = ended["result"], job["eventual_result"]
    assert (result["type"], result["engine_version"]) == (expected["type"], ENGINE_VERSION)
    if "request" in expected:
        assert result["converged"]
        # The fit was simulated with 1,250 paths at least, which fixes the volatility to a few percent.
        volatility = expected["request"]["firm"]["volatility"]
        assert result["request"]["firm"]["volatility"] == pytest.approx(volatility, rel=0.05)
        return
    for ours, theirs in zip(prices(result), prices(expected), strict=True):
        if theirs is None:
            assert ours is None
        else:
            assert ours["paths"] == theirs["paths"]
            assert ours["price"] == pytest.approx(theirs["price"], abs=4 * (theirs["standard_error"] or 1e-5))


def test_a_half_done_batch_keeps_its_finished_rows_and_the_shape_that_its_release_reads(upgraded):
    _, api, _ = upgraded
    job_id = next(job["answer"]["id"] for job in OPEN if job["name"] == "half-done /batch")
    result = api.ended(job_id)["result"]
    assert [price["engine_version"] for price in prices(result)] == ["1", "1", ENGINE_VERSION]
    item = result["items"][-1]
    for value, schema in [(result, "BatchResult"), (item, "BatchItem"), (item["result"], "BondResult")]:
        assert value.keys() == SCHEMAS[schema]["properties"].keys()
    assert len(api.get(f"/jobs/{job_id}/result.csv").text.splitlines()) == 4


def test_nothing_of_the_old_queues_is_left(upgraded):
    site, api, _ = upgraded
    for job in OPEN:
        api.ended(job["answer"]["id"])
    assert not site.redis.keys("*bondbridge-1-1-*")
    assert not site.redis.exists("bondbridge:leases")
    assert not [queue for queue in site.redis.smembers("rq:queues") if b"-1-1-" in queue]
    assert not site.redis.keys("bondbridge:unfinished:*")
