"""The service, measured through real processes with their default settings and logs on.

Name sections to run only those: `python -m benchmarks.service requests queue`. It needs Linux, for /proc.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.http_load import requests_a_second
from tests.cases import body
from tests.jobs import simulated
from tests.processes import Api, Site, until

_WAIT = {"Prefer": "wait=30"}
_ROOT = Path(__file__).parents[1]


def _show(name: str, figure: str, aim: str = "") -> None:
    print(f"{name:<52}{figure:>22}   {aim}".rstrip(), flush=True)


def _pid(api: Api, role: str) -> int:
    return int(api.process.events("process started", role=role)[-1]["pid"])


def _peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def requests(site: Site) -> None:
    """Short turns alternate between the routes, so that all meet the same noise."""
    api, zhou, cached = site.serve(), body("zhou-theorem-1"), simulated()
    command = [sys.executable, "-m", "benchmarks.http_load"]
    empty = site.listen(command, {"PYTHONPATH": str(_ROOT)}, "/docs")
    api.result(cached)
    for name, path, request, aim in [
        ("/price/closed-form, Zhou", "/price/closed-form", zhou, "at least 0.7×"),
        ("/price, cache hit", "/price", cached, "at least 0.4×"),
    ]:
        routes = [(api.port, path), (empty.port, "/declared"), (empty.port, "/unread")]
        turns = [[requests_a_second(*route, request, 0.5) for route in routes] for _ in range(9)]
        _show(name, f"{median(turn[0] for turn in turns):,.0f} a second")
        for index, label in [(1, "with the same body"), (2, "that does not read the body")]:
            ratio, rate = (
                median(turn[0] / turn[index] for turn in turns),
                median(turn[index] for turn in turns),
            )
            _show(f"  against an empty route {label}", f"{ratio:.2f}× of {rate:,.0f}", aim * (index == 1))


def queue(site: Site) -> None:
    api, added = site.serve(), []
    for _ in range(200):
        answer = api.post("/price", json=simulated(1000), headers=_WAIT)
        added.append(1000 * answer.elapsed.total_seconds() - answer.json()["result"]["elapsed_ms"])
    _show("POST to result, less computing: median", f"{median(added):.1f} ms", "under 20 ms")
    _show("  95th percentile", f"{sorted(added)[189]:.1f} ms")


def start(site: Site) -> None:
    site.serve().process.stop()
    started = time.perf_counter()
    site.serve()
    _show("Second start, to ready", f"{time.perf_counter() - started:.1f} s", "under 5 s")


def memory(site: Site) -> None:
    api = site.serve()
    for paths in (10**6, 10**8):
        api.result(simulated(paths))
        _show(
            f"Worker's peak after {paths:,} paths",
            f"{_peak_megabytes(_pid(api, 'worker')):.0f} MB",
            "under 400 MB",
        )


def throughput(site: Site) -> None:
    """Jobs that compute next to nothing, so that the machinery is what is measured."""
    site.valkey()
    api, count = site.api(), 2000

    def redis_seconds() -> float:
        cpu: Any = site.redis.info("cpu")
        return float(cpu["used_cpu_sys"] + cpu["used_cpu_user"])

    spent = -redis_seconds()
    jobs = [api.submit(simulated(100)) for _ in range(count)]
    site.worker()
    until(lambda: api.ended(jobs[-1]), 300)
    first, *_, last = [api.job(job) for job in jobs]
    spent += redis_seconds()
    span = datetime.fromisoformat(last["finished_at"]) - datetime.fromisoformat(first["started_at"])
    _show("One worker, jobs of 100 paths", f"{count / span.total_seconds():,.0f} a second")
    _show("  Redis's CPU for a job, posted, run and read", f"{1000 * spent / count:.2f} ms")
    _show("  so one Redis core is full at (extrapolated)", f"{count / spent:,.0f} jobs a second")


def batch(site: Site) -> None:
    api = site.serve()
    for rows in (1000, 10_000):
        for name, case in [
            ("formulas", "zhou-theorem-1"),
            ("simulations of 10,000 paths", "chang-lee-15-days"),
        ]:
            book = [
                body(case, firm__value=100 + row / rows, method={"paths": 10**4, "seed": rows})
                for row in range(rows)
            ]
            started = time.perf_counter()
            items = api.result({"requests": book}, "/batch")["items"]
            seconds = time.perf_counter() - started
            assert all(item["result"] for item in items)
            _show(f"Batch of {rows:,} {name}", f"{seconds:.2f} s", f"{1000 * seconds / rows:.2f} ms a row")
        peaks = (f"{_peak_megabytes(_pid(api, role)):.0f}" for role in ("api", "worker"))
        _show("  peak of the API and of the worker", f"{' and '.join(peaks)} MB")


SECTIONS: list[Callable[[Site], None]] = [requests, queue, start, memory, throughput, batch]

if __name__ == "__main__":
    for section in SECTIONS:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
                section(site)
