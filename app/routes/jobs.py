"""The routes that show, cancel and free jobs."""

import re
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import nullcontext

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from app.helpers import file_work
from app.problems import RETRY
from app.routes.messages import CSV, JSON, XLSX, download, json_response, preferred_wait
from app.routes.route import Service, route
from app.tables import TABULAR, written
from bondbridge.results import to_csv, to_xlsx
from engine.terms.results import Computed
from worker.client import ResultGoneError
from worker.encoding import decompressed
from worker.ids import ID_PATTERN
from worker.jobs import Job, Record

_UNKNOWN = "There is no such job, or it has expired; post its request again"


@route("GET", "/jobs/{id}", Job, waits=True, problems=(404, 503))
async def get_job(service: Service, http: Request) -> Response:
    """Read a job

    The answer is 200 whatever the job's status.
    """
    name = _job_id(http)
    record = await find_job(service, name, preferred_wait(http))
    return job_response(service, name, record, headers=RETRY if record.is_open else {})


@route("DELETE", "/jobs/{id}", Job, problems=(404, 503))
async def cancel_job(service: Service, http: Request) -> Response:
    """Cancel a job

    It is cancelled for every client that posted the same request. One that has ended stays as it is.
    """
    name = _job_id(http)
    await service.jobs.cancel(name)
    return job_response(service, name, await find_job(service, name, 0))


@route("DELETE", "/jobs/{id}/result", None, problems=(404, 409, 503))
async def free_job(service: Service, http: Request) -> Response:
    """Free a job that has ended

    Its result or its error is deleted, for every client that posted the same request, and the job is then a
    404. This works when Redis is full, and makes room in it.
    """
    name = _job_id(http)
    if await service.jobs.free(name):
        return Response(status_code=204)
    status = (await find_job(service, name, 0)).status.decode()
    raise HTTPException(409, f"The job is {status}. Wait for it to end, or cancel it first", RETRY)


@route("GET", "/jobs/{id}/result.csv", CSV, waits=True, problems=(404, 409, 503))
async def get_job_table(service: Service, http: Request) -> Response:
    """Read a batch's or a portfolio's result as a table

    It has a line for each row of the batch, or for each position, in order.
    """
    return download(await _table(service, http, to_csv), CSV, "result.csv")


@route("GET", "/jobs/{id}/result.xlsx", XLSX, waits=True, problems=(404, 409, 503))
async def get_job_workbook(service: Service, http: Request) -> Response:
    """Read a batch's or a portfolio's result as a workbook

    Its first sheet has the rows or the positions. A portfolio's groups, total and issuers follow.
    """
    return download(await _table(service, http, to_xlsx), XLSX, "result.xlsx")


async def _table(service: Service, http: Request, write: Callable[[Computed], bytes | str]) -> bytes:
    name = _job_id(http)
    record = await find_job(service, name, preferred_wait(http))
    if (kind := record.kind.decode()) not in TABULAR:
        raise HTTPException(404, "Only a job from /batch or /portfolio has a table")
    if not record.result:
        detail = f"The {kind} has no result: its status is {record.status.decode()}"
        raise HTTPException(409, detail, RETRY if record.is_open else None)
    work = file_work(int(record.size or 0) + len(record.result))
    async with service.large_tables if record.chunks else nullcontext():
        try:
            chunks = [chunk async for chunk in service.jobs.chunks(name, record)]
        except ResultGoneError:
            raise HTTPException(404, _UNKNOWN) from None
        return await service.helpers.run(work, written, write, kind, chunks, record.result)


def job_response(
    service: Service,
    name: str,
    record: Record,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
    *,
    cached: bool = False,
) -> Response:
    """A large result is passed on a chunk at a time. If it goes meanwhile, the connection is cut."""
    head, tail = record.to_json(name, cached=cached)
    if not record.chunks:
        return json_response(head + tail, status, headers)

    async def body() -> AsyncIterator[bytes]:
        yield head
        async for chunk in service.jobs.chunks(name, record):
            yield decompressed(chunk)
        yield tail

    length = len(head) + int(record.size or 0) + len(tail)
    return StreamingResponse(body(), status, {"Content-Length": str(length), **(headers or {})}, JSON)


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
