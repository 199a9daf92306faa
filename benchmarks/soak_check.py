"""Prices the soak's requests again with no service in between, and prints the ids of the jobs that differ.

It uses only the engine's public names, so it runs on a released engine as well as on today's. Each line of
its input is a JSON list of a job's id, a route, a request and the result that the service gave.
"""

import json
import sys
from typing import Any

import engine

_ROUTES: dict[str, Any] = {
    "/price": (engine.price, engine.PriceRequest),
    "/curve": (engine.curve, engine.CurveRequest),
    "/risk": (engine.risk, engine.PriceRequest),
    "/calibrate/spreads": (engine.calibrate_spreads, engine.SpreadsRequest),
}
if hasattr(engine, "portfolio"):
    _ROUTES["/portfolio"] = (engine.portfolio, engine.PortfolioRequest)


def _agrees(given: Any, computed: Any) -> bool:
    """Bit for bit, apart from timings. An adopted job's result lacks the fields that were added later."""
    if isinstance(given, dict):
        return all(_agrees(value, computed[name]) for name, value in given.items() if name != "elapsed_ms")
    if isinstance(given, list):
        return len(given) == len(computed) and all(map(_agrees, given, computed))
    return bool(given == computed)


if __name__ == "__main__":
    for job_id, path, request, result in map(json.loads, sys.stdin):
        run, model = _ROUTES[path]
        terms = model(**request)
        terms = terms.canonical() if hasattr(terms, "canonical") else terms
        if not _agrees(result, run(terms, threads=1).model_dump(mode="json")):
            print(job_id)
