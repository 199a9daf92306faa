"""Requests for tests of the service. Each has a seed of its own, so none is in the cache."""

import itertools
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import httpx

import engine
from tests.cases import body

_SEEDS = itertools.count(1000)


def simulated(paths: int = 20_000, **changes: object) -> Any:
    return body("chang-lee-15-days", method={"paths": paths, "seed": next(_SEEDS)}, **changes)


def lasting(seconds: float) -> Any:
    """A simulation of about this long on one core."""
    return simulated(int(seconds * _paths_a_second()))


@cache
def _paths_a_second() -> float:
    engine.warm_up()
    started = time.thread_time()
    engine.price(engine.PriceRequest(**simulated(10**6)), threads=1)
    return 10**6 / (time.thread_time() - started)


def endless() -> Any:
    return simulated(10**9)


def formula(**changes: object) -> Any:
    return body("zhou-theorem-1", method={"seed": next(_SEEDS)}, **changes)


def figures(result: Any) -> Any:
    """A result without its timings, which alone differ from run to run."""
    if isinstance(result, dict):
        return {name: figures(value) for name, value in result.items() if name != "elapsed_ms"}
    return [figures(each) for each in result] if isinstance(result, list) else result


def direct(request: Any, run: Callable[[Any], Any] = engine.price, model: type = engine.PriceRequest) -> Any:
    """What the engine gives with no service in between."""
    return figures(run(model(**request)).model_dump(mode="json"))


def problem(response: httpx.Response, status: int) -> Any:
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    answer = response.json()
    assert answer["status"] == status
    assert "Traceback" not in response.text
    return answer
