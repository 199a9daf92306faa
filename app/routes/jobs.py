"""The routes that show and cancel jobs."""

import asyncio
import re

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from app.problems import RETRY
from app.routes.messages import CSV, XLSX, download, json_response, preferred_wait
from app.routes.route import Service, route
from bondbridge.results import to_csv, to_xlsx
from engine.terms.batch import BatchResult
from engine.terms.portfolio_results import PortfolioResult
from engine.terms.results import Computed
from worker.ids import ID_PATTERN
from worker.jobs import Job, Record

_UNKNOWN = "There is no such job, or it has expired; post its request again"
_TABULAR: dict[bytes, type[Computed]] = {b"batch": BatchResult, b"portfolio": PortfolioResult}


@route("GET", "/jobs/{id}", Job, waits=True, problems=(404, 503))
async def get_job(service: Service, http: Request) -> Response:
    """Read a job

    The answer is 200 whatever the job's status.
    """
    name = _job_id(http)
    record = await find_job(service, name, preferred_wait(http))
    return json_response(record.to_json(name), headers=RETRY if record.is_open else None)


@route("DELETE", "/jobs/{id}", Job, problems=(404, 503))
async def cancel_job(service: Service, http: Request) -> Response:
    """Cancel a job

    It is cancelled for every client that posted the same request. One that has ended stays as it is.
    """
    name = _job_id(http)
    await service.jobs.cancel(name)
    return json_response((await find_job(service, name, 0)).to_json(name))


@route("GET", "/jobs/{id}/result.csv", CSV, waits=True, problems=(404, 409, 503))
async def get_job_table(service: Service, http: Request) -> Response:
    """Read a batch's or a portfolio's result as a table

    It has a line for each row of the book, or for each position, in order.
    """
    return download(await asyncio.to_thread(to_csv, await _tabular(service, http)), CSV, "result.csv")


@route("GET", "/jobs/{id}/result.xlsx", XLSX, waits=True, problems=(404, 409, 503))
async def get_job_workbook(service: Service, http: Request) -> Response:
    """Read a batch's or a portfolio's result as a workbook

    Its first sheet has the rows or the positions. A portfolio's groups, total and issuers follow.
    """
    return download(await asyncio.to_thread(to_xlsx, await _tabular(service, http)), XLSX, "result.xlsx")


async def _tabular(service: Service, http: Request) -> Computed:
    record = await find_job(service, _job_id(http), preferred_wait(http))
    if not (model := _TABULAR.get(record.kind)):
        raise HTTPException(404, "Only a job from /batch or /portfolio has a table")
    if not (result := record.result):
        detail = f"The {record.kind.decode()} has no result: its status is {record.status.decode()}"
        raise HTTPException(409, detail, RETRY if record.is_open else None)
    # A later release may have stored fields that this one does not know.
    return await asyncio.to_thread(model.model_validate_json, result, extra="ignore")


async def find_job(service: Service, name: str, wait: float) -> Record:
    if record := await service.jobs.wait(name, wait):
        return record
    raise HTTPException(404, _UNKNOWN)


def _job_id(http: Request) -> str:
    name: str = http.path_params["id"]
    if not re.fullmatch(ID_PATTERN, name):
        raise HTTPException(404, _UNKNOWN)
    http.scope["log"]["job_id"] = name
    return name
