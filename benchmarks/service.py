"""The service, measured through real processes with their default settings and logs on.

Name sections to run only those: `python -m benchmarks.service requests queue`. It needs Linux, for /proc.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from benchmarks import workloads
from benchmarks.http_load import requests_a_second
from tests.cases import body
from tests.jobs import endless, formula, simulated
from tests.processes import Api, Site, peak_megabytes, until

_WAIT = {"Prefer": "wait=30"}
_JSON = {"Content-Type": "application/json"}
_CAP = 2 * 2**30
"""What each process may allocate."""
_ROOT = Path(__file__).parents[1]


def _show(name: str, figure: str, aim: str = "") -> None:
    print(f"{name:<52}{figure:>22}   {aim}".rstrip(), flush=True)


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
            f"{peak_megabytes(workloads.started(api, 'worker')):.0f} MB",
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
            requests = [
                body(case, firm__value=100 + row / rows, method={"paths": 10**4, "seed": rows})
                for row in range(rows)
            ]
            started = time.perf_counter()
            items = api.result({"requests": requests}, "/batch")["items"]
            seconds = time.perf_counter() - started
            assert all(item["result"] for item in items)
            _show(f"Batch of {rows:,} {name}", f"{seconds:.2f} s", f"{1000 * seconds / rows:.2f} ms a row")
        _show("  peak memory", workloads.peaks(api))


def _seconds(api: Api, path: str, request: object) -> float:
    started = time.perf_counter()
    api.result(request, path)
    return time.perf_counter() - started


def _formulas(rows: int) -> object:
    return {"requests": [formula() for _ in range(rows)]}


def sharing(site: Site) -> None:
    """Small jobs on one worker: alone, and then while a large job runs. Each figure is a median of three."""
    api = site.serve()
    small: dict[str, Callable[[], tuple[str, object]]] = {
        "a grid job": lambda: ("/price", body("wong-hodges-1y-70", firm__value=100 + time.time() % 1)),
        "8 firms": lambda: ("/portfolio", workloads.portfolio(8, 40, 3, firms=True)),
        "100 hazard curves": lambda: ("/portfolio", workloads.portfolio(100, 200)),
        "2,000 formulas": lambda: ("/batch", _formulas(2000)),
    }
    large: dict[str, Callable[[], tuple[str, object]]] = {
        "2,000 firms": lambda: ("/portfolio", workloads.portfolio(2000, 10_000, 50, firms=True)),
        "2,000 hazard curves": lambda: ("/portfolio", workloads.portfolio(2000, 20_000, 50)),
        "10 long simulations": lambda: ("/batch", {"requests": [endless() for _ in range(10)]}),
    }
    alone = {name: median(_seconds(api, *make()) for _ in range(3)) for name, make in small.items()}
    for ahead, make_large in large.items():
        path, request = make_large()
        job_id = api.under_way(api.submit(request, path))["id"]
        for name, make in small.items():
            behind = median(_seconds(api, *make()) for _ in range(3))
            _show(f"{name} behind {ahead}", f"{behind:.2f} s, {alone[name]:.2f} alone", "3×, and one part")
        if api.delete(f"/jobs/{job_id}").json()["status"] != "cancelled":
            _show("  the large job ended too soon", "")


def latency(site: Site) -> None:
    """A formula every 5 ms, while eight large portfolios are posted at once, and then posted again."""
    api, zhou = site.serve(), body("zhou-theorem-1")
    bodies = [json.dumps(workloads.portfolio(2000, 20_000, 5)).encode() for _ in range(8)]

    def post(content: bytes) -> None:
        api.post("/portfolio", content=content, headers=_JSON, timeout=300).raise_for_status()

    for state in ("new", "known"):
        waits: dict[str, list[float]] = {"/price/closed-form": [], "/price": []}
        with ThreadPoolExecutor(len(bodies)) as pool:
            posts, started = [pool.submit(post, content) for content in bodies], time.perf_counter()
            while not all(each.done() for each in posts) or len(waits["/price"]) < 2:
                for path, request in zip(waits, (zhou, formula()), strict=True):
                    waits[path].append(
                        api.post(path, json=request).raise_for_status().elapsed.total_seconds()
                    )
                time.sleep(0.005)
        for each in posts:
            each.result()
        _show(
            f"Eight {state} portfolios of 20,000 positions, posted", f"{time.perf_counter() - started:.1f} s"
        )
        for path, times in waits.items():
            percentile = quantiles(times, n=100, method="inclusive")[-1]
            figure = f"{1000 * percentile:.0f} ms, at most {1000 * max(times):.0f}"
            _show(f"  {path}: 99th percentile", figure, "under 100 ms")
    _show("  peak memory", workloads.peaks(api))


SECTIONS: list[Callable[[Site], None]] = [requests, queue, start, memory, throughput, batch, sharing, latency]

if __name__ == "__main__":
    for section in SECTIONS:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder, Site(Path(folder), _CAP) as site:
                section(site)
