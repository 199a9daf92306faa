"""Mixed jobs under random kills of workers and Redis. None that was accepted may be lost or wrong.

Run `python -m benchmarks.soak [JOBS]`. It stays on loopback, and gives up after a quarter of an hour.
"""

import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import engine
from tests.cases import body
from tests.jobs import direct, figures, formula, lasting, simulated
from tests.processes import Api, Process, Site

_WORKERS, _CLIENTS, _SECONDS = 3, 8, 900
Order = tuple[str, dict[str, Any]]


def _orders(count: int, dice: random.Random) -> list[Order]:
    orders: list[Order] = []
    for index in range(count):
        lattice = body("wong-hodges-1y-70", firm__value=100 + index / count)
        menu: list[Order] = [
            ("/price", simulated(dice.randrange(10**4, 10**6))),
            ("/price", lasting(4)),
            ("/price", formula(firm__value=dice.uniform(60, 200))),
            ("/price", lattice),
            ("/curve", simulated() | {"maturities": [1, 3, 5]}),
            ("/risk", simulated()),
            ("/batch", {"requests": [formula(), lasting(0.3), simulated(), lasting(0.3)]}),
            dice.choice(orders or [("/price", lattice)]),
        ]
        orders += dice.choices(menu, weights=[55, 0.3, 10, 5, 8, 5, 2, 15])
    return orders


def _is_right(order: Order, result: dict[str, Any]) -> bool:
    """Whether the result has the very bits that the engine gives with no service in between."""
    path, request = order
    if path == "/batch":
        return [figures(item["result"]) for item in result["items"]] == list(map(direct, request["requests"]))
    if path == "/curve":
        return bool(figures(result) == direct(request, engine.curve, engine.CurveRequest))
    return bool(figures(result) == direct(request, engine.risk if path == "/risk" else engine.price))


def _ask(api: Api, deadline: float, method: str, path: str, request: object = None) -> dict[str, Any]:
    """Repeats a refused request, as a client should. An accepted one is never posted again."""
    while time.monotonic() < deadline:
        answer = api.request(
            method, path, json=request, headers={"Prefer": "wait=5"} if method == "GET" else {}
        )
        if answer.status_code in (429, 503):
            time.sleep(0.2)
        elif method == "POST" or answer.json()["status"] not in ("queued", "running"):
            return dict(answer.json())
    return {"status": "unfinished"}


def _wreck(valkey: Process, workers: list[Process], done: threading.Event, kills: Counter[str]) -> None:
    dice = random.Random(1)
    while not done.wait(dice.uniform(1, 4)):
        name, victim, number = dice.choice(
            [
                *[("worker SIGKILL", dice.choice(workers), signal.SIGKILL)] * 2,
                ("worker SIGTERM", dice.choice(workers), signal.SIGTERM),
                ("Redis SIGKILL", valkey, signal.SIGKILL),
            ]
        )
        victim.stop(number)
        time.sleep(dice.uniform(0, 1))
        victim.start()
        kills[name] += 1


def soak(site: Site, count: int) -> bool:
    orders, valkey = _orders(count, random.Random(0)), site.valkey()
    api, workers = site.api(), [site.worker() for _ in range(_WORKERS)]
    api.await_ready()
    started, done, kills = time.monotonic(), threading.Event(), Counter[str]()

    def post(order: Order) -> dict[str, Any]:
        time.sleep(0.25)  # so that posts meet the kills too
        return _ask(api, started + _SECONDS, "POST", *order)

    def collect(job: dict[str, Any]) -> dict[str, Any]:
        return _ask(api, started + _SECONDS, "GET", f"/jobs/{job['id']}") if "id" in job else job

    with ThreadPoolExecutor(_CLIENTS + 1) as pool:
        wrecker = pool.submit(_wreck, valkey, workers, done, kills)
        try:
            jobs = list(pool.map(collect, list(pool.map(post, orders))))
        finally:
            done.set()
        wrecker.result()
    seconds = time.monotonic() - started
    lost = [job for job in jobs if job["status"] != "succeeded"]
    pairs = zip(orders, jobs, strict=True)
    wrong = [job for order, job in pairs if job.get("result") and not _is_right(order, job["result"])]
    for job in (*lost, *wrong)[:10]:
        print(job)
    rows = {"jobs": count, "seconds": round(seconds), **kills, "lost": len(lost), "wrong": len(wrong)}
    print("\n".join(f"{name:<16}{value:>6}" for name, value in rows.items()))
    return not (lost or wrong)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
        passed = soak(site, int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
    sys.exit(not passed)
