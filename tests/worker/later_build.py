"""The `bondbridge` command of a later build of today's engine.

It has an optional field more in requests, a field more in results, and a new kind of job, which splits.
"""

import engine
from app import cli
from worker import batch
from worker.submission import SPLITTERS
from worker.tasks import TASKS


class Request(engine.PriceRequest):
    haircut: float = 0.0


class Result(engine.BondResult):
    after_haircut: float | None = None


def price(request, **options):
    result = engine.price(request, **options)
    return Result(**dict(result), after_haircut=result.price * (1 - request.haircut))


def gather(plan, parts):
    return batch.gather(plan, parts) | {"type": "basket"}


NEW_TASKS = {"price": TASKS["price"]._replace(request=Request, run=price)}
NEW_SPLITTERS = {"basket": SPLITTERS["batch"]._replace(gather=gather)}

if __name__ == "__main__":
    TASKS.update(NEW_TASKS)
    SPLITTERS.update(NEW_SPLITTERS)
    cli.main()
