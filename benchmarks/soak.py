"""Mixed jobs under random kills of workers and Redis, with an upgrade in the middle, once from each release.

No job that was accepted may be lost or wrong. Run `python -m benchmarks.soak [JOBS]` in a clone that has the
history. It stays on loopback, caps each process's memory, and gives up on a release after a quarter of an
hour.
"""

import json
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from statistics import quantiles
from typing import Any, NamedTuple

import httpx

import engine
from benchmarks.soak_orders import Order, orders
from tests.jobs import lasting
from tests.processes import START_SECONDS, Process, Site, children, environment, peak_megabytes, until
from tests.released.checkout import PYTHON, RELEASES, Release

_CLIENTS, _SECONDS = 8, 900
_IN_FLIGHT = 25
"""Each client posts this many jobs and waits for the last, so that posting keeps pace with the workers."""
_CAP = 2 * 2**30
"""What each process may allocate."""
_BETWEEN_KILLS = (1.0, 5.0)
"""Seconds, from when the last victim is back. On a slow machine there would otherwise be no time for jobs."""


class Accepted(NamedTuple):
    """A job that an API has taken."""

    id: str
    order: Order
    by_old_api: bool


class Soak:
    """The service, its clients, and the thread that kills its processes."""

    def __init__(self, site: Site, release: Release) -> None:
        self.site, self.valkey = site, site.valkey()
        self.old_api = self.api = release.api(site)
        self.workers = [release.worker(site), release.worker(site)]
        self.api.await_ready()
        self.deadline, self.done = time.monotonic() + _SECONDS, threading.Event()
        self.kills, self._replacing = Counter[str](), threading.Lock()
        self._released, self.peaks = [self.api.process, *self.workers], defaultdict[str, float](float)

    def note_memory(self, process: Process) -> None:
        """Call it before the process ends."""
        pid, age = process.popen.pid, "released" if process in self._released else "today's"
        if process is self.valkey:
            found = {"Redis": [pid]}
        elif process in self.workers:
            found = {f"{age} worker": [pid]}
        else:
            found = {f"{age} API": [pid], f"{age} API's helper": children(pid)}
        for name, pids in found.items():
            for each in pids:
                self.peaks[name] = max(self.peaks[name], peak_megabytes(each))

    def wreck(self) -> None:
        dice = random.Random(1)
        while not self.done.wait(dice.uniform(*_BETWEEN_KILLS)):
            with self._replacing:
                name, victim, number = dice.choice(
                    [
                        *[("worker SIGKILL", dice.choice(self.workers), signal.SIGKILL)] * 2,
                        ("worker SIGTERM", dice.choice(self.workers), signal.SIGTERM),
                        ("Redis SIGKILL", self.valkey, signal.SIGKILL),
                    ]
                )
                self.note_memory(victim)
                victim.stop(number)
                time.sleep(dice.uniform(0, 1))
                victim.start()
            self.kills[name] += 1
            if victim is not self.valkey:
                until(partial(_has_started, victim), START_SECONDS)

    def ask(self, method: str, path: str, request: object = None) -> dict[str, Any]:
        """Repeats a refused request, as a client should, and a GET until its job ends."""
        headers = {"Prefer": "wait=5"} if method == "GET" else {}
        while time.monotonic() < self.deadline:
            with suppress(httpx.TransportError):
                answer = self.api.request(method, path, json=request, headers=headers)
                if answer.status_code in (429, 503):
                    time.sleep(0.2)
                elif method == "POST" or answer.json()["status"] not in ("queued", "running"):
                    return dict(answer.json())
        raise TimeoutError(f"{method} {path} has no answer after {_SECONDS} s")

    def post(self, order: Order) -> Accepted:
        """A job that was accepted is never posted again, which would hide its loss."""
        return Accepted(self.ask("POST", order.path, order.request)["id"], order, self.api is self.old_api)

    def post_all(self, orders: Sequence[Order], *, wait: bool = True) -> list[Accepted]:
        def post_some(start: int) -> list[Accepted]:
            jobs = [self.post(order) for order in orders[start : start + _IN_FLIGHT]]
            if wait:
                self.ask("GET", f"/jobs/{jobs[-1].id}")
            return jobs

        with ThreadPoolExecutor(_CLIENTS) as pool:
            return [job for jobs in pool.map(post_some, range(0, len(orders), _IN_FLIGHT)) for job in jobs]

    def upgrade(self, orders: Sequence[Order]) -> list[Accepted]:
        """Replaces the workers while a batch is half done, and the API after it has taken these orders."""
        self._replace_worker(0, signal.SIGTERM)
        batch = self.post(Order("/batch", {"requests": [lasting(0.6) for _ in range(4)]}))
        until(lambda: self.api.get(f"/jobs/{batch.id}").json().get("progress", 0) > 0.3, START_SECONDS)
        self._replace_worker(1, signal.SIGKILL)
        jobs = [batch, *self.post_all(orders, wait=False)]
        self.api = self.site.api()
        self.note_memory(self.old_api.process)
        self.old_api.process.stop()
        return jobs

    def _replace_worker(self, index: int, number: int) -> None:
        with self._replacing:
            self.note_memory(self.workers[index])
            self.workers[index].stop(number)
            self.workers[index] = self.site.worker()


def _has_started(worker: Process) -> bool:
    """The upgrade may have stopped it meanwhile."""
    return bool(worker.events("worker ready")) or worker.popen.poll() is not None


def _priced(job: Accepted, result: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], Any]]:
    """Each route, request and result that is to be checked. The rows of a batch may be of either engine."""
    path, request, _ = job.order
    if path != "/batch":
        yield path, request, result
        return
    for row, item in zip(request["requests"], result["items"], strict=True):
        yield "/price", row, item["result"]


def _wrong(release: Release, results: Sequence[tuple[Accepted, dict[str, Any]]]) -> set[str]:
    """Each result is checked by the engine that it names. A new API's job must not name the old one."""
    wrong, lines = set(), defaultdict[bool, list[str]](list)
    for job, whole in results:
        for path, request, result in _priced(job, whole):
            is_old = bool(result) and result["engine_version"] != engine.ENGINE_VERSION
            if not result or (is_old and not job.by_old_api):
                wrong.add(job.id)
            else:
                lines[is_old].append(json.dumps([job.id, path, request, result]))

    def check(is_old: bool) -> list[str]:
        command = [*PYTHON, str(Path(__file__).with_name("soak_check.py"))]
        variables = environment(release.variables() if is_old else None)
        return subprocess.check_output(
            command, input="\n".join(lines[is_old]), env=variables, text=True
        ).split()

    with ThreadPoolExecutor() as pool:
        return wrong.union(*pool.map(check, (False, True)))


def _waits(ends: Iterable[dict[str, Any]]) -> str:
    """From a job's acceptance to its start, outages and other small jobs included."""
    times = [
        (
            datetime.fromisoformat(end["started_at"]) - datetime.fromisoformat(end["created_at"])
        ).total_seconds()
        for end in ends
        if end.get("started_at")
    ]
    cuts = quantiles(times, n=100, method="inclusive")
    return f"{cuts[49]:.1f}, {cuts[98]:.1f}, {max(times):.1f}"


def run(site: Site, release: Release, count: int) -> bool:
    dice, before, during = random.Random(0), int(0.3 * count), int(0.1 * count)
    earlier = orders(dice, before + during, release)
    later = orders(dice, count - len(earlier) - 1, None)  # The upgrade adds a batch of its own.
    soak, started = Soak(site, release), time.monotonic()
    with ThreadPoolExecutor(_CLIENTS + 1) as pool:
        wrecker = pool.submit(soak.wreck)
        try:
            jobs = [*soak.post_all(earlier[:before]), *soak.upgrade(earlier[before:]), *soak.post_all(later)]
            ends = list(pool.map(lambda job: soak.ask("GET", f"/jobs/{job.id}"), jobs))
        finally:
            soak.done.set()
        wrecker.result()
    seconds = time.monotonic() - started
    for process in (soak.valkey, soak.api.process, *soak.workers):
        soak.note_memory(process)
    lost = [end for end in ends if end["status"] != "succeeded"]
    results = [(job, end["result"]) for job, end in zip(jobs, ends, strict=True) if end.get("result")]
    by_new = [job for job, result in results if result["engine_version"] == engine.ENGINE_VERSION]
    adopted, wrong = sum(job.by_old_api for job in by_new), _wrong(release, results)
    for fault in [*lost, *(job for job in jobs if job.id in wrong)][:10]:
        print(str(fault)[:2000])
    small = (end for job, end in zip(jobs, ends, strict=True) if not (job.by_old_api or job.order.is_large))
    rows = {
        f"Distinct jobs, with an upgrade from {release.commit}": len({job.id for job in jobs}),
        **{f"  {path}": number for path, number in Counter(job.order.path for job in jobs).most_common()},
        "  ended by the release": len(results) - len(by_new),
        "  adopted from it": adopted,
        "seconds, before the check": round(seconds),
        **soak.kills,
        "small jobs' wait, s: median, 99%, most": _waits(small),
        **{f"peak MB of {name}": round(peak) for name, peak in sorted(soak.peaks.items())},
        "lost": len(lost),
        "wrong": len(wrong),
    }
    print("\n".join(f"{name:<48}{value:>18}" for name, value in rows.items()), end="\n\n", flush=True)
    return adopted > 0 and not (lost or wrong)


if __name__ == "__main__":
    passed = []
    for each in RELEASES:
        with tempfile.TemporaryDirectory() as folder, Site(Path(folder), _CAP) as site:
            passed.append(run(site, each, (int(sys.argv[1]) if sys.argv[1:] else 10_000) // len(RELEASES)))
    sys.exit(not all(passed))
