"""Today's API and worker beside those of a later build, and beside other versions of the engine."""

import asyncio
import json

import pytest

from engine import ENGINE_VERSION, PriceRequest
from engine.terms.batch import Batch, Row
from tests.jobs import direct, simulated
from tests.processes import Site, until
from tests.worker import later_build as later
from worker import script, submission
from worker.client import JobClient
from worker.ids import canonical_json, job_id
from worker.keys import FORMAT, RELEASE, job_key, queue_name
from worker.limits import Limits
from worker.submission import SPLITTERS, Submission
from worker.tasks import TASKS

EARLIER, LATER = f"{FORMAT}-1", f"{FORMAT}-{int(ENGINE_VERSION) + 1}"


def submit_later(site, job):
    """Queues a job as the later build's API would."""

    async def submit():
        client = JobClient(site.redis_url, ttl=600, max_queue=100)
        async with client.connected():
            await client.submit(job)

    asyncio.run(submit())
    return job.id


def later_price(request):
    canonical = canonical_json(later.Request(**request))
    return Submission(job_id("price", canonical), "price", canonical, 1)


def later_basket(bonds):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(TASKS, "price", later.NEW_TASKS["price"])
        patch.setitem(SPLITTERS, "basket", later.NEW_SPLITTERS["basket"])
        rows = [Row("bond", 1, later.Request(**bond), []) for bond in bonds]
        return submission.estimated(submission.draft("basket", Batch(rows), Limits(5, 1)), max_work=5)


def test_a_new_optional_field_changes_no_id():
    request = simulated()
    assert canonical_json(later.Request(**request, haircut=0)) == canonical_json(PriceRequest(**request))
    assert canonical_json(later.Request(**request, haircut=0.1)) != canonical_json(PriceRequest(**request))


def test_two_builds_share_their_queues_and_their_results(site):
    site.valkey()
    ours, api = site.worker(), site.api()
    api.await_ready()
    plain, cut, too_large = simulated(), simulated() | {"haircut": 0.5}, simulated(10**9)

    # Our worker runs what it can read, and leaves the rest queued.
    assert api.ended(submit_later(site, later_price(plain)))["status"] == "succeeded"
    single, basket = (
        submit_later(site, job) for job in (later_price(cut), later_basket([cut, too_large, plain]))
    )
    for name in (single, f"{basket}-1"):
        until(lambda name=name: ours.events("job left for a later release", job_id=name))
    assert api.job(single)["status"] == "queued"

    theirs = site.run(later.__file__, "worker", f"--redis-url={site.redis_url}", "--threads=1", fork=True)
    result = api.ended(single)["result"]
    assert result["after_haircut"] == result["price"] / 2
    first, refused, last = api.ended(basket)["result"]["items"]
    assert (first["result"], refused["errors"][0]["field"], last["result"]["price"]) == (
        result,
        "method.paths",
        direct(plain)["price"],
    )

    # A field that the later build has stored passes through our worker and our API.
    theirs.kill()
    site.store.call("keep", later_price(row := simulated()).id, "price", 600, json.dumps(result))
    batch = api.ended(api.submit({"requests": [row]}, "/batch"))
    assert batch["result"]["items"][0]["result"] == result
    assert repr(result["price"]) in api.get(f"/jobs/{batch['id']}/result.csv").text


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("releases")) as site:
        site.valkey()
        yield site


class Releases:
    """Plays the script's calls as each release would make them."""

    def __init__(self, redis):
        self.redis = redis

    def call(self, release, name, *arguments):
        form, _, *rest = script.arguments_for(name, *arguments)
        return self.redis.eval(script.ACCEPTED_WORK, 0, form, release, *rest)

    def submit(self, release):
        self.call(release, "submit", "job", "price", 60, 100, f"bondbridge-{release}-short", "{}", 1, 900)

    def add_worker(self, release):
        self.call(release, "arrive", "bondbridge-one")
        self.redis.sadd(f"rq:workers:bondbridge-{release}-short", f"rq:worker:bondbridge-{release}")
        self.redis.hset(f"rq:worker:bondbridge-{release}", "state", "idle")

    def field(self, name):
        return self.redis.hget(job_key("job"), name).decode()


@pytest.fixture
def releases(valkey):
    valkey.redis.flushall()
    return Releases(valkey.redis)


def test_a_later_engine_adopts_our_jobs_only_when_our_workers_have_gone(releases):
    releases.submit(RELEASE)
    releases.add_worker(RELEASE)
    assert releases.call(LATER, "adopt") == 0
    releases.redis.delete(f"rq:worker:bondbridge-{RELEASE}")
    assert releases.call(LATER, "adopt") == 1
    assert releases.call(LATER, "claim", f"bondbridge-{LATER}-short", "job", "owner", "worker", 0)
    assert not releases.call(RELEASE, "claim", queue_name("short"), "job", "other", "worker", 0)


def test_the_first_releases_workers_keep_their_jobs(releases):
    releases.submit(EARLIER)
    releases.redis.zadd("bondbridge:workers:1-1", {"theirs": "+inf"})
    assert releases.call(RELEASE, "adopt") == 0


def test_an_api_is_ready_with_later_workers_but_not_with_earlier_ones(releases):
    releases.add_worker(RELEASE)
    assert releases.call(LATER, "readiness", 100) == [1, 0]
    assert releases.redis.zcard("bondbridge:workers:1-1") == 1  # This is where the first release's API looks.
    releases.redis.flushall()
    releases.add_worker(LATER)
    assert releases.call(RELEASE, "readiness", 100) == [1, 1]


def test_we_never_price_for_a_later_engine_but_end_its_jobs_long_after_a_rollback(releases):
    releases.submit(LATER)
    releases.call(RELEASE, "adopt")
    assert not releases.call(RELEASE, "claim", queue_name("short"), "job", "owner", "worker", 0)
    assert releases.field("status") == "queued"
    releases.redis.zincrby("bondbridge:releases", -3_601_000, LATER)
    releases.call(RELEASE, "adopt")
    assert json.loads(releases.field("error"))["code"] == "engine_replaced"


def test_a_job_that_no_worker_can_read_does_not_wait_for_ever(releases):
    queue = queue_name("short")
    releases.submit(RELEASE)
    releases.call(RELEASE, "claim", queue, "job", "owner", "worker", 0)
    releases.call(RELEASE, "defer", "job", "owner")
    releases.redis.zadd(f"bondbridge:deferred:{queue}", {"job": 0})
    assert releases.call(RELEASE, "deferred", queue, "job") == [b"job"]  # This worker still means to try it.
    releases.redis.zadd(f"bondbridge:deferred:{queue}", {"job": 0})
    assert releases.call(RELEASE, "deferred", queue) == []
    assert json.loads(releases.field("error"))["code"] == "engine_replaced"
