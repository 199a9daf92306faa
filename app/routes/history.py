"""The route that takes an equity history, as JSON or as a file."""

from pydantic import Field, ValidationError
from starlette.requests import Request
from starlette.responses import Response

from app.routes.messages import CSV, FILE, JSON, XLSX, Upload
from app.routes.posting import job_route, post_upload
from app.routes.route import Service
from bondbridge.errors import InvalidError
from bondbridge.reader.history import read_history
from bondbridge.reader.json_files import parse
from engine import EquityHistoryRequest, RequestError
from engine.terms.base import Terms
from engine.terms.equity import Estimator
from engine.terms.errors import field_errors


class HistoryQuery(Terms):
    """What a file of equity leaves out. A JSON body carries its own."""

    maturity: float | str | None = Field(None, union_mode="left_to_right")
    """With a file: the time until the debt is due, as years or a tenor such as `1Y`."""
    debt: float | None = None
    """With a file: the debt of the rows that have none."""
    rate: float | None = None
    """With a file: the rate of the rows that have none."""
    estimator: Estimator | None = None
    """With a file: the estimator, which is `maximum_likelihood` if absent."""
    shares: float | None = Field(None, gt=0)
    """With a file of share prices: the number of shares."""


@job_route("/calibrate/equity-history", body=EquityHistoryRequest, takes_csv=True, query=HistoryQuery)
async def calibrate_equity_history(service: Service, http: Request) -> Response:
    """Estimate a firm from a history of its equity

    Takes JSON, or a CSV file or an .xlsx workbook with the columns `date`, `equity` and perhaps `debt` and
    `rate`. With a file, the request's other fields are query parameters. The job's result has the firm on the
    last date, standard errors, and the path of its assets.
    """
    return await post_upload(service, http, "equity_history", (JSON, CSV, XLSX, FILE), _read)


def _read(upload: Upload) -> EquityHistoryRequest:
    data, query = upload.data, dict(upload.parameters)
    if upload.media_type() == JSON:
        if query:
            raise RequestError(
                min(query), "Query parameters are for a file; with JSON, put the field in the body"
            )
        return parse(EquityHistoryRequest, data)
    try:
        return read_history(data, **HistoryQuery.model_validate(query).model_dump(exclude_none=True))
    except ValidationError as error:
        raise InvalidError(field_errors(error)) from None
