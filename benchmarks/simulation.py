"""The simulation beside a plain loop and QuantLib, on one thread unless a row says otherwise.

The contenders of a row take turns, and each keeps its best time. Ours includes validating the request and
building the result. Name sections to run only those: `python -m benchmarks.simulation efficiency`.
"""

import hashlib
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean
from typing import Any

import QuantLib as ql  # noqa: N813

import engine
from benchmarks import plain
from tests.cases import body

Body = dict[str, Any]
ROUNDS = 9
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt"}
TARGETS = {
    "ruf-scherer-middle": 25,
    "chang-lee-15-days": 50,
    "zhou-first-passage-0.25": 100,
    "stationary-65-written-call": 8,
}
# The same models away from the cases that have targets.
OTHERS: list[tuple[str, str, Body]] = [
    ("ruf-scherer-middle", "debt 92", {"firm__debt": 92}),
    ("ruf-scherer-middle", "debt 60, 10 years", {"firm__debt": 60, "instrument__maturity": 10}),
    ("chang-lee-15-days", "debt 55, 2 years", {"firm__debt": 55, "instrument__maturity": 2}),
    ("chang-lee-15-days", "126 days", {"covenant__caution_time": 0.5}),
    ("chang-lee-15-days", "a jump a year", {"firm__jumps__intensity": 1}),
    ("zhou-first-passage-0.25", "debt 70, 5 years", {"firm__debt": 70, "instrument__maturity": 5}),
    ("stationary-65-written-call", "debt 50, 8 years", {"firm__debt": 50, "instrument__maturity": 8}),
]


def show(name: str, figure: str, aim: str = "") -> None:
    print(f"{name:<50}{figure}   {aim}".rstrip(), flush=True)


def race(*contenders: Callable[[int], float]) -> list[tuple[float, float]]:
    """Each contender's best time, and the mean of what it returns. It is given a seed."""
    runs: list[list[tuple[float, float]]] = [[] for _ in contenders]
    for seed in range(ROUNDS):
        for run, contender in zip(runs, contenders, strict=True):
            started = time.perf_counter()
            value = contender(seed)
            run.append((time.perf_counter() - started, value))
    return [(min(seconds for seconds, _ in run), fmean(value for _, value in run)) for run in runs]


def ours(request: Body, paths: int, threads: int = 1) -> Callable[[int], float]:
    """A contender that returns the squared standard error of its price."""

    def run(seed: int) -> float:
        method = {"type": "monte_carlo", "paths": paths, "seed": seed}
        result = engine.price(
            engine.PriceRequest.model_validate(request | {"method": method}), threads=threads
        )
        return (result.standard_error or math.nan) ** 2

    return run


def against_plain(name: str, request: Body, aim: str = "") -> None:
    """Both spreads' errors are the same multiple of their prices', so efficiencies compare by price."""
    paths, fewer = 10**6, 200_000
    payoffs = 100 * plain.outcomes(request, fewer, 0)[0]
    price = engine.price(engine.PriceRequest.model_validate(request)).price
    if abs(payoffs.mean() - price) > 5 * payoffs.std() / fewer**0.5:
        raise SystemExit(f"The plain loop disagrees with the engine on {name}, so they cannot be compared.")
    (slow, _), (fast, variance) = race(
        lambda seed: plain.outcomes(request, fewer, seed)[0][0], ours(request, paths)
    )
    speed, reduction = slow / fewer / (fast / paths), payoffs.var() / paths / variance
    gains = "".join(f"{gain:8.1f}×" for gain in (speed, reduction, speed * reduction))
    show(name, f"{1e9 * slow / fewer:8.0f}{1e9 * fast / paths:8.0f}{gains}", aim)


def efficiency() -> None:
    show("ns a path, and gain in", f"{'plain':>8}{'ours':>8}{'paths/s':>9}{'variance':>9}{'both':>9}")
    for name, target in TARGETS.items():
        against_plain(name, body(name), f"at least {target}×" + ", and 8× paths/s" * name.startswith("ruf"))


def others() -> None:
    for name, label, changes in OTHERS:
        against_plain(f"{name}, {label}", body(name, **changes))


def quantlib() -> None:
    """A down-and-out call on the same firm, which takes QuantLib one bridged step a path."""
    today, days, paths = ql.Date(1, 1, 2100), ql.Actual365Fixed(), 300_000
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, days)),
    )

    def theirs(seed: int) -> float:
        payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 70), ql.EuropeanExercise(today + 5 * 365)
        option = ql.BarrierOption(ql.Barrier.DownOut, 70, 0.0, payoff, exercise)
        option.setPricingEngine(
            ql.MCBarrierEngine(process, "pseudorandom", timeSteps=1, requiredSamples=paths, seed=seed + 1)
        )
        return float(option.NPV())

    request = body(
        "merton", firm__debt=70, covenant={"type": "first_passage"}, recovery={"proportional": 0.6}
    )
    (slow, _), (fast, _) = race(theirs, ours(request, 10 * paths))
    figures = f"{1e9 * slow / paths:8.0f}{1e8 * fast / paths:8.1f}{10 * slow / fast:8.1f}×"
    show("first passage without jumps, against QuantLib", figures, "at least 20×")


def hashing(threads: int) -> Callable[[int], float]:
    """Work that shares nothing, to see how much of a second core the machine gives."""
    data = bytes(1 << 26)

    def run(_seed: int) -> float:
        with ThreadPoolExecutor(threads) as pool:
            return len(list(pool.map(hashlib.sha512, [data] * 4)))

    return run


def scaling() -> None:
    request, paths = body("chang-lee-15-days"), 10**7
    runs = ours(request, paths), ours(request, paths, 2), ours(request, paths // 10), hashing(1), hashing(2)
    one, two, tenth, hashed_alone, hashed_by_two = (seconds for seconds, _ in race(*runs))
    show("two threads against one, 10⁷ paths", f"{one / two:8.2f}×", "at least 1.8×")
    show("  the same for hashing, as a control", f"{hashed_alone / hashed_by_two:8.2f}×")
    show("time for ten times the paths", f"{one / tenth:8.1f}×", "about 10×")
    # Jumps ten times as frequent and √10 times smaller leave the firm's risk as it was.
    jumps = {"intensity": 80, "up_rate": 40 * 10**0.5, "down_rate": 40 * 10**0.5}
    busy = body("ruf-scherer-high", **{f"firm__jumps__{field}": value for field, value in jumps.items()})
    (usual, _), (tenfold, _) = race(ours(body("ruf-scherer-high"), 200_000), ours(busy, 200_000))
    show("time for ten times the jumps, λT 400 against 40", f"{tenfold / usual:8.1f}×", "about 10×")


def accuracy() -> None:
    for name in ("ruf-scherer-middle", "chang-lee-15-days", "zhou-first-passage-0.25"):
        method = {"type": "monte_carlo", "target_error_bp": 0.1}
        result = engine.price(engine.PriceRequest.model_validate(body(name, method=method)), threads=1)
        show(f"{name}, to 0.1 bp", f"{result.elapsed_ms:8.0f} ms, {result.paths:,} paths")


def avx2() -> None:
    print("Compiled for AVX2 alone:", flush=True)
    command = [sys.executable, "-m", "benchmarks.simulation", "efficiency", "quantlib"]
    subprocess.run(command, env=os.environ | AVX2, check=True)


if __name__ == "__main__":
    engine.warm_up()
    for section in (efficiency, others, quantlib, scaling, accuracy, avx2):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
