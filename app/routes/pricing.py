"""The routes that take requests."""

from contextlib import suppress

from pydantic_core import to_json
from redis import RedisError
from starlette.requests import Request
from starlette.responses import Response

import engine
from app.inputs import BatchRequest
from app.routes import posting
from app.routes.jobs import job_response
from app.routes.messages import json_response, read_body
from app.routes.posting import INLINE_BYTES, job_route, post_json, post_upload
from app.routes.route import Service, route
from app.routes.uploads import BATCH_TYPES, BatchQuery, read_batch
from bondbridge.reader.json_files import parse
from engine.analytics.price import price_if_instant
from engine.analytics.work import usually_has_formula
from engine.terms.results import PriceResult
from worker.encoding import decompressed
from worker.submission import Draft, Submission, estimated
from worker.tasks import TASKS


@route("POST", "/price/closed-form", PriceResult, body=engine.PriceRequest)
async def price_closed_form(service: Service, http: Request) -> Response:
    """Price by formula or transform

    The answer is the result itself, so this needs neither Redis nor a worker. With `quotes` and no firm, the
    hazard curve is fitted here too. Where no formula applies, a 422 says why, and `/price` serves instead.
    """
    data = await read_body(http)
    try:
        return json_response(
            _if_instant(data)
            or await service.helpers.run("request", _by_formula, data, service.settings.max_work)
        )
    except engine.NoFormulaError as error:
        raise engine.RequestError(error.field, f"{error.message}. POST it to /price instead") from None


@job_route("/price", body=engine.PriceRequest)
async def price(service: Service, http: Request) -> Response:
    """Price a bond or a CDS

    With `quotes`, the issuer is fitted to them first, and the result has the `fit`. The answer is a job. If a
    formula, a transform or a stored result applies, the job has already succeeded. Otherwise it is queued for
    a worker, which prices it on the grid or by simulation.
    """
    draft = await posting.draft_json(service, "price", await read_body(http))
    outage = None
    try:
        if record := await posting.look_up(service, http, draft.id):
            return await posting.answer_with(service, http, draft.id, record)
    except RedisError as error:
        outage = error
    found = await _result_or_job(service, draft)
    if isinstance(found, Submission):
        if outage:
            raise outage
        return await posting.queue(service, http, found)
    if not outage:
        with suppress(RedisError):
            await service.jobs.keep(draft.id, "price", found)
            return await posting.answer(service, http, draft.id)
    return job_response(service, draft.id, service.jobs.keep_later(draft.id, "price", found))


@job_route("/curve", body=engine.CurveRequest)
async def curve(service: Service, http: Request) -> Response:
    """Price at several maturities

    This prices the request's instrument at each of `maturities`. The job's result has them as `points`.
    """
    return await post_json(service, http, "curve")


@job_route("/risk", body=engine.PriceRequest)
async def risk(service: Service, http: Request) -> Response:
    """Compute sensitivities

    The job's result has the price as `base`, and its `sensitivities` to the model's inputs. Its `risk`
    is that of a position of one unit: DV01, jump to default and, with `quotes`, CS01, in all and by tenor.
    """
    return await post_json(service, http, "risk")


@route("POST", "/calibrate/equity", engine.EquityResult, body=engine.EquityRequest)
async def calibrate_equity(service: Service, http: Request) -> Response:
    """Find a firm's value and volatility from its equity

    This treats the equity as a call on the firm's assets (Merton). The answer is the result itself, so it
    needs neither Redis nor a worker.
    """
    return json_response(await service.helpers.run("request", _firm_from_equity, await read_body(http)))


@job_route("/calibrate/spreads", body=engine.SpreadsRequest)
async def calibrate_spreads(service: Service, http: Request) -> Response:
    """Fit a firm or a hazard curve to CDS or bond quotes

    A quote is a par or quoted spread, an upfront, a clean price or a yield. The job's result has the fitted
    `request`, which is ready to post, and the residuals. Read `matched`, `converged` and `warnings` before
    you use it.
    """
    return await post_json(service, http, "calibration")


@job_route("/batch", body=BatchRequest, takes_csv=True, query=BatchQuery)
async def batch(service: Service, http: Request) -> Response:
    """Price a batch of requests

    Takes JSON, or a CSV file or an .xlsx workbook with an `id` column and dotted field names as headers. Send
    a file under its own media type or as `application/octet-stream`. The job's result has `items`.
    """
    return await post_upload(service, http, "batch", BATCH_TYPES, read_batch)


async def _result_or_job(service: Service, draft: Draft) -> bytes | Submission:
    with suppress(engine.NoFormulaError):
        if result := _if_instant(decompressed(draft.request)):
            return result
    return await service.helpers.run("request", _formula_or_job, draft, service.settings.max_work)


def _if_instant(data: bytes) -> bytes | None:
    """A helper costs more than most formulas do, but a transform or a long sum would stall other requests."""
    if len(data) > INLINE_BYTES:
        return None
    result = price_if_instant(parse(engine.PriceRequest, data))
    return to_json(result) if result else None


def _by_formula(data: bytes, max_work: float) -> bytes:
    request = parse(engine.PriceRequest, data)
    if request.firm and request.quotes:  # Its fit can be many thousands of transforms.
        TASKS["price"].checked_seconds(request, max_work)
    return to_json(engine.price_closed_form(request))


def _formula_or_job(draft: Draft, max_work: float) -> bytes | Submission:
    """It prices the canonical request, as a worker would, so that every spelling has the same result."""
    request = parse(engine.PriceRequest, decompressed(draft.request))
    if usually_has_formula(request):
        with suppress(engine.NoFormulaError):
            return to_json(engine.price_closed_form(request))
    return estimated(draft, max_work)


def _firm_from_equity(data: bytes) -> bytes:
    return to_json(engine.calibrate_equity(parse(engine.EquityRequest, data)))
