"""Writes records.json: what a released commit stores for jobs of every kind, in every state.

Run `python -m tests.released.record COMMIT`. The file also holds what that commit's API answered for each
job, and the result that its workers went on to give for each one that was open.
"""

import json
import math
import sys
import tempfile
from itertools import count
from pathlib import Path
from typing import Any

from redis import Redis

from tests.cases import body
from tests.portfolios import BOND, CALLABLE, CURVE, SWAP, issuer, position, quotes
from tests.processes import START_SECONDS, Api, Process, Site, until
from tests.released import store
from tests.released.checkout import FIRST, RELEASES, Release

_SEEDS = count(1)
_TABLE = """\
id,instrument.type,instrument.maturity,firm.value,firm.debt,firm.volatility,covenant.type,\
recovery.proportional,rates.type,rates.rate
safe,bond,5,100,80,0.25,at_maturity,1,flat,0.05
swap,cds,3,100,80,0.25,at_maturity,0.5,flat,0.05
typo,bond,5,100,80,25,at_maturity,1,flat,0.05
"""


def _simulated(paths: int) -> Any:
    return body("chang-lee-15-days", method={"paths": paths, "seed": next(_SEEDS)})


def _portfolio(paths: int, simulated: int = 1) -> Any:
    """A fitted issuer, some simulated ones and one that is at fault."""
    names = [f"S{number}" for number in range(simulated)]
    method = {"type": "monte_carlo", "paths": paths}
    return {
        "valuation_date": "2026-03-23",
        "rates": CURVE,
        "issuers": [
            issuer(quotes=quotes(y1=90, y5=200 + next(_SEEDS))),
            *(issuer(name, quotes=[], method=method | {"seed": next(_SEEDS)}) for name in names),
            {"name": "BAD"},
        ],
        "positions": [
            position(SWAP, quantity=-2, tags={"desk": "HY"}),
            position(BOND, market_price=105),
            *(position(BOND, name) for name in [*names, "BAD"]),
        ],
        "scenarios": [{"name": "sell-off", "spreads_bp": 50, "value": -0.1}],
        "group_by": ["desk"],
    }


def _one_of_each_kind(release: Release, paths: int) -> dict[str, Any]:
    fit = {"quotes": [{"maturity": 2, "spread_bp": 300}], "free": ["firm.volatility"]}
    return {
        "/price": _simulated(paths),
        "/curve": _simulated(paths) | {"maturities": [1, 3]},
        "/risk": _simulated(paths // 4),
        "/calibrate/spreads": _simulated(paths // 4) | fit,
        "/batch": {"requests": [_simulated(paths), body("merton", method={"seed": next(_SEEDS)}), {}]},
    } | ({} if release is FIRST else {"/portfolio": _portfolio(paths // 4)})


def _quick_jobs(release: Release) -> dict[str, tuple[str, Any]]:
    """Those that end too soon to be caught running, by name."""
    shift = next(_SEEDS) / 100
    jobs = {"lattice": ("/price", body("wong-hodges-1y-70", firm__value=101 + shift))}
    if release is FIRST:
        return jobs
    days = [{"date": f"2026-03-{day:02}", "equity": 3 + math.sin(day**2) / 10} for day in range(1, 29)]
    history = {"history": days, "debt": 10 + shift, "rate": 0.05, "maturity": 1}
    dated = {"valuation_date": "2026-03-23", "instrument": CALLABLE, "market_price": 99 + shift}
    return jobs | {
        "history": ("/calibrate/equity-history", history),
        "callable": ("/price", body("black-cox", firm__value=150) | dated),
    }


class _Recorder:
    def __init__(self, site: Site, release: Release) -> None:
        site.valkey()
        self.site, self.release, self.api = site, release, release.api(site)
        self.jobs: dict[str, str] = {}

    def submit(self, state: str, path: str, request: object) -> str:
        job_id = self.jobs[f"{state} {path}"] = self.api.submit(request, path)
        return job_id

    def start_workers(self, number: int, *flags: str) -> list[Process]:
        workers = [self.release.worker(self.site, *flags) for _ in range(number)]
        until(lambda: all(worker.events("worker ready") for worker in workers), START_SECONDS)
        return workers

    def ended_jobs(self) -> None:
        for path, request in _one_of_each_kind(self.release, 5000).items():
            self.api.delete(f"/jobs/{self.submit('cancelled', path, request)}")
        (hasty,) = self.start_workers(1, "--job-timeout=0.001")
        for path, request in _one_of_each_kind(self.release, 10**7).items():
            assert self.api.ended(self.submit("failed", path, request))["status"] == "failed"
        hasty.stop()
        (worker,) = self.start_workers(1)
        for path, request in _one_of_each_kind(self.release, 5000).items():
            self.api.ended(self.submit("succeeded", path, request))
        for name, (path, request) in _quick_jobs(self.release).items():
            self.api.ended(self.submit(f"succeeded {name}", path, request))
        for name in ("merton", "cds-kou", "wong-hodges-1y-70"):
            self.api.ended(self.submit(f"succeeded {name}", "/price", body(name)))
        job = self.api.post("/batch", content=_TABLE, headers={"Content-Type": "text/csv"}).json()
        self.jobs["succeeded csv /batch"] = self.api.ended(job["id"])["id"]
        worker.stop()

    def open_jobs(self) -> None:
        """Each worker is killed as soon as it has started a job. All is done before a lease can run out."""
        running = _one_of_each_kind(self.release, 400_000)
        workers = self.start_workers(len(running) + 2)
        for path, request in running.items():
            job_id = self.submit("running", path, request)
            self._kill_on(workers, f"{job_id}-1" if path in ("/batch", "/portfolio") else job_id)
        rows = [_simulated(4_000_000) for _ in range(3)]  # They are too large for one part.
        self._kill_on(workers, f"{self.submit('half-done', '/batch', {'requests': rows})}-2")
        if self.release is not FIRST:
            self._kill_on(workers, f"{self.submit('half-done', '/portfolio', _portfolio(10**6, 3))}-2")
        for worker in workers:
            worker.kill()
        for path, request in _one_of_each_kind(self.release, 5000).items():
            self.submit("queued", path, request)
        for name, (path, request) in _quick_jobs(self.release).items():
            self.submit(f"queued {name}", path, request)
        self.submit("queued gathering", "/batch", {"requests": [{}]})

    def _kill_on(self, workers: list[Process], job_id: str) -> None:
        worker = until(lambda: next((w for w in workers if w.events("job started", job_id=job_id)), None))
        worker.kill()
        workers.remove(worker)


def _answers(api: Api, name: str, job_id: str) -> dict[str, Any]:
    table = api.get(f"/jobs/{job_id}/result.csv")
    return {"name": name, "answer": api.job(job_id), "table": table.text if table.is_success else None}


def record(site: Site, release: Release) -> dict[str, Any]:
    recorder = _Recorder(site, release)
    recorder.ended_jobs()
    recorder.open_jobs()
    with Redis.from_url(site.redis_url, decode_responses=True) as redis:
        dumped = store.dump(redis)
    jobs = [_answers(recorder.api, name, job_id) for name, job_id in recorder.jobs.items()]
    recorder.start_workers(1)
    for job in jobs:
        if job["answer"]["finished_at"] is None:
            job["eventual_result"] = recorder.api.ended(job["answer"]["id"])["result"]
    return {"commit": release.commit, "jobs": jobs, "store": dumped}


if __name__ == "__main__":
    (chosen,) = (release for release in RELEASES if release.commit == sys.argv[1])
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        chosen.file("records.json").write_text(json.dumps(record(site, chosen), indent=1) + "\n")
