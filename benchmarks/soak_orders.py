"""The requests of the soak. Each differs from all others."""

import random
from collections.abc import Callable
from typing import Any, NamedTuple

from benchmarks.workloads import portfolio
from tests.cases import body
from tests.jobs import formula, lasting, simulated
from tests.released.checkout import FIRST, Release

_LARGE_EVERY = 1000
"""Today's release gets a large portfolio and a long batch among so many jobs, for the others to pass."""


class Order(NamedTuple):
    """A request to post."""

    path: str
    request: dict[str, Any]
    is_large: bool = False


def orders(dice: random.Random, count: int, release: Release | None) -> list[Order]:
    """Of the kinds that a release takes, or today's. Most are small, as it is the service that is on test."""
    found = [_order(dice, release) for _ in range(count)]
    for index in range(0, count - 1, _LARGE_EVERY) if release is None else ():
        found[index] = Order("/portfolio", portfolio(min(count // 4, 500), min(count, 4000), 10), True)
        found[index + 1] = Order("/batch", {"requests": [lasting(0.4) for _ in range(10)]}, True)
    return found


def _order(dice: random.Random, release: Release | None) -> Order:
    value = dice.uniform(90, 150)
    # A fit repeats its request, in which the first release's API would have filled in the paths.
    swap = body("cds-black-cox", method={"paths": 1000})
    quotes = {"quotes": [{"maturity": 5, "spread_bp": 2 * value}]}
    bond = {"type": "bond", "maturity": 5, "coupon_rate": 0.08, "calls": [{"date": 2, "price": 102}]}
    quoted = {"instrument": bond, "rates": {"type": "flat", "rate": 0.04}} | quotes
    grid = body("wong-hodges-1y-70", firm__value=value)
    menu: list[tuple[float, Callable[[], Order]]] = [
        (45, lambda: Order("/price", simulated(dice.randrange(1000, 20_000)))),
        (0.1, lambda: Order("/price", lasting(1))),
        (25, lambda: Order("/price", formula(firm__value=value))),
        (8, lambda: Order("/price", grid)),
        (5, lambda: Order("/curve", simulated(2000) | {"maturities": [1, 3, 5]})),
        (2, lambda: Order("/risk", simulated(1000))),
        (2, lambda: Order("/calibrate/spreads", swap | quotes | {"free": ["firm.volatility"]})),
        (6, lambda: Order("/batch", {"requests": [formula(), simulated(2000), grid]})),
    ]
    if release is not FIRST:
        menu += [
            (3, lambda: Order("/price", body("black-cox", instrument=bond, firm__value=value + 20))),
            (2, lambda: Order("/portfolio", portfolio(2, 4, 1, firms=True))),
        ]
    if release is None:
        menu += [
            (5, lambda: Order("/price", quoted)),
            (2, lambda: Order("/risk", quoted)),
            (2, lambda: Order("/portfolio", portfolio(10, 20, 2))),
        ]
    weights, makers = zip(*menu, strict=True)
    order: Order = dice.choices(makers, weights)[0]()
    return order
