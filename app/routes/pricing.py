"""The routes that take requests."""

import asyncio

from pydantic_core import to_json
from starlette.requests import Request
from starlette.responses import Response

import engine
from app.inputs import BatchRequest
from app.routes.messages import json_response, read_body
from app.routes.posting import job_route, post, post_job, post_task, queue_task
from app.routes.route import Service, route
from app.routes.uploads import BookQuery, read_batch
from bondbridge.books.json_files import parse
from engine.analytics.price import price_if_instant
from engine.terms.results import PriceResult
from worker.batch import prepare
from worker.ids import canonical_json, job_id


@route("POST", "/price/closed-form", PriceResult, body=engine.PriceRequest)
async def price_closed_form(_: Service, http: Request) -> Response:
    """Price by formula or transform

    The answer is the result itself, so this needs neither Redis nor a worker. Where no formula applies, a 422
    says why, and `/price` serves instead.
    """
    request = parse(engine.PriceRequest, await read_body(http))
    try:
        return json_response(await _by_formula(request))
    except engine.NoFormulaError as error:
        raise engine.RequestError(error.field, f"{error.message}. POST it to /price instead") from None


@job_route("/price", body=engine.PriceRequest)
async def price(service: Service, http: Request) -> Response:
    """Price a bond or a CDS

    The answer is a job. If a formula, a transform or a stored result applies, the job has already succeeded.
    Otherwise it is queued for a worker, which prices it on the grid or by simulation.
    """
    request = parse(engine.PriceRequest, await read_body(http))
    canonical = canonical_json(request)
    name = job_id("price", canonical)

    async def start() -> None:
        try:
            result = await _by_formula(request)
        except engine.NoFormulaError:
            await queue_task(service, name, "price", request, canonical)
        else:
            await service.jobs.keep(name, "price", to_json(result))

    return await post(service, http, name, start)


@job_route("/curve", body=engine.CurveRequest)
async def curve(service: Service, http: Request) -> Response:
    """Price at several maturities

    This prices the request's instrument at each of `maturities`. The job's result has them as `points`.
    """
    return await post_task(service, http, "curve", parse(engine.CurveRequest, await read_body(http)))


@job_route("/risk", body=engine.PriceRequest)
async def risk(service: Service, http: Request) -> Response:
    """Compute sensitivities

    The job's result has the price as `base`, and its `sensitivities` to the model's inputs. For the risk to
    CDS quotes, such as CS01, use `/portfolio`.
    """
    return await post_task(service, http, "risk", parse(engine.PriceRequest, await read_body(http)))


@route("POST", "/calibrate/equity", engine.EquityResult, body=engine.EquityRequest)
async def calibrate_equity(_: Service, http: Request) -> Response:
    """Find a firm's value and volatility from its equity

    This treats the equity as a call on the firm's assets (Merton). The answer is the result itself, so it
    needs neither Redis nor a worker.
    """
    return json_response(engine.calibrate_equity(parse(engine.EquityRequest, await read_body(http))))


@job_route("/calibrate/spreads", body=engine.SpreadsRequest)
async def calibrate_spreads(service: Service, http: Request) -> Response:
    """Fit a firm to CDS or bond quotes

    A quote is a spread, an upfront or a clean price. The job's result has the fitted `request`, which is
    ready to post, and the residuals. Read `matched`, `converged` and `warnings` before you use it.
    """
    return await post_task(service, http, "calibration", parse(engine.SpreadsRequest, await read_body(http)))


@job_route("/batch", body=BatchRequest, takes_csv=True, query=BookQuery)
async def batch(service: Service, http: Request) -> Response:
    """Price a book

    Takes JSON, or a CSV file or an .xlsx workbook with an `id` column and dotted field names as headers. Send
    a file under its own media type or as `application/octet-stream`. The job's result has `items`.
    """
    job = await asyncio.to_thread(prepare, await read_batch(http), service.settings.max_work)
    return await post_job(service, http, job)


async def _by_formula(request: engine.PriceRequest) -> PriceResult:
    """A thread costs more than a formula does, but a transform or a long sum would stall other requests."""
    return price_if_instant(request) or await asyncio.to_thread(engine.price_closed_form, request)
