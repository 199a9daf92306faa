"""A batch: its rows split into parts that any worker can price, and gathered again in order."""

import logging
import time
from collections.abc import Mapping, Sequence
from functools import partial

import engine
from engine.progress import Progress
from engine.terms.base import Terms
from engine.terms.batch import BatchItem, BatchResult, Book, batch_result, row_errors
from engine.terms.errors import FieldError, field_errors
from engine.terms.reading import Reading
from engine.terms.results import PriceResult
from engine.work import usually_has_formula
from worker.layout import canonical_json, job_id
from worker.tasks import TASKS

log = logging.getLogger(__name__)

_PART_SECONDS = 0.5
_ROW_SECONDS = 0.002
"""The least that a row counts for, so that a part holds a few hundred at most."""


class Plan(Terms):
    """The items of a batch without their results, and for each the id of the price job that it equals."""

    items: list[BatchItem]
    jobs: list[str | None]
    reading: Reading = Reading()


class Part(Terms):
    """Some of a batch's distinct requests: the canonical JSON and the estimated seconds of each, by id."""

    requests: dict[str, tuple[str, float]]
    max_work: float

    def seconds(self) -> float:
        return sum(seconds for _, seconds in self.requests.values())


class PartResult(Terms):
    """What came of each request of a part, by id."""

    results: dict[str, PriceResult]
    errors: dict[str, list[FieldError]]
    seconds: float


def split(book: Book, max_work: float) -> tuple[Plan, list[Part]]:
    """Equal requests are priced once."""
    items, jobs = [], []
    distinct: dict[str, tuple[str, float]] = {}
    for row in book.rows:
        job, faults = None, []
        if (request := row.request) is not None:
            canonical = canonical_json(request)
            job = job_id("price", canonical)
            try:
                if job not in distinct:
                    distinct[job] = canonical.decode(), _seconds(request, max_work)
            except engine.RequestError as error:
                job, faults = None, field_errors(error)
        items.append(row.item(faults=faults))
        jobs.append(job)
    return Plan(items=items, jobs=jobs, reading=book.reading), _pack(distinct, max_work)


def _seconds(request: engine.PriceRequest, max_work: float) -> float:
    """The engine sizes a formula by computing it, which would price a book twice. A guess spares that."""
    if usually_has_formula(request):
        return _ROW_SECONDS
    return max(TASKS["price"].checked_seconds(request, max_work), _ROW_SECONDS)


def _pack(requests: dict[str, tuple[str, float]], max_work: float) -> list[Part]:
    groups: list[dict[str, tuple[str, float]]] = []
    room = 0.0
    for job, (request, seconds) in requests.items():
        if seconds > room:
            groups.append({})
            room = _PART_SECONDS
        groups[-1][job] = request, seconds
        room -= seconds
    return [Part(requests=group, max_work=max_work) for group in groups]


def price_part(
    part: Part, known: Mapping[str, PriceResult], threads: int | None, progress: Progress
) -> PartResult:
    """Prices the requests whose results are not already known."""
    started, results, errors = time.perf_counter(), dict(known), {}
    done, total = 0.0, part.seconds()
    for job, (text, seconds) in part.requests.items():
        report = partial(scale, progress, done / total, seconds / total)
        try:
            if job not in known:
                results[job] = _price_row(text, part.max_work, threads, report)
        except engine.RequestError as error:
            errors[job] = field_errors(error)
        except Exception:
            log.exception("row failed", extra={"job_id": job})
            errors[job] = [FieldError(field="", message="The engine failed on this row")]
        report(1.0)
        done += seconds
    return PartResult(results=results, errors=errors, seconds=time.perf_counter() - started)


def _price_row(text: str, max_work: float, threads: int | None, progress: Progress) -> PriceResult:
    request = engine.PriceRequest.model_validate_json(text)
    try:
        return engine.price_closed_form(request)
    except engine.NoFormulaError:
        TASKS["price"].checked_seconds(request, max_work)  # in case its size was a wrong guess
        return engine.price(request, threads=threads, progress=progress)


def scale(progress: Progress, start: float, share: float, fraction: float) -> None:
    """Reports the progress of one share of the work as progress of the whole."""
    progress(min(start + share * fraction, 1.0))


def gather(plan: Plan, parts: Sequence[PartResult]) -> BatchResult:
    results = {job: result for part in parts for job, result in part.results.items()}
    errors = {job: faults for part in parts for job, faults in part.errors.items()}
    items = [
        item.model_copy(
            update={"result": results.get(job), "errors": row_errors(item.row, errors.get(job, ()))}
        )
        if job
        else item
        for item, job in zip(plan.items, plan.jobs, strict=True)
    ]
    return batch_result(items, plan.reading, sum(part.seconds for part in parts))
