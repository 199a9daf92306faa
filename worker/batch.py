"""A batch: its rows made into pieces for the queue, and their prices put back in order."""

from typing import Any

import engine
from engine.analytics.work import usually_has_formula
from engine.terms.base import Terms
from engine.terms.batch import BatchItem, Book, batch_result, row_errors
from engine.terms.errors import field_errors
from engine.terms.reading import Reading
from worker.parts import LEAST_SECONDS, Packer, PartResult, Submission
from worker.reading import reading
from worker.tasks import TASKS

KIND = "batch"


class Plan(Terms):
    """The items of a batch without their results, and for each the id of the price job that it equals."""

    items: list[BatchItem]
    jobs: list[str | None]
    reading: Reading = Reading()


def prepare(book: Book, max_work: float) -> Submission:
    packer, items, jobs = Packer("price", max_work, _seconds), [], []
    for row in book.rows:
        job, faults = None, []
        try:
            if row.request is not None:
                job = packer.add(row.request)
        except engine.RequestError as error:
            faults = field_errors(error)
        items.append(row.item(faults=faults))
        jobs.append(job)
    plan = Plan(items=items, jobs=jobs, reading=book.reading).model_dump_json(exclude_defaults=True)
    return packer.submission(KIND, plan.encode(), "requests")


def _seconds(request: engine.PriceRequest, max_work: float) -> float:
    """The engine sizes a formula by computing it, which would price a book twice. A guess spares that."""
    if usually_has_formula(request):
        return LEAST_SECONDS
    return TASKS["price"].checked_seconds(request, max_work)


def gather(stored_plan: bytes, found: PartResult) -> dict[str, Any]:
    """The fields of a `BatchResult`, with each price as the plain JSON that it was stored as."""
    with reading():
        plan = Plan.model_validate_json(stored_plan)
    items = [
        item.model_copy(
            update={
                "result": found.results.get(job),
                "errors": row_errors(item.row, found.errors.get(job, ())),
            }
        )
        if job
        else item
        for item, job in zip(plan.items, plan.jobs, strict=True)
    ]
    return dict(batch_result(items, plan.reading, found.seconds)) | {"items": [dict(item) for item in items]}
