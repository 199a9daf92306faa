"""Each stated limit, tried just inside and just outside, on a service whose processes' memory is capped.

Inside it must work, and outside it must be refused. Name limits to try only those:
`python -m benchmarks.limits rows positions`. It needs Linux, for /proc.
"""

import json
import math
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

import engine
from app.routes.messages import MAX_BODY, MAX_UPLOAD
from app.settings import Settings
from benchmarks import workloads
from benchmarks.workloads import peaks, portfolio
from engine.analytics.work import estimated_seconds
from engine.terms.base import MAX_INTENSITY, MAX_MATURITY, MAX_PATHS
from engine.terms.batch import MAX_ROWS
from engine.terms.equity import MAX_HISTORY
from engine.terms.instrument import Bond
from engine.terms.portfolio import MAX_ISSUERS, MAX_POSITIONS, MAX_SCENARIOS, check_portfolio
from engine.terms.rates import ZeroCurve
from engine.terms.request import MAX_QUOTES
from tests.jobs import formula, simulated
from tests.processes import Api, Site, until
from worker.limits import MIB
from worker.sizes import portfolio_bytes

_CAP = 2 * 2**30
"""What each process may allocate."""
_JSON = {"Content-Type": "application/json"}
_FLAT = {"type": "flat", "rate": 0.04}


class Limit(NamedTuple):
    path: str
    request: Callable[[int], object]
    """Given 0, one that is just inside, and given 1, one that is just outside. It may be JSON already."""
    is_endless: bool = False
    """Whether the job inside is only seen to make progress, as it would run for minutes."""
    has_tables: bool = False
    """Whether the result is also read as a CSV file and as a workbook."""


def _most(model: type[BaseModel], field: str) -> int:
    """The limit on the length of a list."""
    return int(
        next(each.max_length for each in model.model_fields[field].metadata if hasattr(each, "max_length"))
    )


def _padded(request: object, size: int) -> bytes:
    return json.dumps(request).encode().ljust(size)


def _empty_rows(over: int) -> object:
    rows = (MAX_UPLOAD - 20) // 3 if over else MAX_ROWS
    return b'{"requests":[%b{}]}' % (b"{}," * (rows - 1))


def _history(over: int) -> object:
    days = [
        {"date": str(date(1880, 1, 1) + timedelta(day)), "equity": 3 + math.sin(day**2) / 20}
        for day in range(MAX_HISTORY + over)
    ]
    return {"history": days, "debt": 10, "rate": 0.05, "maturity": 1}


def _curve(over: int) -> object:
    points = [
        {"maturity": (number + 1) / 50, "rate": 0.04} for number in range(_most(ZeroCurve, "points") + over)
    ]
    return portfolio(10, 100) | {"rates": {"type": "zero_curve", "points": points}}


def _quotes(over: int) -> object:
    quotes = [{"maturity": (n + 1) / 2, "spread_bp": 100 + n} for n in range(MAX_QUOTES + over)]
    return {"instrument": {"type": "cds", "maturity": 5}, "rates": _FLAT, "quotes": quotes}


def _calls(over: int) -> object:
    calls = [{"date": (n + 1) / 13, "price": 101} for n in range(_most(Bond, "calls") + over)]
    bond = {"type": "bond", "maturity": MAX_MATURITY, "coupon_rate": 0.05, "calls": calls}
    return {"instrument": bond, "rates": _FLAT, "market_price": 90}


def _work(share: float) -> Any:
    """A simulation that is estimated at this share of the limit on work."""
    most = simulated(MAX_PATHS, instrument__maturity=100, firm__jumps__intensity=20)
    seconds = estimated_seconds(engine.PriceRequest(**most))
    most["method"]["paths"] = int(MAX_PATHS * share * Settings.max_work / seconds)
    return most


def _result(over: int) -> object:
    """The most scenarios, and four groupings, with as many positions as come within 2% of the limit."""
    size = sum(portfolio_bytes(check_portfolio(portfolio(20, 2000, MAX_SCENARIOS, 4))).values()) / 2000
    positions = int(Settings.max_result * MIB / size * (1.02 if over else 0.98))
    return portfolio(positions // 100, positions, MAX_SCENARIOS, 4)


LIMITS = {
    "body": Limit("/price", lambda over: _padded(formula(), MAX_BODY + over)),
    "upload": Limit("/batch", lambda over: _padded({"requests": [formula()]}, MAX_UPLOAD + over)),
    "nesting": Limit(
        "/batch", lambda over: b'{"requests":%b%b}' % (b"[" * (199 + 3 * over), b"]" * (199 + 3 * over))
    ),
    "paths": Limit("/price", lambda over: simulated(MAX_PATHS + over), is_endless=True),
    "maturity": Limit("/price", lambda over: simulated(instrument__maturity=MAX_MATURITY + over / 100)),
    "intensity": Limit("/price", lambda over: simulated(firm__jumps__intensity=MAX_INTENSITY + over)),
    "maturities": Limit(
        "/curve",
        lambda over: (
            formula()
            | {"maturities": [n / 9 for n in range(1, _most(engine.CurveRequest, "maturities") + 1 + over)]}
        ),
    ),
    "points": Limit("/portfolio", _curve),
    "quotes": Limit("/price", _quotes),
    "calls": Limit("/price", _calls),
    "rows": Limit("/batch", lambda over: {"requests": [formula() for _ in range(MAX_ROWS + over)]}),
    "empty-rows": Limit("/batch", _empty_rows),
    "history": Limit("/calibrate/equity-history", _history),
    "issuers": Limit(
        "/portfolio", lambda over: portfolio(MAX_ISSUERS + over, min(MAX_ISSUERS, MAX_POSITIONS))
    ),
    "positions": Limit("/portfolio", lambda over: portfolio(200, MAX_POSITIONS + over)),
    "scenarios": Limit("/portfolio", lambda over: portfolio(10, 100, MAX_SCENARIOS + over)),
    "groupings": Limit(
        "/portfolio",
        lambda over: portfolio(10, 100, groupings=_most(engine.PortfolioRequest, "group_by") + over),
    ),
    "work": Limit("/price", lambda over: _work(1.01 if over else 0.99), is_endless=True),
    "total-work": Limit(
        "/batch", lambda over: {"requests": [_work(0.5) for _ in range(198 + 4 * over)]}, is_endless=True
    ),
    "result": Limit("/portfolio", _result, has_tables=True),
    "worst-case": Limit(
        "/portfolio", lambda over: portfolio(200, MAX_POSITIONS, MAX_SCENARIOS, 4 if over else 0)
    ),
}


def _post(api: Api, limit: Limit, over: int) -> tuple[Any, float]:
    request = limit.request(over)
    content = request if isinstance(request, bytes) else json.dumps(request)
    started = time.perf_counter()
    return api.post(limit.path, content=content, headers=_JSON, timeout=120), started


def _succeeds(api: Api, job_id: str) -> tuple[bool, int]:
    """Reads the job as a client with little memory would. Returns the answer's length too."""
    with api.stream("GET", f"/jobs/{job_id}", headers={"Prefer": "wait=30"}) as answer:
        chunks = answer.iter_bytes(4096)
        head = next(chunks)
        size = len(head) + sum(map(len, chunks))
    return b'"status":"succeeded"' in head, 0 if b'"finished_at":null' in head else size


def _try(api: Api, name: str, limit: Limit) -> bool:
    refusal, started = _post(api, limit, 1)
    outside = f"{refusal.status_code} in {time.perf_counter() - started:.1f} s"
    answer, started = _post(api, limit, 0)
    job_id = answer.raise_for_status().json()["id"]
    if limit.is_endless:
        works, inside = api.under_way(job_id)["status"] == "running", "under way"
        api.delete(f"/jobs/{job_id}")
    else:
        works, size = until(lambda: found if (found := _succeeds(api, job_id))[1] else None, 900)
        inside = f"{size / MIB:.1f} MiB" if works else "FAILED"
    inside += f" in {time.perf_counter() - started:.1f} s"
    print(f"{name:<12}{outside:<16}{inside:<24}{peaks(api)}", flush=True)
    tables = [_table(api, job_id, suffix) for suffix in ("csv", "xlsx") if limit.has_tables]
    return works and all(tables) and refusal.status_code in (413, 422)


def _table(api: Api, job_id: str, suffix: str) -> bool:
    answer = api.get(f"/jobs/{job_id}/result.{suffix}", timeout=900)
    size = f"{len(answer.content) / MIB:.1f} MiB" if answer.is_success else "FAILED"
    inside = f"{size} in {answer.elapsed.total_seconds():.1f} s"
    print(f"{'  ' + suffix:<28}{inside:<24}{peaks(api)}", flush=True)
    return answer.is_success


def _fill_queue(api: Api) -> bool:
    """The worker is paused meanwhile, so that no job ends. This comes last, as it leaves the queue full."""
    worker, began = workloads.started(api, "worker"), time.perf_counter()
    os.kill(worker, signal.SIGSTOP)
    try:
        accepted = sum(
            api.post("/price", json=simulated()).status_code == 202 for _ in range(Settings.max_queue)
        )
        refusal = api.post("/price", json=simulated())
    finally:
        os.kill(worker, signal.SIGCONT)
    inside = f"{accepted:,} in {time.perf_counter() - began:.1f} s"
    outside = f"{refusal.status_code} in {refusal.elapsed.total_seconds():.1f} s"
    print(f"{'queue':<12}{outside:<16}{inside:<24}{peaks(api)}", flush=True)
    return (accepted, refusal.status_code) == (Settings.max_queue, 429)


if __name__ == "__main__":
    print(f"{'limit':<12}{'outside':<16}{'inside':<24}peak memory so far")
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder), _CAP) as site:
        service = site.serve()
        passed = [
            _fill_queue(service) if name == "queue" else _try(service, name, LIMITS[name])
            for name in sys.argv[1:] or [*LIMITS, "queue"]
        ]
    sys.exit(not all(passed))
