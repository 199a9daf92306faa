"""The grid beside a plain loop and the simulation, on one thread.

Each of our times is a whole call: validating the request, both marches, the error estimate and the result.
Between calls the engine keeps what issuers share, such as a bond's cash flows and its recovery's pieces. The
contenders of a row get as many tries, and each keeps its best time. Name sections to run only those:
`python -m benchmarks.grid aims`.
"""

import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import engine
from benchmarks import plain, simulation
from tests.cases import body
from tests.engine.grid.drawn import covenant_body

Body = dict[str, Any]
ROUNDS = 15
DRAWS = 200
PLAIN_PATHS = 100_000
AVX2 = simulation.AVX2 | {
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}
ZERO_RATES = {0.25: 5.3, 0.5: 5.2, 1: 5.0, 2: 4.4, 3: 4.1, 4: 4.05, 5: 4.0, 7: 4.05, 10: 4.2, 30: 4.4}
CURVE = {
    "type": "zero_curve",
    "points": [{"maturity": maturity, "rate": percent / 100} for maturity, percent in ZERO_RATES.items()],
}
PARISIAN: Body = {
    "instrument": {"type": "bond", "maturity": 5, "coupon_rate": 0.08},
    "firm": {
        "value": 100,
        "debt": 55,
        "volatility": 0.22,
        "payout": 0.02,
        "jumps": {
            "type": "double_exponential",
            "intensity": 0.5,
            "up_probability": 0.3,
            "up_rate": 15,
            "down_rate": 5,
        },
    },
    "covenant": {"type": "parisian", "caution_time": 0.25},
    "recovery": {"fixed": 0.1, "proportional": 0.5},
    "rates": CURVE,
}


def show(name: str, ours: float, other: float, ratio: float, aim: str) -> None:
    print(f"{name:<58}{1e3 * ours:9.2f}{1e3 * other:10.2f}{ratio:9.1f}×   {aim}".rstrip(), flush=True)


def best(*contenders: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """Each contender's least processor time."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds):
        for own, contender in zip(times, contenders, strict=True):
            started = time.process_time()
            contender()
            own.append(time.process_time() - started)
    return [min(own) for own in times]


def price(request: Body) -> engine.BondResult | engine.CdsResult:
    return engine.price(engine.PriceRequest.model_validate(request), threads=1)


def on_grid(request: Body) -> Callable[[], object]:
    if price(request).method != "lattice":
        raise SystemExit("A request that should be on the grid is not.")
    return partial(price, request)


def changed(request: Body, part: str, **fields: object) -> Body:
    return request | {part: request[part] | fields}


def against_plain(name: str, request: Body, aim: str = "", loop: Body | None = None) -> None:
    """The plain loop's time to 0.1 bp follows from its time and its variance on fewer paths."""
    loop = loop or request
    payoffs = plain.outcomes(loop, PLAIN_PATHS, 0)[0]
    if abs(100 * payoffs.mean() - price(loop).price) > 500 * payoffs.std() / PLAIN_PATHS**0.5:
        raise SystemExit(f"The plain loop disagrees with the grid on {name}, so they cannot be compared.")
    paths = (payoffs.std() / payoffs.mean() / request["instrument"]["maturity"] / 1e-5) ** 2
    (slow,) = best(partial(plain.outcomes, loop, PLAIN_PATHS, 1), rounds=2 * ROUNDS)
    (fast,) = best(on_grid(request), rounds=2 * ROUNDS)
    slow *= paths / PLAIN_PATHS
    show(name, fast, slow, slow / fast, aim)


def aims() -> None:
    print(f"{'ms':<58}{'ours':>9}{'other':>10}{'ratio':>10}")
    chang_lee = body("chang-lee-15-days")
    against_plain("Chang-Lee, 15 days, against the plain loop to 0.1 bp", chang_lee, "at least 2,000×")
    # The plain loop has no liquidation. It would only be slower with it, and the variance is about the same.
    against_plain("  with liquidation", body("chang-lee-15-days-liquidation"), "at least 2,000×", chang_lee)
    against_plain("Zhou's first passage, likewise", body("zhou-first-passage-0.25"), "at least 1,000×")

    flat = PARISIAN | {"rates": {"type": "flat", "rate": 0.04}}
    curved, level = best(on_grid(PARISIAN), on_grid(flat))
    show("A Parisian bond on a zero curve, against a flat rate", curved, level, curved / level, "at most 5×")
    for name, request in (
        ("Parisian", PARISIAN),
        ("first passage", PARISIAN | {"covenant": {"type": "first_passage"}}),
        ("Parisian, flat rate", flat),
    ):
        rolling = changed(request, "covenant", rolling_debt=True)
        _curve(f"40 maturities under rolling debt, {name}", changed(rolling, "instrument", maturity=10))

    def risk(method: Body) -> Callable[[], object]:
        return lambda: engine.risk(
            engine.PriceRequest.model_validate(PARISIAN | {"method": method}), threads=1
        )

    fast, slow = best(risk({}), risk({"type": "monte_carlo"}), rounds=2)
    show("Its risk, against the simulation's", fast, slow, slow / fast, "at least 10×")
    for name, request in (("Chang-Lee", chang_lee), ("the Parisian bond", PARISIAN)):
        long, short = best(on_grid(changed(request, "instrument", maturity=50)), on_grid(request), rounds=5)
        show(f"50 years against 5, {name}", long, short, long / short, "at most 10×")


def _curve(name: str, request: Body) -> None:
    points = request | {"maturities": [quarter / 4 for quarter in range(1, 41)]}
    whole, longest = best(
        lambda: engine.curve(engine.CurveRequest.model_validate(points), threads=1),
        on_grid(request),
        rounds=7,
    )
    show(name, whole, longest, whole / longest, "at most 2× the longest")


def drawn() -> None:
    """Requests that a formula could price are put on the grid too."""
    times, gains, methods = [], [], Counter[str]()
    for seed in range(DRAWS):
        request = covenant_body(seed)
        try:
            (seconds,) = best(partial(price, request | {"method": {"type": "lattice"}}), rounds=2)
        except engine.RequestError:
            methods["declined"] += 1
            continue
        methods["priced"] += 1
        times.append(seconds)
        if slow := _simulated_seconds(request):
            gains.append(slow / seconds)
    times.sort()
    gains.sort()
    print(f"{DRAWS} drawn requests: {methods['priced']} priced, {methods['declined']} declined")
    print(f"  ms: median {1e3 * median(times):.1f}, nine in ten {1e3 * times[-len(times) // 10]:.1f}", end="")
    print(f", worst {1e3 * times[-1]:.1f}")
    print(
        f"  against our simulation to 0.1 bp: median {median(gains):.0f}×, worst {gains[0]:.2g}×", flush=True
    )


def _simulated_seconds(request: Body) -> float | None:
    """The simulation's time to an error of 0.1 bp, extrapolated. It is never less than that of this run."""
    started = time.process_time()
    error = price(request | {"method": {"type": "monte_carlo", "paths": 2**16}}).spread_error_bp
    return error and (time.process_time() - started) * max((error / 0.1) ** 2, 1.0)


def avx2() -> None:
    print("With BLAS, NumPy and numba held to AVX2:", flush=True)
    subprocess.run(
        [sys.executable, "-m", "benchmarks.grid", "aims", "drawn"], env=os.environ | AVX2, check=True
    )


if __name__ == "__main__":
    engine.warm_up()
    for section in (aims, drawn, avx2):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
