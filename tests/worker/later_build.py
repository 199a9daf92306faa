"""The `bondbridge` command of a later build of today's engine.

It has an optional field more in requests, a field more in results, and a new kind of job, which splits.
"""

from typing import Literal

import engine
from app import cli
from engine.terms.base import Terms
from worker.tasks import SPLIT_TASKS, TASKS, SplitTask


class Request(engine.PriceRequest):
    haircut: float = 0.0


class Result(engine.BondResult):
    after_haircut: float | None = None


class Basket(Terms):
    bonds: list[Request]


class BasketResult(Terms):
    type: Literal["basket"] = "basket"
    outcomes: list[Result | str]


def price(request, **options):
    result = engine.price(request, **options)
    return Result(**dict(result), after_haircut=result.price * (1 - request.haircut))


def gather(_, outcomes):
    return BasketResult(outcomes=[each[0].field if isinstance(each, list) else each for each in outcomes])


NEW_TASKS = dict.fromkeys(["price", "bond"], TASKS["price"]._replace(request=Request, run=price))
NEW_SPLIT_TASKS = {"basket": SplitTask(Basket, lambda basket: basket.bonds, "bond", Result, gather, "bonds")}

if __name__ == "__main__":
    TASKS.update(NEW_TASKS)
    SPLIT_TASKS.update(NEW_SPLIT_TASKS)
    cli.main()
