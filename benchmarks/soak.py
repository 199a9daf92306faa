"""Mixed jobs under random kills of workers and Redis, with an upgrade from the released commit in the middle.

No job that was accepted may be lost or wrong. Run `python -m benchmarks.soak [JOBS]` in a clone that has the
history. It stays on loopback, and gives up after a quarter of an hour.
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
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx

import engine
from tests.cases import body
from tests.jobs import formula, lasting, simulated
from tests.processes import START_SECONDS, Site, environment, until
from tests.released.checkout import FIRST, PYTHON

_CLIENTS, _SECONDS = 8, 900
_IN_FLIGHT = 25
"""Each client posts this many jobs and waits for the last, so that posting keeps pace with the workers."""
_NEW_EVERY = 20
"""After the upgrade, one job in so many is of a kind that the released commit does not have."""
_BETWEEN_KILLS = (2.0, 7.0)
"""Seconds. A worker takes about two to start, so faster kills would leave no time for jobs."""


class Order(NamedTuple):
    """A request to post."""

    path: str
    request: dict[str, Any]


class Accepted(NamedTuple):
    """A job that an API has taken."""

    id: str
    order: Order
    by_old_api: bool


def _order(dice: random.Random) -> Order:
    """Each differs from all others. Most are small, as it is the service that is on test."""
    value = dice.uniform(90, 150)
    # A fit repeats its request, in which the released API would have filled in the paths.
    swap = body("cds-black-cox", method={"paths": 1000})
    quotes = {"quotes": [{"maturity": 5, "spread_bp": 2 * value}], "free": ["firm.volatility"]}
    menu = [
        (55, lambda: Order("/price", simulated(dice.randrange(1000, 20_000)))),
        (0.1, lambda: Order("/price", lasting(1))),
        (25, lambda: Order("/price", formula(firm__value=value))),
        (4, lambda: Order("/price", body("wong-hodges-1y-70", firm__value=value))),
        (5, lambda: Order("/curve", simulated(2000) | {"maturities": [1, 3, 5]})),
        (2, lambda: Order("/risk", simulated(1000))),
        (2, lambda: Order("/calibrate/spreads", swap | quotes)),
        (6, lambda: Order("/batch", {"requests": [formula(), simulated(2000), simulated(2000)]})),
    ]
    weights, makers = zip(*menu, strict=True)
    order: Order = dice.choices(makers, weights)[0]()
    return order


def _new_order(dice: random.Random) -> Order:
    """A job that only today's release takes: a callable bond on the grid, or a portfolio of two issuers."""
    bond = {"type": "bond", "maturity": 5, "coupon_rate": 0.08, "calls": [{"date": 2, "price": 102}]}
    request = body("black-cox", instrument=bond, firm__value=dice.uniform(110, 150))
    if dice.random() < 0.8:
        return Order("/price", request)
    issuer = {part: request[part] for part in ("firm", "covenant", "recovery")}
    swap = {"type": "cds", "maturity": 3}
    book = {
        "rates": request["rates"],
        "issuers": [issuer | {"name": name} for name in "AB"],
        "positions": [{"issuer": "A", "instrument": bond}, {"issuer": "B", "instrument": swap}],
    }
    return Order("/portfolio", book)


class Soak:
    """The service, its clients, and the thread that kills its processes."""

    def __init__(self, site: Site) -> None:
        self.site, self.valkey = site, site.valkey()
        self.old_api = self.api = FIRST.api(site)
        self.workers = [FIRST.worker(site), FIRST.worker(site)]
        self.api.await_ready()
        self.deadline, self.done = time.monotonic() + _SECONDS, threading.Event()
        self.kills, self._replacing = Counter[str](), threading.Lock()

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
                victim.stop(number)
                time.sleep(dice.uniform(0, 1))
                victim.start()
            self.kills[name] += 1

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
        return Accepted(self.ask("POST", *order)["id"], order, self.api is self.old_api)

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
        self.old_api.process.stop()
        return jobs

    def _replace_worker(self, index: int, number: int) -> None:
        with self._replacing:
            self.workers[index].stop(number)
            self.workers[index] = self.site.worker()


def _priced(job: Accepted, result: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], Any]]:
    """Each route, request and result that is to be checked. The rows of a batch may be of either engine."""
    path, request = job.order
    if path != "/batch":
        yield path, request, result
        return
    for row, item in zip(request["requests"], result["items"], strict=True):
        yield "/price", row, item["result"]


def _wrong(results: Sequence[tuple[Accepted, dict[str, Any]]]) -> set[str]:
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
        variables = environment(FIRST.variables() if is_old else None)
        return subprocess.check_output(
            command, input="\n".join(lines[is_old]), env=variables, text=True
        ).split()

    with ThreadPoolExecutor() as pool:
        return wrong.union(*pool.map(check, (False, True)))


def run(site: Site, count: int) -> bool:
    dice = random.Random(0)
    orders = [_order(dice) for _ in range(count - 1)]  # The upgrade adds a batch of its own.
    first, last = int(0.45 * count), int(0.55 * count)
    for index in range(last, len(orders), _NEW_EVERY):
        orders[index] = _new_order(dice)
    soak, started = Soak(site), time.monotonic()
    with ThreadPoolExecutor(_CLIENTS + 1) as pool:
        wrecker = pool.submit(soak.wreck)
        try:
            jobs = [
                *soak.post_all(orders[:first]),
                *soak.upgrade(orders[first:last]),
                *soak.post_all(orders[last:]),
            ]
            ends = list(pool.map(lambda job: soak.ask("GET", f"/jobs/{job.id}"), jobs))
        finally:
            soak.done.set()
        wrecker.result()
    seconds = time.monotonic() - started
    lost = [end for end in ends if end["status"] != "succeeded"]
    results = [(job, end["result"]) for job, end in zip(jobs, ends, strict=True) if end.get("result")]
    by_new = [job for job, result in results if result["engine_version"] == engine.ENGINE_VERSION]
    adopted, wrong = sum(job.by_old_api for job in by_new), _wrong(results)
    for fault in [*lost, *(job for job in jobs if job.id in wrong)][:10]:
        print(fault)
    rows = {
        "distinct jobs": len({job.id for job in jobs}),
        f"  ended by {FIRST.commit}": len(results) - len(by_new),
        "  adopted from it": adopted,
        "seconds, before the check": round(seconds),
        **soak.kills,
        "lost": len(lost),
        "wrong": len(wrong),
    }
    print("\n".join(f"{name:<28}{value:>6}" for name, value in rows.items()))
    return adopted > 0 and not (lost or wrong)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        passed = run(site, int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
    sys.exit(not passed)
