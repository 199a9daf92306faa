"""The routes that take requests."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

import engine
from app.inputs import BatchRequest, parse, read_json_batch
from app.problems import RETRY
from app.routes.jobs import find_job
from app.routes.messages import (
    CSV,
    FILE,
    JSON,
    MAX_BATCH_BODY,
    json_response,
    media_type,
    preferred_wait,
    read_body,
)
from app.routes.route import Service, route
from bondbridge import books
from engine.terms.batch import Book
from engine.terms.results import PriceResult
from engine.work import formula_is_instant
from worker.batch import split
from worker.board import QueueFullError
from worker.jobs import Job
from worker.layout import canonical_json, job_id
from worker.tasks import TASKS

_BATCH_WORK = 100
"""A whole batch may take this many times the work of one request."""
_job_route = partial(route, "POST", answer=Job, waits=True, problems=(429, 503))


@route("POST", "/price/closed-form", PriceResult, body=engine.PriceRequest)
async def price_closed_form(_: Service, http: Request) -> Response:
    """Price by formula or transform

    Answers at once, and needs neither Redis nor a worker. Where no formula applies, a 422 says why.
    """
    request = parse(engine.PriceRequest, await read_body(http))
    try:
        return json_response(await _by_formula(request))
    except engine.NoFormulaError as error:
        raise engine.RequestError(error.field, f"{error.message}. POST it to /price instead") from None


@_job_route("/price", body=engine.PriceRequest)
async def price(service: Service, http: Request) -> Response:
    """Price a bond or a CDS

    A formula, a transform or a stored result gives a job that has already succeeded.
    """
    return await _post_task(service, http, "price")


@_job_route("/curve", body=engine.CurveRequest)
async def curve(service: Service, http: Request) -> Response:
    """Price at several maturities

    The job's result has `points`.
    """
    return await _post_task(service, http, "curve")


@_job_route("/risk", body=engine.PriceRequest)
async def risk(service: Service, http: Request) -> Response:
    """Compute sensitivities

    The job's result has the price as `base`, and its `sensitivities`.
    """
    return await _post_task(service, http, "risk")


@route("POST", "/calibrate/equity", engine.EquityResult, body=engine.EquityRequest)
async def calibrate_equity(_: Service, http: Request) -> Response:
    """Find a firm's value and volatility from its equity

    Answers at once, and needs neither Redis nor a worker.
    """
    return json_response(engine.calibrate_equity(parse(engine.EquityRequest, await read_body(http))))


@_job_route("/calibrate/spreads", body=engine.SpreadsRequest)
async def calibrate_spreads(service: Service, http: Request) -> Response:
    """Fit a firm to quoted spreads

    The job's result has a request that is ready to post, the residuals, and whether the fit converged.
    """
    return await _post_task(service, http, "calibration")


@_job_route("/batch", body=BatchRequest, takes_csv=True)
async def batch(service: Service, http: Request) -> Response:
    """Price a book

    Takes JSON, or a CSV file with an `id` column and dotted field names as headers. Send a file as `text/csv`
    or as `application/octet-stream`. The job's result has `items`.
    """
    data = await read_body(http, (JSON, CSV, FILE), MAX_BATCH_BODY)
    read = read_json_batch if media_type(http) == JSON else books.read_book
    plan, parts, seconds = await asyncio.to_thread(_prepare_batch, read, data, service.settings.max_work)
    name = job_id("batch", plan)
    return await _post(service, http, name, lambda: service.board.submit(name, "batch", plan, seconds, parts))


def _prepare_batch(
    read: Callable[[bytes], Book], data: bytes, max_work: float
) -> tuple[bytes, list[tuple[float, str]], float]:
    plan, parts = split(read(data), max_work)
    seconds, most = sum(part.seconds() for part in parts), _BATCH_WORK * max_work
    if seconds > most:
        raise engine.RequestError(
            "requests",
            f"The estimated work is {seconds:,.0f} s on one core, above a batch's limit of {most:g} s "
            f"({_BATCH_WORK} × max-work). Split it, or ask for fewer paths",
        )
    return to_json(plan), [(part.seconds() / seconds, part.model_dump_json()) for part in parts], seconds


async def _post_task(service: Service, http: Request, kind: str) -> Response:
    task = TASKS[kind]
    request = parse(task.request, await read_body(http))
    canonical = canonical_json(request)
    name = job_id(kind, canonical)

    async def start() -> None:
        if kind == "price":
            try:
                return await service.board.keep(name, to_json(await _by_formula(request)))
            except engine.NoFormulaError:
                pass
        seconds = await asyncio.to_thread(task.checked_seconds, request, service.settings.max_work)
        return await service.board.submit(name, kind, canonical, seconds)

    return await _post(service, http, name, start)


async def _post(service: Service, http: Request, name: str, start: Callable[[], Awaitable[None]]) -> Response:
    """Answers from the cache, or joins the run in flight, or starts one."""
    http.scope["log"]["job_id"] = name
    record = await service.board.read(name)
    if record and record.result:
        service.metrics.cache_hits.inc()
        return json_response(record.to_json(name, cached=True))
    service.metrics.cache_misses.inc()
    if not (record and record.is_open):
        try:
            await start()
        except QueueFullError:
            detail = f"The queue depth is at its limit of {service.settings.max_queue:,} jobs (max-queue)"
            raise HTTPException(429, detail, RETRY) from None
    record = await find_job(service, name, preferred_wait(http))
    if record.is_open:
        return json_response(record.to_json(name), 202, {"Location": f"/jobs/{name}", **RETRY})
    return json_response(record.to_json(name))


async def _by_formula(request: engine.PriceRequest) -> PriceResult:
    """A thread costs more than a formula does, but a transform or a long sum would stall other requests."""
    if formula_is_instant(request):
        return engine.price_closed_form(request)
    return await asyncio.to_thread(engine.price_closed_form, request)
