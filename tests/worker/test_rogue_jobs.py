"""Real workers whose engine is made to crash, hang or refuse."""

import json

import pytest

from tests.jobs import endless, formula, simulated
from tests.portfolios import BOND, SWAP, portfolio_of, position, quotes
from tests.processes import Site, until

WORKER = """
import os, time, engine, app.cli, worker.process, worker.tasks

def price(request, **options):
    {}

engine.warm_up = lambda: None
worker.process._SETTLE_SECONDS = 0
worker.process._STUCK_SECONDS = 0.3
worker.tasks.TASKS["price"] = worker.tasks.TASKS["price"]._replace(run=price)
{}
app.cli.main()
"""
SWAPS_CRASH = """
from engine.analytics.portfolio import issuer
held = issuer.held
issuer.held = lambda model, holding: held(model, holding) if holding.instrument.type == "bond" else 1 / 0
"""
CONTAINED = "A part of a portfolio could not be priced"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("rogue")) as site:
        site.valkey()
        yield site, site.api()


def start(site, statement, *flags, setup=""):
    text = WORKER.format(statement, setup)
    (script := site.folder / f"worker-{hash(text)}.py").write_text(text)
    return site.run(str(script), "worker", f"--redis-url={site.redis_url}", *flags, fork=True)


def test_a_job_that_keeps_killing_workers_fails(service):
    site, api = service
    job_id = api.submit(simulated())
    for _ in range(5):
        assert api.job(job_id)["status"] == "queued"
        assert start(site, "os.kill(os.getpid(), 9)").popen.wait(30) == -9
        assert site.expire_leases() == [job_id.encode()]
    job = api.job(job_id)
    assert (job["status"], job["error"]["code"]) == ("failed", "worker_died")


def test_a_job_that_never_stops_times_out_and_its_worker_makes_way(service):
    site, api = service
    job_id = api.submit(simulated())
    assert start(site, "time.sleep(600)", "--job-timeout=0.1").popen.wait(30) == 1
    assert api.job(job_id)["error"]["code"] == "timeout"


def test_a_dead_workers_job_runs_again_though_its_queue_is_busy(service):
    site, api = service
    first, second = api.submit(endless()), api.submit(endless())
    start(site, "os.kill(os.getpid(), 9)").popen.wait(30)
    (lease,) = site.redis.keys(f"rq:execution:{first}:*")
    site.redis.persist(lease)
    busy = start(site, "time.sleep(600)")
    until(lambda: busy.events("job started", job_id=second))
    site.redis.delete(lease)
    until(lambda: busy.events("job started", job_id=first))
    assert [api.job(job_id)["status"] for job_id in (first, second)] == ["running", "running"]
    busy.kill()
    for job_id in (first, second):
        api.delete(f"/jobs/{job_id}")


def test_a_fault_that_only_the_run_finds_names_its_field(service):
    site, api = service
    worker = start(site, "raise engine.RequestError('firm.value', 'Too small')")
    error = api.ended(api.submit(simulated()))["error"]
    worker.kill()
    assert error["code"] == "invalid_request"
    assert error["errors"] == [{"field": "firm.value", "message": "Too small"}]


def test_a_failure_of_ours_shows_no_traceback_and_is_never_cached(service):
    site, api = service
    request, book, hopeless = simulated(), {"requests": [formula(), simulated()]}, {"requests": [simulated()]}
    held = portfolio_of([position(BOND), position(SWAP)], [{"name": "ACME", "quotes": quotes(y5=150)}])
    worker = start(site, "1 / 0", setup=SWAPS_CRASH)
    job = api.ended(api.submit(request))
    assert (job["status"], job["error"]["code"], job["result"]) == ("failed", "internal", None)
    assert "Traceback" not in json.dumps(job)
    assert "Traceback" in worker.events("job raised", job_id=job["id"])[0]["exception"]
    good, bad = api.result(book, "/batch")["items"]
    assert "The engine failed" in bad["errors"][0]["message"]
    assert api.ended(api.submit(hopeless, "/batch"))["error"]["code"] == "internal"
    job = api.ended(api.submit(held, "/portfolio"))
    assert [bool(each["errors"]) for each in job["result"]["positions"]] == [False, True]
    assert "ZeroDivisionError" in worker.events(CONTAINED, job_id=f"{job['id']}-1")[0]["exception"]
    worker.stop()

    worker = site.worker()
    assert api.result(request)["price"] > 0
    again, mended = api.result(book, "/batch")["items"]
    assert again == good  # Down to elapsed_ms, so it was not priced again.
    assert mended["result"]["price"] > 0
    assert api.post("/batch", json=book).json()["cached"]
    assert api.result(held, "/portfolio")["total"]["left_out"] == 0
    worker.stop()


def test_work_that_was_not_foreseen_counts_towards_the_limit_of_a_whole_batch(service):
    site, api = service
    statement = "engine.solvers.work_limit.count_work(800); return engine.price(FORMULA)"
    worker = start(site, statement, setup=f"FORMULA = engine.PriceRequest(**{formula()})")
    assert not api.result({"requests": [simulated() for _ in range(112)]}, "/batch")["warnings"]
    error = api.ended(api.submit({"requests": [simulated() for _ in range(113)]}, "/batch"))["error"]
    worker.kill()
    assert "90000 s on one core (100 × max-work)" in error["message"]
