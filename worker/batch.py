"""A batch: its rows made into pieces for the queue, and their prices put back in order."""

from collections.abc import Iterable
from typing import Any

from pydantic_core import from_json

import engine
from engine.analytics.work import usually_has_formula
from engine.numerics.progress import Progress
from engine.terms.base import Terms
from engine.terms.batch import Batch, BatchItem, batch_result, row_errors
from engine.terms.errors import FieldError, field_errors
from engine.terms.reading import Reading
from worker.encoding import decompressed, packed
from worker.ids import canonical_json
from worker.parts import LEAST_SECONDS, Packer, Part, PartResult
from worker.reading import read_request, reading
from worker.sizes import row_bytes
from worker.tasks import TASKS

KIND = "batch"


class Rows(Terms):
    """The items of a batch without their results, and the request of each in canonical JSON."""

    items: list[BatchItem]
    requests: list[str | None]
    reading: Reading = Reading()


class Plan(Terms):
    """The items of a batch without their results, and for each the id of the price job that it equals."""

    items: list[BatchItem]
    jobs: list[str | None]
    reading: Reading = Reading()


def sizes(batch: Batch) -> dict[str, float]:
    return {"requests": sum(row_bytes(row.request) for row in batch.rows if row.request)}


def unsplit(batch: Batch) -> bytes:
    requests = [row.request and canonical_json(row.request).decode() for row in batch.rows]
    return _dumped(Rows(items=[row.item() for row in batch.rows], requests=requests, reading=batch.reading))


def split(text: bytes, max_work: float, progress: Progress) -> tuple[bytes, list[Part]]:
    """The plan and the parts of a batch, from what `unsplit` gave."""
    with reading():
        rows = Rows.model_validate_json(text)
    packer, items, jobs = Packer("price", max_work, _seconds), [], []
    for item, request in zip(rows.items, rows.requests, strict=True):
        progress(0.0)
        try:
            jobs.append(request and packer.add(read_request("price", request), request.encode()))
            items.append(item)
        except engine.RequestError as error:
            jobs.append(None)
            items.append(item.model_copy(update={"errors": row_errors(item.row, field_errors(error))}))
        packer.check_total()
    return _dumped(Plan(items=items, jobs=jobs, reading=rows.reading)), packer.parts()


def _dumped(terms: Terms) -> bytes:
    return terms.model_dump_json(exclude_defaults=True).encode()


def _seconds(request: engine.PriceRequest, max_work: float) -> float:
    """The engine sizes a formula by computing it, which would price a batch twice. A guess spares that."""
    if usually_has_formula(request):
        return LEAST_SECONDS
    return TASKS["price"].checked_seconds(request, max_work)


def gather(stored_plan: bytes, parts: Iterable[PartResult]) -> dict[str, Any]:
    """The fields of a `BatchResult`, with each price as the plain JSON that it was stored as.

    A price stays compressed until its item is read.
    """
    with reading():
        plan = Plan.model_validate_json(stored_plan)
    results: dict[str, bytes] = {}
    errors: dict[str, list[FieldError]] = {}
    seconds = 0.0
    for part in parts:
        results |= {name: packed(result) for name, result in part.results.items()}
        errors |= part.errors
        seconds += part.seconds
    items = [
        item.model_copy(
            update={"result": results.get(job), "errors": row_errors(item.row, errors.get(job, ()))}
        )
        if job
        else item
        for item, job in zip(plan.items, plan.jobs, strict=True)
    ]
    return dict(batch_result(items, plan.reading, seconds)) | {"items": map(_unpacked, items)}


def _unpacked(item: BatchItem) -> dict[str, Any]:
    fields = dict(item)
    return fields | {"result": fields["result"] and from_json(decompressed(fields["result"]))}
