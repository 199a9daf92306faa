"""A desk's book on one core: 125 issuers with six quotes each, 1,000 positions, all risk and five scenarios.

python -m benchmarks.portfolio [--issuers 125] [--covenant parisian] [--workers]
"""

import argparse
import random
import resource
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import engine
from tests.processes import Api, Site

TODAY = date(2026, 3, 23)
POSITIONS_AN_ISSUER = 8
CALLABLE_EVERY = 10
_TENORS = {"1Y": 0.45, "2Y": 0.6, "3Y": 0.74, "5Y": 1.0, "7Y": 1.15, "10Y": 1.25}
"""Each spread of a sound issuer, against its five-year spread. A curve flattens as the issuer weakens."""
_ZERO_RATES = {
    "3M": 0.043, "6M": 0.042, "1Y": 0.04, "2Y": 0.038, "3Y": 0.0375,
    "5Y": 0.038, "7Y": 0.039, "10Y": 0.041, "20Y": 0.044, "30Y": 0.043,
}  # fmt: skip
_COVENANTS = {
    "first_passage": {"type": "first_passage", "rolling_debt": True},
    "parisian": {"type": "parisian", "rolling_debt": True, "caution_time": 30 / 365},
    "none": None,
}
"""With none, an issuer is its quotes alone, and rates have a volatility so that calls have a time value."""
_SCENARIOS = [
    {"name": "sell-off", "spreads_bp": 100, "rates_bp": -25},
    {"name": "rally", "spreads_bp": -10},
    {"name": "rates up", "rates_bp": 100},
    {"name": "low recovery", "recovery": -0.1},
    {"name": "crash", "spreads_bp": 50, "value": -0.1, "volatility": 0.05},
]
"""Every one of them refits every issuer."""


def book(issuers: int, covenant: str = "first_passage", seed: int = 0) -> dict[str, Any]:
    """A drawn book on a ten-point zero curve. No two issuers or positions are alike."""
    draw = random.Random(seed)
    spreads = [40 * 20 ** draw.random() for _ in range(issuers)]
    return {
        "valuation_date": TODAY.isoformat(),
        "rates": {
            "type": "zero_curve",
            "points": [{"maturity": tenor, "rate": rate} for tenor, rate in _ZERO_RATES.items()],
            "volatility": 0.0 if _COVENANTS[covenant] else 0.01,
        },
        "issuers": [_issuer(draw, number, spread, covenant) for number, spread in enumerate(spreads)],
        "positions": [
            _position(draw, number, spreads[number // POSITIONS_AN_ISSUER])
            for number in range(POSITIONS_AN_ISSUER * issuers)
        ],
        "scenarios": [each for each in _SCENARIOS if _COVENANTS[covenant] or "value" not in each],
        "group_by": ["desk"],
    }


def _issuer(draw: random.Random, number: int, spread_bp: float, covenant: str) -> dict[str, object]:
    steepness = draw.uniform(0.8, 1.1) * (1 - spread_bp / 1200)
    firm = {"value": 100, "debt": round(draw.uniform(35, 65), 1), "volatility": 0.25}
    return {
        "name": f"issuer {number}",
        "firm": firm if _COVENANTS[covenant] else None,
        "covenant": _COVENANTS[covenant],
        "recovery": {"fixed": 0.4},
        "quotes": [
            {"maturity": tenor, "spread_bp": round(spread_bp * share**steepness, 1)}
            for tenor, share in _TENORS.items()
        ],
    }


def _position(draw: random.Random, number: int, spread_bp: float) -> dict[str, object]:
    is_callable = number % CALLABLE_EVERY == 0
    maturity = TODAY + timedelta(days=draw.randint(4 * 365 if is_callable else 180, 10 * 365))
    instrument: dict[str, object]
    if is_callable or draw.random() < 0.6:
        coupon = round(0.04 + 1e-4 * spread_bp + draw.uniform(-0.01, 0.01), 4)
        instrument = {"type": "bond", "maturity": maturity.isoformat(), "coupon_rate": coupon}
        if is_callable:
            instrument["calls"] = [
                {"date": (maturity - timedelta(days=365 * years)).isoformat(), "price": 100 + share * coupon}
                for years, share in ((3, 50), (2, 25), (1, 0))
            ]
    else:
        end = date(maturity.year, draw.choice((6, 12)), 20)
        instrument = {"type": "cds", "maturity": end.isoformat(), "coupon_rate": draw.choice((0.01, 0.05))}
    return {
        "issuer": f"issuer {number // POSITIONS_AN_ISSUER}",
        "instrument": instrument,
        "quantity": 10_000 * draw.choice((-5, -2, 1, 2, 5, 10)),
        "tags": {"desk": "high yield" if spread_bp > 250 else "investment grade"},
    }


def _check(warnings: list[str]) -> None:
    """A time counts only for a book in which every position has all its figures."""
    if warnings:
        raise SystemExit(f"The book was not priced whole: {' '.join(warnings)}")


def in_process(issuers: int, covenant: str) -> None:
    engine.portfolio(engine.PortfolioRequest.model_validate(book(1, covenant, seed=1)), threads=1)
    body = book(issuers, covenant)
    wall, cpu = time.perf_counter(), time.process_time()
    result = engine.portfolio(engine.PortfolioRequest.model_validate(body), threads=1)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    _check(result.warnings)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{issuers:,} issuers under {covenant}, {len(result.positions):,} positions, "
        f"{len(body['scenarios'])} scenarios: {wall:.1f} s on one thread ({cpu:.1f} s of CPU), "
        f"{peak:.0f} MiB at the peak"
    )


def through_workers(issuers: int, covenant: str) -> None:
    """From the POST to the result, with one worker and with two, and then after one quote has moved."""
    seconds = []
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder, Site(Path(folder)) as site:
            api = site.serve(f"--workers={workers}", "--threads=1")
            _posted(api, book(2 * workers, covenant, seed=1))
            seconds.append(_posted(api, body := book(issuers, covenant)))
            body["issuers"][0]["quotes"][3]["spread_bp"] += 1
            print(f"{issuers:,} issuers, {workers} at a time: {seconds[-1]:.1f} s", end="")
            print(f", and {_posted(api, body):.1f} s after one quote moves")
    print(f"The second worker gives {seconds[0] / seconds[1]:.2f}×")


def _posted(api: Api, body: dict[str, Any]) -> float:
    started = time.perf_counter()
    job = api.post("/portfolio", json=body).raise_for_status().json()
    while job["status"] in ("queued", "running"):
        job = api.get(f"/jobs/{job['id']}", headers={"Prefer": "wait=10"}).json()
    seconds = time.perf_counter() - started
    _check(job["result"]["warnings"] if job["result"] else [f"The job is {job['status']}."])
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--issuers", type=int, default=125, help="each has eight positions")
    parser.add_argument("--covenant", choices=list(_COVENANTS), default="first_passage")
    parser.add_argument("--workers", action="store_true", help="through a server, with one worker and two")
    options = parser.parse_args()
    (through_workers if options.workers else in_process)(options.issuers, options.covenant)


if __name__ == "__main__":
    main()
