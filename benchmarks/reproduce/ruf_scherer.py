"""Ruf and Scherer (2009), Tables 1 and 2."""

from typing import Any

from benchmarks.reproduce.common import Request, bond, example, spread, table

SCENARIOS = {"Low": (0.5, 10), "Middle": (2, 20), "High": (8, 40), "Stochastic": (2, 20)}
"""The intensity of jumps, and their rate in both directions."""

TABLE_1: dict[str, tuple[tuple[float, ...], dict[str, dict[str, Any]]]] = {
    "12 tests a year": ((104.5, 117.0, 125.1, 97.1), {"covenant": {"checks_per_year": 12}}),
    "250 tests a year": ((109.6, 125.8, 136.2, 103.0), {"covenant": {"checks_per_year": 250}}),
    "Brownian bridge": ((112.7, 129.8, 141.0, 107.4), {"method": {"type": "monte_carlo"}}),
    "Theorem 5.1": ((112.5, 129.7, 140.9, 107.2), {"method": {"discounting": "taylor"}}),
    "True value": ((112.8, 129.7, 140.8, 107.3), {}),
}
TABLE_2 = {
    0.025: (-0.0065, -0.0082, -0.0086),
    0.05: (-0.0072, -0.0087, -0.0092),
    0.10: (-0.0091, -0.0104, -0.0106),
    0.15: (-0.0128, -0.0121, -0.0110),
    0.20: (-0.0214, -0.0143, -0.0138),
    0.25: (-0.0361, -0.0176, -0.0150),
}


def scenario(name: str, **parts: dict[str, Any]) -> Request:
    request = example("ruf-scherer", **parts)
    intensity, rate = SCENARIOS[name]
    request["firm"]["jumps"] |= {"intensity": intensity, "up_rate": rate, "down_rate": rate}
    if name == "Stochastic":
        request["recovery"] = {"proportional": 0.5}
    return request


def table_1() -> str:
    rows: list[list[object]] = []
    for method, (printed, parts) in TABLE_1.items():
        rows.append([method, "paper", *printed])
        rows.append(["", "ours", *(spread(scenario(name, **parts)) for name in SCENARIOS)])
    return table(["Spread (bp)", "", *SCENARIOS], rows)


def table_2() -> str:
    names = list(SCENARIOS)[:3]
    rows = []
    for rate, printed in TABLE_2.items():
        row = [f"{rate:.1%}"]
        for name, value in zip(names, printed, strict=True):
            request = scenario(name, firm={"log_drift": 0.025}, rates={"rate": rate})
            exact = bond(request).price
            taylor = bond(request | {"method": {"discounting": "taylor", "paths": 4_000_000}})
            assert taylor.standard_error is not None
            row += [
                f"{value:.4f}",
                f"{100 * (1 - taylor.price / exact):.4f} ± {100 * taylor.standard_error / exact:.4f}",
            ]
        rows.append(row)
    return table(["Rate", *(f"{name}, {whose}" for name in names for whose in ("paper", "ours"))], rows)
